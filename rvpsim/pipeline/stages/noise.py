"""Which noise power a radial is processed with: an estimate, a recent one, the supplied one or a bound."""

import math
from statistics import median
from typing import NamedTuple

from rvpsim.censor import Detector
from rvpsim.dsp.core_functions import PH, PV
from rvpsim.dsp.noise.estimate import Estimate, estimate_noise, measure_noise, noise_flops
from rvpsim.dsp.noise.gate_correlation import gate_correlation
from rvpsim.dsp.noise.upper_bound import spectral_bound
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial
from rvpsim.model.result import NoiseSource
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.problem import MAX_RATIO

Noise = tuple[float, float | None, NoiseSource, NoiseSource | None, float | None, float | None]
"""The noise fields of a `Result`, in its order: the powers, sources and mismatches of H and V."""

UNCALIBRATED = "the noise is only an upper bound, so reflectivity is not calibrated"
_TOO_FEW = "too few gates of pure noise in"
_APART = f"the H and V noise are over {MAX_RATIO:g} times apart: the smaller was raised for censoring"


class ChooseNoise(Stage):
    def __init__(self, options: Options, detector: Detector) -> None:
        super().__init__(options, detector)
        self._always = options.noise == "estimate"
        self._needs_correlation = options.despeckle or options.detector == "pooled"

    def run(self, work: Work) -> None:
        radial, dual = work.radial, work.v is not None
        noise_h, noise_v = radial.noise_h, radial.noise_v if dual else None
        jammed = "common_noise" in work.faults
        always = self._always or jammed  # A header knows nothing of a jammer.
        if always or work.context.sample_noise or noise_h is None or (dual and noise_v is None):
            if work.notes:  # The interference filter runs this stage again.
                work.notes[:] = (n for n in work.notes if not n.startswith((_TOO_FEW, UNCALIBRATED, _APART)))
            found, correlation = measure_noise(work.core, work.h, dual, radial.pulses)
            if jammed and not found.h:  # The check that found it has left its level.
                found = Estimate(work.noise_h)
            seen = _Seen(work.h, work.v, found, correlation.span)
            noise = choose_noise(radial, work.core, work.context, always, work.notes, seen)
            work.noise_h, work.noise_v, work.noise_source_h, work.noise_source_v = noise[:4]
            work.noise_mismatch_h_db, work.noise_mismatch_v_db = noise[4:]
            work.censor_noise = censoring_noise(noise, work.notes)
            work.gate_correlation = correlation.coefficient
            work.flops += noise_flops(dual) * radial.gates
        else:
            work.noise_h, work.noise_v = work.censor_noise = noise_h, noise_v
            work.noise_source_v = "supplied" if dual else None
            if self._needs_correlation:
                work.gate_correlation = gate_correlation(work.h, work.core[PH], noise_h).coefficient


class _Seen(NamedTuple):
    h: Samples
    v: Samples | None
    found: Estimate
    span: float


def choose_noise(
    radial: Radial,
    core: Floats,
    context: Context,
    always_estimate: bool,
    notes: list[str],
    seen: _Seen | None = None,
) -> Noise:
    """Pick each channel's best source of noise. A poor one is explained in `notes`."""
    if seen is None:
        seen = _Seen(radial.h, radial.v, estimate_noise(core, radial.pulses, radial.v is not None), 1.0)
    h, v, found, span = seen

    def choose(
        row: int, samples: Samples, found: float | None, recent: tuple[float, ...], supplied: float | None
    ) -> tuple[float, NoiseSource, float | None]:
        mismatch_db = 10 * math.log10(found / supplied) if found and supplied else None
        if supplied and not always_estimate:
            return supplied, "supplied", mismatch_db
        if found:
            return found, "estimate", mismatch_db
        if recent:
            return median(recent), "recent", None
        cause = f"{_TOO_FEW} {'H' if row == PH else 'V'}, and no recent estimate"
        if supplied:
            notes.append(f"{cause}: used the supplied noise")
            return supplied, "supplied", None
        notes.append(f"{cause}: used an upper bound")
        if row == PH:
            notes.append(UNCALIBRATED)
        return spectral_bound(samples, core[row], span), "bound", None

    noise_h, source_h, mismatch_h_db = choose(PH, h, found.h, context.recent_h, radial.noise_h)
    if v is None:
        return noise_h, None, source_h, None, mismatch_h_db, None
    noise_v, source_v, mismatch_v_db = choose(PV, v, found.v, context.recent_v, radial.noise_v)
    return noise_h, noise_v, source_h, source_v, mismatch_h_db, mismatch_v_db


def censoring_noise(noise: Noise, notes: list[str]) -> tuple[float, float | None]:
    """The H and V noise for the detector. Raising the smaller into the thresholds' range is the safe side."""
    h, v, source_h, source_v, _, _ = noise
    if v is None or source_h == source_v == "supplied":
        return h, v
    least = (h if h > v else v) / MAX_RATIO * (1 + 1e-9)
    if h >= least and v >= least:
        return h, v
    notes.append(_APART)
    return max(h, least), max(v, least)
