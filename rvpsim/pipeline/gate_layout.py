"""How pulse compression and oversampling turn a radial's samples into the gates of its result.

A daemon's main process needs this before a radial is processed, so it imports no kernel.
"""

from typing import Any

from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo
from rvpsim.model.sections import Section

REDESCRIBED = "redescribed"
"""A trace: the keys of a result's description that differ from those of its radial."""


def compressed_layout(info: RadialInfo, replica_samples: int) -> dict[str, Any]:
    """The keys that compression changes. A gate needs all the samples that its echo fills."""
    counts = {"gates": info.gates, "short_gates": info.short_gates}
    return {key: count - replica_samples + 1 for key, count in counts.items() if count}


def oversampled_layout(info: RadialInfo, factor: int) -> dict[str, Any]:
    """The keys that oversampling changes. Samples that do not fill a last gate are left out."""
    counts = {"gates": info.gates, "short_gates": info.short_gates}
    return (
        {key: count // factor for key, count in counts.items() if count}
        | {
            "first_gate_m": info.first_gate_m + info.gate_spacing_m * (factor - 1) / 2,
            "gate_spacing_m": info.gate_spacing_m * factor,
        }
        | ({"sections": _coarser(info.sections, factor)} if info.sections else {})
    )


def fewest_gates(layout: dict[str, Any]) -> int:
    """The gates that a layout leaves to every pulse. A step refuses a radial that is left with none."""
    return int(layout.get("short_gates", layout["gates"]))


def redescribed(info: RadialInfo, changes: dict[str, Any]) -> RadialInfo:
    return RadialInfo.from_checked(info.header() | changes)


def with_result_gates(info: RadialInfo, options: Options) -> RadialInfo:
    """The description with the gates that the phase `condition` will leave, unless it will refuse them."""
    if options.replica_samples:
        layout = compressed_layout(info, options.replica_samples)
        info = redescribed(info, layout) if fewest_gates(layout) > 0 else info
    if options.oversampling > 1:
        layout = oversampled_layout(info, options.oversampling)
        info = redescribed(info, layout) if fewest_gates(layout) > 0 else info
    return info


def _coarser(sections: tuple[Section, ...], factor: int) -> tuple[Section, ...]:
    """Each gate is described by the section of its middle sample."""
    by_start = {(each["start_gate"] + (factor - 1) // 2) // factor: each for each in sections}
    return tuple(each | {"start_gate": start} for start, each in by_start.items())
