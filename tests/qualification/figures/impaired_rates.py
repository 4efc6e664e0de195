"""The true false-alarm rate over the one asked for, by impairment and band: `make impaired-rates`."""

import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from qualification.figures.clutter import DWELLS, dwell
from rvpsim.emulator import Echo, Impairments
from rvpsim.emulator.receiver import shaped_noise, spoil
from rvpsim.emulator.synthesis import echo_samples, noise_samples
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.pipeline.processor import Processor
from rvpsim.study.real_radar import RATIO

PFA, GATES, RADIALS = 1e-3, 2000, 100

BANDS = {"S": DWELLS["KOUN, surveillance"], "C": DWELLS["C band"], "X": DWELLS["X band"]}
_FILTERS = {"noise": "estimate", "clutter": "auto", "interference": "filter"}
SETTINGS: dict[str, dict[str, Any]] = {
    "plain": {"detector": "uniform-sum"},
    "filters": {"detector": "uniform-sum", **_FILTERS},
    "pooled": {"detector": "pooled", **_FILTERS},
}
_BURSTS: dict[str, Any] = {"interference_db": 20, "interference_share": 0.05, "interference_gates": 120}
IMPAIRMENTS = {
    "None": Impairments(),
    "Header's noise 0.35 dB low": Impairments(noise_header_error_db=-0.35),
    "Clutter of 5 dB": Impairments(clutter_db=5),
    "Clutter of 20 dB": Impairments(clutter_db=20),
    "Clutter of 50 dB": Impairments(clutter_db=50),
    "Pulses of 20 dB on 0.1 % of samples": Impairments(interference_db=20),
    "Bursts of 20 dB on 5 % of samples": Impairments(**_BURSTS),
    "Those bursts in 40 dB of clutter": Impairments(clutter_db=40, **_BURSTS),
    "Common noise of 6 dB": Impairments(common_noise_db=6),
    "DC offset as strong as the noise": Impairments(dc_offset_db=0),
    "Gates correlated by 0.5": Impairments(noise_gate_correlation=0.5),
    "Gates correlated by 0.83": Impairments(noise_gate_correlation=0.83),
    "Kurtosis 2.15": Impairments(noise_kurtosis=2.15),
    "V dead": Impairments(dead_channel="v"),
}


def impaired(rng: np.random.Generator, info: RadialInfo, faults: Impairments) -> tuple[Radial, int]:
    """A radial with no weather, and how many of its first gates to count. Clutter fills only those."""
    h, v = (shaped_noise(rng, noise_samples(rng, info.pulses, info.gates, n), faults) for n in (1.0, RATIO))
    counted = info.gates
    if faults.clutter_db is not None:
        counted //= 2  # The rest is left for the noise estimate.
        powers = np.full(counted, 10 ** (faults.clutter_db / 10))
        land = echo_samples(rng, info, Echo.of(powers, width_m_s=faults.clutter_width_m_s, rhohv=0.8))
        h[:, :counted] += land[0]
        v[:, :counted] += land[1]
    spoil(rng, info, (1.0, RATIO), faults, h, v)
    stated = 10 ** (faults.noise_header_error_db / 10)
    header: dict[str, Any] = info.header() | {"noise_h": stated, "noise_v": RATIO * stated}
    return Radial(h=h, v=v, **header), counted


def ratios(band: RadialInfo, faults: Impairments, radials: int) -> dict[str, tuple[float, bool]]:
    """For each of `SETTINGS`, the rate over `PFA`, and whether most radials carried a note."""
    rng, info = np.random.default_rng(0), dwell(band.pulses, 1e3 * band.prt_s, 100 * band.wavelength_m, GATES)
    processors = {name: Processor(pfa=PFA, **options) for name, options in SETTINGS.items()}
    alarms, noted, gates = Counter[str](), Counter[str](), 0
    for _ in range(radials):
        radial, counted = impaired(rng, info, faults)
        gates += counted
        for name, processor in processors.items():
            result = processor.process(radial)
            alarms[name] += int(result.significant[:counted].sum())
            noted[name] += bool(result.notes)
    return {name: (alarms[name] / gates / PFA, 2 * noted[name] > radials) for name in processors}


def table(radials: int = RADIALS) -> Iterator[str]:
    """The lines of a Markdown table."""
    yield f"| impairment | {' | '.join(f'{band}, {name}' for band in BANDS for name in SETTINGS)} |"
    yield "|---" * (1 + len(BANDS) * len(SETTINGS)) + "|"
    for name, faults in IMPAIRMENTS.items():
        cells = (cell for band in BANDS.values() for cell in ratios(band, faults, radials).values())
        texts = (f"{ratio:.{2 if ratio < 10 else 0}f}{' †' * noted}" for ratio, noted in cells)
        yield f"| {name} | {' | '.join(texts)} |"


if __name__ == "__main__":
    for line in table(*map(int, sys.argv[1:])):
        print(line, flush=True)
