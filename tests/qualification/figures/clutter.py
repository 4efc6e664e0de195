"""The figures of docs/clutter.md, from synthetic radials. `make clutter` prints them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from qualification.cases import NOTHING
from qualification.conditions import S_LONG, C, S, W, X, run
from qualification.generators.flaws import PhaseJitter
from qualification.generators.surface import Ground, Trees
from qualification.generators.weather import ClearAir, StillSnow
from qualification.radar import Radar
from rvpsim.dsp.clutter.design import design_for
from rvpsim.emulator import Echo
from rvpsim.emulator.synthesis import noise_samples
from rvpsim.model.arrays import Mask
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.pipeline.processor import Processor
from rvpsim.study.rates import true_pfa
from rvpsim.study.real_radar import (
    RATIO,
    synthesise,
    weather_bias,
)

WIDTH_M_S = Options.clutter_width_m_s


def dwell(pulses: int, prt_ms: float, wavelength_cm: float, gates: int = 4000, **more: Any) -> RadialInfo:
    more |= {"prt_s": prt_ms / 1e3, "wavelength_m": wavelength_cm / 100, "noise_h": 1.0, "noise_v": RATIO}
    return RadialInfo(pulses=pulses, gates=gates, **more)


DWELLS = {
    "KOUN, surveillance": dwell(17, 3.1067, 11.08),
    "KOUN, Doppler": dwell(52, 0.9867, 11.08, snr_threshold_db=3.5),
    "C band": dwell(50, 1, 5.3),
    "X band": dwell(64, 0.5, 3.2),
}


def clutter(info: RadialInfo, cnr_db: float) -> Echo:
    return Echo.of(np.full(info.gates, 10 ** (cnr_db / 10)), width_m_s=WIDTH_M_S, rhohv=0.8)


def pulses_hit(rng: np.random.Generator, info: RadialInfo, count: int) -> Mask:
    """So many pulses of each gate."""
    return np.asarray(rng.random((info.pulses, info.gates)).argsort(axis=0) < count)


def bursts(rng: np.random.Generator, info: RadialInfo, share: float, length: int = 120) -> Mask:
    """Runs of gates that cover about a share of the samples."""
    starts = np.cumsum(rng.random((info.pulses, info.gates + length)) < -math.log1p(-share) / length, axis=1)
    return np.asarray(starts[:, length:] > starts[:, :-length])


def interfere(rng: np.random.Generator, radial: Radial, hits: Mask, inr_db: float, steady: bool) -> Radial:
    """The radial with one interferer in both channels, whose amplitude is `steady` or like noise's."""
    assert radial.v is not None
    wave = noise_samples(rng, *hits.shape)
    wave *= hits * 10 ** (inr_db / 20) / (abs(wave) if steady else 1)
    return radial.with_samples(radial.h + wave, radial.v + wave * RATIO**0.5)


SCENES = {
    "ground": (ClearAir(), Ground(50), NOTHING),
    "ground with 1° of jitter": (ClearAir(), Ground(50), PhaseJitter(1)),
    "trees in a breeze": (ClearAir(), Trees(50, 8), NOTHING),
    "trees in a gale": (ClearAir(), Trees(30, 4.3), NOTHING),
    "snow, 0.5 m/s wide": (StillSnow(20, 0, 0.5), NOTHING, NOTHING),
    "snow, 0.33 m/s wide": (StillSnow(20, 0, 0.33), NOTHING, NOTHING),
}


def wrong_share(radar: Radar, *ingredients: Any) -> float:
    """On the operational settings, the share of the ground published, or else of the weather lost."""
    seen = run(radar, *ingredients, radials=6)
    kept, is_ground = seen.operational["kept"], seen.truth["ground"] > 0
    return float(kept[is_ground].mean() if is_ground.any() else 1 - kept[seen.truth["power"] > 0].mean())


def _choice_report() -> Iterator[str]:
    yield f"| dwell | channels | {' | '.join(SCENES)} |"
    for radar, channels in product((Radar("S", 1e-3, 16), S_LONG, S, C, X, W), (2, 1)):
        shares = (wrong_share(replace(radar, channels=channels), *scene) for scene in SCENES.values())
        name = f"{radar.band}, {radar.pulses} × {1e3 * radar.prt_s:g} ms"
        yield f"| {name} | {channels} | {' | '.join(f'{100 * share:.1f}' for share in shares)} |"


def _restoration_report() -> Iterator[str]:
    for info, velocity in product((DWELLS["KOUN, Doppler"], DWELLS["C band"]), (0, 2, 4, 8)):
        for cnr_db, restore in ((40, False), (40, True), (-math.inf, True)):
            biases = np.round(weather_bias(info, "auto", velocity, cnr_db, 4, restore), 2)
            yield f"{info.pulses} pulses, {velocity} m/s, clutter {cnr_db} dB, restore {restore}: {biases}"


def _rate_report() -> Iterator[str]:
    for name, detector in product(("KOUN, surveillance", "C band", "X band"), ("uniform-sum", "hybrid")):
        info = DWELLS[name]
        for noise_v in (RATIO, None):
            plain, *rungs = (
                true_pfa(info.pulses, 1.0, noise_v, detector=detector, removed=removed).value
                for removed in (0, *design_for(info, WIDTH_M_S).ladder)
            )
            ratios = np.round(np.array(rungs) / plain, 2)
            yield f"{name}, {detector}, V noise {noise_v}: PFA by filter, over the unfiltered {ratios}"


def _interference_report() -> Iterator[str]:
    rng = np.random.default_rng(0)
    cases: list[tuple[Any, float, float]] = [
        (pulses_hit, *each) for each in product((1, 2), (10, 15, 20, 30))
    ]
    cases += [(bursts, *each) for each in (*product((0.05, 0.2), (10, 20)), (0.4, 20))]
    for name, (where, amount, inr_db) in product(("KOUN, surveillance", "KOUN, Doppler"), cases):
        info, shares = DWELLS[name], []
        for echoes, options in (
            ((), {"receiver_checks": False}),  # They would take a hit in every gate for a jammer.
            ((), {"interference": "filter"}),
            ((clutter(info, 40),), {"interference": "filter", "clutter": "auto"}),
        ):
            processor, passed = Processor(**options), []
            for _ in range(5):
                radial, hits = synthesise(rng, info, *echoes), where(rng, info, amount)
                passed.append(
                    processor.process(interfere(rng, radial, hits, inr_db, where is pulses_hit)).significant
                )
            shares.append(float(f"{np.mean(passed):.2g}"))
        yield f"{name}, {where.__name__} {amount} at {inr_db} dB: unfiltered, filtered, in clutter {shares}"


if __name__ == "__main__":
    for report in (_choice_report, _restoration_report, _rate_report, _interference_report):
        for line in report():
            print(line, flush=True)
