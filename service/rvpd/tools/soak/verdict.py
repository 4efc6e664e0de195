"""A soak's figures, and the limits that they must keep."""

import math
import statistics
from typing import Any

import numpy as np

from rvpd.tools.soak.audit import Audit
from rvpd.tools.soak.own_settings import RECORD_MB
from rvpd.tools.soak.source import Source
from rvpd.tools.soak.watch import Watch

MAX_MEMORY_GROWTH, MAX_DESCRIPTOR_GROWTH, MIN_PACE = 0.05, 2, 0.98
LONG_S = 120.0
"""Those three are judged only in a soak that lasts this long."""

MAX_LAG_S = 1.0
"""How far a flood may put the other radars behind their sources."""

FAULT_COUNTS = (
    "bursts",
    "stalls",
    "workers_killed",
    "solvers_killed",
    "restarts_by_sigterm",
    "restarts_by_sigkill",
    "reloads",
    "floods",
)


def figures(source: Source, audit: Audit, watch: Watch, lost: int) -> dict[str, Any]:
    alarms = audit.alarms.by_radar()
    report: dict[str, Any] = {
        "pace": source.dwells_s / len(source.names) / max(source.ran_s, 1e-9),
        "sent": source.sent,
        "sent_malformed": source.malformed,
        "sent_restless": source.restless_sent,
        "delivered": audit.delivered,
        "lost": lost,
        "lost_at_restarts": audit.lost_at_restarts,
        "published": audit.published,
        "rejected": watch.rise("rvpsim_radials_rejected_total"),
        "dropped": watch.rise("rvpsim_radials_dropped_total"),
        "recorded": watch.rise("rvpsim_radials_recorded_total"),
        "unrecorded": watch.rise("rvpsim_radials_unrecorded_total"),
        "out_of_order": audit.out_of_order,
        "compared": audit.compared,
        "differing": audit.differing,
        "fallbacks": audit.fallbacks,
        "worker_restarts": watch.rise("rvpsim_worker_restarts_total"),
        "solver_failures": watch.rise("rvpsim_solver_failures_total"),
        "thresholds_pending": int(watch.metrics.get("rvpsim_thresholds_pending", 0)),
        "in_bursts": audit.delivered - len(audit.latencies_s),
        "late": audit.late,
        "late_share": audit.late / max(len(audit.latencies_s), 1),
        "noise_gates": audit.noise_gates,
        "false_alarms": sum(radar["counted"] for radar in alarms.values()),
        "false_alarms_expected": sum(radar["expected"] for radar in alarms.values()),
        "false_alarms_by_radar": alarms,
    }
    for name, percent in {"p50": 50, "p99": 99, "p999": 99.9, "max": 100}.items():
        latencies_s = audit.latencies_s
        report[f"latency_{name}_s"] = float(np.percentile(latencies_s, percent)) if latencies_s else None
    return report | growth(watch.usage, watch.followed_s)


def growth(usage: list[tuple[float, float]], followed_s: float) -> dict[str, float | None]:
    """From readings of bytes and descriptors. Medians leave out a burst, and a worker being replaced."""
    if not usage or not usage[0][0]:
        return dict.fromkeys(("memory_mb", "memory_growth", "memory_followed_s", "descriptor_growth"))
    tenth = math.ceil(len(usage) / 10)
    early, late = (
        [statistics.median(column) for column in zip(*part, strict=True)]
        for part in (usage[:tenth], usage[-tenth:])
    )
    return {
        "memory_mb": late[0] / 2**20,
        "memory_growth": late[0] / early[0] - 1,
        "memory_followed_s": followed_s,
        "descriptor_growth": late[1] - early[1],
    }


def breaches(r: dict[str, Any], max_late: float) -> list[str]:
    good, long = r["sent"] - r["sent_malformed"], r["duration_s"] >= LONG_S
    judged = long and r["memory_growth"] is not None
    settled = r["duration_s"] >= 5 * LONG_S
    # Counters end with their daemon, and a malformed message can be in flight too.
    restarted = r["restarts_by_sigterm"] + r["restarts_by_sigkill"]
    protects = long and r["floods"] and r["overload"] == "drop-oldest"
    faults = {
        "sent is not delivered + reported lost": good != r["delivered"] + r["lost"],
        "sent is not published + rejected + dropped": not restarted
        and r["sent"] != r["published"] + r["rejected"] + r["dropped"],
        "good radials were rejected or dropped": r["dropped"] or r["rejected"] > r["sent_malformed"],
        "malformed messages were not rejected": not restarted and r["rejected"] < r["sent_malformed"],
        "radials were lost that were not in flight at a restart": r["lost"] != r["lost_at_restarts"],
        "the stalled subscriber's count of its losses is wrong": r["stalls"]
        and good != r["stalled_received"] + r["stalled_lost"],
        "a flood put other radars over a second behind": protects and r["lag_in_flood_s"] > MAX_LAG_S,
        "the recording is over record_mb": r.get("ring_mb", 0) > RECORD_MB,
        "recorded samples differ from those sent": r.get("recordings_differing"),
        "no recorded radial could be compared": r.get("recordings_compared") == 0,
        "radials came twice or out of order": r["out_of_order"],
        "outputs differ from the library's": r["differing"],
        "no output could be compared with the library's": not r["compared"],
        "workers died that the soak did not kill": r["worker_restarts"] > r["workers_killed"],
        "solves failed that the soak did not kill": r["solver_failures"] > r["solvers_killed"],
        "thresholds were still not solved at the end": settled and r["thresholds_pending"],
        "most radials were in bursts, which may be late": settled and r["in_bursts"] > r["delivered"] / 2,
        f"over {max_late:.1%} of radials were late": r["late_share"] > max_late,
        "the radars did not keep their pace": long and r["pace"] < MIN_PACE,
        f"memory grew over {MAX_MEMORY_GROWTH:.0%}": judged and r["memory_growth"] > MAX_MEMORY_GROWTH,
        "memory could not be read": long and restarted and not judged,
        "descriptors leaked": judged and r["descriptor_growth"] > MAX_DESCRIPTOR_GROWTH,
    }
    for radar, alarms in r["false_alarms_by_radar"].items():
        faults[f"too many false alarms from the radar {radar}"] = alarms["counted"] > alarms["limit"]
        at_edges = alarms.get("edge_counted", 0) > alarms.get("edge_limit", 0)
        faults[f"too many false alarms beside the echoes of the radar {radar}"] = at_edges
    return [breach for breach, happened in faults.items() if happened]
