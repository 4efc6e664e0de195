"""How time and memory grow. Each figure is the larger case over the smaller, so 10 is linear."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from rvpd.tools.bench import Rows
from rvpd.tools.bench.library import strong_radial
from rvpd.tools.bench.service import SPLIT_CUT, resident_mb, through
from rvpd.tools.bench.timing import interleaved
from rvpd.tools.launch import LocalDaemon
from rvpsim.emulator import Emulator, load_scene
from rvpsim.formats import read_radials, write_timeseries
from rvpsim.pipeline.processor import Processor


def growth() -> Rows:
    processor = Processor()
    rows = [
        _compare(what, *(partial(processor.process, strong_radial(*shape)) for shape in shapes))
        for what, shapes in {
            "gates, 591 to 5910": ((17, 591), (17, 5910)),
            "pulses, 17 to 170": ((17, 591), (170, 591)),
        }.items()
    ]
    with TemporaryDirectory() as folder:
        paths = [Path(folder, "short"), Path(folder, "long")]
        for path, radials in zip(paths, (36, 360), strict=True):
            write_timeseries(path, islice(Emulator(load_scene("storm")).radials(), radials))
        rows.append(_compare("file, 36 to 360 radials", *(partial(_process_file, path) for path in paths)))

    usage = []
    for radars in (16, 160):
        with LocalDaemon() as daemon:
            rate = through(daemon, "complex64", radars, SPLIT_CUT).radials_per_s
            usage.append((radars / rate, sum(resident_mb(daemon))))
    (few_s, few_mb), (many_s, many_mb) = usage
    return [*rows, {"ten_times_the": "radars, 16 to 160", "time": many_s / few_s, "memory": many_mb / few_mb}]


def _process_file(path: Path) -> None:
    processor = Processor()
    for radial in read_radials(path):
        processor.process(radial)


def _compare(what: str, small: Callable[[], object], large: Callable[[], object]) -> dict[str, object]:
    small_s, large_s = interleaved(small, large, rounds=9)
    return {
        "ten_times_the": what,
        "time": large_s / small_s,
        "memory": _peak_bytes(large) / _peak_bytes(small),
    }


def _peak_bytes(call: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
