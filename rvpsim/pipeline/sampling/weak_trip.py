"""Two overlaid trips under random phase: finding the weak one, and sharing the gate's power between them."""

from typing import NamedTuple

import numpy as np

from rvpsim.dsp.coherence import PulsePairs, white_gates
from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE, core_functions
from rvpsim.dsp.gate_subsets import Gates, take
from rvpsim.dsp.range_unfolding import OVERLAY_DB
from rvpsim.dsp.trip_filter import filter_flops, without_trip
from rvpsim.model.arrays import Classes, Floats, Mask, Samples
from rvpsim.model.fields import Detection
from rvpsim.model.result import is_significant
from rvpsim.pipeline.records import Estimates, Lags, Noise, TimeSeries
from rvpsim.pipeline.sampling.sz2_overlay import Overlaid
from rvpsim.pipeline.steps.velocity_quality import WHITE

_RIVAL_SHARE = 1 / (1 + 10 ** (OVERLAY_DB / 10))
"""A weak trip with this share of the gate's signal spoils the strong one's velocity and polarimetry."""
_SHARE_THAT_WIDENS = 0.05
"""From this share on, the error in the weak trip's power hides the strong one's width."""
_MOST_SHARE = 0.75
"""The weak trip's power can read high, and must leave the strong one some."""
_LAG_ZERO = [PH, PV, RHV_RE, RHV_IM]
_LAG_ONE = np.array([RH_RE, RH_IM, RV_RE, RV_IM])


class Parted(NamedTuple):
    is_alone: Mask
    """For each gate that was searched, whether too little is left beneath the strong trip for an echo."""
    gates: Gates
    """The gates in which the weak trip was found. The next three have a value or a column for each."""
    strong: Floats
    weak: Floats
    """Each trip's core functions, as if it were alone with the noise. The weak lags hold only a phase."""
    weak_shares: Floats
    flops: int


def separate(
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    gates: Gates,
    to_weak: Samples,
    unsure: Mask,
    filtered: Mask,
    pfa: float,
) -> Parted:
    """Search `gates`, which are cohered to their strong trip and which `to_weak` coheres to the other.

    `unsure` marks those whose strong trip has failed the trip test, and `filtered` those with a notch.
    """
    info = series.info
    # Under dual PRF the pulse before the first had the other PRT, so its echo is from another range.
    pulses = np.s_[1:] if info.prt_mode == "dual" else np.s_[:]
    samples = np.stack([take(x, gates)[pulses] for x in series.channels]) * np.float32(noise.h**-0.5)
    to_weak, both = to_weak[pulses], lags.core.take(gates, axis=1)
    floor = np.zeros((len(both), 1), np.float32)
    floor[[PH, PV], 0] = noise.h, noise.v or 0.0

    weak, found = _beneath(samples, both, to_weak, gates, pfa, noise.h)
    is_alone = weak[PH] - noise.h < noise.for_censor[0] * 10 ** (info.threshold_db / 10)
    kept = np.flatnonzero(found & ~is_alone & (both[PH] > noise.h))
    weak, strong, is_sure = weak[:, kept] - floor, both[:, kept] - floor, ~unsure[kept]
    shares = weak[PH] / strong[PH]

    # Where the two are alike in power, the weak trip is filtered out in its turn.
    rivals = np.flatnonzero(((shares > _RIVAL_SHARE) | ~is_sure) & ~filtered[kept])
    if len(rivals):
        columns = kept[rivals]
        to_strong = to_weak[:, columns].conj()
        turned = samples[:, :, columns] * to_weak[:, columns]
        clear, passed = _beneath(turned, weak[:, rivals], to_strong, gates[columns], pfa, noise.h)
        passed &= clear[PH] > noise.h
        rivals, clear = rivals[passed], clear[:, passed] - floor
        shares[rivals] = weak[PH, rivals] / (weak[PH, rivals] + clear[PH])
        is_sure[rivals] = True
        strong[_LAG_ONE[:, None], rivals] = clear[_LAG_ONE]
    guessed = np.ones(len(kept), np.bool_)
    guessed[rivals] = False
    shares[guessed] = shares[guessed].clip(max=_MOST_SHARE)
    weak *= shares * strong[PH] / weak[PH]
    strong[_LAG_ZERO] -= weak[_LAG_ZERO]
    flops = filter_flops(info.pulses, len(samples)) * (len(gates) + len(rivals))
    # Beneath an echo that is of neither trip, a second chance at the trip test would double its rate.
    strong, weak = (core[:, is_sure] + floor for core in (strong, weak))
    return Parted(is_alone, gates[kept[is_sure]], strong, weak, shares[is_sure], flops)


def as_overlaid(
    parted: Parted, detection: Classes, estimates: Estimates, strong_places: Gates, weak_places: Gates
) -> Overlaid:
    """The two trips at their true range. A weak one has a reflectivity and a velocity alone."""
    gates, count = parted.gates, len(parted.gates)
    targets, always = np.append(strong_places[gates], weak_places[gates]), np.ones(count, np.bool_)
    core = np.ascontiguousarray(np.hstack([parted.strong, parted.weak]))
    power = np.full(count, Detection.POWER.value, np.int8)
    values = {
        name: np.append(row[gates], np.full(count, np.nan, np.float32)) for name, row in estimates.items()
    }
    if "CCORH" in values:
        values["CCORH"][count:] = 0
    if "SQIH" in values:
        values["SQIH"] = np.hypot(core[RH_RE], core[RH_IM]) / core[PH]
    if WHITE in values:
        values[WHITE][:] = 0
    return Overlaid(
        targets=targets,
        core=core,
        detection=np.append(np.where(is_significant(detection[gates]), detection[gates], power), power),
        estimates=values,
        widths_m_s=np.full(2 * count, np.nan, np.float32),
        has_own_width=np.append(parted.weak_shares > _SHARE_THAT_WIDENS, always),
        mixed=targets[np.append(parted.weak_shares > _RIVAL_SHARE, always)],
    )


def _beneath(
    samples: Samples, core: Floats, to_other: Samples, gates: Gates, pfa: float, unit: float
) -> tuple[Floats, Mask]:
    """The core functions of the other trip, and whether it passes the trip test.

    `samples` are in units of √`unit`, and `core` gives the velocity of the trip that they are cohered to.
    """
    left = without_trip(samples, np.arctan2(core[RH_IM] + core[RV_IM], core[RH_RE] + core[RV_RE]))
    # The trip test leans on a gate's neighbours, so each gate goes back to its own place.
    spread = np.zeros((*left.shape[:2], gates[-1] + 1), np.complex64)
    spread[:, :, gates] = left * to_other[: left.shape[1]]
    tried = np.zeros(spread.shape[2], np.int8)
    tried[gates] = Detection.POWER.value
    white = white_gates([PulsePairs.successive(list(spread))], tried, pfa, 1.0)
    found = core_functions(spread[0], spread[1] if len(spread) > 1 else None)
    return found[:, gates] * np.float32(unit), ~white[gates]
