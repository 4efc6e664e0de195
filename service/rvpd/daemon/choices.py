"""Which processing a radial gets: the configured one if its thresholds are ready, and else a fallback."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from operator import attrgetter
from typing import Any

import numpy as np

from rvpd.daemon.jobs import FALLBACK_CODE, UNFILTERED_FALLBACK_CODE
from rvpd.daemon.solving import Solutions
from rvpsim.errors import InputError
from rvpsim.model.notes import Note
from rvpsim.model.radial import EARLIER_PHASES, Radial
from rvpsim.model.result import Result
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.processor import Processor
from rvpsim.thresholds.store import Case, NotReadyError, Solution, Store

RECHECK_S = 0.1
"""How long a fallback serves before the missing thresholds are looked for again."""

_PLAIN_HYBRID = {"detector": "hybrid", "pfa": None, "weights": (1.0, 1.0, 1.0)}
_UNFILTERED = {"clutter": "off", "clutter_range_m": None, "clutter_order": None}
FALLBACKS: dict[Note, dict[str, Any]] = {
    Note(FALLBACK_CODE, "thresholds are not ready: used hybrid at its default PFA"): _PLAIN_HYBRID,
    Note(UNFILTERED_FALLBACK_CODE, "thresholds are not ready: used hybrid without the clutter filter"): (
        _PLAIN_HYBRID | _UNFILTERED
    ),
}
"""The note of each, and how it changes the options."""
_SHAPES_KEPT = 4096
# Were a threshold to depend on more, the store would still refuse it, though only after some wasted work.
_shape = attrgetter(
    *("pulses", "prt_s", "wavelength_m", "waveform", "snr_threshold_db"),
    *("version", "prt_mode", "other_prt_s", "polarization", "window"),
)


class _NeverSolves(Store):
    def __init__(self, solutions: Solutions) -> None:
        super().__init__()
        self._solutions = solutions

    def missing(self, case: Case) -> Solution:
        solution = self._solutions.find(repr(case))
        if solution is None:
            raise NotReadyError(case)
        return solution

    def has(self, case: Case) -> bool:
        try:
            self.get(case)
        except NotReadyError:
            return False
        return True


class Choices:
    """`want` is called with each case that the configured processing lacks."""

    def __init__(self, options: dict[str, Any], solutions: Solutions, want: Callable[[Case], None]) -> None:
        self._store, self._want = _NeverSolves(solutions), want
        self._choices: list[tuple[Processor, Note | None]] = [(Processor(store=self._store, **options), None)]
        for note, changes in FALLBACKS.items():
            fallback = Processor(store=self._store, **options | changes)
            if fallback.options != self._choices[-1][0].options:
                self._choices.append((fallback, note))
        self._verdicts: dict[tuple[Any, ...], tuple[int, float]] = {}
        """For each shape of radial, the first choice that is ready, and until when that holds."""

    def warm_up(self) -> None:
        for processor, _ in self._choices:
            processor.prepare()
            for radial in _samples():
                with suppress(NotReadyError, InputError):  # These settings may never meet such a radial.
                    processor.process(radial, Context(sample_noise=True))

    def rehearse(self, header: dict[str, Any], dual: bool) -> None:
        """Process noise of a radar's shape, which fills the caches and asks for the thresholds it lacks."""
        shape = 2, header["pulses"], 2 * header["gates"]
        h, v = np.random.default_rng(0).standard_normal(shape, np.float32).view(np.complex64)
        noise = {"noise_h": 2.0, "noise_v": 2.0}
        with suppress(InputError):
            self.process(Radial.from_checked(header | noise | {"h": h, "v": v if dual else None}), Context())

    def process(self, radial: Radial, context: Context) -> Result:
        first = self._first_ready(radial) if len(self._choices) > 1 else 0
        for processor, note in self._choices[first:]:
            try:
                result = processor.process(radial, context)
            except NotReadyError as missing:  # Such as for one channel, where the other proves dead.
                self._want(missing.case)
                continue
            if note:
                result.notes = (*result.notes, note)
            return result
        raise RuntimeError("no thresholds are ready, not even the shipped ones")

    def _first_ready(self, radial: Radial) -> int:
        key = _shape(radial), radial.v is None
        first, until_s = self._verdicts.get(key) or self._judge(key, radial)
        return self._judge(key, radial)[0] if first and time.monotonic() > until_s else first

    def _judge(self, key: tuple[Any, ...], radial: Radial) -> tuple[int, float]:
        first = 0
        for processor, _ in self._choices[:-1]:
            lacking = [c for c in processor.cases(radial, radial.v is not None) if not self._store.has(c)]
            if not lacking:
                break
            for case in () if first else lacking:
                self._want(case)
            first += 1
        if len(self._verdicts) >= _SHAPES_KEPT:
            self._verdicts.clear()
        verdict = self._verdicts[key] = first, time.monotonic() + RECHECK_S if first else math.inf
        return verdict


def _samples() -> Iterator[Radial]:
    """A radial of each mode, with echo and clutter in some gates so that every step has work."""
    h, v = np.random.default_rng(0).standard_normal((2, 32, 1024), np.float32).view(np.complex64)
    for samples in (h, v):
        samples[:, 20:40] += 100
        samples[:, 60:120] += 10 * np.exp(1j * np.arange(32))[:, None]
    radial = Radial(h=h, v=v, prt_s=1e-3, wavelength_m=0.1108, noise_h=2.0, noise_v=2.0)
    yield radial.with_samples(h[:17], v[:17], prt_s=3106.7e-6)
    yield radial.with_samples(h[:5], None)
    yield radial.with_samples(h, v, prt_mode="dual", other_prt_s=1.5e-3)
    yield radial.with_samples(h, v, prt_mode="staggered", other_prt_s=1.5e-3)
    yield radial.with_samples(h, v, polarization="hv_alt")
    yield radial.with_samples(h, v, waveform="doppler", tx_phases_deg=(0.0,) * (32 + EARLIER_PHASES))
    phases_deg = np.random.default_rng(0).uniform(0, 360, 32 + EARLIER_PHASES)
    yield radial.with_samples(h, v, tx_phases_deg=phases_deg, polarization="ldr")
