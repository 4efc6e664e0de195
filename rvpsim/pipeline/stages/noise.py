"""Which noise power a radial is processed with: an estimate, a recent one, the supplied one or a bound."""

import math
from statistics import median

from rvpsim.dsp.core import PH, PV
from rvpsim.dsp.noise import estimate_noise, noise_bound, noise_flops
from rvpsim.model.arrays import Floats
from rvpsim.model.radial import Radial
from rvpsim.model.result import NoiseSource
from rvpsim.pipeline.history import Context
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.problem import MAX_RATIO

Noise = tuple[float, float | None, NoiseSource, NoiseSource | None, float | None, float | None]
"""The noise fields of a `Result`, in its order: the powers, sources and mismatches of H and V."""


class ChooseNoise(Stage):
    def run(self, work: Work) -> None:
        radial, dual, always = work.radial, work.v is not None, self.options.noise == "estimate"
        noise_h, noise_v = radial.noise_h, radial.noise_v if dual else None
        if always or work.context.sample_noise or noise_h is None or (dual and noise_v is None):
            noise = choose_noise(radial, work.core, work.context, always, work.notes)
            work.noise_h, work.noise_v, work.noise_source_h, work.noise_source_v = noise[:4]
            work.noise_mismatch_h_db, work.noise_mismatch_v_db = noise[4:]
            work.censor_noise = censoring_noise(noise, work.notes)
            work.flops += noise_flops(dual) * radial.gates
        else:
            work.noise_h, work.noise_v = work.censor_noise = noise_h, noise_v
            work.noise_source_v = "supplied" if dual else None


def choose_noise(
    radial: Radial, core: Floats, context: Context, always_estimate: bool, notes: list[str]
) -> Noise:
    """Estimate the noise, and pick each channel's best source. A poor one is explained in `notes`."""
    pulses, dual = radial.pulses, radial.v is not None
    found = estimate_noise(core, pulses, dual)
    h, source_h, mismatch_h_db = _choose(
        PH, found.h, context.recent_h, radial.noise_h, core, pulses, always_estimate, notes
    )
    if not dual:
        return h, None, source_h, None, mismatch_h_db, None
    v, source_v, mismatch_v_db = _choose(
        PV, found.v, context.recent_v, radial.noise_v, core, pulses, always_estimate, notes
    )
    return h, v, source_h, source_v, mismatch_h_db, mismatch_v_db


def _choose(
    row: int,
    found: float | None,
    recent: tuple[float, ...],
    supplied: float | None,
    core: Floats,
    pulses: int,
    always_estimate: bool,
    notes: list[str],
) -> tuple[float, NoiseSource, float | None]:
    mismatch_db = 10 * math.log10(found / supplied) if found and supplied else None
    if supplied and not always_estimate:
        return supplied, "supplied", mismatch_db
    if found:
        return found, "estimate", mismatch_db
    if recent:
        return median(recent), "recent", None
    cause = f"too few gates of pure noise in {'H' if row == PH else 'V'}, and no recent estimate"
    if supplied:
        notes.append(f"{cause}: used the supplied noise")
        return supplied, "supplied", None
    notes.append(f"{cause}: used an upper bound")
    return noise_bound(core[row], pulses), "bound", None


def censoring_noise(noise: Noise, notes: list[str]) -> tuple[float, float | None]:
    """The H and V noise for the detector. Raising the smaller into the thresholds' range is the safe side."""
    h, v, source_h, source_v, _, _ = noise
    if v is None or source_h == source_v == "supplied":
        return h, v
    least = (h if h > v else v) / MAX_RATIO * (1 + 1e-9)
    if h >= least and v >= least:
        return h, v
    notes.append(
        f"the H and V noise are over {MAX_RATIO:g} times apart: the smaller was raised for censoring"
    )
    return max(h, least), max(v, least)
