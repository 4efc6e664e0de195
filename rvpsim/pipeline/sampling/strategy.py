"""What a mode supplies to the phases of a plan."""

from collections.abc import Callable
from typing import Any, NamedTuple

from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.pipeline.records import Report
from rvpsim.pipeline.step import Phase, Step

WINDOW_NOT_APPLIED = Note("window_not_applied", "the window does not work with {mode}: not applied")
_NOT_APPLIED = Note("step_not_applied", "the {stage} stage does not work with {mode}: not applied")


class Strategy(NamedTuple):
    steps: list[Step]
    """The mode's own steps, in the order in which they run."""
    lacks: tuple[str, ...] = ()
    """The usual steps that cannot work under it. One of its own steps must say so."""
    describe_series: Callable[[RadialInfo, Options], RadialInfo] = lambda info, options: info
    """The description of a radial's `TimeSeries`, from the radial's own."""


def at_doubled_prt(
    mode: str, steps: list[Step], describe_series: Callable[[RadialInfo, Options], RadialInfo]
) -> Strategy:
    """The strategy of a mode whose time series has every other pulse. `mode` names it in the notes."""

    def note_omissions(options: Options, radial: Radial, report: Report) -> None:
        if options.unfold and radial.waveform == "doppler":
            report.note(_NOT_APPLIED.filled(stage="unfold", mode=mode))

    noting = Step(note_omissions, Phase.DERIVE, "note_omissions")
    return Strategy([*steps, noting], ("unfold_range",), describe_series)


def evenly_spaced(info: RadialInfo, prt_s: float, **changes: Any) -> RadialInfo:
    """The description of evenly spaced, unweighted pulses with the same gates."""
    own = ("prt_mode", "other_prt_s", "short_gates", "v_first", "window")
    header = {key: value for key, value in info.header().items() if key not in own}
    if info.polarization == "hv_alt":
        del header["polarization"]
    return RadialInfo.from_checked(header | {"prt_s": prt_s} | changes)
