"""What a live radar's settings cost, step by step."""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import cycle
from statistics import mean
from typing import Any

from rvpd.settings import OPERATIONAL, load_settings
from rvpd.tools.bench import Rows
from rvpd.tools.bench.timing import interleaved, on_next
from rvpsim.emulator import Emulator, Impairments, load_scene
from rvpsim.pipeline.processor import Processor
from rvpsim.pipeline.step import Step

AZIMUTHS = range(10, 360, 30)
_ROUNDS = 100


def _timed(step: Step, seconds: Counter[str]) -> Callable[..., Any]:
    def run(*records: Any) -> Any:
        start_s = time.perf_counter()
        given = step.run(*records)
        seconds[step.name] += time.perf_counter() - start_s  # type: ignore[assignment]
        return given

    return run


def operational() -> Rows:
    emulator = Emulator(load_scene("storm"), impairments=Impairments(clutter_db=40))
    cuts = {"surveillance": 0, "doppler": 360}
    default, live = Processor(), Processor(**load_settings(OPERATIONAL).processing())
    timed, seconds = Processor(**vars(live.options)), Counter[str]()
    timed.plan().wrap_steps(partial(_timed, seconds=seconds))
    columns: dict[str, dict[str, float]] = {}
    for name, first in cuts.items():
        radials = [emulator.radial(first + azimuth) for azimuth in AZIMUTHS]
        for processor in (default, live, timed):
            for radial in radials:
                processor.process(radial)
        seconds.clear()
        for radial in radials * _ROUNDS:
            timed.process(radial)
        default_s, live_s = interleaved(
            *(partial(on_next, p.process, cycle(radials)) for p in (default, live))
        )
        column = {f"{stage} us": 1e6 * total / _ROUNDS / len(radials) for stage, total in seconds.items()}
        columns[name] = column | {"whole call us": 1e6 * live_s, "default call us": 1e6 * default_s}
    columns["mean"] = {row: mean(each[row] for each in columns.values()) for row in columns["doppler"]}
    for column in columns.values():
        column["times the default"] = column["whole call us"] / column["default call us"]
    return [{"stage": row} | {name: each[row] for name, each in columns.items()} for row in columns["mean"]]
