"""A radar's last noise estimates, kept apart for each set-up of its receiver and for each elevation."""

import logging
import math
from collections import deque
from collections.abc import Sequence
from statistics import median
from typing import Any, NamedTuple

from rvpsim.model.radial import RadialInfo
from rvpsim.model.result import Result
from rvpsim.pipeline.history.noise_by_range import RangeHistory

MISMATCH_LIMIT_DB = 0.2
RECENT_S = 300
"""A noise estimate older than this, by the radials' own times, is not used."""

OTHER_TILT = "other_tilt"
"""In `Context.recalled` if the recent estimates are from another elevation, and no header relates the two."""
FIRST_NOISE = "first_noise"
"""In `Context.recalled` for a radial that states no noise: the H noise that the set-up started with."""

_RECENT_NS = RECENT_S * 10**9
_WARN_EVERY_NS = 3600 * 10**9
_WINDOW = 9
"""How many estimates a median is taken of."""
_KEPT = 32
"""How many estimates are kept for an elevation. The sun must pass within fewer radials than this."""
_RAISED = 10 ** (0.4 / 10)
"""An estimate so many times the lowest ones is of the sun, or of echo, until it has lasted."""
_MOST_SETUPS = 4
_MOST_TILTS = 32
_SAME_TILT_DEG = 0.3
_SAME_TILT_SHARE = 0.15
"""The noise of the ground and the air changes ever more slowly as the beam rises."""

log = logging.getLogger(__name__)

_SetupKey = tuple[float, float, float, bool]


def _setup_key(info: RadialInfo) -> _SetupKey:
    """What sets a receiver's noise. The PRT does not, so the two halves of a batch cut share a history."""
    return info.gate_spacing_m, info.pulse_width_s or 0.0, info.wavelength_m, info.sends_v_alone


def _is_same(one: _SetupKey, other: _SetupKey) -> bool:
    """Values that a radar measures may wander a little."""
    return one == other or all(math.isclose(a, b, rel_tol=0.002) for a, b in zip(one, other, strict=True))


def _not_raised(estimates: Sequence[float]) -> tuple[float, ...]:
    """The last estimates that are like the lowest ones. The very lowest may be poor, and set no limit."""
    ordered = sorted(estimates)
    limit = _RAISED * ordered[min((len(ordered) - 1) // 4, 2)]
    if ordered[-1] > limit:
        estimates = [each for each in estimates if each <= limit]
    return tuple(estimates)[-_WINDOW:]


class Recent(NamedTuple):
    """The estimates that hold for a radial, and what `Context.recalled` is to say with them."""

    h: tuple[float, ...]
    v: tuple[float, ...]
    recalled: dict[str, Any]


class _Tilt:
    """One channel's estimates at one elevation."""

    def __init__(self) -> None:
        self.estimates: deque[float] = deque(maxlen=_KEPT)
        self.times_ns: deque[int] = deque(maxlen=_KEPT)
        self.stated: float | None = None
        """The header's noise on the last of those radials."""

    def forget_old(self, time_ns: int) -> None:
        while self.times_ns and abs(time_ns - self.times_ns[0]) > _RECENT_NS:
            self.times_ns.popleft()
            self.estimates.popleft()


class _Channel:
    def __init__(self) -> None:
        self.mismatches_db: deque[float] = deque(maxlen=_WINDOW)
        self._tilts: dict[float, _Tilt] = {}
        """By elevation, the latest last."""

    def recent(self, info: RadialInfo, stated: float | None) -> tuple[tuple[float, ...], bool]:
        """The estimates for a radial, and whether they are only those of another elevation, as they were."""
        while (elevation_deg := self._nearest(info)) is not None:
            tilt = self._tilts[elevation_deg]
            tilt.forget_old(info.time_ns)
            if not tilt.estimates:
                del self._tilts[elevation_deg]
                continue
            estimates = _not_raised(tilt.estimates)
            if _is_same_tilt(elevation_deg, info):
                return estimates, False
            if not stated or not tilt.stated:
                return estimates, True
            # The headers know how the two elevations differ, and the estimates how wrong the headers are.
            return tuple(each * stated / tilt.stated for each in estimates), False
        return (), False

    def add(self, info: RadialInfo, estimate: float, stated: float | None) -> None:
        elevation_deg = self._nearest(info)
        if elevation_deg is None or not _is_same_tilt(elevation_deg, info):
            elevation_deg = info.elevation_deg
        known = self._tilts.pop(elevation_deg, None)  # It goes back in at the end, as the latest.
        tilt = self._tilts[elevation_deg] = known or _Tilt()
        if len(self._tilts) > _MOST_TILTS:
            del self._tilts[next(iter(self._tilts))]
        tilt.estimates.append(estimate)
        tilt.times_ns.append(info.time_ns)
        tilt.stated = stated

    def _nearest(self, info: RadialInfo) -> float | None:
        if info.elevation_deg in self._tilts:
            return info.elevation_deg
        return min(self._tilts, key=lambda each: abs(each - info.elevation_deg), default=None)


def _is_same_tilt(elevation_deg: float, info: RadialInfo) -> bool:
    if elevation_deg == info.elevation_deg:
        return True
    above_horizon_deg = min(abs(elevation_deg), abs(180 - elevation_deg))
    return abs(elevation_deg - info.elevation_deg) <= max(
        _SAME_TILT_DEG, _SAME_TILT_SHARE * above_horizon_deg
    )


class _Setup:
    def __init__(self) -> None:
        self.h, self.v = _Channel(), _Channel()
        self.by_range = RangeHistory()
        self.first_estimates: list[float] = []
        self.first_noise: float | None = None


class NoiseHistory:
    def __init__(self) -> None:
        self._setups: dict[_SetupKey, _Setup] = {}
        """The latest is last."""
        self._warned_ns: dict[str, int] = {}

    def recent(self, info: RadialInfo) -> Recent:
        setup = self._setups.get(self._key(info))
        if setup is None:
            return Recent((), (), {})
        h, is_other_tilt = setup.h.recent(info, info.noise_h)
        recalled = setup.by_range.recall()
        if is_other_tilt:
            recalled[OTHER_TILT] = True
        if info.noise_h is None and setup.first_noise:
            recalled[FIRST_NOISE] = setup.first_noise
        return Recent(h, setup.v.recent(info, info.noise_v)[0], recalled)

    def mismatches_db(self) -> list[float | None]:
        """The smoothed estimate over the supplied noise, in H and V, for the latest set-up."""
        setup = next(reversed(self._setups.values()), None) or _Setup()
        return [median(each.mismatches_db) if each.mismatches_db else None for each in (setup.h, setup.v)]

    def add(self, result: Result) -> None:
        if "common_noise" in result.faults:  # That is a jammer's noise, and not the receiver's.
            return
        info, key = result.info, self._key(result.info)
        known = self._setups.pop(key, None)
        setup = self._setups[key] = known or _Setup()
        if len(self._setups) > _MOST_SETUPS:
            del self._setups[next(iter(self._setups))]
        for name, channel, noise, stated, source, mismatch in (
            ("H", setup.h, result.noise_h, info.noise_h, result.noise_source_h, result.noise_mismatch_h_db),
            ("V", setup.v, result.noise_v, info.noise_v, result.noise_source_v, result.noise_mismatch_v_db),
        ):
            if source == "estimate" and noise is not None:
                channel.add(info, noise, stated)
            if mismatch is not None:
                channel.mismatches_db.append(mismatch)
                if source == "supplied" and len(channel.mismatches_db) == _WINDOW:
                    self._warn(info, name, median(channel.mismatches_db))
        if result.noise_source_h == "estimate" and len(setup.first_estimates) < _WINDOW:
            setup.first_estimates.append(result.noise_h)
            setup.first_noise = median(_not_raised(setup.first_estimates))
        if result.traces:
            setup.by_range.remember(result.traces)

    def _key(self, info: RadialInfo) -> _SetupKey:
        key = _setup_key(info)
        return key if key in self._setups else next((k for k in self._setups if _is_same(k, key)), key)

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
