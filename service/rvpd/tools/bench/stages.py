"""What a live radar's settings cost, step by step."""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any

from rvpd.tools.bench import Rows
from rvpd.tools.bench.library import numpy_core_functions
from rvpd.tools.bench.radials import first_sweeps, storm_with_clutter
from rvpd.tools.bench.timing import mean_over
from rvpsim.pipeline.processor import Processor
from rvpsim.pipeline.step import Step

_ROUNDS = 30


def _timed(step: Step, seconds: Counter[str]) -> Callable[..., Any]:
    def run(*records: Any) -> Any:
        start_s = time.perf_counter()
        given = step.run(*records)
        seconds[step.name] += time.perf_counter() - start_s  # type: ignore[assignment]
        return given

    return run


def operational(recording: Path | None = None) -> Rows:
    scene, emulator = storm_with_clutter(recording)
    default, live = Processor(), Processor.from_settings("operational")
    timed, seconds = Processor.from_settings("operational"), Counter[str]()
    timed.plan().wrap_steps(partial(_timed, seconds=seconds))
    columns: dict[str, dict[str, float]] = {}
    for radials in first_sweeps(emulator):
        for radial in radials:
            timed.process(radial)
        seconds.clear()
        for radial in radials * _ROUNDS:
            timed.process(radial)
        live_s, default_s, numpy_s = mean_over(radials, live.process, default.process, numpy_core_functions)
        means_s = {name: total / _ROUNDS / len(radials) for name, total in seconds.items()}
        means_s |= {"whole call": live_s, "default call": default_s, "numpy": numpy_s}
        title = f"sweep {radial.sweep}: {radial.pulses} x {radial.gates}"
        columns[title] = {f"{name} us": 1e6 * each for name, each in means_s.items()}
    names = dict.fromkeys(name for column in columns.values() for name in column)
    columns["mean"] = {name: mean(column.get(name, 0.0) for column in columns.values()) for name in names}
    for column in columns.values():
        column["times the default"] = column["whole call us"] / column["default call us"]
        column["times numpy"] = column["whole call us"] / column["numpy us"]
    return [
        {"stage": name} | {title: column.get(name, 0.0) for title, column in columns.items()}
        for name in columns["mean"]
    ] + [{"stage": "scene"} | dict.fromkeys(columns, "") | {"mean": scene}]
