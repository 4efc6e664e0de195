"""Experiments on synthetic radials with a real radar's faults: wrong noise, the sun and ground clutter."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rvpsim.dsp.clutter.regression import default_order, remove_polynomial
from rvpsim.emulator import Echo, Emulator, Impairments, load_scene
from rvpsim.emulator.synthesis import echo_samples, noise_samples
from rvpsim.model.arrays import Doubles
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.processor import Processor

RATIO = 0.8269
_KOUN: dict[str, Any] = {"wavelength_m": 0.1108, "noise_h": 1.0, "noise_v": RATIO}
SURVEILLANCE = RadialInfo(pulses=17, gates=1862, prt_s=3106.7e-6, **_KOUN)
DOPPLER = RadialInfo(pulses=52, gates=591, prt_s=986.7e-6, waveform="doppler", **_KOUN)

STORMS: dict[str, Callable[[Doubles], Doubles]] = {
    "none": lambda x: np.full_like(x, -np.inf),
    "round, 30 dB to −15 dB": lambda x: 30 - 45 * x**2,
    "peaked, 30 dB to −20 dB": lambda x: 30 - 50 * abs(x),
    "faint, 10 dB to −20 dB": lambda x: 10 - 30 * abs(x),
    "20 dB in a skirt of −10 dB": lambda x: np.where(abs(x) < 0.5, 20.0, -10.0),
}
"""SNR in dB from one edge of a storm, at −1, to the other, at 1."""


def synthesise(rng: np.random.Generator, info: RadialInfo, *echoes: Echo, noise: float = 1.0) -> Radial:
    """A radial of echoes in white noise, which is `noise` times as strong as the header says."""
    h, v = (noise_samples(rng, info.pulses, info.gates, noise * power) for power in (1.0, RATIO))
    for echo in echoes:
        echo_h, echo_v = echo_samples(rng, info, echo)
        h, v = h + echo_h, v + echo_v
    return Radial(h=h, v=v, **info.header())


def estimates(storm: str, radials: int, seed: int = 0) -> Doubles:
    """The H and V noise found in surveillance radials that a storm half fills, shaped (radials, 2)."""
    rng, processor, found = np.random.default_rng(seed), Processor(noise="estimate"), []
    for _ in range(radials):
        x = 4 * np.linspace(0, 1, SURVEILLANCE.gates) - rng.uniform(1, 3)
        snr = np.where(abs(x) <= 1, 10 ** (STORMS[storm](x) / 10), 0)
        result = processor.process(synthesise(rng, SURVEILLANCE, Echo.of(snr, 5.0, 2.0, 1.0, 0.96, 30 * x)))
        found.append((result.noise_h, result.noise_v))
    return np.array(found)


def false_alarms(
    processor: Processor, info: RadialInfo, noises: Doubles, seed: int = 0
) -> tuple[float, float]:
    """The mean PFA, and its standard error, of radials whose headers give each row of `noises` in turn.

    This is importance sampling through the whole processor: the noise is made stronger, so that it often
    passes, and each gate that does counts for its likelihood ratio.
    """
    rng, gain, rates = np.random.default_rng(seed), 1 + 2.6 / math.sqrt(info.pulses), []
    for noise_h, noise_v in noises:
        loud = synthesise(rng, info, noise=gain)
        assert loud.v is not None
        radial = loud.with_samples(loud.h, loud.v, noise_h=noise_h, noise_v=noise_v)
        passed = processor.process(radial, Context()).significant
        energy = (abs(loud.h[:, passed]) ** 2 + abs(loud.v[:, passed]) ** 2 / RATIO).sum(axis=0, dtype=float)
        rates.append(np.exp(2 * info.pulses * math.log(gain) - energy * (1 - 1 / gain)).sum() / info.gates)
    return float(np.mean(rates)), float(np.std(rates) / math.sqrt(len(rates)))


def true_noise(radials: int) -> Doubles:
    """The `noises` of a header that is right."""
    return np.tile([1.0, RATIO], (radials, 1))


def flood(impairments: Impairments, turns: int, scene: str = "storm") -> dict[str, int]:
    """Echo-free gates in turns of the lowest sweep, and how many of them each noise mode lets pass."""
    emulator = Emulator(load_scene(scene), impairments=impairments)
    scan = emulator.scene.scan
    processors = {mode: Processor(noise=mode) for mode in ("supplied", "estimate")}
    counts = dict.fromkeys(("gates", *processors), 0)
    for info in (info for info in scan if info.sweep == scan[0].sweep):
        free = emulator.echo_free(info)
        for turn in range(turns):
            radial = emulator.radial(info.seq + turn * len(scan))
            counts["gates"] += int(free.sum())
            for mode, processor in processors.items():
                counts[mode] += int(processor.process(radial).significant[free].sum())
    return counts


def suppression_db(info: RadialInfo, width_m_s: float, order: int | None = None) -> float:
    """How much weaker the filter leaves clutter of a given spectrum width."""
    echo = Echo.of(np.ones(16_000), width_m_s=width_m_s)
    h, _ = echo_samples(np.random.default_rng(0), info, echo)
    left = remove_polynomial(h, default_order(info.pulses) if order is None else order)
    return float(10 * np.log10(np.mean(abs(h) ** 2) / np.mean(abs(left) ** 2)))


class Bias(NamedTuple):
    power_db: float
    velocity_m_s: float
    width_m_s: float


def weather_bias(
    info: RadialInfo,
    mode: str,
    velocity_m_s: float,
    clutter_db: float,
    radials: int = 8,
    restore: bool = True,
) -> Bias:
    """What a clutter mode does to weather of 20 dB and 2 m/s width, against no clutter and no filter."""
    rng, ones = np.random.default_rng(0), np.ones(info.gates)
    weather = Echo.of(100 * ones, velocity_m_s, 2.0, 1.0, 0.98)
    clutter = Echo.of(10 ** (clutter_db / 10) * ones, width_m_s=0.28, rhohv=0.8)

    def means(processor: Processor, *echoes: Echo) -> Doubles:
        fields = [processor.process(synthesise(rng, info, *echoes)).fields for _ in range(radials)]
        snr_db, velocity, width = (np.array([f[name] for f in fields]) for name in ("SNRH", "VRADH", "WRADH"))
        error = (velocity - velocity_m_s + info.nyquist_m_s) % (2 * info.nyquist_m_s) - info.nyquist_m_s
        power_db = 10 * np.log10(np.nan_to_num(10 ** (snr_db / 10)).mean())
        return np.array([power_db, np.nanmean(error), np.nanmean(width)])

    filtering = Processor(clutter=mode, clutter_restore=restore)
    return Bias(*(means(filtering, weather, clutter) - means(Processor(), weather)).tolist())
