"""Refuses a render that cannot fit, before anything is allocated."""

from ..devices.base import Device
from ..devices.cpu import free_host_memory
from ..errors import MemoryLimitError
from ..sensor.meaning import readable_size

# Ground truth, Steady and the picture, with the copies that are made of them on the way to the file.
_BYTES_PER_PIXEL = 160


def output_bytes(resolution: tuple[int, ...], windows: int) -> int:
    return resolution[0] * resolution[1] * (4 * windows + _BYTES_PER_PIXEL)


def require_memory(
    resolution: tuple[int, ...], windows: int, device: Device | None = None, for_reuse: int = 0, for_scan: int = 0
) -> None:
    """Without a device, checks only the host's part."""
    output = output_bytes(resolution, windows) + for_scan
    if output + for_reuse < 1 << 24:
        return
    needs = [("memory", output, free_host_memory)]
    if device:
        needs.append(("GPU memory" if device.kind == "cuda" else "memory", output + for_reuse, device.free_memory))
    for kind, need, free_memory in needs:
        if need > (free := free_memory()):
            advice = "Lower the resolution or the number of bins" + (
                ", or use the method `path`" if need > output else ""
            )
            raise MemoryLimitError(
                f"{resolution[0]} x {resolution[1]} pixels with {windows} gates or bins "
                f"need {readable_size(need)} of {kind}"
                f"{' with reuse' if need > output else ''}, and {readable_size(free)} is free. {advice}"
            )
