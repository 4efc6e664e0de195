"""The speed of a real daemon, with its source and subscriber on the same machine, over TCP."""

import os
import statistics
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
import psutil
import zmq

from rvpd.client.subscriber import Message, Subscriber
from rvpd.tools.bench import Rows
from rvpd.tools.bench.load import DWELL_S, load
from rvpd.tools.launch import COMMAND, LocalDaemon
from rvpd.transport.endpoints import bind

ENCODINGS, WORKERS = ("complex64", "rvp16"), (1, 2)
SETTINGS = {"default": (), "operational": ("--config", "operational", "--overload", "block")}
"""A flood must be pushed back, not dropped, for every radial to be counted. The second gets clutter."""
RADARS, ROUNDS = 8, 5
NETWORK_RADARS = 200
"""The WSR-88D network has 160, and this leaves a margin."""
PACED = (
    (1, "complex64", "default"),
    (50, "complex64", "default"),
    (NETWORK_RADARS, "rvp16", "default"),
    (20, "complex64", "operational"),
)
SPLIT_CUT = 720
PATIENCE_S = 30
_BARE = "bare", 0


class Run(NamedTuple):
    radials_per_s: float
    cpu_us: dict[str, float]
    """Each party's CPU time for one radial."""


def daemon() -> Rows:
    rows = []
    with ExitStack() as stack:
        daemons = {
            (settings, count): stack.enter_context(LocalDaemon(*SETTINGS[settings], "--workers", count))
            for settings, count in (*(("default", count) for count in WORKERS), ("operational", 2))
        }
        for encoding in ENCODINGS:
            runs: dict[tuple[str, int], list[Run]] = {case: [] for case in (_BARE, *daemons)}
            for _ in range(ROUNDS):
                runs[_BARE].append(_bare(encoding))
                for case, served in daemons.items():
                    runs[case].append(through(served, encoding, RADARS, clutter=case[0] == "operational"))
            for (settings, count), own in runs.items():
                rate = statistics.median(run.radials_per_s for run in own)
                ratios = [a.radials_per_s / b.radials_per_s for a, b in zip(own, runs[_BARE], strict=True)]
                row = {"encoding": encoding, "settings": settings, "workers": count, "radials_per_s": rate}
                row |= {"of_bare": statistics.median(ratios), "radars": rate * DWELL_S}
                for party in ("source", "daemon", "workers", "reader"):
                    row[f"{party}_cpu_us"] = statistics.median(run.cpu_us.get(party, 0) for run in own)
                rows.append(row)
    return rows


def paced() -> Rows:
    rows = []
    for radars, encoding, settings in PACED:
        radials = radars * SPLIT_CUT
        with (
            LocalDaemon(*SETTINGS[settings]) as served,
            served.subscribe() as subscriber,
            load(served.ingest, encoding, radars, radials, paced=True, clutter=settings == "operational"),
        ):
            timings = [_next(subscriber).timing]
            start_s = time.monotonic()
            timings += [_next(subscriber).timing for _ in range(radials - 1)]
            taken_s, largest_mb = time.monotonic() - start_s, max(resident_mb(served))
        shares = [100 * timing["total_s"] / timing["budget_s"] for timing in timings]
        rows.append(
            {
                "radars": radars,
                "encoding": encoding,
                "settings": settings,
                "radials": radials,
                # Below 1, the daemon pushed back and the source fell behind.
                "pace": (radials - 1) * DWELL_S / radars / taken_s,
                "p50_dwell_percent": float(np.median(shares)),
                "p99_dwell_percent": float(np.percentile(shares, 99)),
                "late": sum(timing["late"] for timing in timings),
                "largest_process_mb": largest_mb,
            }
        )
    return rows


def rest() -> Rows:
    help_s, ready_s = [], []
    for _ in range(ROUNDS):
        start_s = time.monotonic()
        subprocess.run([*COMMAND, "--help"], check=True, stdout=subprocess.DEVNULL)
        help_s.append(time.monotonic() - start_s)
        start_s = time.monotonic()
        with LocalDaemon():
            ready_s.append(time.monotonic() - start_s)
    with LocalDaemon() as idle:
        processes, idle_s = [psutil.Process(idle.pid), *idle.workers()], 20
        before_s = _cpu_s(processes)
        time.sleep(idle_s)
        main_mb, *workers_mb = resident_mb(idle)
        figures = {
            "help_s": statistics.median(help_s),
            "ready_s": statistics.median(ready_s),
            "idle_cpu_percent": 100 * (_cpu_s(processes) - before_s) / idle_s,
            "daemon_mb": main_mb,
            "worker_mb": max(workers_mb),
            "worker_threads": max(worker.num_threads() for worker in processes[1:]),
        }
    return [figures]


def through(
    served: LocalDaemon, encoding: str, radars: int, each: int = 2 * SPLIT_CUT, clutter: bool = False
) -> Run:
    """Flood a daemon, and time what a subscriber gets."""
    with served.subscribe() as subscriber:
        parties = {"daemon": [psutil.Process(served.pid)], "workers": served.workers()}
        return _measure(served.ingest, encoding, radars, each, lambda: _next(subscriber), parties, clutter)


def resident_mb(served: LocalDaemon) -> list[float]:
    """The daemon's memory, then each worker's. Each includes the buffer that they share."""
    return [process.memory_info().rss / 2**20 for process in (psutil.Process(served.pid), *served.workers())]


def _bare(encoding: str) -> Run:
    with zmq.Context() as context, context.socket(zmq.PULL) as pull:
        pull.rcvtimeo = 1000 * PATIENCE_S
        endpoint = bind(pull, "tcp://127.0.0.1:0")
        return _measure(
            endpoint, encoding, RADARS, 2 * SPLIT_CUT, lambda: pull.recv_multipart(copy=False), {}
        )


def _measure(
    endpoint: str,
    encoding: str,
    radars: int,
    each: int,
    receive: Callable[[], object],
    parties: Mapping[str, Sequence[Any]],
    clutter: bool = False,
) -> Run:
    radials = radars * each
    warm_up = radials // 20
    with load(endpoint, encoding, radars, radials, paced=False, clutter=clutter) as source:
        parties = {"source": [psutil.Process(source)], "reader": [psutil.Process(os.getpid())], **parties}
        for _ in range(warm_up):
            receive()
        before_s = {name: _cpu_s(processes) for name, processes in parties.items()}
        start_s, timed = time.monotonic(), radials - warm_up
        for _ in range(timed):
            receive()
        rate = timed / (time.monotonic() - start_s)
        return Run(rate, {name: 1e6 * (_cpu_s(parties[name]) - before_s[name]) / timed for name in parties})


def _next(subscriber: Subscriber) -> Message:
    message = subscriber.receive(PATIENCE_S)
    if message is None or message.lost:
        raise OSError("the benchmark's subscriber did not get every radial; is the machine busy?")
    return message


def _cpu_s(processes: Sequence[Any]) -> float:
    return float(sum(sum(process.cpu_times()[:2]) for process in processes))
