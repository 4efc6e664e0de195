"""A radar's last noise estimates, kept apart for each set-up of its receiver."""

import logging
import math
from collections import deque
from statistics import median

from rvpsim.model.radial import RadialInfo
from rvpsim.model.result import Result

MISMATCH_LIMIT_DB = 0.2
RECENT_S = 300
"""A noise estimate older than this, by the radials' own times, is not used."""

_RECENT_NS = RECENT_S * 10**9
_WARN_EVERY_NS = 3600 * 10**9
_WINDOW, _SETUPS = 9, 4

log = logging.getLogger(__name__)

_Setup = tuple[float, float, float, bool]


def _setup(info: RadialInfo) -> _Setup:
    """What sets a receiver's noise. The PRT does not, so the two halves of a batch cut share a history."""
    return info.gate_spacing_m, info.pulse_width_s or 0.0, info.wavelength_m, info.polarization == "vertical"


def _is_same(one: _Setup, other: _Setup) -> bool:
    """Values that a radar measures may wander a little."""
    return one == other or all(math.isclose(a, b, rel_tol=0.002) for a, b in zip(one, other, strict=True))


class _Channel:
    """Medians keep a sun strobe or one poor estimate from counting."""

    def __init__(self) -> None:
        self.estimates: deque[float] = deque(maxlen=_WINDOW)
        self.times_ns: deque[int] = deque(maxlen=_WINDOW)
        self.mismatches_db: deque[float] = deque(maxlen=_WINDOW)

    def recent(self, time_ns: int) -> tuple[float, ...]:
        while self.times_ns and abs(time_ns - self.times_ns[0]) > _RECENT_NS:
            self.times_ns.popleft()
            self.estimates.popleft()
        return tuple(self.estimates)


class NoiseHistory:
    def __init__(self) -> None:
        self._held: dict[_Setup, tuple[_Channel, _Channel]] = {}
        """H and V by set-up, the latest last."""
        self._warned_ns: dict[str, int] = {}

    def recent(self, info: RadialInfo) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The H and V estimates that hold for a radial."""
        channels = self._held.get(self._key(info))
        return (channels[0].recent(info.time_ns), channels[1].recent(info.time_ns)) if channels else ((), ())

    def mismatches_db(self) -> list[float | None]:
        """The smoothed estimate over the supplied noise, in H and V, for the latest set-up."""
        channels = next(reversed(self._held.values()), (_Channel(), _Channel()))
        return [median(each.mismatches_db) if each.mismatches_db else None for each in channels]

    def add(self, result: Result) -> None:
        if "common_noise" in result.faults:  # That is a jammer's noise, and not the receiver's.
            return
        info, key = result.info, self._key(result.info)
        h, v = self._held[key] = self._held.pop(key) if key in self._held else (_Channel(), _Channel())
        if len(self._held) > _SETUPS:
            del self._held[next(iter(self._held))]
        for name, channel, noise, source, mismatch in (
            ("H", h, result.noise_h, result.noise_source_h, result.noise_mismatch_h_db),
            ("V", v, result.noise_v, result.noise_source_v, result.noise_mismatch_v_db),
        ):
            if source == "estimate" and noise is not None:
                channel.estimates.append(noise)
                channel.times_ns.append(info.time_ns)
            if mismatch is not None:
                channel.mismatches_db.append(mismatch)
                if source == "supplied" and len(channel.mismatches_db) == _WINDOW:
                    self._warn(info, name, median(channel.mismatches_db))

    def _key(self, info: RadialInfo) -> _Setup:
        setup = _setup(info)
        return setup if setup in self._held else next((k for k in self._held if _is_same(k, setup)), setup)

    def _warn(self, info: RadialInfo, channel: str, mismatch_db: float) -> None:
        lately = channel in self._warned_ns and abs(info.time_ns - self._warned_ns[channel]) < _WARN_EVERY_NS
        if abs(mismatch_db) > MISMATCH_LIMIT_DB and not lately:
            self._warned_ns[channel] = info.time_ns
            log.warning(
                "radar %s: the supplied %s noise is %.2f dB %s the noise in the samples, so %s; "
                'correct it, or set noise = "estimate"',
                info.radar,
                channel,
                abs(mismatch_db),
                *(("below", "false alarms rise") if mismatch_db > 0 else ("above", "weak echoes are lost")),
            )
