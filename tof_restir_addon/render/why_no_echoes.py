"""Why a lidar's sweep has no echoes of surfaces."""

import numpy as np

from ..devices.layout import constant
from .findings import Case, Finding, Mend, rough
from .why_black import nothing_in_view

_NEARLY_ALL = 0.9


def _blinded(case: Case) -> Finding | None:
    passes = case.frame.others
    is_aimed = passes["Range"] > 0
    paths = np.array([passes[f"EchoPath_{echo}"][is_aimed] for echo in range(case.sensor.returns)])
    is_medium = paths == constant("ECHO_MEDIUM")
    if not is_aimed.any() or (share := (is_medium[0] & (is_medium | (paths == 0)).all(axis=0)).mean()) < _NEARLY_ALL:
        return None
    return Finding(
        "fog",
        f"{share:.0%} of the pulses that point at a surface report only fog or rain",
        "Set echo_mode to last, raise returns or min_range_m, or thin the fog",
        (Mend("Report the Last Echo", {"echo_mode": "last"}),) if case.sensor.echo_mode != "last" else (),
    )


def why_no_echoes(case: Case) -> Finding | None:
    """None for a healthy sweep."""
    sensor, passes = case.sensor, case.frame.others
    if passes["Return_0"].any():
        return _blinded(case) if passes["EchoPath_0"].max() == constant("ECHO_MEDIUM") else None
    ranges = passes["Range"][passes["Range"] > 0]
    if not len(ranges):
        return nothing_in_view(case.scene)
    near, far = float(ranges.min()), float(ranges.max())
    surfaces = f"the surfaces that its beams meet are {rough(near)} to {rough(far)} m away"
    if not ((ranges >= sensor.min_range_m) & (ranges <= sensor.max_range_m)).any():
        return Finding(
            "out_of_range",
            f"the sensor's range is {rough(sensor.min_range_m)} to {rough(sensor.max_range_m)} m, and {surfaces}",
            "Move it out of any housing, check the scene's Unit Scale, or change min_range_m and max_range_m",
        )
    if case.settings.indirect_only:
        return Finding(
            "no_indirect_light",
            "only indirect light is rendered, and none of it makes an echo",
            "Turn Indirect Only off",
            (Mend("Include Direct Light", settings={"indirect_only": False}),),
        )
    if passes["Steady"].any():
        return Finding(
            "noise",
            f"every echo is below the threshold, and {surfaces}",
            "Move the sensor closer, or raise threshold_range_m",
        )
    return Finding(
        "unlit",
        f"{surfaces}, but none sends light back",
        "Check that they are not black or mirrors, and that max_bounces lets the beams through any glass",
    )
