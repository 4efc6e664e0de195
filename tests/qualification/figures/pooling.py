"""What `pooled` does to synthetic noise and weak echo. `make pooled` prints the figures in the docs."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rvpsim.emulator.synthesis import Echo, echo_samples, noise_samples
from rvpsim.model.arrays import Doubles
from rvpsim.model.fields import Detection
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.processor import Processor
from rvpsim.study.scenario import Scenario
from rvpsim.thresholds.problem import KOUN_PRT_S, KOUN_RATIO, KOUN_WAVELENGTH_M

ONE_POLE, TWO_TAPS = tuple(0.5 ** np.arange(12)), (1.0, 1.0)
"""Receiver filters that both correlate neighbouring gates by 0.5. Two gates apart, they give 0.25 and 0."""

_STREAM = 2**21
_STRIPES = np.resize(np.repeat([10**3.5, 0, 0, 0], 8), 16_384)


def noise_radials(
    count: int,
    pulses: int = 17,
    gates: int = 1862,
    *,
    dual: bool = True,
    taps: Sequence[complex] = (1.0,),
    low_db: float = 0.0,
    seed: int = 0,
) -> Iterator[Radial]:
    """Radials of noise behind a filter along range, which state their noise `low_db` too low.

    Each pulse is cut from one long stream at a random place, which is ten times as fast as new draws.
    """
    rng = np.random.default_rng(seed)
    stream = np.convolve(noise_samples(rng, 1, _STREAM)[0], taps, "valid")
    stream = ((stream - stream.mean()) / stream.std()).astype(np.complex64)
    h, v = (sliding_window_view(stream * np.float32(power**0.5), gates) for power in (1, KOUN_RATIO))
    noise = 10 ** (-low_db / 10)
    for _ in range(count):
        starts = rng.choice(len(h) // 64, (2, pulses), replace=False) * 64 + rng.integers(64)
        yield Radial(
            h=h[starts[0]],
            v=v[starts[1]] if dual else None,
            noise_h=noise,
            noise_v=noise * KOUN_RATIO,
            prt_s=KOUN_PRT_S * 17 / pulses,
            wavelength_m=KOUN_WAVELENGTH_M,
        )


def with_echo(
    radials: Iterator[Radial], snr: Doubles, velocity_m_s: float, width_m_s: float
) -> Iterator[Radial]:
    """The same radials, with an echo of this linear SNR in their first gates."""
    rng = np.random.default_rng(1)
    for radial in radials:
        info = RadialInfo.from_checked(radial.header() | {"gates": len(snr)})
        echo = echo_samples(rng, info, Echo.of(snr, velocity_m_s, width_m_s, 1.0, 0.98, 30.0))
        for samples, added in zip((radial.h, radial.v), echo, strict=True):
            if samples is not None:
                samples[:, : len(snr)] += added
        yield radial


def pass_rates(radials: Iterator[Radial], **options: Any) -> tuple[Doubles, Doubles]:
    """By gate, the share of radials in which `pooled` passes it alone, and in which it pools it."""
    processor, count = Processor("pooled", **options), 0
    kept: Any = 0
    pooled: Any = 0
    for radial in radials:
        result = processor.process(radial, Context())
        kept, count = kept + result.significant, count + 1
        pooled = pooled + (result.detection == Detection.POOLED.value)
    return (kept - pooled) / count, pooled / count


class Quality(NamedTuple):
    """The moments of POOLED gates. `own_sd_m_s` is what the same gates would give from their own samples."""

    pod: float
    power_bias_db: float
    velocity_sd_m_s: float
    own_sd_m_s: float


def pooled_quality(scenario: Scenario, snr_db: float) -> Quality:
    """In extended echo 2 m/s wide."""
    processor, nyquist_m_s = Processor("pooled"), scenario.info().nyquist_m_s
    kept, powers, errors = 0, [], []
    for gates in scenario.gates(2.0, 1.0, extended=True):
        h, v = gates.samples(snr_db, scenario.noise_ratio)
        result = scenario.process(processor, h, v)
        pooled = result.detection == Detection.POOLED
        own = -nyquist_m_s / np.pi * np.angle(np.sum(h[:-1].conj() * h[1:] + v[:-1].conj() * v[1:], axis=0))
        errors.append((np.array([result.fields["VRADH"], own]) - gates.velocity_m_s)[:, pooled])
        powers.append(np.nan_to_num(10 ** (result.fields["SNRH"][pooled] / 10)))
        kept += int(result.significant.sum())
    wrapped = (np.hstack(errors) + nyquist_m_s) % (2 * nyquist_m_s) - nyquist_m_s
    bias_db = 10 * np.log10(np.hstack(powers).mean()) - snr_db
    return Quality(kept / scenario.trials, float(bias_db), *wrapped.std(axis=1).tolist())


_CLEAR_AIR: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "17 pulses": ({}, {}),
    "52 pulses": ({"pulses": 52, "gates": 591}, {}),
    "3 pulses": ({"pulses": 3}, {}),
    "one channel": ({"dual": False}, {}),
    "estimated noise": ({}, {"noise": "estimate"}),
    "every gate filtered": ({}, {"clutter": "range"}),
    "correlated 0.5, one pole": ({"taps": ONE_POLE}, {}),
    "correlated 0.5, two taps": ({"taps": TWO_TAPS}, {}),
    "correlated 0.24": ({"taps": (1, 0.256)}, {}),
    "correlated 0.5, filtered": ({"taps": ONE_POLE}, {"clutter": "range"}),
}


def _report() -> None:
    def show(name: str, rates: tuple[Doubles, Doubles], pfa: float, radials: int) -> None:
        alone, pooled = (float(rate.mean()) for rate in rates)
        count = round((alone + pooled) * radials * len(rates[0]))
        shares = f"{(alone + pooled) / pfa:.2f} of {pfa:g} ({pooled / pfa:.2f} pooled)"
        print(f"{name}: {count} alarms, {shares}", flush=True)

    for pulses, prt_s, snr_db in ((17, KOUN_PRT_S, -5.4), (52, 986.7e-6, -9.8)):
        print(pulses, "pulses:", pooled_quality(Scenario(pulses=pulses, prt_s=prt_s, trials=50_000), snr_db))
    edge = np.add(*pass_rates(with_echo(noise_radials(200, gates=16_384), _STRIPES, 5, 2))).reshape(-1, 4, 8)
    print(f"beside 35 dB: {edge[:, 1::2].mean():.4f} within 8 gates, {edge[:, 2].mean():.1g} beyond")
    for name, (noise, options) in _CLEAR_AIR.items():
        radials = 10**7 // noise.get("gates", 1862)
        show(name, pass_rates(noise_radials(radials, **noise), pfa=1e-4, **options), 1e-4, radials)
    show("24 gates", pass_rates(noise_radials(40_000, gates=24), pfa=1e-3, edge_pfa=0.05), 1e-3, 40_000)
    for pulses, low_db, radials in ((17, 0.0, 150_000), (17, 0.1, 30_000), (52, 0.1, 20_000)):
        rates = pass_rates(noise_radials(radials, pulses, low_db=low_db))
        show(f"{pulses} pulses, noise {low_db:g} dB low", rates, 1.2e-6, radials)


if __name__ == "__main__":
    _report()
