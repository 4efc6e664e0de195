"""Chapter 6's experiment: double the noise of a scan, and count what each detector still finds.

Doubling the noise stands for the 3 dB that a channel loses when a radar splits its power between H and V.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import numpy as np

from rvpsim.emulator.radar import FARTHEST_ECHO_M
from rvpsim.emulator.synthesis import Echo, noise_samples
from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles, Mask
from rvpsim.model.fields import SNRH_ROW
from rvpsim.model.options import for_detector
from rvpsim.model.radial import LIMITS, Radial, RadialInfo
from rvpsim.model.result import Result
from rvpsim.pipeline.history.radar_memory import RadarMemory
from rvpsim.pipeline.processor import Processor
from rvpsim.thresholds.problem import UNIFORM, generator
from rvpsim.workflows.sources import open_emulator, open_source, source_kind

Truth = Callable[[RadialInfo, Doubles], Echo]
"""The weather at true ranges along a radial, as `Emulator.truth` gives it."""

ORIGINAL, POWER, LOWERED = "original", "power", "power, 3 dB lower"
FIELDS = ("surveillance", "doppler", "unfolded")
DEFAULT_DETECTORS = ("hybrid", "uniform-sum", "power-or-sum", "matched", "pooled")
LOSS_DB = 3.0

_MOST_DRAWN = 1440


@dataclass(frozen=True)
class Score:
    """One detector on one field. The ratios are equations 6.2 to 6.4, or None for a share of nothing."""

    field: str
    detector: str
    radials: int
    original_gates: int
    bounded_gates: int
    """The original detections within 3 dB above the SNR threshold."""
    total: float | None
    bounded: float | None
    additional: float | None
    additional_gates: int
    additional_echo: int | None
    """Of the additional gates, those with echo and those without. None where the truth is unknown."""
    additional_false: int | None


@dataclass
class Experiment:
    scores: list[Score] = field(default_factory=list)
    sweeps: dict[str, dict[str, list[Result]]] = field(default_factory=dict)
    """The first sweep of each field, for `ORIGINAL`, `POWER` and the first detector asked for."""


def open_with_truth(
    source: str | Path, seed: int = 0, **options: Any
) -> tuple[Iterator[Radial], Truth | None]:
    """The radials of `open_source`, and the weather in them unless they are a recorded time series."""
    if source_kind(source) == "timeseries":
        return open_source(source, **options), None
    emulator = open_emulator(source, seed=seed, **options)
    return emulator.radials(), emulator.truth


def first_sweeps(radials: Iterable[Radial], count: int) -> Iterator[Radial]:
    for _, sweep in islice(groupby(radials, lambda radial: (radial.volume, radial.sweep)), count):
        yield from sweep


def double_noise(rng: np.random.Generator, radial: Radial, seen: Result, dbz0: float) -> Radial:
    """Add as much noise again as `seen` was processed with (equation 6.1). Reflectivity stays calibrated."""
    h, v = radial.h + noise_samples(rng, radial.pulses, radial.gates, seen.noise_h), None
    if radial.v is not None and seen.noise_v is not None:
        v = radial.v + noise_samples(rng, radial.pulses, radial.gates, seen.noise_v)
    rise_db = 10 * math.log10(2 * seen.noise_h / (radial.noise_h or seen.noise_h))
    dbz0 = (dbz0 if radial.dbz0 is None else radial.dbz0) + rise_db
    return radial.with_samples(
        h, v, noise_h=2 * seen.noise_h, noise_v=seen.noise_v and 2 * seen.noise_v, dbz0=dbz0
    )


def run_experiment(
    radials: Iterable[Radial],
    detectors: Sequence[str] = DEFAULT_DETECTORS,
    truth: Truth | None = None,
    seed: int = 0,
    **options: Any,
) -> Experiment:
    """Score the SNR threshold as it is, then 3 dB lower, and `detectors`. `options` go to `Processor`."""
    # Not the stream that an emulator with the same seed drew its noise from.
    (rng,) = generator(seed).spawn(1)
    by_power = options | {"detector": POWER, "pfa": None, "weights": UNIFORM}
    original = _Chain(by_power, checks_noise=True)
    chains = {name: _Chain(by_power | {"noise": "supplied"}) for name in (POWER, LOWERED)}
    for name in detectors:
        chains.setdefault(name, _Chain(for_detector(name, options) | {"noise": "supplied"}))
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    experiment = Experiment()
    for radial in radials:
        before = original.process(radial)
        noisier = double_noise(rng, radial, before[radial.waveform], original.processor.options.dbz0)
        lower_db = max(radial.threshold_db - LOSS_DB, LIMITS["snr_threshold_db"][0])
        lowered = noisier.with_samples(noisier.h, noisier.v, snr_threshold_db=lower_db)
        after = {
            name: chain.process(lowered if name == LOWERED else noisier) for name, chain in chains.items()
        }
        for kind, reference in before.items():
            echo = None if truth is None else holds_echo(truth, reference)
            for name, results in after.items():
                counts[kind, name].update(_count(reference, results[kind].significant, echo))
            drawn = {ORIGINAL: reference} | {name: after[name][kind] for name in (POWER, *detectors[:1])}
            _keep(experiment.sweeps.setdefault(kind, defaultdict(list)), drawn)
    if not counts:
        raise InputError("the source holds no radials")
    experiment.scores = [
        _score(kind, name, counts[kind, name], truth is not None)
        for kind in FIELDS
        for name in chains
        if (kind, name) in counts
    ]
    return experiment


class _Chain:
    """A processor with a memory of its own, which gives a Doppler radial both folded and unfolded."""

    def __init__(self, options: dict[str, Any], checks_noise: bool = False) -> None:
        self.processor = Processor(**options)
        self._memory, self._checks_noise = RadarMemory(self.processor.options), checks_noise

    def process(self, radial: Radial) -> dict[str, Result]:
        context = self._memory.recall(radial, radial.v is not None)
        context = context._replace(sample_noise=context.sample_noise and self._checks_noise)
        folded = self.processor.process(radial, context._replace(surveillance=None))
        self._memory.remember(folded)
        results: dict[str, Result] = {radial.waveform: folded}
        if context.surveillance is not None and (placed := self.processor.process(radial, context)).unfolded:
            results["unfolded"] = placed
        return results


def holds_echo(truth: Truth, result: Result) -> Mask:
    """The gates of a result that any trip puts echo in, however weak."""
    info = result.info
    trips = 1 if result.unfolded else math.ceil(FARTHEST_ECHO_M / info.unambiguous_range_m)
    snrs = [truth(info, info.ranges_m + trip * info.unambiguous_range_m).snr for trip in range(trips)]
    return np.asarray(np.sum(snrs, axis=0) > 0, np.bool_)


def is_bounded(reference: Result) -> Mask:
    """The detections that a loss of 3 dB takes below the SNR threshold."""
    weak: Mask = reference.moments[SNRH_ROW] <= reference.info.threshold_db + LOSS_DB
    return reference.significant & weak


def _count(reference: Result, found: Mask, echo: Mask | None) -> dict[str, int]:
    original, bounded = reference.significant, is_bounded(reference)
    masks = {"original": original, "kept": original & found, "additional": found & ~original}
    masks |= {"bounded": bounded, "bounded_kept": bounded & found}
    if echo is not None:
        masks["echo"] = masks["additional"] & echo
    return {"radials": 1} | {name: int(np.count_nonzero(mask)) for name, mask in masks.items()}


def _score(kind: str, name: str, counts: Counter[str], known: bool) -> Score:
    def ratio(part: str, whole: str) -> float | None:
        return counts[part] / counts[whole] if counts[whole] else None

    return Score(
        field=kind,
        detector=name,
        radials=counts["radials"],
        original_gates=counts["original"],
        bounded_gates=counts["bounded"],
        total=ratio("kept", "original"),
        bounded=ratio("bounded_kept", "bounded"),
        additional=ratio("additional", "original"),
        additional_gates=counts["additional"],
        additional_echo=counts["echo"] if known else None,
        additional_false=counts["additional"] - counts["echo"] if known else None,
    )


def _keep(sweep: dict[str, list[Result]], results: dict[str, Result]) -> None:
    held, info = sweep[ORIGINAL], results[ORIGINAL].info
    first = held[0].info if held else info
    if (info.volume, info.sweep) == (first.volume, first.sweep) and len(held) < _MOST_DRAWN:
        for name, result in results.items():
            sweep[name].append(result)
