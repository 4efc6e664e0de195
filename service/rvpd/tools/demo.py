"""The whole chain on one machine: a daemon, a replay and a subscriber, each a process."""

import subprocess
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rvpd.client.subscriber import Message
from rvpd.tools.launch import COMMAND, LocalDaemon
from rvpsim.errors import InputError
from rvpsim.model.fields import Detection
from rvpsim.model.result import Result


def run_chain(replay_arguments: Sequence[object], on_radial: Callable[[], None]) -> tuple[list[Message], int]:
    """What a subscriber gets from one `rvpsim replay`, and how many radials the daemon received."""
    messages = []
    with LocalDaemon() as daemon, daemon.subscribe() as subscriber:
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


def summarise(messages: Sequence[Message], received: int) -> dict[str, Any]:
    timing = {key: np.array([message.timing[key] for message in messages]) for key in messages[0].timing}
    classes = np.concatenate([message.fields["DETECTION"] for message in messages])
    by_power = int(np.sum(classes == Detection.POWER))
    return {
        "received": received,
        "published": len(messages),
        "late": int(timing["late"].sum()),
        "latency_median_s": float(np.median(timing["total_s"])),
        "latency_p99_s": float(np.percentile(timing["total_s"], 99)),
        "budget_s": float(np.median(timing["budget_s"])),
        "required_gflops": float(timing["flops"].sum() / timing["budget_s"].sum() / 1e9),
        "achieved_gflops": float(timing["flops"].sum() / timing["compute_s"].sum() / 1e9),
        "gates_by_power": by_power,
        "gates_by_hybrid": by_power + int(np.sum(classes == Detection.RECOVERED)),
    }


def draw_comparison(messages: Sequence[Message], path: Path, synthetic: bool) -> None:
    """The first sweep as a power threshold would leave it, beside what was published."""
    from rvpsim.plots.ppi import Panel, draw

    first = messages[0].header
    sweep = [
        message.result()
        for message in messages
        if all(message.header[key] == first[key] for key in ("volume", "sweep", "waveform"))
    ]
    panels = {"Power threshold": [_by_power_alone(result) for result in sweep], "Hybrid censor": sweep}
    draw(
        path,
        [
            Panel(f"{name}: {sum(int(result.significant.sum()) for result in results):,} gates", results)
            for name, results in panels.items()
        ],
        f"{first['radar']}, {first['elevation_deg']:.1f}° elevation" + " (synthetic I/Q)" * synthetic,
    )


def _by_power_alone(result: Result) -> Result:
    recovered = result.detection == Detection.RECOVERED
    moments, detection = result.moments.copy(), result.detection.copy()
    moments[:, recovered], detection[recovered] = np.nan, Detection.NOISE
    return replace(result, moments=moments, detection=detection)
