"""The probability of detection (POD) of each detector against SNR, width and ZDR, at one false-alarm rate."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from rvpsim.censor.sums import HYBRID_MAX_PULSES
from rvpsim.errors import InputError
from rvpsim.model.fields import Detection
from rvpsim.model.options import CENSORS, MIN_PFA, POOLING, SPECTRAL
from rvpsim.pipeline.processor import Processor
from rvpsim.study.bounds import BestTests, best_pod
from rvpsim.study.scenario import Scenario, takes_dwell
from rvpsim.thresholds.power import power_snr
from rvpsim.thresholds.problem import MAX_SOLVED_PULSES

BEST_WEIGHTS = (1.5, 1.5, 2.0)
"""Those of table 6.1 for a low ZDR. With its default weights, `weighted-sum` would be the uniform sum."""

POOLED, POINT_TARGET = "pooled", "pooled, point target"
ONE_GATE = tuple(name for name in CENSORS if name not in POOLING)
"""The detectors that the bounds apply to."""

_LOWEST_DB, _HIGHEST_DB = -8, 4
"""The curves span this much round the SNR that the power test needs."""
_FURTHER_DB = 5
"""They go so much lower for pooling, and again for a dwell that is long enough to resolve a narrow echo."""
_RESOLVING_PULSES = 128
_TWO_PARTS = ("hybrid", "power-or-sum")


class Signal(NamedTuple):
    width_m_s: float
    zdr_db: float


NOMINAL = Signal(2.0, 1.0)


@dataclass(frozen=True)
class Setting:
    """How a detector was set to reach the rate asked for, and the rate that it then has."""

    options: dict[str, Any]
    snr_threshold_db: float
    true_pfa: float
    true_pfa_error: float


@dataclass(frozen=True)
class Curve:
    detector: str
    width_m_s: float
    zdr_db: float
    pod: list[float]
    half_snr_db: float | None
    """The SNR for a POD of 0.5, or None if the curve does not cross it."""
    half_snr_error_db: float | None


@dataclass(frozen=True)
class Sensitivity:
    scenario: Scenario
    snr_db: list[float]
    settings: dict[str, Setting]
    curves: list[Curve]
    """For each signal, those of the detectors and then those of the two bounds, which long dwells lack."""


def signals(widths_m_s: Sequence[float], zdrs_db: Sequence[float], grid: bool = False) -> list[Signal]:
    """The nominal signal, then each width and each ZDR in turn, or with `grid` every pair of them."""
    for name, values, low, high in (("width", widths_m_s, 0.01, 20), ("ZDR", zdrs_db, -20, 20)):
        if not all(low <= value <= high for value in values):
            raise InputError(f"each {name} must be from {low} to {high}, not {list(values)}")
    chosen = [NOMINAL, *(Signal(width, NOMINAL.zdr_db) for width in widths_m_s)]
    chosen += [
        Signal(width, zdr) for width in [NOMINAL.width_m_s, *(widths_m_s if grid else ())] for zdr in zdrs_db
    ]
    return list(dict.fromkeys(chosen))


def measure_sensitivity(
    scenario: Scenario,
    echoes: Sequence[Signal] = (NOMINAL,),
    detectors: Sequence[str] = ONE_GATE,
    advance: Callable[[], object] = lambda: None,
) -> Sensitivity:
    """POD curves in steps of 1 dB. `advance` is called after each signal.

    The detectors that pool are given extended echo. `pooled` also gets the curve `POINT_TARGET`, where
    neighbours are of no help.
    """
    settings = {name: equal_pfa(name, scenario) for name in detectors}
    processors = {name: Processor(name, **setting.options) for name, setting in settings.items()}
    centre_db = round(10 * math.log10(power_snr(scenario.pulses, scenario.pfa)))
    pooling = [processors.pop(name) for name in POOLING if name in processors]
    lowest_db = _LOWEST_DB - _FURTHER_DB * (bool(pooling) + (scenario.pulses > _RESOLVING_PULSES))
    snrs_db = [float(centre_db + step) for step in range(lowest_db, _HIGHEST_DB + 1)]
    curves = []
    for signal in echoes:
        best = BestTests(scenario, *signal) if scenario.pulses <= MAX_SOLVED_PULSES else None
        found = {name: np.zeros(len(snrs_db)) for name in processors}
        log_ratios: dict[str, list[list[Any]]] = defaultdict(lambda: [[] for _ in snrs_db])
        for gates in scenario.gates(*signal):
            for index, snr_db in enumerate(snrs_db):
                h, v = gates.samples(snr_db, scenario.noise_ratio)
                for name, processor in processors.items():
                    threshold_db = settings[name].snr_threshold_db
                    found[name][index] += scenario.detect(
                        processor, h, v, snr_threshold_db=threshold_db
                    ).sum()
                for name, values in best.log_ratios(gates, snr_db).items() if best else ():
                    log_ratios[name][index].append(values)
        pods = {name: (counts / scenario.trials).tolist() for name, counts in found.items()}
        for processor in pooling:
            pods |= _pooled_pods(processor, scenario, signal, snrs_db)
        for name, rows in log_ratios.items():
            pods[name] = [best_pod(np.concatenate(parts), scenario.pfa) for parts in rows]
        curves += [
            Curve(name, *signal, pod, *half_point(snrs_db, pod, scenario.trials))
            for name, pod in pods.items()
        ]
        advance()
    return Sensitivity(scenario, snrs_db, settings, curves)


def able_detectors(scenario: Scenario) -> list[str]:
    """Every detector that can take the scenario's dwell."""
    if scenario.pulses <= MAX_SOLVED_PULSES:
        return list(CENSORS)
    return [
        name
        for name in CENSORS
        if takes_dwell(Processor(name, **_own_options(name, scenario)), scenario.info())
    ]


def _own_options(name: str, scenario: Scenario) -> dict[str, Any]:
    if name == "weighted-sum":
        return {"weights": BEST_WEIGHTS}
    return {"edge_pfa": scenario.edge_pfa} if name in POOLING else {}


def _pooled_pods(
    processor: Processor, scenario: Scenario, signal: Signal, snrs_db: list[float]
) -> dict[str, list[float]]:
    found = np.zeros((2, len(snrs_db)))
    for gates in scenario.gates(*signal, extended=True):
        for index, snr_db in enumerate(snrs_db):
            result = scenario.process(processor, *gates.samples(snr_db, scenario.noise_ratio))
            kept = result.significant.sum()
            found[:, index] += kept, kept - np.sum(result.detection == Detection.POOLED)
    name, (extended, alone) = processor.options.detector, (found / scenario.trials).tolist()
    return {name: extended, POINT_TARGET: alone} if name == POOLED else {name: extended}


def equal_pfa(name: str, scenario: Scenario) -> Setting:
    """Set a detector so that its true rate is the scenario's.

    Two detectors have a power test and a sum, and a rate that is not the one in their options. Both parts are
    given one rate, which is scaled until the whole has the rate asked for, as far as `MIN_PFA` allows.
    """

    def attempt(pfa: float) -> Setting:
        options: dict[str, Any] = {"pfa": pfa} | _own_options(name, scenario)
        halved = name == "hybrid" and scenario.pulses > HYBRID_MAX_PULSES
        threshold_db = 10 * math.log10(power_snr(scenario.pulses, pfa) * (2 if halved else 1))
        if (
            name in SPECTRAL
        ):  # Their rate holds at any SNR threshold, and a low one only takes from the search.
            threshold_db = scenario.info().threshold_db
        info = scenario.info(snr_threshold_db=threshold_db)
        rate = Processor(name, **options).detector.true_pfa(info, 1.0, scenario.noise_ratio)
        return Setting(options, threshold_db, *rate)

    setting = attempt(scenario.pfa)
    for _ in range(2 if name in _TWO_PARTS else 0):
        scaled = setting.options["pfa"] * scenario.pfa / setting.true_pfa
        setting = attempt(min(max(float(f"{scaled:.3g}"), MIN_PFA), scenario.pfa))
    return setting


def half_point(
    snrs_db: Sequence[float], pod: Sequence[float], trials: int
) -> tuple[float | None, float | None]:
    """Where a curve crosses 0.5, and the standard error of that. On a probit scale it is nearly straight."""
    above = next((index for index, value in enumerate(pod) if value >= 0.5), 0)
    if not above:
        return None, None
    low, high = ndtri(np.clip(pod[above - 1 : above + 1], 0.5 / trials, 1 - 0.5 / trials))
    db_per_probit = float((snrs_db[above] - snrs_db[above - 1]) / (high - low))
    return snrs_db[above] - float(high) * db_per_probit, db_per_probit * math.sqrt(math.pi / 2 / trials)
