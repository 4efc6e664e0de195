"""One soak test, from the first radial to the verdict."""

import subprocess
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rvpd.client.probe import Probe
from rvpd.client.sender import Sender
from rvpd.client.subscriber import Subscriber
from rvpd.settings import load_settings
from rvpd.tools.launch import LocalDaemon
from rvpd.tools.soak import verdict
from rvpd.tools.soak.audit import Audit
from rvpd.tools.soak.faults import Faults, Laggard, unsolved_radial
from rvpd.tools.soak.own_settings import OwnSettings
from rvpd.tools.soak.source import Source
from rvpd.tools.soak.watch import Watch
from rvpsim import released
from rvpsim.errors import InputError

__getattr__ = released.names(
    __name__,
    KILL_EVERY_S="rvpd.tools.soak.faults",
    **dict.fromkeys(("LONG_S", "MAX_DESCRIPTOR_GROWTH", "MAX_MEMORY_GROWTH", "MIN_PACE"), verdict.__name__),
)

GRACE_S = 30.0
"""How long a soak waits for radials that are still owed, once its sources are due to have ended."""


@dataclass(frozen=True)
class Plan:
    duration_s: float
    radars: int
    faults: bool
    max_late: float
    config: Path | None
    running: tuple[str, str, str] | None
    """The ingest, publish and HTTP addresses of a daemon that is not the soak's own."""
    key: Path | None
    server_key: Path | None
    settings: dict[str, Any] = field(default_factory=dict)
    flags: Sequence[str] = ()
    """Settings over those of `config`, and the same as the daemon's flags."""


def soak(plan: Plan, on_progress: Callable[[float], None]) -> dict[str, Any]:
    """The report. Its `breaches` are empty if all is well."""
    if plan.faults and plan.running:
        raise InputError("--faults kills processes, so it needs the soak's own daemon")
    if plan.settings and plan.running:
        raise InputError("processing flags apply to the soak's own daemon, not to a running one")
    settings = load_settings(plan.config, **plan.settings)
    options = settings.processing()
    keys: dict[str, Any] = {"key": plan.key, "server_key": plan.server_key}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="rvpsim-soak-")))
        own_settings = OwnSettings(settings, folder, records=plan.faults)
        if plan.running:
            ingest, publish, http = plan.running
            probe = Probe(http)
        else:
            # An empty variable counts as unset, so the user's own ring cannot be reached through it.
            daemon = LocalDaemon(
                "--config",
                own_settings.path,
                *plan.flags,
                env={"RVPSIM_RECORD_DIR": "", "RVPSIM_RECORD_MB": ""},
            )
            probe = own = stack.enter_context(daemon)
            ingest, publish = own.ingest, own.publish
        source = Source(partial(Sender, ingest, **keys), plan.radars, plan.duration_s, plan.faults)
        audit = Audit(source, options["table"])
        processor = None if plan.running else audit.prepare(options)
        unsolved = unsolved_radial(processor) if processor and plan.faults else None

        heard, subscribers = "rvpsim_subscriptions_total", 1 + plan.faults
        before = probe.metrics()[heard]
        subscriber, *second = (stack.enter_context(Subscriber(publish, **keys)) for _ in range(subscribers))
        probe.wait_for(lambda metrics: metrics[heard] >= before + subscribers, timeout_s=10)
        watch, laggard = Watch(probe, plan.duration_s), Laggard(second[0], source) if second else None
        faults = Faults(watch, source, audit, laggard, plan.duration_s) if laggard else None
        if laggard:
            laggard.start()
            stack.callback(laggard.finish)
        overseer = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(source.stop.set)
        source.start()
        harm = partial(faults.run, unsolved, own_settings, settings.max_samples) if faults else None
        overseen = overseer.submit(_oversee, plan, source, watch, harm)
        while not overseen.done():
            if message := subscriber.receive(0.1):
                audit.check(message)
            lost = sum(n for name, n in subscriber.lost_by_radar.items() if name in source.unaudited)
            source.accounted = audit.delivered + lost
            on_progress(watch.elapsed_s)
        problems = overseen.result()
        recording = own_settings.check_recording(source.last_sent) if faults and not problems else {}

    problems += [f"the source failed: {source.failure}"] if source.failure else []
    report: dict[str, Any] = {
        "duration_s": plan.duration_s,
        "radars": plan.radars,
        "overload": settings.overload,
    }
    report |= verdict.figures(source, audit, watch, source.accounted - audit.delivered)
    report |= {name: faults.done[name] if faults else 0 for name in verdict.FAULT_COUNTS}
    if laggard and faults:
        report |= {"stalled_received": laggard.received, "stalled_lost": laggard.lost}
        report |= faults.flood_figures | recording | {"lag_in_flood_s": laggard.worst_lag_s}
        report["dropped"] -= report["flood_dropped"]
    return report | {"breaches": problems + verdict.breaches(report, plan.max_late)}


def _oversee(plan: Plan, source: Source, watch: Watch, harm: Callable[[], None] | None) -> list[str]:
    """Watch the daemon, and harm it if asked, until all radials are accounted for. Returns any problem."""
    try:
        with suppress(InterruptedError):
            if harm:
                harm()
        end_s = max(plan.duration_s, watch.elapsed_s) + GRACE_S
        while watch.elapsed_s < end_s and not source.stop.is_set():
            ended = sum(
                watch.rise(f"rvpsim_radials_{how}_total") for how in ("published", "rejected", "dropped")
            )
            is_accounted = not source.is_alive() and source.accounted >= source.good
            # A malformed message leaves no other trace than in the counters.
            if is_accounted and (_is_all_recorded(watch) if harm else ended >= source.sent):
                break
            watch.tick()
            time.sleep(0.05)
        watch.read()
    except (OSError, subprocess.TimeoutExpired) as error:
        return [str(error)]
    return []


def _is_all_recorded(watch: Watch) -> bool:
    metrics = watch.read()
    handled = metrics["rvpsim_radials_recorded_total"] + metrics["rvpsim_radials_unrecorded_total"]
    return handled == metrics["rvpsim_radials_published_total"]
