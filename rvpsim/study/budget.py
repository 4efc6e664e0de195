"""Whether a detector keeps up with the radar: operations counted by formula, and time measured here."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from statistics import median
from typing import Any

import numpy as np

from rvpsim.censor.likelihood import trial_flops
from rvpsim.dsp.core_functions import core_flops
from rvpsim.dsp.moments import moment_flops
from rvpsim.emulator.scans import GATE_SPACING_M, KOUN, Dwell, cuts
from rvpsim.emulator.synthesis import noise_samples
from rvpsim.errors import InputError
from rvpsim.model.options import CENSORS, Options, for_detector
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.processor import Processor
from rvpsim.study.scenario import takes_dwell

RVP8_GFLOPS = 8.0

_ROUND_LIGHT_SPEED_M_S = 3e8  # As in equation 3.17. It overstates the demand by 0.07 %.
_REFERENCE = "likelihood-ratio"
_RADIALS, _FEWEST_RUNS, _TIMING_S = 4, 3, 0.1


@dataclass(frozen=True)
class Counted:
    """The core functions, the detector and the moments. Optional stages are left out."""

    operations_per_gate: int
    demanded_gflops: float
    fits: bool


@dataclass(frozen=True)
class Measured:
    """The median time of `Processor.process` on one core, with every stage that is configured."""

    seconds: float
    dwell_share: float
    sustained_gflops: float
    fits: bool


@dataclass(frozen=True)
class Count:
    detectors: dict[str, Counted]
    gflops_per_trial: float
    trials_that_fit: float
    """Likelihood-ratio trials within the reference rate, with nothing else to do, as in chapter 3."""


@dataclass(frozen=True)
class Measurement:
    detectors: dict[str, Measured]
    trials_that_fit: int
    """Likelihood-ratio trials in what the power detector's processing leaves of a dwell."""


@dataclass(frozen=True)
class DwellBudget:
    pulses: int
    prt_s: float
    gates: int
    counted: Count
    measured: Measurement | None


@dataclass(frozen=True)
class Budget:
    detector: str
    reference_gflops: float
    fits_reference: bool
    fits_here: bool | None
    dwells: list[DwellBudget]
    version: int = 1


def demanded_gflops(operations_per_gate: int, pulses: int) -> float:
    """Equation 3.17: a gate's work must be done in the time that its samples took to arrive."""
    return operations_per_gate / (pulses * 2 * GATE_SPACING_M / _ROUND_LIGHT_SPEED_M_S) / 1e9


def scan_dwells(vcp: int) -> list[Dwell]:
    """Each kind of radial in a scan strategy, once."""
    return list(dict.fromkeys(dwell for cut in cuts(vcp) for dwell in cut.dwells))


def work_out_budget(
    dwells: Sequence[Dwell],
    gflops: float = RVP8_GFLOPS,
    measure: bool = True,
    dual: bool = True,
    advance: Callable[[], object] = lambda: None,
    **options: Any,
) -> Budget:
    """The budget of every detector, and the verdict for the one in `options`, which are a `Processor`'s."""
    if not 0 < gflops < math.inf:
        raise InputError(f"gflops must be above 0 and finite, not {gflops}")
    chosen = Options(**options).detector
    processors = {
        name: Processor(**for_detector(name, options)) for name in dict.fromkeys([*CENSORS, chosen])
    }
    rows = []
    for dwell in dwells:
        info = RadialInfo(**KOUN, **dwell._asdict(), gates=1)  # Checks the PRT before it is used.
        info = replace(info, gates=dwell.gates)
        processors[chosen].cases(info, dual)  # It raises the error of a dwell that is too long for it.
        able = {name: each for name, each in processors.items() if takes_dwell(each, info)}
        counted = _count(able, dwell.pulses, dual, gflops)
        measured = _measure(able, info, dual) if measure else None
        rows.append(DwellBudget(dwell.pulses, dwell.prt_s, dwell.gates, counted, measured))
        advance()
    fits_reference = all(row.counted.detectors[chosen].fits for row in rows)
    fits_here = all(row.measured.detectors[chosen].fits for row in rows if row.measured) if measure else None
    return Budget(chosen, gflops, fits_reference, fits_here, rows)


def _count(processors: dict[str, Processor], pulses: int, dual: bool, gflops: float) -> Count:
    detectors = {}
    for name, processor in processors.items():
        operations = core_flops(pulses, dual) + processor.detector.flops(pulses, dual) + moment_flops(dual)
        operations += processor.detector.pool_flops(pulses, dual)
        demand = demanded_gflops(operations, pulses)
        detectors[name] = Counted(operations, demand, demand <= gflops)
    per_trial = demanded_gflops(trial_flops(pulses, dual), pulses)
    return Count(detectors, per_trial, gflops / per_trial)


def _measure(processors: dict[str, Processor], info: RadialInfo, dual: bool) -> Measurement:
    rng = np.random.default_rng(0)

    def noise(channel: str) -> Any:
        return noise_samples(rng, info.pulses, info.gates, KOUN[channel])

    # Several radials in turn, so that none is still in the nearest caches when it comes round again.
    radials = [
        Radial(h=noise("noise_h"), v=noise("noise_v") if dual else None, **info.header())
        for _ in range(_RADIALS)
    ]
    detectors = {}
    for name, processor in processors.items():
        flops = processor.process(radials[-1], Context()).flops  # Any missing threshold is solved here.
        times: list[float] = []
        for radial in cycle(radials):
            start = time.perf_counter()
            processor.process(radial, Context())
            times.append(time.perf_counter() - start)
            if len(times) >= _FEWEST_RUNS and sum(times) >= _TIMING_S:
                break
        seconds = median(times)
        detectors[name] = Measured(
            seconds, seconds / info.dwell_s, flops / seconds / 1e9, seconds < info.dwell_s
        )
    if _REFERENCE not in processors:
        return Measurement(detectors, 0)
    trials = processors[_REFERENCE].detector.flops(info.pulses, dual) // trial_flops(info.pulses, dual)
    spare_s = max(info.dwell_s - detectors["power"].seconds, 0)
    # The reference's whole time is put down to its trials, which errs on the safe side.
    return Measurement(detectors, int(spare_s / (detectors[_REFERENCE].seconds / trials)))
