"""Reading the settings again on SIGHUP (docs/operations.md).

New processing options get a new crew of workers, which loads them while the old crew goes on working. The
settings change only when that crew is ready, so no radial waits for a compiler.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Any

from rvpd import logs
from rvpd.daemon.plans import Plans
from rvpd.daemon.pool import Crew, Pool
from rvpd.daemon.schedule import Scheduler
from rvpd.daemon.stats import Stats
from rvpd.settings import Settings
from rvpsim.errors import InputError

RESTART_KEYS = (
    *("ingest", "publish", "metrics", "workers", "buffer_mb", "subscriber_queue", "max_samples"),
    *("secret_key", "allowed_clients", "record_dir", "record_mb"),
)
"""The settings that a running daemon cannot change."""

THRESHOLD_PATIENCE_S = 60.0
"""A reload waits this long for its radars' new thresholds. After that a fallback serves until they come."""
_MOST_REHEARSALS = 32

log = logging.getLogger(__name__)


class Reloader:
    """`load` gives the settings as they are now, or raises `InputError`."""

    def __init__(self, load: Callable[[], Settings], scheduler: Scheduler, pool: Pool, stats: Stats) -> None:
        self._load, self._scheduler, self._pool, self._stats = load, scheduler, pool, stats
        self._crew_numbers = count(1)
        self._is_requested = False
        self._pending: tuple[Plans, Crew] | None = None
        self._give_up_waiting_s: float | None = None

    def request(self, *signal: object) -> None:
        """Safe to call from a signal handler."""
        self._is_requested = True

    def tick(self, now_s: float) -> None:
        if self._is_requested:
            self._is_requested = False
            self._begin()
        if self._pending:
            self._finish_if_ready(*self._pending, now_s)
        if self._pool.has_spare_crews():
            starting = [self._pending[1].number] if self._pending else []
            self._pool.keep_only({*self._scheduler.crews_in_use(), *starting})

    def _begin(self) -> None:
        in_force = self._scheduler.plans
        self._pending = self._give_up_waiting_s = None
        try:
            settings = self._load()
            fixed = [key for key in RESTART_KEYS if getattr(settings, key) != getattr(in_force.settings, key)]
            if fixed:
                raise InputError(f"a change of {' or '.join(fixed)} needs a restart")
            plans = Plans(settings, in_force, next(self._crew_numbers))
        except Exception as error:  # Whatever a file or a plug-in does, the daemon must carry on.
            self._refuse(str(error) if isinstance(error, InputError) else repr(error))
            return
        if plans.crew == in_force.crew:
            self._apply(plans)
        else:
            log.info("starting workers for the new settings; the old ones hold until those are ready")
            self._pending = plans, self._pool.start_crew(plans, self._rehearsals(plans))

    def _finish_if_ready(self, plans: Plans, crew: Crew, now_s: float) -> None:
        if crew.failure:
            self._refuse(crew.failure)
        elif crew.is_warm and crew.ready:
            self._give_up_waiting_s = self._give_up_waiting_s or now_s + THRESHOLD_PATIENCE_S
            if not self._pool.solver.is_rehearsing or now_s > self._give_up_waiting_s:
                self._apply(plans)

    def _rehearsals(self, plans: Plans) -> list[tuple[int, dict[str, Any], bool]]:
        """The newest radial of each radar, as the new settings would describe it."""
        radars = sorted(self._scheduler.radars.values(), key=lambda radar: -radar.seen_s)
        rehearsals = []
        for radar in radars[:_MOST_REHEARSALS]:
            if radar.newest and radar.last:
                plan = plans.select(radar.newest)
                with suppress(InputError):
                    info = plan.table.calibration.apply(radar.newest)
                    rehearsals.append((plan.options_index, vars(info), radar.has_two_channels))
        return rehearsals

    def _apply(self, plans: Plans) -> None:
        settings, stats = plans.settings, self._stats
        self._pending = None
        self._scheduler.adopt(plans)
        self._pool.adopt(plans)
        logs.configure(settings.log_level, settings.log_json)
        stats.settings_generation = plans.generation
        stats.detector = settings.processing()["detector"]
        stats.reload_failed = False
        stats.reloads["applied"] += 1  # Last, so that whoever sees it finds the rest.
        log.info("reloaded the settings: generation %d is in force", plans.generation)

    def _refuse(self, cause: str) -> None:
        self._pending = None
        log.error("the settings were not reloaded, and the old ones stay in force: %s", cause)
        self._stats.reload_failed = True
        self._stats.reloads["refused"] += 1
