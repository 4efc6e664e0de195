"""The daemon's state in Prometheus's terms (docs/metrics.md)."""

import time
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from rvpd.daemon.pool import Pool
from rvpd.daemon.radars import Radar
from rvpd.daemon.stats import BUCKETS_S, Histogram, Stats
from rvpsim import __version__
from rvpsim.model.fields import Detection
from rvpsim.pipeline.history.radar_memory import GAUGES

_COUNTERS = {
    "radials_received": ("received", "Messages taken from the ingest socket."),
    "radials_published": ("published", "Radials published."),
    "radials_late": ("late", "Radials published more than their dwell after they were received."),
    "radials_noted": ("noted", "Radials published with a note that they were not processed as configured."),
    "flops": ("flops", "Floating-point operations, counted by formula."),
    "dwell_seconds": ("dwell_s", "The dwells of all published radials."),
    "sequence_gaps": ("gaps", "Jumps forward in a radar's seq."),
    "sequence_missing_radials": ("gap_radials", "Radials that those jumps passed over."),
    "source_restarts": ("source_restarts", "Steps back in a radar's seq."),
    "worker_restarts": ("worker_restarts", "Workers that died or hung, and were replaced."),
    "subscriptions": ("subscriptions", "Subscriptions received."),
    "spectra_subscriptions": ("spectra_subscriptions", "Subscriptions to spectra received."),
    "spectra_skipped": ("spectra_skipped", "Spectra that were left out, because a subscriber was too slow."),
    "radials_recorded": ("recorded", "Radials whose samples were written under record_dir."),
    "ingest_blocked_seconds": ("unread_s", "The time for which no source was read, for want of room."),
}

_RADAR_COUNTERS = {
    "radar_radials": ("published", "Radials published for a radar."),
    "radar_dropped_radials": ("dropped", "Valid radials of a radar that were not published."),
    "radar_noted_radials": (
        "noted",
        "Published radials with a note that they were not processed as configured.",
    ),
    "radar_fallback_radials": ("fallbacks", "Those for which the configured thresholds were not ready."),
}

_LAST_RADIAL: dict[str, tuple[Callable[[dict[str, Any]], float], str]] = {
    "achieved_gflops": (lambda t: t["flops"] / t["compute_s"] / 1e9, "operations over its compute time"),
    "required_gflops": (lambda t: t["flops"] / t["budget_s"] / 1e9, "operations over its dwell"),
    "budget_used_ratio": (lambda t: t["total_s"] / t["budget_s"], "latency over its dwell"),
}


class _DaemonCollector(Collector):
    def __init__(self, stats: Stats, radars: dict[str, Radar], pool: Pool, detector: str) -> None:
        self._stats, self._radars, self._pool, self._detector = stats, radars, pool, detector

    def collect(self) -> Iterator[Metric]:
        stats, radars = self._stats, list(self._radars.values())
        for name, (attribute, meaning) in _COUNTERS.items():
            yield CounterMetricFamily(f"rvpsim_{name}", meaning, getattr(stats, attribute))
        classes = {kind.name.lower(): count for kind, count in zip(Detection, stats.gates, strict=True)}
        for name, meaning, label, counts in (
            ("radials_rejected", "Messages refused.", "reason", stats.rejected),
            ("radials_dropped", "Valid radials that were not published.", "reason", stats.dropped),
            ("radials_unrecorded", "Radials that could not be recorded.", "reason", stats.unrecorded),
            ("settings_reloads", "Reloads of the settings.", "outcome", stats.reloads),
            ("gates", "Published gates, by DETECTION class.", "detection", classes),
            *(
                (name, meaning, "radar", {radar.name: getattr(radar, attribute) for radar in radars})
                for name, (attribute, meaning) in _RADAR_COUNTERS.items()
            ),
        ):
            counter = CounterMetricFamily(f"rvpsim_{name}", meaning, labels=[label])
            for value, count in counts.items():
                counter.add_metric([value], count)
            yield counter
        yield _histogram("radial_latency", "From received to published.", stats.latency)
        yield _histogram("compute", "A worker's time for one radial.", stats.compute)
        yield GaugeMetricFamily(
            "rvpsim_queue_depth", "Radials received and not ended.", max(stats.unfinished, 0)
        )
        yield GaugeMetricFamily(
            "rvpsim_workers_ready", "Workers that can take radials.", self._pool.ready_workers
        )
        yield GaugeMetricFamily("rvpsim_radars", "Radars that the daemon remembers.", len(radars))
        solver = self._pool.solver
        yield GaugeMetricFamily(
            "rvpsim_thresholds_pending", "Cases that wait for the solver.", solver.pending
        )
        yield CounterMetricFamily("rvpsim_solver_failures", "Solves that died or failed.", solver.failures)
        yield GaugeMetricFamily(
            "rvpsim_settings_generation", "Reloads that have been applied.", stats.settings_generation
        )
        yield GaugeMetricFamily(
            "rvpsim_settings_reload_failed", "Whether the last reload was refused.", stats.reload_failed
        )
        build = {(__version__, stats.detector or self._detector): 1.0}
        yield _gauge(
            "build_info", "The version, and the detector that is set.", ["version", "detector"], build
        )
        yield from _per_radar(radars)


def make_registry(stats: Stats, radars: dict[str, Radar], pool: Pool, detector: str) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_DaemonCollector(stats, radars, pool, detector))
    ProcessCollector(registry=registry)
    return registry


def _per_radar(radars: list[Radar]) -> Iterator[Metric]:
    now_s = time.monotonic()
    silence = {(radar.name,): now_s - radar.seen_s for radar in radars}
    yield _gauge("radar_silence_seconds", "The time since a radar's last radial came.", ["radar"], silence)
    shared = {(radar.name,): now_s < radar.numbering.shared_until_s for radar in radars}
    yield _gauge("radar_name_shared", "Whether several sources send under a radar's name.", ["radar"], shared)
    faults = CounterMetricFamily(
        "rvpsim_radar_faults", "Radials whose samples show a receiver fault.", labels=["radar", "kind"]
    )
    for radar in radars:
        for kind, count in radar.faults.items():
            faults.add_metric([radar.name, kind], count)
    yield faults
    last = {radar.name: radar.last for radar in radars if radar.last}
    for name, (formula, meaning) in _LAST_RADIAL.items():
        values = {(radar,): formula(header["timing"]) for radar, header in last.items()}
        yield _gauge(name, f"A radar's last radial: {meaning}.", ["radar"], values)
    noise = {
        (radar, channel): header[f"noise_{channel}"] for radar, header in last.items() for channel in "hv"
    }
    yield _gauge("noise_power", "The noise used for a radar's last radial.", ["radar", "channel"], noise)
    phases = {(radar.name,): radar.drift.system_phidp_deg for radar in radars}
    yield _gauge("system_phidp_degrees", "A radar's own phase, from its first rain.", ["radar"], phases)
    measured = {(radar.name, channel): radar.drift.noise_db(channel) for radar in radars for channel in "hv"}
    yield _gauge("noise_measured_db", "The noise in a radar's samples.", ["radar", "channel"], measured)
    watched = [(radar.name, radar.memory.gauges()) for radar in radars]
    for name, meaning in GAUGES.items():
        kept = {
            (r, channel): v for r, gauges in watched for (key, channel), v in gauges.items() if key == name
        }
        yield _gauge(name, meaning, ["radar", "channel"], kept)


def _gauge(name: str, meaning: str, labels: list[str], values: dict[Any, Any]) -> Metric:
    gauge = GaugeMetricFamily(f"rvpsim_{name}", meaning, labels=labels)
    for key, value in values.items():
        if value is not None:
            gauge.add_metric(key, value)
    return gauge


def _histogram(name: str, meaning: str, histogram: Histogram) -> Metric:
    bounds = [*map(str, BUCKETS_S), "+Inf"]
    buckets = list(zip(bounds, accumulate(histogram.counts.copy()), strict=True))
    return HistogramMetricFamily(f"rvpsim_{name}_seconds", meaning, buckets, histogram.sum_s)
