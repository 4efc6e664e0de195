"""The basic stages' own kernels in one call, for the radials that give those stages nothing to decide.

Going from stage to stage in Python takes as long as the arithmetic does. Any radial or setting that needs
more goes through the stages, from where this leaves off.
"""

from collections.abc import Collection
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.censor import Detector
from rvpsim.censor.sums import SumDetector, classify_into
from rvpsim.dsp.core_functions import PV, core_flops, correlate_into
from rvpsim.dsp.moments import moment_arguments, moment_flops, moments_into
from rvpsim.dsp.range_unfolding import survey_into
from rvpsim.dsp.receiver.quick_look import screen
from rvpsim.jit.gate_vectors import WIDTH
from rvpsim.jit.kernels import kernel, reads, writes
from rvpsim.model.arrays import Classes, Doubles, Floats, Samples
from rvpsim.model.fields import MOMENTS
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.surveillance import WIDTHS
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.store import Case

_BASIC = {"checks", "noise", "censor", "unfold", "moments", "survey"}
_PLANS_KEPT = 1024
_SUSPECT, _CENSORED = -1, -2
_setup = itemgetter(
    *(
        "pulses",
        "gates",
        "noise_h",
        "noise_v",
        "waveform",
        "snr_threshold_db",
        "prt_s",
        "wavelength_m",
        "dbz0",
    ),
    *("first_gate_m", "gate_spacing_m", "gas_db_per_km", "zdr_offset_db", "phidp_offset_deg"),
    *("flip_velocity", "flip_phidp"),
)
"""All of a description that a plan depends on."""


def is_basic(detector: Detector, stages: Collection[str]) -> bool:
    by_core = type(detector).classify is SumDetector.classify
    return by_core and detector.options.noise == "supplied" and _BASIC.issuperset(stages)


class _Plan(NamedTuple):
    numbers: Doubles
    """What `_run` unpacks."""
    range_terms: Floats
    core_shape: tuple[int, int]
    moments_shape: tuple[int, int]
    flops: tuple[int, int, int]
    """So far, after the core functions, the censor and the moments."""


class Express(Stage):
    def __init__(self, options: Options, detector: Detector, steps: list[Stage], names: list[str]) -> None:
        """`steps` are the correlation and then the stages that `names` lists."""
        super().__init__(options, detector)
        self._steps = steps
        self._after = {_SUSPECT: steps[1:], _CENSORED: steps[names.index("censor") + 2 :]}
        self._plans: tuple[dict[Any, _Plan | None], ...] = {}, {}

    def cases(self, info: RadialInfo, dual: bool) -> list[Case]:
        return [case for step in self._steps for case in step.cases(info, dual)]

    def run(self, work: Work) -> None:
        radial, h, v, context = work.radial, work.h, work.v, work.context
        plans, key = self._plans[v is None], _setup(radial.__dict__)
        try:
            plan = plans[key]
        except KeyError:
            if len(plans) >= _PLANS_KEPT:
                plans.clear()
            plan = plans[key] = self._plan(radial)
        if plan is None or context.sample_noise or context.recalled:
            for step in self._steps:
                step.run(work)
            return
        numbers, range_terms, core_shape, moments_shape, flops = plan
        gates = core_shape[1]
        core, detection = np.empty(core_shape, np.float32), np.empty(gates, np.int8)
        moments, steps = np.empty(moments_shape, np.float32), np.empty(2 * gates, np.uint8)
        end = _run(h, h if v is None else v, numbers, range_terms, core, detection, moments, steps)
        work.core = core
        if end != _SUSPECT:
            work.detection, work.noise_h = detection, radial.noise_h  # type: ignore[assignment]
            if v is not None:
                work.noise_v, work.noise_source_v = radial.noise_v, "supplied"
        if end < 0:
            work.flops = flops[-1 - end]
            for step in self._after[end]:
                step.run(work)
            return
        work.moments, work.flops = moments, flops[2]
        if self.options.unfold:
            both = steps.tobytes()
            work.echo_levels, work.traces = both[:end], {WIDTHS: both[gates : gates + end]}

    def _plan(self, radial: Radial) -> _Plan | None:
        detector, options, dual = self.detector, self.options, radial.v is not None
        pulses, gates, noise_h, noise_v = (
            radial.pulses,
            radial.gates,
            radial.noise_h,
            radial.noise_v if dual else None,
        )
        if noise_h is None or (dual and noise_v is None) or gates < WIDTH:
            return None
        assert isinstance(detector, SumDetector)
        dbz0 = options.dbz0 if radial.dbz0 is None else radial.dbz0
        range_terms, *scales = moment_arguments(radial, gates, noise_h, noise_v, dbz0)
        limits = detector.limits(pulses, radial.threshold_db, noise_h, noise_v, 0)
        choices = 1 + dual, options.receiver_checks, options.unfold, radial.waveform == "doppler"
        first = core_flops(pulses, dual) * gates
        second = first + detector.flops(pulses, dual) * gates
        flops = first, second, second + moment_flops(dual) * gates
        numbers = np.array([*choices, *limits, *scales], np.float64)
        return _Plan(numbers, range_terms, (8, gates), (len(MOMENTS), gates), flops)


@kernel(
    *[reads("complex64", 2)] * 2,
    reads("float64"),
    writes("float32"),
    writes("float32", 2),
    writes("int8"),
    writes("float32", 2),
    writes("uint8"),
)
def _run(
    h: Samples,
    v: Samples,
    numbers: Doubles,
    range_terms: Floats,
    core: Floats,
    detection: Classes,
    moments: Floats,
    steps: NDArray[np.uint8],
) -> int:
    """Returns where the echoes end, or else how far it got."""
    channels, checks, unfolds, doppler = numbers[:4]
    by_power, sure, floor, level, alpha, beta, gamma = numbers[4:11]
    noise_h, noise_v, dbz0, nyquist, zdr_offset, phidp_sign, phidp_offset = numbers[11:]
    correlate_into(h, v, core)
    if channels == 1:
        core[PV:] = 0
    if checks and screen(core, h, v, int(channels), noise_h, noise_v if channels == 2 else 0.0):
        return _SUSPECT
    classify_into(core, detection, by_power, sure, floor, level, alpha, beta, gamma)
    if unfolds and doppler:
        return _CENSORED
    moments_into(
        core,
        detection,
        moments,
        range_terms,
        noise_h,
        noise_v,
        dbz0,
        nyquist,
        zdr_offset,
        phidp_sign,
        phidp_offset,
    )
    return survey_into(moments, steps) if unfolds else 0
