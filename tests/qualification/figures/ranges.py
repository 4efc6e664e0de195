"""The figures of docs/compression.md and docs/oversampling.md.

python -m qualification.figures.ranges sidelobes|scatter|rates|speed
"""

import sys
import time

import numpy as np

from qualification import range_waveforms as waves
from qualification.echoes import Echo, white
from qualification.radar import Radar
from rvpsim import Processor

X_BAND = Radar("X", 1e-3, 32)
S_BAND = Radar("S", 3.1e-3, 17)
CORE_GATE, SAMPLES = 480, 1000


def beside_core(result):
    """Whether each gate within a pulse length of the core, and outside its main lobe, was published."""
    apart = abs(np.arange(len(result.detection)) - CORE_GATE)
    return result.significant[(apart > waves.MAIN_LOBE) & (apart < waves.CHIRP_SAMPLES)]


def core(snr_db, velocity_m_s=4.0, width_m_s=2.0):
    return Echo(np.array([CORE_GATE]), snr_db, velocity_m_s, width_m_s)


def sidelobes(rng, radials=200):
    for name, settings in waves.FILTERS.items():
        processors = {
            "uncensored": Processor(sidelobe_pfa=1, **settings),
            "default": Processor(**settings),
            "operational": Processor.from_settings("operational", **settings),
            "replica_error": Processor(replica_error=0.05, **settings),
        }
        for snr_db, width_m_s, error in ((55, 2, 0), (80, 0.01, 0), (55, 2, 0.05), (80, 0.01, 0.05)):
            passed = {key: [] for key in processors}
            for _ in range(radials // (4 if error else 1)):
                sent = settings["replica"] * (1 + error * white(rng, waves.CHIRP_SAMPLES))
                echoes = [core(snr_db, rng.uniform(-8, 8), width_m_s)]
                radial = waves.as_radial(X_BAND, waves.long_pulse(rng, X_BAND, echoes, sent, SAMPLES))
                for key, processor in processors.items():
                    passed[key] += list(beside_core(processor.process(radial)))
            shares = ", ".join(f"{key} {np.mean(each):.2g}" for key, each in passed.items())
            print(f"{name}; {snr_db} dB, {width_m_s} m/s, error {error}: {shares}")
        for under_db in range(10, 41, 5):
            kept = []
            for _ in range(8):
                echoes = [core(55), Echo(np.arange(SAMPLES), 55 - under_db, 4.0, 2.0)]
                samples = waves.long_pulse(rng, X_BAND, echoes, settings["replica"], SAMPLES)
                result = processors["default"].process(waves.as_radial(X_BAND, samples))
                kept.append(result.significant[CORE_GATE + 5 : CORE_GATE + 25].mean())
            print(f"{name}; echo {under_db} dB under the core, within 25 gates: {np.mean(kept):.2f} kept")


def matched_gain(factor):
    """The SNR of a flat pulse's matched filter over that of one sample, in white noise."""
    places = np.arange(factor)
    return np.linalg.eigvalsh(1 - abs(places[:, None] - places) / factor)[-1]


def scatter_of(result, snr):
    """The bias of reflectivity in dB, and the SD of five fields."""
    ratio, fields = waves.sample_snr(result)[1:] / snr, result.fields
    mean = np.nanmean(ratio)
    spreads = {name: np.nanstd(fields[name][1:]) for name in ("VRADH", "ZDR", "PHIDP", "RHOHV")}
    return {"bias": 10 * np.log10(mean), "DBZH": 10 * np.log10(1 + np.nanstd(ratio) / mean)} | spreads


def even_rain(rng, matched_db, factor, gates, pulse=None, receiver=(1.0,)):
    """A radial of rain in every gate, and the SNR of one of its samples."""
    snr = 10 ** (matched_db / 10) / matched_gain(factor)
    rain = Echo(np.arange(gates * factor), 10 * np.log10(snr), 3.0, 2.0, 1.0, 40.0, 0.98)
    pulse = np.ones(factor) if pulse is None else pulse
    return waves.as_radial(
        S_BAND, waves.oversampled(rng, S_BAND, [rain], gates * factor, pulse, receiver)
    ), snr


def scatter(rng):
    for factor, matched_db in ((5, 0), (5, 5), (5, 10), (5, 20), (5, 30), (4, 30)):
        radial, snr = even_rain(rng, matched_db, factor, 3200)
        found = scatter_of(Processor("none", oversampling=factor).process(radial), snr)
        plain = radial.with_samples(radial.h[:, ::factor], radial.v[:, ::factor])
        single = scatter_of(Processor("none").process(plain), snr)
        print(factor, matched_db, *(f"{key} {single[key]:.3f} → {found[key]:.3f}" for key in found), sep="  ")


def rates(rng, radials=100, pfa=1e-3):
    cases = {name: (settings, (1.0,)) for name, settings in waves.FILTERS.items()}
    cases["oversampled"] = {"oversampling": 5}, (1.0,)
    cases["oversampled, correlated noise"] = {"oversampling": 5}, waves.SMOOTHING_RECEIVER
    cases["nonlinear, oversampling 4"] = waves.FILTERS["nonlinear"] | {"oversampling": 4}, (1.0,)
    for name, (settings, receiver) in cases.items():
        processors = {
            "uniform-sum": Processor("uniform-sum", pfa=pfa, **settings),
            "operational": Processor.from_settings("operational", pfa=pfa, **settings),
        }
        passed, codes = {key: [] for key in processors}, set()
        for _ in range(radials * settings.get("oversampling", 1)):
            radial = waves.as_radial(S_BAND, waves.oversampled(rng, S_BAND, [], 8000, (1.0,), receiver))
            for key, processor in processors.items():
                result = processor.process(radial)
                passed[key].append(result.significant.mean() / pfa)
                codes.update(result.note_codes)
        counted = (f"{key} {np.mean(x):.2f} ± {np.std(x) / len(x) ** 0.5:.2f}" for key, x in passed.items())
        print(f"{name}:", *counted, *sorted(codes), sep="  ")


def speed(rng):
    """A storm over half of the range, and ground clutter, sampled at 4 MHz for the whole PRT."""
    for radar in (Radar("C", 1e-3, 50), Radar("X", 0.5e-3, 64)):
        count = round(radar.prt_s * waves.RATE_HZ)
        storm = np.arange(count // 4, 3 * count // 4)
        echoes = [Echo(storm, 50 * np.hanning(len(storm)), 6.0, 2.0), Echo(np.arange(400), 40, 0.0, 0.2)]
        chirped = waves.long_pulse(rng, radar, echoes, waves.nonlinear_chirp(), count)
        for name, samples, settings in (
            ("compression", chirped, waves.FILTERS["nonlinear"]),
            ("oversampling", waves.oversampled(rng, radar, echoes, count, np.ones(5)), {"oversampling": 5}),
        ):
            radial, seconds = waves.as_radial(radar, samples), []
            processor = Processor.from_settings("operational", **settings)
            for _ in range(60):
                started_s = time.perf_counter()
                processor.process(radial)
                seconds.append(time.perf_counter() - started_s)
            median_s = np.median(seconds[20:])
            print(f"{radar}, {name}: {median_s * 1e3:.1f} ms, {median_s / radial.dwell_s:.0%} of the dwell")


if __name__ == "__main__":
    {each.__name__: each for each in (sidelobes, scatter, rates, speed)}[sys.argv[1]](
        np.random.default_rng(0)
    )
