"""Where one sweep or volume ends and the next begins, in a stream of one radar's radials."""

import math
from typing import Any

from rvpsim.model.radial import RadialInfo

TILT_STEP_DEG = 0.3
"""Among radials that number no sweep, a step this large across the scan starts one."""


def sweep_key(info: RadialInfo) -> tuple[Any, ...]:
    """What the radials of one turn of the antenna share."""
    return info.radar, info.volume, info.sweep, info.sweep_mode, info.first_gate_m, info.gate_spacing_m


def starts_sweep(last: RadialInfo, info: RadialInfo) -> bool:
    """Whether a radial is in another sweep than the one before it."""
    return last.end_of_sweep or sweep_key(info) != sweep_key(last) or _starts_unnumbered_sweep(last, info)


def starts_volume(first: RadialInfo, last: RadialInfo, info: RadialInfo) -> bool:
    """Whether a radial is in another volume than the one that began with `first` and has reached `last`.

    A source need not number its volumes. One also begins where the sweep numbers start again or, if sweeps
    have no numbers either, where the first sweep is repeated.
    """
    if info.volume != last.volume or info.sweep < last.sweep:
        return True
    if info.sweep or not (last.end_of_sweep or _starts_unnumbered_sweep(last, info)):
        return False
    is_alike = (info.sweep_mode, info.waveform) == (first.sweep_mode, first.waveform)
    return is_alike and not _is_at_another_angle(first, info)


def _starts_unnumbered_sweep(last: RadialInfo, info: RadialInfo) -> bool:
    if info.sweep or info.antenna_transition or last.antenna_transition:
        return False
    return not info.sweep_mode.endswith("pointing") and _is_at_another_angle(last, info)


def _is_at_another_angle(earlier: RadialInfo, info: RadialInfo) -> bool:
    if info.fixed_angle_deg is not None and earlier.fixed_angle_deg is not None:
        step_deg = info.fixed_angle_deg - earlier.fixed_angle_deg
    elif info.sweep_mode == "rhi":
        step_deg = info.azimuth_deg - earlier.azimuth_deg
    else:
        step_deg = info.elevation_deg - earlier.elevation_deg
    return abs(math.remainder(step_deg, 360)) > TILT_STEP_DEG
