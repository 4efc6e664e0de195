"""What leaves the daemon. Each sink is shown every processed radial, in its radar's order.

A new one is a module here, and a line in `rvpd.daemon.loop`.
"""

from typing import Any, Protocol

from rvpd.daemon.jobs import Job
from rvpd.daemon.radars import Radar


class Sink(Protocol):
    def take(self, radar: Radar, job: Job, header: dict[str, Any]) -> None:
        """Pass on a radial, without waiting for anything.

        The job's slot holds its raw samples and its fields, and is reused as soon as the last sink returns.
        `header` is the published map, less the entries in `job.plan.published`. Do not change it.
        """
