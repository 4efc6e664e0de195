"""Checks each published radial against what was sent."""

from array import array
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from rvpd.client.subscriber import Message
from rvpd.tools.soak.source import Source
from rvpsim.errors import InputError
from rvpsim.model.fields import MOMENTS
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.result import is_significant
from rvpsim.pipeline.processor import Processor


class Audit:
    """Every radial is checked for order. Those of the radars with samples of their own are also processed
    again by the library, and their gates without echo are searched for false alarms.
    """

    def __init__(self, source: Source, table: Path | None) -> None:
        self._source, self._table = source, table
        self._processor: Processor | None = None
        self._noise_gates: Counter[tuple[int, float, float]] = Counter()
        self._shapes: dict[tuple[int, float, float], RadialInfo] = {}
        self.latencies_s = array("f")
        self.late = self.out_of_order = self.compared = self.differing = self.false_alarms = 0

    @property
    def noise_gates(self) -> int:
        return self._noise_gates.total()

    def check(self, message: Message) -> None:
        header = message.header
        unaudited = self._source.unaudited.get(header["radar"])
        if unaudited is None:
            return  # A running daemon may serve other radars.
        self.latencies_s.append(message.timing["total_s"])
        self.late += message.timing["late"]
        while unaudited and unaudited[0].seq < header["seq"]:
            unaudited.popleft()  # Lost, or overtaken: the totals or the next line will tell.
        if not unaudited or unaudited[0].seq != header["seq"]:
            self.out_of_order += 1
            return
        radial = unaudited.popleft()
        if radial.radar in self._source.emulators:
            self._compare(radial, message)

    def expected_false_alarms(self) -> float:
        """What the detector's true PFA gives for the noise gates seen."""
        total = 0.0
        for shape, info in self._shapes.items():
            assert self._processor
            assert info.noise_h
            pfa, _ = self._processor.detector.true_pfa(info, info.noise_h, info.noise_v)
            total += pfa * self._noise_gates[shape]
        return total

    def _compare(self, radial: Radial, message: Message) -> None:
        if self._processor is None:
            self._processor = self._processor_like(message.header["options"])
        expected = self._processor.process(radial)
        if list(expected.notes) != message.header["notes"] and message.header["notes"]:
            return  # The daemon says that it fell back, as it may until its thresholds are ready.
        self.compared += 1
        fields = message.fields
        # The tolerance allows for a daemon on another kind of processor.
        self.differing += not (
            np.array_equal(fields["DETECTION"], expected.detection)
            and np.allclose([fields[name] for name in MOMENTS], expected.moments, 1e-4, 1e-2, equal_nan=True)
        )
        if radial.waveform == "surveillance":
            free = self._source.emulators[radial.radar].echo_free(radial)
            shape = radial.pulses, radial.prt_s, radial.threshold_db
            self._shapes.setdefault(shape, expected.info)
            self._noise_gates[shape] += int(free.sum())
            self.false_alarms += int(is_significant(fields["DETECTION"])[free].sum())

    def _processor_like(self, options: dict[str, Any]) -> Processor:
        if "table" in options:
            if self._table is None:
                raise InputError(f"the daemon uses the table {options['table']}: give its --config")
            options["table"] = self._table
        return Processor(**options)
