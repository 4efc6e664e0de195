"""The false-alarm rate of a detector as configured: worked out, and counted."""

from collections.abc import Callable
from typing import Any

from scipy.special import gammainc, gammaincc

from rvpsim.censor import make_detector
from rvpsim.dsp.clutter.design import design_for
from rvpsim.emulator.synthesis import noise_samples
from rvpsim.errors import InputError
from rvpsim.model.options import Options
from rvpsim.model.radial import MAX_GATES, Radial, RadialInfo, Waveform
from rvpsim.pipeline.processor import Processor
from rvpsim.thresholds.power import filtered_threshold_db
from rvpsim.thresholds.problem import (
    KOUN_PRT_S,
    KOUN_WAVELENGTH_M,
    Estimate,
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


def count_agrees(alarms: int, gates: int, stated: Estimate) -> bool:
    """Whether the stated rate gives a count this far out, on its side, at least one time in 2000."""
    least, most = (gates * max(stated.value + sign * 2 * stated.error, 0) for sign in (-1, 1))
    as_many = gammainc(alarms, most) if alarms else 1.0
    return bool(min(as_many, gammaincc(alarms + 1, least)) >= 5e-4)
