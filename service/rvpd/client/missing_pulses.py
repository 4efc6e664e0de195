"""How many radials a live radar's lost pulses would have made, so that `seq` can pass over them."""

import math
from collections.abc import Iterable, Iterator

from rvpsim.formats.pulse_trains import pulses_sent
from rvpsim.formats.pulses import Pulse
from rvpsim.model.radial import Radial

_COUNTER_RANGE = 2**32
_CLOCK_SLACK_S = 2.0
"""Time stamps may be whole seconds. A counter that jumps by more pulses than the time allows was reset."""
_ROUNDING = 1e-6


class MissingPulses:
    """Put `watch` before a live assembly of radials, which reads no pulse ahead, and `renumber` after it."""

    def __init__(self) -> None:
        self._sent = 0
        """The pulses that the radar has sent since the last radial, whether or not they came."""
        self._has_break = self._has_loss = False
        self._owed = 0.0
        """The part of a radial that earlier breaks have left over."""

    def watch(self, pulses: Iterable[Pulse]) -> Iterator[Pulse]:
        last = None
        for pulse in pulses:
            if last is not None and (pulse.after_loss or pulse.number != (last.number or 0) + 1):
                missing = _missing_between(last, pulse)
                self._sent += missing
                self._has_loss |= missing > 0
                self._has_break |= missing > 0 or pulse.after_loss
            self._sent += 1
            last = pulse
            yield pulse

    def renumber(self, radials: Iterable[Radial]) -> Iterator[Radial]:
        lost, last = 0, None
        for radial in radials:
            if self._has_break:
                lost += self._lost_between(last or radial, radial)
            self._sent, self._has_break, self._has_loss, last = 0, False, False, radial
            yield Radial.from_checked(vars(radial) | {"seq": radial.seq + lost}) if lost else radial

    def _lost_between(self, last: Radial, radial: Radial) -> int:
        """A radial that lacks any pulse is lost. Pulses that a break has only cut off are added up."""
        self._owed += max(self._sent - _stride(radial), 0) / ((_stride(last) + _stride(radial)) / 2)
        lost = math.ceil(self._owed - _ROUNDING) if self._has_loss else math.floor(self._owed + _ROUNDING)
        self._owed -= max(lost, 0)
        return max(lost, 0)


def _missing_between(last: Pulse, pulse: Pulse) -> int:
    """By the radar's counter where that is believable, and after a break without one by the time."""
    elapsed_s = (pulse.time_ns - last.time_ns) / 1e9
    if pulse.number is not None and last.number is not None:
        step = (pulse.number - last.number) % _COUNTER_RANGE
        is_forward = 0 < step < _COUNTER_RANGE // 2
        if is_forward and step * min(last.prt_s, pulse.prt_s) <= 2 * abs(elapsed_s) + _CLOCK_SLACK_S:
            return step - 1
    return max(round(elapsed_s / last.prt_s) - 1, 0) if pulse.after_loss else 0


def _stride(radial: Radial) -> float:
    """The pulses from one radial to the next. Windowed radials overlap by half."""
    return pulses_sent(radial) / (2 if radial.window == "hann" else 1)
