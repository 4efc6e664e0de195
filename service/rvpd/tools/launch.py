"""A real daemon on free loopback ports, for demos, benchmarks and tests."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from typing import IO, Any, Self

import psutil

from rvpd.client.probe import Probe
from rvpd.client.subscriber import Subscriber

COMMAND = (sys.executable, "-P", "-m", "rvpd")
"""The `rvpsim` command of this installation."""


class LocalDaemon(Probe):
    """Runs `rvpsim serve` with extra flags and variables, and returns once it is ready. Use it in `with`."""

    def __init__(
        self, *flags: object, env: Mapping[str, str] | None = None, stderr: IO[Any] | None = None
    ) -> None:
        free = "--ingest", "tcp://127.0.0.1:0", "--publish", "tcp://127.0.0.1:0", "--metrics", "127.0.0.1:0"
        self._command, self._stderr = [*COMMAND, "serve", *free, *map(str, flags)], stderr
        self._env = {"RVPSIM_LOG_LEVEL": "warning", **os.environ, **(env or {})}
        self._start()

    def restart(self) -> None:
        """Stop it if it still runs, and start another on the same ports."""
        self.stop()
        self._start("--ingest", self.ingest, "--publish", self.publish, "--metrics", self.http)

    def _start(self, *flags: str) -> None:
        self.process = subprocess.Popen(
            [*self._command, *flags], stdout=subprocess.PIPE, stderr=self._stderr, text=True, env=self._env
        )
        self.pid = self.process.pid
        assert self.process.stdout
        try:
            words = self.process.stdout.readline().split()
            if not words:
                raise OSError(f"the daemon did not start: exit code {self.process.wait()}")
        except BaseException:
            self.stop()
            raise
        addresses = dict(word.split("=", 1) for word in words[1:])
        self.ingest, self.publish = addresses["ingest"], addresses["publish"]
        super().__init__(addresses["metrics"])

    def subscribe(self, **options: Any) -> Subscriber:
        """A subscriber that the daemon is known to have heard."""
        before = self.metrics()["rvpsim_subscriptions_total"]
        subscriber = Subscriber(self.publish, **options)
        self.wait_for(lambda metrics: metrics["rvpsim_subscriptions_total"] > before)
        return subscriber

    def workers(self) -> list[Any]:
        """The live worker processes, as `psutil.Process`."""
        return worker_processes(self.pid)

    def solvers(self) -> list[Any]:
        """The solver process, if one is running."""
        return _children(self.pid, "solving")

    def recorders(self) -> list[Any]:
        """The recorder process, if one is running."""
        return _children(self.pid, "recorder")

    def reload(self, timeout_s: float = 120) -> bool:
        """Send SIGHUP, wait for the outcome, and return whether the new settings are in force."""
        before = self.metrics()["rvpsim_settings_reloads_total"]
        self.process.send_signal(signal.SIGHUP)
        after = self.wait_for(lambda metrics: metrics["rvpsim_settings_reloads_total"] > before, timeout_s)
        return not after["rvpsim_settings_reload_failed"]

    def stop(self, timeout_s: float = 30) -> int:
        """Send SIGTERM, and return the exit code."""
        with self.process:
            self.process.terminate()
            try:
                return self.process.wait(timeout_s)
            finally:
                self.process.kill()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()


def worker_processes(daemon_pid: int) -> list[Any]:
    return _children(daemon_pid, "worker")


def _children(daemon_pid: int, module: str) -> list[Any]:
    found = []
    for child in psutil.Process(daemon_pid).children():
        try:
            if f"rvpd.daemon.{module}" in child.cmdline():
                found.append(child)
        except psutil.NoSuchProcess:
            continue
    return found
