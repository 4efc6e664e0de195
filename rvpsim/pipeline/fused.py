"""The basic steps' own kernels in one call, for the radials that give those steps nothing to decide.

Going from step to step in Python takes as long as the arithmetic does. A radial that needs more goes through
the rest of its plan, from where this leaves off.
"""

from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.censor import Detector
from rvpsim.censor.sums import SumDetector, classify_into
from rvpsim.dsp.core_functions import PV, core_flops, correlate_into
from rvpsim.dsp.moments import moment_arguments, moment_flops, moments_into
from rvpsim.dsp.range_unfolding import NO_SURVEILLANCE, survey_into
from rvpsim.dsp.receiver.quick_look import screen
from rvpsim.jit.gate_vectors import WIDTH
from rvpsim.jit.kernels import kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes, Writes2D
from rvpsim.model.arrays import Classes, Doubles, Floats, Samples
from rvpsim.model.fields import MOMENTS
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial
from rvpsim.model.result import Result
from rvpsim.model.surveillance import WIDTHS
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.reader_notes import reader_notes
from rvpsim.pipeline.records import Lags, Noise, Report, TimeSeries, Verdict
from rvpsim.pipeline.step import Step

_UP_TO_CENSOR = (
    *("select_pulses", "correlate_samples", "check_receiver", "check_noise_tails", "keep_jammed_polarimetry"),
    *("choose_noise", "level_noise", "explain_noise", "judge_gates"),
)
STEP_NAMES = (
    *_UP_TO_CENSOR,
    "unfold_range",
    "compute_moments",
    "restore_gain",
    "keep_surveillance",
    "assemble_result",
)
"""The steps that the kernel can stand in for."""

_GATES_KEPT = 250_000
"""Set-ups are kept for radials of so many gates in all, since each holds a number for every gate."""
_LEAST_GATES_COUNTED = 250
"""The rest of a set-up takes about as much memory as so many gates."""
_SUSPECT = -1
"""What the kernel returns if the receiver checks must look closer. It has then given only the core."""
_CENSORED = -2
"""What the kernel returns if it has stopped after the censor."""

_setup_key = itemgetter(
    *("pulses", "gates", "noise_h", "noise_v", "waveform", "snr_threshold_db", "prt_s", "wavelength_m"),
    *("dbz0", "first_gate_m", "gate_spacing_m", "gas_db_per_km", "zdr_offset_db", "phidp_offset_deg"),
    *("flip_velocity", "flip_phidp"),
)
"""All of a description that a `_Setup` depends on."""


class _Numbers(NamedTuple):
    """The kernel's scalars. They travel as one array, since each argument adds to the cost of a call."""

    channels: Any
    checks_receiver: Any
    stops_after_censor: Any
    surveys: Any
    # The limits of `classify_into`.
    by_power: Any
    sure: Any
    floor: Any
    level: Any
    alpha: Any
    beta: Any
    gamma: Any
    # The scales of `moments_into`.
    noise_h: Any
    noise_v: Any
    dbz0: Any
    signed_nyquist: Any
    zdr_offset_db: Any
    phidp_sign: Any
    phidp_offset_deg: Any


_AT = _Numbers(*range(len(_Numbers._fields)))
"""The place of each number in that array."""


class _Setup(NamedTuple):
    numbers: Doubles
    range_terms: Floats
    noise: Noise
    core_flops: int
    censored_flops: int
    all_flops: int


class Progress(NamedTuple):
    """The last step whose work the kernel did, and the records so far."""

    last_step: str
    records: dict[type, Any]


def substitute(steps: list[Step], options: Options, detector: Detector) -> "Fused | None":
    """The fused kernel, if a plan has only basic steps up to its censor."""
    names = [step.name for step in steps]
    up_to_censor = names[: names.index("judge_gates") + 1]
    if options.noise != "supplied" or not detector.needs_only_core or set(up_to_censor) - set(_UP_TO_CENSOR):
        return None
    # Pooling and despeckling need the noise's correlation along range, which the kernel does not measure.
    if options.despeckle or options.detector == "pooled":
        return None
    assert isinstance(detector, SumDetector)
    return Fused(options, detector, finishes=set(names) <= set(STEP_NAMES))


class Fused:
    def __init__(self, options: Options, detector: SumDetector, finishes: bool) -> None:
        """`finishes` says that the plan has no other steps, so that the kernel may go on to the moments."""
        self._options, self._detector, self._finishes = options, detector, finishes
        self._setups: tuple[dict[Any, _Setup | None], ...] = {}, {}
        """For two channels, and for one."""
        self._gates_held = 0

    def run(self, radial: Radial, context: Context) -> Result | Progress | None:
        """The result, or how far the kernel got, or None if this radial needs every step."""
        if context.sample_noise or context.recalled:
            return None
        h, v = radial.h, radial.v
        unfolds = context.surveillance is not None
        setups, key = self._setups[v is None], (_setup_key(radial.__dict__), unfolds)
        try:
            setup = setups[key]
        except KeyError:
            self._gates_held += max(radial.gates, _LEAST_GATES_COUNTED)
            if self._gates_held > _GATES_KEPT:
                self._setups, self._gates_held = ({}, {}), 0
            setup = setups[key] = self._set_up(radial, unfolds)
        if setup is None:
            return None
        numbers, range_terms, noise, flops, censored_flops, all_flops = setup
        gates = len(range_terms)
        core, detection = np.empty((8, gates), np.float32), np.empty(gates, np.int8)
        moments, survey = np.empty((len(MOMENTS), gates), np.float32), np.empty(2 * gates, np.uint8)
        end = _run(h, h if v is None else v, numbers, range_terms, core, detection, moments, survey)
        if end < 0:
            report = Report()
            records = {Report: report, TimeSeries: TimeSeries(radial, h, v), Lags: Lags(core)}
            if end == _SUSPECT:
                report.flops = flops
                return Progress("correlate_samples", records)
            report.flops, records[Noise], records[Verdict] = censored_flops, noise, Verdict(detection)
            return Progress("judge_gates", records)
        options = self._options
        result = Result(
            radial.describe(gates),
            moments,
            detection,
            options.detector,
            noise.h,
            noise.v,
            "supplied",
            noise.source_v,
        )
        result.flops = all_flops
        if radial.source_notes:
            result.notes = reader_notes(radial, options)
        if options.unfold and radial.waveform == "doppler":
            result.notes += (NO_SURVEILLANCE,)
        elif options.unfold:
            both = survey.tobytes()
            result.echo_levels, result.traces = both[:end], {WIDTHS: both[gates : gates + end]}
        return result

    def _set_up(self, radial: Radial, unfolds: bool) -> _Setup | None:
        detector, options, dual = self._detector, self._options, radial.v is not None
        pulses, gates = radial.pulses, radial.gates
        noise_h, noise_v = radial.noise_h, radial.noise_v if dual else None
        if noise_h is None or (dual and noise_v is None) or gates < WIDTH:
            return None
        range_terms, *scales = moment_arguments(radial, gates, noise_h, noise_v, options.dbz0_of(radial))
        doppler = options.unfold and radial.waveform == "doppler"
        stops, surveys = not self._finishes or (doppler and unfolds), options.unfold and not doppler
        limits = detector.limits(pulses, radial.threshold_db, noise_h, noise_v, 0)
        numbers = _Numbers(1 + dual, options.receiver_checks, stops, surveys, *limits, *scales)
        noise = Noise(noise_h, noise_v, (noise_h, noise_v), "supplied", "supplied" if dual else None)
        flops = core_flops(pulses, dual) * gates
        censored_flops = flops + detector.flops(pulses, dual) * gates
        all_flops = censored_flops + moment_flops(dual) * gates
        return _Setup(np.array(numbers, np.float64), range_terms, noise, flops, censored_flops, all_flops)


@kernel
def _run(
    h: Reads2D[Samples],
    v: Reads2D[Samples],
    numbers: Reads[Doubles],
    range_terms: Writes[Floats],
    core: Writes2D[Floats],
    detection: Writes[Classes],
    moments: Writes2D[Floats],
    survey: Writes[NDArray[np.uint8]],
) -> int:
    """Returns the gate at which the echoes end, or else `_SUSPECT` or `_CENSORED`."""
    channels, noise_h, noise_v = int(numbers[_AT.channels]), numbers[_AT.noise_h], numbers[_AT.noise_v]
    correlate_into(h, v, core)
    if channels == 1:
        for row in range(PV, len(core)):
            for gate in range(core.shape[1]):
                core[row, gate] = 0
    if numbers[_AT.checks_receiver] and screen(
        core, h, v, channels, noise_h, noise_v if channels == 2 else 0.0
    ):
        return _SUSPECT
    classify_into(
        core,
        detection,
        numbers[_AT.by_power],
        numbers[_AT.sure],
        numbers[_AT.floor],
        numbers[_AT.level],
        numbers[_AT.alpha],
        numbers[_AT.beta],
        numbers[_AT.gamma],
    )
    if numbers[_AT.stops_after_censor]:
        return _CENSORED
    moments_into(
        core,
        detection,
        moments,
        range_terms,
        noise_h,
        noise_v,
        numbers[_AT.dbz0],
        numbers[_AT.signed_nyquist],
        numbers[_AT.zdr_offset_db],
        numbers[_AT.phidp_sign],
        numbers[_AT.phidp_offset_deg],
    )
    return survey_into(moments, survey) if numbers[_AT.surveys] else 0
