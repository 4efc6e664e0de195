"""Checks each published radial against what was sent."""

import math
from array import array
from pathlib import Path
from typing import Any

import numpy as np

from rvpd.client.subscriber import Message
from rvpd.daemon.choices import FALLBACKS
from rvpd.tools.soak.alarms import Alarms
from rvpd.tools.soak.own_settings import calibration_of
from rvpd.tools.soak.source import Sent, Source
from rvpsim.errors import InputError
from rvpsim.model.result import Result
from rvpsim.pipeline.history.radar_memory import RadarMemory
from rvpsim.pipeline.processor import Processor
from rvpsim.settings.calibration import Calibration

_FALLBACKS = {note.code: changes for note, changes in FALLBACKS.items()}
_NOTICE_S = 0.25
"""How long a source may go on sending into the connection of a daemon that has gone."""


class Audit:
    """Every radial is checked for order. Those of the radars with samples of their own are also processed
    again by the library, and their gates without echo are searched for false alarms.
    """

    def __init__(self, source: Source, table: Path | None) -> None:
        self._source, self._table = source, table
        self._processors: dict[tuple[str, str], Processor] = {}
        """By the options that a header states, and the code of its fallback."""
        self._streams: dict[str, int] = {}
        self._memories: dict[str, RadarMemory | None] = {}
        """Each radar's history as its daemon has it, or None if some of that was missed."""
        self.restarted_s = -math.inf
        """When a daemon was last seen to have gone, or infinity while one is being stopped."""
        self.heard_s: dict[str, float] = {}
        """When each radar's last audited radial was sent."""
        self.latencies_s = array("f")
        """Of the radials that were not part of a burst."""
        self.published = self.delivered = self.late = self.out_of_order = self.lost_at_restarts = 0
        self.compared = self.differing = self.fallbacks = 0
        self.alarms = Alarms()

    @property
    def noise_gates(self) -> int:
        return self.alarms.noise_gates

    def prepare(self, options: dict[str, Any]) -> Processor:
        """Load the library and solve its thresholds now, so that the audit keeps up later."""
        processor = Processor(**options)
        for station in self._source.stations.values():
            radial = station.emulator.radial(0)
            shapes = {(i.pulses, i.prt_s, i.waveform, i.version): i for i in station.emulator.scene.scan}
            for info in shapes.values():
                for case in processor.cases(info, radial.v is not None):
                    processor.detector.store.get(case)
        return processor

    def check(self, message: Message) -> None:
        header = message.header
        name = header["radar"]
        unaudited = self._source.unaudited.get(name)
        if unaudited is None:
            return  # A running daemon may serve other radars.
        self.delivered += 1
        self.published += 1 + message.missed
        new_stream, self._streams[name] = self._streams.get(name) != header["stream"], header["stream"]
        while unaudited and unaudited[0].radial.seq < header["seq"]:
            in_flight = unaudited.popleft().sent_s < self.restarted_s + _NOTICE_S
            self.lost_at_restarts += new_stream and in_flight
        if not unaudited or unaudited[0].radial.seq != header["seq"]:
            self.out_of_order += 1
            return
        sent = unaudited.popleft()
        self.heard_s[name] = sent.sent_s
        if not sent.in_burst:
            self.latencies_s.append(message.timing["total_s"])
            self.late += message.timing["late"]
        if name in self._source.stations:
            processor = self._processor_for(header)
            if new_stream:
                self._memories[name] = None if header["index"] else RadarMemory(processor.options)
            elif message.missed:
                self._memories[name] = None
            if header.get("settings_table"):
                calibration = Calibration(calibration_of(header["settings_generation"]))
                sent = sent._replace(radial=calibration.apply(sent.radial))
            self._compare(sent, message.result(), processor)

    def expected_false_alarms(self) -> float:
        """What the detector's true PFA gives for the noise gates seen."""
        return sum(radar["expected"] for radar in self.alarms.by_radar().values())

    def _compare(self, sent: Sent, got: Result, processor: Processor) -> None:
        radial = sent.radial
        if memory := self._memories[radial.radar]:
            expected = processor.process(radial, memory.recall(radial, radial.v is not None))
            memory.remember(expected)
            self.compared += 1
            # The tolerance allows for a daemon on another kind of processor.
            self.differing += not (
                np.array_equal(got.detection, expected.detection)
                and got.moments.shape == expected.moments.shape
                and np.allclose(got.moments, expected.moments, 1e-4, 1e-2, equal_nan=True)
            )
        if sent.fresh:
            self.alarms.count(self._source.stations[radial.radar], radial, got, processor)

    def _processor_for(self, header: dict[str, Any]) -> Processor:
        """The daemon's own, or the fallback that it says it used."""
        note = next((code for code in header.get("note_codes", ()) if code in _FALLBACKS), "")
        self.fallbacks += bool(note)
        key = repr(header["options"]), note
        if key not in self._processors:
            options = header["options"] | _FALLBACKS.get(note, {})
            if "table" in options:
                if self._table is None:
                    raise InputError(f"the daemon uses the table {options['table']}: give its --config")
                options["table"] = self._table
            self._processors[key] = Processor(**options)
        return self._processors[key]
