"""The whole chain on one machine: a daemon, a replay and a subscriber, each a process."""

import subprocess
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from rvpd.client.subscriber import Message
from rvpd.tools.launch import COMMAND, LocalDaemon
from rvpsim.errors import InputError
from rvpsim.model.fields import Detection
from rvpsim.model.options import for_detector
from rvpsim.model.radial import Radial
from rvpsim.model.result import Result

COMPARED = ("power", "hybrid", "pooled")

Results = dict[str, list[Result]]
"""The same radials, by the detector that censored them."""


def run_chain(
    replay_arguments: Sequence[object], on_radial: Callable[[], None], daemon_flags: Sequence[object] = ()
) -> tuple[list[Message], int]:
    """What a subscriber gets from one `rvpsim replay`, and how many radials the daemon received."""
    messages = []
    with LocalDaemon(*daemon_flags) as daemon, daemon.subscribe() as subscriber:
        command = [*COMMAND, "replay", "--to", daemon.ingest, *map(str, replay_arguments)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as replay:
            try:
                while (message := subscriber.receive(1)) or replay.poll() is None:
                    if message:
                        messages.append(message)
                        on_radial()
                    elif daemon.process.poll() is not None:
                        raise OSError(f"the daemon stopped with exit code {daemon.process.returncode}")
            finally:
                replay.kill()
        if replay.returncode or not messages:
            raise (InputError if replay.returncode == 2 else OSError)("the replay failed")
        return messages, int(daemon.metrics()["rvpsim_radials_received_total"])


def compare(messages: Sequence[Message], radials: Iterable[Radial], options: dict[str, Any]) -> Results:
    """The daemon's results, and the library's on the same `radials` with the rest of `COMPARED`."""
    from rvpsim import Processor

    chosen, others = options["detector"], {name: for_detector(name, options) for name in COMPARED}
    others["power"]["pfa"] = None
    processors = {name: Processor(**given) for name, given in others.items() if name != chosen}
    results: Results = {name: [] for name in (*COMPARED, chosen)}
    for radial in islice(radials, len(messages)):
        for name, processor in processors.items():
            results[name].append(processor.process(radial))
    return results | {chosen: [message.result() for message in messages]}


def _published(messages: Sequence[Message]) -> Results:
    """All that can be compared without the samples: a power threshold keeps the gates of class POWER."""
    results = [message.result() for message in messages]
    return {"power": [_by_power_alone(result) for result in results], results[-1].detector: results}


def _gates(results: Iterable[Result]) -> int:
    return sum(int(result.significant.sum()) for result in results)


def summarise(messages: Sequence[Message], received: int, compared: Results | None = None) -> dict[str, Any]:
    timing = {key: np.array([message.timing[key] for message in messages]) for key in messages[0].timing}
    return {
        "received": received,
        "published": len(messages),
        "late": int(timing["late"].sum()),
        "latency_median_s": float(np.median(timing["total_s"])),
        "latency_p99_s": float(np.percentile(timing["total_s"], 99)),
        "budget_s": float(np.median(timing["budget_s"])),
        "required_gflops": float(timing["flops"].sum() / timing["budget_s"].sum() / 1e9),
        "achieved_gflops": float(timing["flops"].sum() / timing["compute_s"].sum() / 1e9),
    } | {f"gates_by_{name}": _gates(results) for name, results in (compared or _published(messages)).items()}


def draw_comparison(
    messages: Sequence[Message], path: Path, synthetic: bool, compared: Results | None = None
) -> None:
    """The first sweep as each detector leaves it."""
    from rvpsim.plots.ppi import Panel, draw

    first, panels = messages[0].header, []
    for name, results in (compared or _published(messages)).items():
        sweep = [
            result
            for result in results
            if all(getattr(result.info, key) == first[key] for key in ("volume", "sweep", "waveform"))
        ]
        panels.append(Panel(f"{name}: {_gates(sweep):,} gates", sweep))
    draw(
        path,
        panels,
        f"{first['radar']}, {first['elevation_deg']:.1f}° elevation" + " (synthetic I/Q)" * synthetic,
    )


def _by_power_alone(result: Result) -> Result:
    recovered = result.significant & (result.detection != Detection.POWER)
    moments, detection = result.moments.copy(), result.detection.copy()
    moments[:, recovered], detection[recovered] = np.nan, Detection.NOISE
    return replace(result, moments=moments, detection=detection)
