"""A running summary of published radials, in constant memory."""

from typing import Any

import numpy as np

from rvpd.client.subscriber import Message
from rvpsim.model.fields import DETECTION, Detection


class Tally:
    def __init__(self) -> None:
        self.radials = self.missed = self.late = 0
        self.lost = 0
        """Its owner keeps this up, since a loss need not come with a radial."""
        self._gates = np.zeros(256, np.int64)
        self._worst_s = 0.0
        self._last: dict[str, Any] = {}

    def add(self, message: Message) -> None:
        self.radials += 1
        self.missed += message.missed
        self.late += bool(message.timing["late"])
        self._gates += np.bincount(message.fields[DETECTION].view(np.uint8), minlength=256)
        self._worst_s = max(self._worst_s, message.timing["total_s"])
        self._last = message.header

    def line(self) -> str:
        """The counts, and where the last radial pointed."""
        if not self.radials:
            return f"0 radials, {self.lost} lost"
        last, shares = self._last, self._gates / self._gates.sum()
        pooled = f", {shares[Detection.POOLED]:.1%} pooled" if shares[Detection.POOLED] else ""
        return (
            f"{self.radials} radials, {self.missed} missed, {self.lost} lost, {self.late} late, "
            f"worst {self._worst_s * 1e3:.1f} ms; "
            f"gates {shares[Detection.POWER]:.1%} by power, "
            f"{shares[Detection.RECOVERED]:.1%} recovered{pooled}; "
            f"{last['radar']} sweep {last['sweep']} "
            f"az {last['azimuth_deg']:.1f} el {last['elevation_deg']:.1f}"
        )

    def report(self) -> dict[str, Any]:
        return {
            "radials": self.radials,
            "missed": self.missed,
            "lost": self.lost,
            "late": self.late,
            "worst_latency_s": self._worst_s,
            "gates": {kind.name.lower(): int(self._gates[kind]) for kind in Detection},
        }
