"""Faults of the receiver that would otherwise pass for weather, or for a clear sky."""

from rvpsim.dsp.core import PV
from rvpsim.pipeline.work import Stage, Work


class CheckReceiver(Stage):
    def run(self, work: Work) -> None:
        if work.v is not None and not work.core[PV, 0] and not work.core[PV].any():
            work.v = None
            work.faults += ("dead_v",)
            work.notes.append("V is all zero: processed H alone")
