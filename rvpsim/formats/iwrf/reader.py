"""Reading NCAR's IWRF time series, which has the same bytes in a file and over TCP."""

import math
import re
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from rvpsim.errors import InputError
from rvpsim.formats import supplement
from rvpsim.formats.byte_stream import Stream
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.iwrf import packets as packet
from rvpsim.formats.iwrf.setup import H_ONLY as H_ONLY
from rvpsim.formats.iwrf.setup import SATURATION_DBM as SATURATION_DBM
from rvpsim.formats.iwrf.setup import SCAN_MODES as SCAN_MODES
from rvpsim.formats.iwrf.setup import SIMULTANEOUS as SIMULTANEOUS
from rvpsim.formats.iwrf.setup import V_ONLY as V_ONLY
from rvpsim.formats.iwrf.setup import Metadata, has_scale, setup_of, stated
from rvpsim.formats.pulses import ALTERNATING, PRT_TOLERANCE, Pulse, Setup, same_prt, with_intervals
from rvpsim.model.radial import MAX_GATES

END_OF_SWEEP = 1

_END_OF_VOLUME, _START_OF_SWEEP, _START_OF_VOLUME = 2, 4, 8
_PACKED, _FIXED_PRT, _LONGEST_PRT_S = 4, 1, 1.0
_SETUP_FIELDS = attrgetter(
    *("scan_mode", "volume_num", "sweep_num", "fixed_el", "fixed_az", "start_range_m", "gate_spacing_m"),
    *("n_channels", "iq_encoding", "phase_cohered", "n_gates_burst", "antenna_transition", "pulse_width_us"),
)
_SUPPLEMENT = re.compile(rb"<rvpsim>(.*?)</rvpsim>", re.DOTALL)


def recognises(start: bytes) -> bool:
    return packet.byte_order(start) is not None


def read_pulses(stream: Stream, complaints: Complaints) -> Iterator[Pulse]:
    return Reader(complaints).pulses(stream)


class Reader:
    """Keeps the metadata of a source, which hold until they are replaced, even across a reconnection."""

    def __init__(self, complaints: Complaints) -> None:
        self._complaints = complaints
        self._metadata: dict[packet.Packet, Any] = {}
        self._supplement: bytes | None = None
        self._key: tuple[Any, ...] | None = None
        self._setup: Setup | None = None
        self._last: Any = None
        self._step_deg: float | None = None
        self._bursts: dict[int, Any] = {}
        """The latest burst packet of each channel."""
        self._flipped_at: int | None = None
        self._sweeps, self._events = 0, 0
        """How many sweeps have been announced, and the events since the last pulse."""
        self._announces_starts = self._between = False

    def pulses(self, stream: Stream) -> Iterator[Pulse]:
        return with_intervals(self._pulses(stream))

    def _pulses(self, stream: Stream) -> Iterator[Pulse]:
        after_loss = self._last is not None
        for kind, record, payload, order in packet.packets(stream, self._complaints):
            if kind is not packet.PULSE:
                self.take(kind, record, payload)
                continue
            try:
                pulse = self._pulse(record, payload, order, after_loss)
            except InputError as error:
                self._complaints.refuse(error)
                pulse = None
            self._last, self._step_deg, after_loss = record, None, pulse is None
            if pulse is not None:
                yield pulse

    def take(self, kind: packet.Packet, record: Any, payload: bytes | memoryview = b"") -> None:
        """Take in a packet that is not a pulse."""
        if kind is packet.RVP8_PULSE:
            self._step_deg = record.i_burst_arg_0 * 360 / 65536
        elif kind is packet.BURST:
            self._bursts[int(record.channel_id > 0)] = record
        elif kind is packet.EVENT_NOTICE:
            flags = record.end_of_sweep, record.end_of_volume, record.start_of_sweep, record.start_of_volume
            self._events |= sum(1 << bit for bit, flag in enumerate(flags) if flag == 1)
        elif kind is packet.STATUS_XML:
            if match := _SUPPLEMENT.search(payload):
                self._supplement, self._key = match[1], None
        elif kind is packet.GEOREFERENCE and kind in self._metadata:
            return  # There may be one for every pulse, and only the first is news.
        elif kind.id in packet.METADATA:
            self._metadata[kind], self._key = record, None

    def setup(self, pulse: Any, order: str = "<") -> Setup:
        """What the metadata and a pulse's own header say."""
        metadata = Metadata(*(self._metadata.get(kind, kind.blank) for kind in packet.METADATA.values()))
        return setup_of(metadata, pulse, order, self._sweeps, self._between)

    def _pulse(self, record: Any, data: memoryview, order: str, after_loss: bool) -> Pulse | None:
        """None for a bad pulse, and until the metadata have come."""
        last, flags = self._last or record, record.event_flags
        if self._events or flags > 0 or self._between:
            self._follow_events(max(flags, 0), record.sweep_num != last.sweep_num)
        key = order, record.iq_encoding == _PACKED and has_scale(record), _SETUP_FIELDS(record)
        # NaN, which stands for a missing value, differs from itself unless it is spelled out.
        if key != self._key and repr(key) != repr(self._key) and not self._renew(record, order, key):
            return None
        setup, gates, azimuth, elevation = self._setup, record.n_gates, record.azimuth, record.elevation
        assert setup
        layout, sent = setup.layout, record.hv_flag
        if record.radar_id != last.radar_id:
            raise InputError("it mixes the pulses of several radars (radar_id), which is not supported")
        if sent != last.hv_flag and not layout.alternating and {sent, last.hv_flag} == {0, 1}:
            self._check_flip(record)
        if gates > MAX_GATES:
            raise InputError(f"a pulse has {gates} gates, and the limit is {MAX_GATES}")
        time_ns, previous_s, next_s = record.seconds * 10**9 + record.nanoseconds, record.prt, record.prt_next
        next_s = next_s if 0 < next_s <= _LONGEST_PRT_S else 0.0
        changes = last.prt != previous_s and not same_prt(last.prt, previous_s)
        if next_s == previous_s and (changes or last is record):
            # Some producers only copy `prt` into `prt_next`. Where the PRT changes, ask the next pulse.
            next_s = 0.0
        if not 0 < previous_s <= _LONGEST_PRT_S:
            previous_s = 0.0 if next_s else self._interval_s(time_ns, last)
        scaled = layout.encoding not in ("float32", "packed16")
        aimed = -720 <= azimuth <= 720 and -720 <= elevation <= 720
        if not (aimed and gates) or (scaled and not stated(record.scale)):
            lacks = (
                "no valid azimuth and elevation" if not aimed else "no valid scale" if gates else "no gates"
            )
            self._complaints.skip(lacks)
            return None
        number = record.pulse_seq_num
        fields = (
            setup,
            number if number > 0 or number != last.pulse_seq_num else None,
            time_ns,
            azimuth,
            elevation,
            next_s,
            previous_s,
            gates,
            data,
            after_loss,
            record.scale,
            stated(record.offset) or 0.0 if scaled else 0.0,
            self._burst_deg(record) if self._bursts else (record.burst_arg_0, record.burst_arg_1),
            flags > 0 and flags & (END_OF_SWEEP | _END_OF_VOLUME) > 0,
            sent == 0,
            record.tx_phase_deg,
            record.burst_arg_diff_0 if self._step_deg is None else self._step_deg,
        )
        return tuple.__new__(Pulse, fields)

    def _burst_deg(self, record: Any) -> tuple[float, ...]:
        """Each channel's burst phase: the pulse's own, or else that of a burst packet with its number."""
        ours = {
            channel: burst.phase_deg
            for channel, burst in self._bursts.items()
            if burst.pulse_seq_num == record.pulse_seq_num
        }
        first = stated(record.burst_arg_0) or ours.get(0, ours.get(1, 0.0))
        return first, stated(record.burst_arg_1) or ours.get(1, 0.0)

    def _renew(self, record: Any, order: str, key: tuple[Any, ...]) -> bool:
        if packet.TS_PROCESSING not in self._metadata or (
            packet.RADAR_INFO not in self._metadata and packet.CALIBRATION not in self._metadata
        ):
            self._complaints.warn("pulses are skipped until radar_info and ts_processing packets have come")
            return False
        setup = self.setup(record, order)
        self._setup = setup if self._supplement is None else supplement.apply(self._supplement, setup)
        self._key = key
        return True

    def _follow_events(self, flags: int, renumbered: bool) -> None:
        """A source that announces both ends of its sweeps is between them from an end to the next start."""
        events = self._events | flags & (_START_OF_SWEEP | _START_OF_VOLUME)
        self._events = flags & (END_OF_SWEEP | _END_OF_VOLUME)
        self._announces_starts |= events & _START_OF_SWEEP > 0
        if events or renumbered:
            self._sweeps += bool(events) and self._setup is not None and not self._between
            starts = renumbered or events >= _START_OF_SWEEP
            self._between, self._key = self._announces_starts and not starts, None

    def _check_flip(self, record: Any) -> None:
        """H and V may take turns by the sweep, but by the pulse only in a mode that says how."""
        flipped_at, self._flipped_at = self._flipped_at, record.seconds
        if flipped_at is not None and abs(record.seconds - flipped_at) <= 1:
            raise InputError(ALTERNATING)

    def _interval_s(self, time_ns: int, last: Any) -> float:
        """Before a pulse that states neither of its intervals: the stated PRT, or else by the time stamps."""
        processing = self._metadata[packet.TS_PROCESSING]
        usual_s = [us * 1e-6 for us in (processing.prt_usec, processing.prt2_usec) if 0 < us <= 1e6]
        if usual_s and processing.prf_mode <= _FIXED_PRT:
            return usual_s[0]  # type: ignore[no-any-return]
        stamped_s = (time_ns - last.seconds * 10**9 - last.nanoseconds) * 1e-9
        near = (prt_s for prt_s in usual_s if math.isclose(prt_s, stamped_s, rel_tol=5 * PRT_TOLERANCE))
        return next(near, stamped_s if 0 < stamped_s <= _LONGEST_PRT_S else 0.0)
