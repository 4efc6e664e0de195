"""The statistics of a recording's echo-free gates, and the false alarms among them."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from rvpsim.model.arrays import Doubles, Mask, Samples
from rvpsim.model.radial import MAX_GATES, Radial
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.processor import Processor
from rvpsim.thresholds.problem import MIN_RATIO
from rvpsim.workflows.inspection.quiet import Seen

RATES = (1e-2, 1e-3)
HIT = 25.0
"""A sample this many times the noise is interference. Gaussian noise gets there once in 1e11."""
POWER_BINS = np.linspace(0, HIT, 51)

_BATCH_SAMPLES = 50_000


@dataclass
class Alarms:
    """The false alarms of the plain uniform sum, with the header's noise or with the measured one."""

    noise: str
    nominal: float
    gates: int
    counted: int
    rate: float
    error: float


@dataclass
class NoiseReport:
    """A list has a value for each channel. Powers are in the units of I² + Q²."""

    gates: int
    samples: int
    power_db: list[float]
    over_header_db: list[float | None]
    spread_db: float
    """How much the noise wanders, beyond what chance explains."""
    pulse_correlation: list[float]
    range_correlation: list[float]
    hv_correlation: float | None
    dc_share: list[float]
    kurtosis: list[float]
    """E|x|⁴ / P², which is 2 for Gaussian noise."""
    interference_share: float
    false_alarms: list[Alarms]


class NoiseTally:
    """Radials are gathered until they hold enough samples to give their own noise power."""

    def __init__(self) -> None:
        self.gates = self.samples = 0
        self.histogram = np.zeros(len(POWER_BINS) - 1)
        self.levels_db: list[tuple[int, float, float]] = []
        """The first radial of each batch, and its measured and stated H noise."""
        self._sums: dict[str, Doubles] = defaultdict(lambda: np.zeros(2))
        self._alarms: dict[tuple[str, float], list[int]] = defaultdict(lambda: [0, 0])
        self._processors = {
            rate: Processor("uniform-sum", pfa=rate, receiver_checks=False, unfold=False) for rate in RATES
        }
        self._first: Seen | None = None
        self._held: list[tuple[Samples, Mask]] = []

    def add(self, seen: Seen, picked: Mask) -> None:
        if not picked.any():
            return
        if self._first is not None and not _alike(self._first, seen):
            self._flush()
        self._first = self._first or seen
        gates = np.flatnonzero(picked)
        self._held.append((seen.samples[..., gates], np.diff(gates, append=-1) == 1))
        if sum(samples[0].size for samples, _ in self._held) >= _BATCH_SAMPLES:
            self._flush()

    def report(self) -> NoiseReport | None:
        self._flush()
        if not self.gates:
            return None
        sums = self._sums
        channels = np.flatnonzero(sums["samples"])

        def mean(name: str, over: str = "samples") -> list[float]:
            return [float(sums[name][c] / max(sums[over][c], 1)) for c in channels]

        def root(name: str, over: str = "samples") -> list[float]:
            return [math.sqrt(max(value, 0)) for value in mean(name, over)]

        ties = 1 + 2 * max(root("range", "pairs")) ** 2  # Neighbouring gates raise their alarms together.
        alarms = [
            Alarms(
                noise, rate, gates, count, count / gates, math.sqrt(ties * max(count, gates * rate)) / gates
            )
            for (noise, rate), (gates, count) in sorted(self._alarms.items(), key=lambda item: item[0][0])
        ]
        wander = mean("wander")[0] - mean("chance")[0] * ties - mean("drift")[0] ** 2
        return NoiseReport(
            self.gates,
            self.samples,
            mean("db"),
            [db if sums["stated"][c] else None for c, db in enumerate(mean("over_db", "stated"))],
            math.sqrt(max(wander, 0)),
            root("pulse"),
            root("range", "pairs"),
            math.sqrt(max(mean("hv")[1], 0)) if len(channels) == 2 else None,
            [max(share, 0) for share in mean("dc")],
            mean("kurtosis"),
            float(sums["hits"].sum() / sums["samples"].sum()),
            alarms,
        )

    def _flush(self) -> None:
        if self._first is None:
            return
        radial, rough = self._first.radial, self._first.level
        raw, adjacent = (np.concatenate(parts, axis=-1) for parts in zip(*self._held, strict=True))
        self._first, self._held = None, []
        channels, pulses, gates = raw.shape
        count, pairs = pulses * gates, pulses * int(adjacent.sum())
        x = raw * rough[:, None, None].astype(np.float32) ** -0.5
        offset = x.mean(axis=(1, 2), keepdims=True)
        hits = abs(x - offset) ** 2 > HIT
        x = np.where(hits, 0, x - offset)
        power, kept = abs(x) ** 2, count - hits.sum(axis=(1, 2))
        level = np.maximum(power.sum(axis=(1, 2), dtype=float) / np.maximum(kept, 1), 1e-6)
        noise, stated = level * rough, [radial.noise_h, radial.noise_v][:channels]

        def squared(first: Any, second: Any, scale: Any) -> Any:
            """A squared correlation coefficient, less what chance adds to it."""
            terms = first[0].size
            products = (first.conj() * second).sum(axis=(1, 2), dtype=complex)
            return abs(products / (terms * scale)) ** 2 - 1 / terms if terms else 0.0

        db = 10 * np.log10(noise)
        first_db = self.levels_db[0][1] if self.levels_db else db[0]
        drift_db = db[0] - (10 * math.log10(stated[0]) if stated[0] else first_db)
        weighted = {
            "samples": 1.0,
            "db": db,
            "drift": drift_db,
            "wander": drift_db**2,
            "chance": (10 / math.log(10)) ** 2 / count,
            "stated": np.array([value is not None for value in stated]),
            "over_db": np.array(
                [d - 10 * math.log10(s) if s else 0 for d, s in zip(db, stated, strict=True)]
            ),
            "pulse": squared(x[:, :-1], x[:, 1:], level),
            "hv": squared(x[:1], x[-1:], math.sqrt(level[0] * level[-1])),
            "dc": abs(offset.ravel()) ** 2 / level - 1 / count,
            "kurtosis": (power**2).sum(axis=(1, 2), dtype=float) / np.maximum(kept, 1) / level**2,
            "hits": 1 - kept / count,
        }
        for name, value in weighted.items():
            self._sums[name][:channels] += count * value
        self._sums["range"][:channels] += pairs * squared(
            x[..., adjacent], x[..., np.roll(adjacent, 1)], level
        )
        self._sums["pairs"][:channels] += pairs
        self.gates, self.samples = self.gates + gates, self.samples + count
        self.histogram += np.bincount(
            np.minimum(
                power[0].ravel() * np.float32(1 / (POWER_BINS[1] * level[0])), len(self.histogram) - 1
            ).astype(int),
            minlength=len(self.histogram),
        )
        self.levels_db.append((radial.seq, db[0], 10 * math.log10(stated[0]) if stated[0] else math.nan))
        self._count(radial, raw, {"measured": list(noise), "header": stated})

    def _count(self, radial: Radial, samples: Samples, noises: dict[str, list[Any]]) -> None:
        timing: dict[str, Any] = {"prt_s": radial.prt_s, "wavelength_m": radial.wavelength_m}
        for name, (noise_h, *noise_v) in noises.items():
            if not noise_h or not all(noise_v):
                continue
            floor = max([noise_h, *noise_v]) * MIN_RATIO * (1 + 1e-9)
            used = {"noise_h": max(noise_h, floor), "noise_v": max(noise_v[0], floor) if noise_v else None}
            for start in range(0, samples.shape[2], MAX_GATES):
                h, *v = samples[..., start : start + MAX_GATES]
                plain = Radial(h=h, v=v[0] if v else None, **timing | used)
                for rate, processor in self._processors.items():
                    tally = self._alarms[name, rate]
                    tally[0] += plain.gates
                    tally[1] += int(processor.process(plain, Context()).significant.sum())


def _alike(first: Seen, other: Seen) -> bool:
    _, pulses, gates = first.samples.shape
    stated = [(one.radial.noise_h, one.radial.noise_v) for one in (first, other)]
    if first.samples.shape[:2] != other.samples.shape[:2] or stated[0] != stated[1]:
        return False
    return bool(
        abs(np.log(other.level / first.level)).max() < 0.05 + 8 * math.sqrt(first.ties / pulses / gates)
    )
