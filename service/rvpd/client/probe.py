"""Asking a running daemon how it is."""

import time
from collections.abc import Callable
from http.client import HTTPConnection

from prometheus_client.parser import text_string_to_metric_families

from rvpd.transport.endpoints import split_address


class Probe:
    """The HTTP side of a daemon at HOST:PORT."""

    def __init__(self, http: str) -> None:
        self.http = http

    def get(self, path: str) -> tuple[int, str]:
        """A route's status and text."""
        connection = HTTPConnection(*split_address(self.http), timeout=10)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        except OSError as error:
            raise OSError(f"no daemon answers at http://{self.http}{path}: {error}") from None
        finally:
            connection.close()

    def metrics(self) -> dict[str, float]:
        """Each sample as Prometheus spells it, and under a bare name the sum over all its labels."""
        values: dict[str, float] = {}
        for family in text_string_to_metric_families(self.get("/metrics")[1]):
            for sample in family.samples:
                values[sample.name] = values.get(sample.name, 0) + sample.value
                if sample.labels:
                    labels = ",".join(f'{key}="{value}"' for key, value in sorted(sample.labels.items()))
                    values[f"{sample.name}{{{labels}}}"] = sample.value
        return values

    def wait_for(
        self, condition: Callable[[dict[str, float]], object], timeout_s: float = 60
    ) -> dict[str, float]:
        """The first metrics that meet a condition."""
        deadline_s = time.monotonic() + timeout_s
        while not condition(metrics := self.metrics()):
            if time.monotonic() > deadline_s:
                raise TimeoutError(f"the daemon at {self.http} did not get there within {timeout_s:g} s")
            time.sleep(0.02)
        return metrics
