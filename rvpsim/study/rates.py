"""The false-alarm rate of a detector as configured: worked out, and counted."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincc

from rvpsim.censor import make_detector
from rvpsim.dsp.clutter_design import design_for
from rvpsim.emulator.synthesis import noise_samples
from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles
from rvpsim.model.options import MAX_PFA, MIN_PFA, Options
from rvpsim.model.radial import MAX_GATES, MIN_PULSES, Radial, RadialInfo, Waveform
from rvpsim.pipeline.processor import Processor
from rvpsim.thresholds.filtered import MOST_REMOVED, FilteredSurface
from rvpsim.thresholds.lookup import generated_threshold
from rvpsim.thresholds.power import filtered_threshold_db
from rvpsim.thresholds.problem import (
    KOUN_PRT_S,
    KOUN_WAVELENGTH_M,
    MAX_RATIO,
    MIN_RATIO,
    Estimate,
    NoiseSum,
    check_pulses,
    generator,
    noise_ratio,
)
from rvpsim.thresholds.store import Store


def true_pfa(
    pulses: int,
    noise_h: float = 1.0,
    noise_v: float | None = 1.0,
    *,
    detector: str = "hybrid",
    waveform: Waveform = "surveillance",
    snr_threshold_db: float | None = None,
    prt_s: float = KOUN_PRT_S,
    wavelength_m: float = KOUN_WAVELENGTH_M,
    removed: int = 0,
    **options: Any,
) -> Estimate:
    """The share of noise gates that a detector passes, with its standard error, if the noise is known.

    `options` are those of `Processor`, such as `pfa` and `weights`. With a number of terms `removed`, the
    rate is that of gates so filtered. `clutter="range"` takes the fewest that suit the dwell, as it does from
    noise. It is before any despeckling, and before the interference filter, which lowers it a little.
    """
    check_pulses(pulses, removed)
    info = RadialInfo(
        pulses=pulses,
        gates=1,
        prt_s=prt_s,
        wavelength_m=wavelength_m,
        noise_h=noise_h,
        noise_v=noise_v,
        waveform=waveform,
        snr_threshold_db=snr_threshold_db,
    )
    chosen = Options.of(detector=detector, **options)
    if not removed and chosen.clutter == "range":
        removed = min(design_for(info, chosen.clutter_width_m_s, chosen.clutter_order).ladder, default=0)
    if removed:
        raised = filtered_threshold_db(pulses, removed, info.threshold_db)
        info = RadialInfo.from_checked(info.header() | {"snr_threshold_db": raised})
    return Estimate(*make_detector(chosen, Store()).true_pfa(info, noise_h, noise_v, removed))


def count_false_alarms(
    processor: Processor,
    gates: int,
    pulses: int,
    noise_h: float = 1.0,
    noise_v: float | None = 1.0,
    seed: int = 0,
    advance: Callable[[int], object] = lambda gates: None,
    **info: Any,
) -> int:
    """How many of so many gates of synthetic noise come out of `processor` as significant.

    `info` describes the radials further, and `advance` is told of each one's gates.
    """
    check_pulses(pulses)
    noise_ratio(noise_h, noise_v)
    if gates < 1:
        raise InputError(f"gates must be 1 or more, not {gates}")
    rng = generator(seed)
    info = {"prt_s": KOUN_PRT_S, "wavelength_m": KOUN_WAVELENGTH_M} | info
    step, alarms = min(MAX_GATES, 2**17 // pulses), 0
    for start in range(0, gates, step):
        size = min(step, gates - start)
        h = noise_samples(rng, pulses, size, noise_h)
        v = None if noise_v is None else noise_samples(rng, pulses, size, noise_v)
        radial = Radial(h=h, v=v, noise_h=noise_h, noise_v=noise_v, **info)
        alarms += int(processor.process(radial).significant.sum())
        advance(size)
    return alarms


def verify_filtered(count: int, seed: int = 0, precision: float = 0.01, most_pulses: int = 256) -> Doubles:
    """The true rate over the one asked for, at random places of the shipped fit for filtered noise."""
    from rvpsim.thresholds.solve.conditional import false_alarm_rate

    rng, ratios = generator(seed), list[float]()

    def log_uniform(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    while len(ratios) < count:
        pulses, removed = round(log_uniform(4, most_pulses)), round(log_uniform(1, MOST_REMOVED))
        if pulses - removed >= MIN_PULSES and FilteredSurface.covers(pulses, removed):
            ratio = None if len(ratios) % 4 == 3 else log_uniform(MIN_RATIO, MAX_RATIO)
            noise, pfa = NoiseSum(pulses, ratio, removed=removed), log_uniform(MIN_PFA / 2, MAX_PFA)
            level = generated_threshold(pulses, ratio, pfa, removed)
            ratios.append(false_alarm_rate(noise, level, rng, precision).value / pfa)
    return np.array(ratios)


def count_agrees(alarms: int, gates: int, stated: Estimate) -> bool:
    """Whether the stated rate gives a count this far out, on its side, at least one time in 2000."""
    least, most = (gates * max(stated.value + sign * 2 * stated.error, 0) for sign in (-1, 1))
    as_many = gammainc(alarms, most) if alarms else 1.0
    return bool(min(as_many, gammaincc(alarms + 1, least)) >= 5e-4)


if __name__ == "__main__":
    errors = 100 * abs(verify_filtered(100, seed=1) - 1)
    print(
        f"the fit for filtered noise misses its rate by under {np.quantile(errors, 0.95):.1f} % at 95 of 100"
    )
    print(f"places, and by {errors.max():.1f} % at worst")
