"""What the panels say of the last render."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..render.findings import Finding

#: For each scene of the open file, what its last frame was rendered by.
algorithms: dict[str, str] = {}
#: For each scene whose last frame or view through the camera was of no use: the camera's name, and why.
findings: dict[str, tuple[str, "Finding"]] = {}


def remember(scene: str, camera: str, finding: "Finding | None") -> None:
    if finding:
        findings[scene] = camera, finding
    else:
        findings.pop(scene, None)
