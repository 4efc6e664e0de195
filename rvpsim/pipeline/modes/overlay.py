"""SZ-2's gates with echo in more than one trip: the two strongest are told apart, and placed."""

import numpy as np

from rvpsim.dsp import phase_code
from rvpsim.dsp import sample_products as products
from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE
from rvpsim.dsp.gate_subsets import Gates
from rvpsim.dsp.moments import moments
from rvpsim.dsp.phase_code import TRIPS
from rvpsim.dsp.range_unfolding import DISAGREE_NEARBY_DB, OVERLAY_DB
from rvpsim.model.arrays import Floats, Mask, Samples
from rvpsim.model.fields import ROWS, Detection
from rvpsim.model.result import is_significant
from rvpsim.pipeline.modes import parts
from rvpsim.pipeline.modes.trips import Trips
from rvpsim.pipeline.work import Work
from rvpsim.thresholds.sampling import hann

MIN_PULSES = 32

_NEGLIGIBLE_DB = 25
"""A weak trip this far down leaves the strong one's usual width alone."""
_THIRD_ECHO_DB, _HOLE_DB, _PHASE_NOISE_DB = 6, 8, 11
"""How far the weak trip must stand above a third echo, above what was cut out of the strong one (which acts
as an echo too), and above the strong one's phase noise."""
_LEAK_DB = 8
"""How far what passes the notch may exceed the weak trip's surveillance power."""
_COHERENCE, _STRICT_COHERENCE, _STRICT_DB = 0.2, 0.35, 30
"""The least coherence of what passes it, which is higher under a trip that is so much stronger."""
_STILL = 0.4
_PROBES, _PROBE_DB = 128, 20
"""Phase noise is measured in at most so many gates, of at least this ratio."""

_LAG_ZERO = [PH, PV, RHV_RE, RHV_IM]
_POLARIMETRIC = [ROWS["ZDR"], ROWS["PHIDP"], ROWS["RHOHV"]]
_NO_WEAK = f"weak trips need the SZ(8/64) code and at least {MIN_PULSES} pulses: they are overlaid"


class Overlay:
    """One radial's overlaid gates. Call `separate` before unfolding, `place` after, and last `finish`."""

    def __init__(self, work: Work, trips: Trips, code: Samples) -> None:
        self._trips, self._code = trips, code
        lost = np.zeros(work.radial.gates) if work.hits is None else work.hits.sum(axis=0)
        if work.removed is not None:
            lost = lost + work.removed * (trips.strong > 0)
        self._holes = lost / work.radial.pulses
        """The share of the strong trip that blanking, or the first trip's clutter filter, has cut out."""
        self._targets = np.empty(0, np.intp)

    def separate(self, work: Work) -> None:
        trips, radial = self._trips, work.radial
        every = np.arange(radial.gates)
        best, next_best = trips.powers[trips.strong, every], trips.powers[trips.weak, every]
        total, (noise_h, noise_v) = trips.powers.sum(axis=0), (work.noise_h, work.noise_v or 0.0)
        overlaid = (next_best > 0) & (best >= 0.45 * total) & is_significant(work.detection)
        overlaid &= work.core[PH] <= 10 ** (DISAGREE_NEARBY_DB / 10) * (total + trips.noise)
        gates = np.flatnonzero(overlaid)
        if not len(gates):
            return
        ratio_db = 10 * np.log10(best[gates] / next_best[gates])
        channels = parts.channels(work)
        first, second = (
            abs(products.lagged(channels, lag, 1)[0, gates]) / (radial.pulses - lag) for lag in (1, 2)
        )
        width = parts.width_m_s(first, second, radial.nyquist_m_s) / np.float32(np.sqrt(3))

        noise = np.zeros((len(work.core), 1), np.float32)
        noise[[PH, PV], 0] = noise_h, noise_v
        both = work.core.take(gates, axis=1) - noise
        alone = next_best[gates] >= 10 ** (_THIRD_ECHO_DB / 10) * (total - best - next_best)[gates]
        chosen, weak = self._weak_trips(work, gates, alone, ratio_db, width)
        strong = both * (best / total)[gates]
        # The code hides neither power nor Rhv, so the weak trip's are taken out where they matter.
        exact = (ratio_db[chosen] >= OVERLAY_DB) & (ratio_db[chosen] < _NEGLIGIBLE_DB)
        exact &= weak[PH] - noise_h < both[PH, chosen] / 2
        where = np.ix_(_LAG_ZERO, chosen[exact])
        strong[where] = both[where] - (weak - noise)[_LAG_ZERO][:, exact]

        kept = gates[chosen]
        self._targets = np.append(
            trips.targets[trips.strong[gates], gates], trips.targets[trips.weak[kept], kept]
        )
        self._core = np.hstack([strong + noise, weak])
        self._classes = np.append(work.detection[gates], np.full(len(kept), Detection.POWER.value, np.int8))
        self._widths = np.append(width, trips.widths_m_s[trips.weak[kept], kept])
        self._own_width = np.append(ratio_db < _NEGLIGIBLE_DB, np.ones(len(kept), np.bool_))
        self._mixed = self._targets[: len(gates)][ratio_db < OVERLAY_DB - 0.1]
        unknown = np.full(len(kept), np.nan, np.float32)
        self._values = {name: np.append(row[gates], unknown) for name, row in work.values.items()}
        if "CCORH" in self._values:
            cluttered = work.removed is not None and (work.removed[kept] > 0) & (trips.weak[kept] == 0)
            self._values["CCORH"][len(gates) :] = np.where(cluttered, np.nan, 0)
        work.flops += 16 * radial.pulses * len(channels) * len(gates)

    def _weak_trips(
        self,
        work: Work,
        gates: Gates,
        alone: Mask,
        ratio_db: Floats,
        width: Floats,
    ) -> tuple[Gates, Floats]:
        """Which of the gates have a weak trip that can be recovered, and its core functions."""
        radial, strong, weak = work.radial, self._trips.strong[gates], self._trips.weak[gates]
        share = phase_code.notch_share(strong - weak)
        spread = _steadied(width, gates, strong) / radial.nyquist_m_s
        turn, hopeful = _aim_notch(work, gates, strong == 0, share, spread, ratio_db)
        hopeful &= alone & (weak < TRIPS)
        hopeful &= self._holes[gates] <= 10 ** (-(ratio_db + _HOLE_DB) / 10)
        if radial.pulses < MIN_PULSES or not phase_code.is_sz(self._code):
            work.notes.append(_NO_WEAK)
            hopeful[:] = False
        chosen = np.flatnonzero(hopeful)
        if not len(chosen):
            return chosen, np.empty((len(work.core), 0), np.float32)
        gates, strong, weak, ratio_db = gates[chosen], strong[chosen], weak[chosen], ratio_db[chosen]
        channels, window = parts.channels(work), hann(radial.pulses)
        probes = np.argsort(-ratio_db)[: min(_PROBES, np.count_nonzero(ratio_db > _PROBE_DB))]
        found = phase_code.weak_trip(
            channels, gates, window, turn[chosen], self._code, (strong, weak), probes
        )
        work.flops += int(radial.pulses * (10 * np.log2(radial.pulses) + 26)) * len(channels) * len(chosen)

        # Phase noise, clutter and a spectrum that is not Gaussian all leak past the notch unforeseen.
        signal = found.core[PH] - work.noise_h
        good = signal >= work.censor_noise[0] * 10 ** (radial.threshold_db / 10)
        good &= signal <= self._trips.powers[weak, gates] * 10 ** (_LEAK_DB / 10)
        good &= found.phase_noise <= 10 ** (-(ratio_db + _PHASE_NOISE_DB) / 10)
        good &= found.coherence >= np.where(ratio_db > _STRICT_DB, _STRICT_COHERENCE, _COHERENCE)
        if work.removed is not None:  # Another trip's echo can hide clutter from the filter.
            good &= (weak > 0) | (
                np.maximum(_steadied(found.stillness, gates, weak), found.stillness / 1.5) < _STILL
            )
        return chosen[good], found.core[:, good]

    def place(self, work: Work) -> None:
        if not len(self._targets):
            return
        work.core[:, self._targets], work.detection[self._targets] = self._core, self._classes
        if self._values.keys() & ROWS.keys():  # Estimators that took the gate for one echo do not hold.
            plain = moments(self._core, self._classes, work.radial, work.noise_h, work.noise_v, 0.0)
            self._values |= {name: plain[ROWS[name]] for name in self._values.keys() & ROWS.keys()}
        for name, row in self._values.items():
            work.values[name][self._targets] = row

    def finish(self, work: Work, extra_fields: tuple[str, ...]) -> None:
        if len(self._targets):
            patch = self._own_width & is_significant(work.detection[self._targets])
            work.moments[ROWS["WRADH"], self._targets[patch]] = self._widths[patch]
            work.moments[np.ix_(_POLARIMETRIC, self._mixed)] = np.nan
            if "DBTH" in extra_fields:
                total = work.moments[ROWS["DBZH"], self._targets] - self._values["CCORH"]
                work.moments[len(ROWS) + extra_fields.index("DBTH"), self._targets] = total


def _aim_notch(
    work: Work, gates: Gates, first: Mask, share: Floats, spread: Floats, ratio_db: Floats
) -> tuple[Floats, Mask]:
    """The notch's centre as a phase step a pulse, and the gates that are in the recovery region.

    It is on the strong trip. In the first trip it moves to cover the clutter too, if the strong echo allows.
    """
    core = work.core.take(gates, axis=1)
    turn = np.arctan2(core[RH_IM] + core[RV_IM], core[RH_RE] + core[RV_RE])
    inside = phase_code.in_region(ratio_db, spread, share)
    if work.removed is None:
        return turn, inside
    terms = work.removed[gates].astype(np.float32)
    reach = (np.pi * (share - (terms + 4) / work.radial.pulses)).clip(0)
    moved = turn.clip(-reach, reach)
    moves = first & phase_code.in_region(ratio_db, spread, (share - abs(turn - moved) / np.pi).clip(1e-3))
    return np.where(moves, moved, turn), np.where(first & (terms > 0), moves, inside)


def _steadied(values: Floats, gates: Gates, trips: Gates) -> Floats:
    """Root mean squares over the same echo within two gates, since one gate alone scatters too much."""
    squares, counts = values**2, np.ones(len(gates), np.float32)
    for step in (1, 2):
        same = (gates[step:] - gates[:-step] <= 2) & (trips[step:] == trips[:-step])
        for here, there in ((np.s_[step:], np.s_[:-step]), (np.s_[:-step], np.s_[step:])):
            squares[here] += same * values[there] ** 2
            counts[here] += same
    return np.asarray(np.sqrt(squares / counts))
