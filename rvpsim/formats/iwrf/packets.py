"""The packets of NCAR's IWRF time series: the fields that we use, and how to find packets in bytes."""

import re
import struct
from collections import namedtuple
from collections.abc import Iterator
from typing import Any

from rvpsim.formats.byte_stream import Stream
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.pulses import CUT_OFF

MISSING = -9999
MAX_PACKET = 10_000_000
INFO_SIZE = 56

_ID_BASE = 0x77770000
_INFO = {"id": (0, "I"), "length": (4, "i"), "packet_number": (8, "q"), "version": (16, "i")}
_INFO |= {"radar_id": (20, "i"), "seconds": (24, "q"), "nanoseconds": (32, "i")}
_HEAD = {order: struct.Struct(order + "Ii") for order in "<>"}
_CANDIDATE = re.compile(rb"ww(?<=[\x01-\x14\x70\x71]\x00ww)|ww(?=\x00[\x01-\x14\x70\x71])")


class Packet:
    """One kind of packet. Each field is given as its offset and its `struct` code.

    `unknown` has the first and last offsets of runs of floats that are written as −9999 unless given.
    """

    def __init__(
        self, number: int, size: int, unknown: tuple[tuple[int, int], ...] = (), **fields: tuple[int, str]
    ) -> None:
        self.id, self.size = _ID_BASE + number, size
        missing = {at for first, last in unknown for at in range(first, last + 4, 4)}
        unread = {f"unread_{at}": (at, "f") for at in missing - {at for at, _ in fields.values()}}
        self.fields, layout = dict(sorted((_INFO | fields | unread).items(), key=lambda item: item[1])), ""
        for offset, code in self.fields.values():
            layout += f"{offset - struct.calcsize('<' + layout)}x{code}"
        layout += f"{size - struct.calcsize('<' + layout)}x"
        self.structs = {order: struct.Struct(order + layout) for order in "<>"}
        self.record: Any = namedtuple("Record", self.fields)  # type: ignore[misc]
        self.blank = self.read(bytes(size), "<")
        """A record with every field unset."""
        self._defaults = self.blank._asdict() | {"id": self.id, "length": size, "version": 1}
        self._defaults |= {name: MISSING for name, (at, _) in self.fields.items() if at in missing}

    def read(self, data: bytes | memoryview, order: str) -> Any:
        """The fields, as a named tuple."""
        return self.record._make(self.structs[order].unpack_from(data))

    def write(self, **values: Any) -> bytes:
        """Little-endian. None is written as −9999, and so is a measurement that is not given."""
        given = (self._defaults | values).values()
        return self.structs["<"].pack(*(MISSING if value is None else value for value in given))


# fmt: off
SYNC = Packet(0x01, 64, magic=(56, "8s"))
RADAR_INFO = Packet(
    0x02, 256, ((56, 64), (72, 88)), latitude_deg=(56, "f"), longitude_deg=(60, "f"), altitude_m=(64, "f"),
    platform_type=(68, "i"), beamwidth_deg_h=(72, "f"), beamwidth_deg_v=(76, "f"), wavelength_cm=(80, "f"),
    radar_name=(192, "32s"), site_name=(224, "32s"),
)
SCAN_SEGMENT = Packet(
    0x03, 4096, ((76, 116),), scan_mode=(56, "i"), volume_num=(64, "i"), sweep_num=(68, "i"),
    current_fixed_angle=(116, "f"),
)
TS_PROCESSING = Packet(
    0x05, 256, ((72, 76), (88, 96), (116, 124), (148, 152), (160, 164)), xmit_rcv_mode=(56, "i"),
    xmit_phase_mode=(60, "i"), prf_mode=(64, "i"), prt_usec=(72, "f"), prt2_usec=(76, "f"),
    pulse_width_us=(88, "f"), start_range_m=(92, "f"), gate_spacing_m=(96, "f"),
    integration_cycle_pulses=(100, "i"), pol_mode=(128, "i"), beams_are_indexed=(140, "i"),
    specify_dwell_width=(144, "i"), indexed_beam_width_deg=(148, "f"), indexed_beam_spacing_deg=(152, "f"),
    num_prts=(156, "i"), block_mode_prt2_pulses=(168, "i"),
)
CALIBRATION = Packet(
    0x08, 512, ((56, 208), (228, 276)), wavelength_cm=(56, "f"), beamwidth_deg_h=(60, "f"),
    beamwidth_deg_v=(64, "f"), pulse_width_us=(76, "f"), radar_constant_h=(108, "f"),
    radar_constant_v=(112, "f"), noise_dbm_hc=(116, "f"), noise_dbm_hx=(120, "f"), noise_dbm_vc=(124, "f"),
    noise_dbm_vx=(128, "f"), receiver_gain_db_hc=(132, "f"), receiver_gain_db_vc=(140, "f"),
    base_dbz_1km_hc=(148, "f"), base_dbz_1km_vc=(156, "f"), zdr_correction_db=(212, "f"),
    ldr_correction_db_h=(216, "f"), ldr_correction_db_v=(220, "f"), phidp_rot_deg=(224, "f"),
    dbz_correction=(280, "f"),
)
EVENT_NOTICE = Packet(
    0x09, 128, start_of_sweep=(56, "i"), end_of_sweep=(60, "i"), start_of_volume=(64, "i"),
    end_of_volume=(68, "i"),
)
PULSE = Packet(
    0x0C, 256, ((80, 84), (100, 104)), pulse_seq_num=(56, "q"), scan_mode=(64, "i"), volume_num=(72, "i"),
    sweep_num=(76, "i"), fixed_el=(80, "f"), fixed_az=(84, "f"), elevation=(88, "f"), azimuth=(92, "f"),
    prt=(96, "f"), prt_next=(100, "f"), pulse_width_us=(104, "f"), n_gates=(108, "i"), n_channels=(112, "i"),
    iq_encoding=(116, "i"), hv_flag=(120, "i"), antenna_transition=(124, "i"), phase_cohered=(128, "i"),
    n_data=(136, "i"), iq_offset_0=(140, "i"), iq_offset_1=(144, "i"), burst_arg_0=(172, "f"),
    burst_arg_1=(176, "f"), burst_arg_diff_0=(188, "f"), burst_arg_diff_1=(192, "f"), scale=(204, "f"),
    offset=(208, "f"), n_gates_burst=(212, "i"), start_range_m=(216, "f"), gate_spacing_m=(220, "f"),
    event_flags=(224, "i"), tx_phase_deg=(232, "f"),
)
BURST = Packet(0x11, 128, pulse_seq_num=(56, "q"), channel_id=(68, "i"), phase_deg=(88, "f"))
STATUS_XML = Packet(0x12, 128, xml_len=(56, "i"))
RVP8_OPS_INFO = Packet(0x70, 2048, i_unfold_mode=(160, "I"), f_saturation_dbm=(200, "f"))
RVP8_PULSE = Packet(
    0x71, 256, i_flags=(60, "B"), i_polar_bits=(62, "B"), i_tx_phase=(68, "H"), i_burst_arg_0=(148, "H"),
    i_burst_arg_1=(150, "H"),
)
GEOREFERENCE = Packet(0x111, INFO_SIZE)  # Only its presence is read: it is sent by a platform that moves.
# fmt: on

METADATA = {
    one.id: one for one in (RADAR_INFO, SCAN_SEGMENT, TS_PROCESSING, CALIBRATION, RVP8_OPS_INFO, GEOREFERENCE)
}
_KNOWN = METADATA | {one.id: one for one in (SYNC, EVENT_NOTICE, PULSE, BURST, STATUS_XML, RVP8_PULSE)}
_WITH_PAYLOAD = PULSE, BURST, STATUS_XML
_PAIR_BYTES = {1: 8, 2: 4, 3: 4, 4: 4, 5: 8}
_PADDING = 4096


def byte_order(data: bytes, at: int = 0) -> str | None:
    """The byte order of the packet id at `at`, or None if there is none."""
    if data[at + 2 : at + 4] == b"ww" and data[at + 1] < 0x10:
        return "<"
    return ">" if data[at : at + 2] == b"ww" and data[at + 2 : at + 3] < b"\x10" else None


def packets(stream: Stream, complaints: Complaints) -> Iterator[tuple[Packet, Any, memoryview, str]]:
    """Each known packet's kind, fields, payload and byte order. In a live stream, damage is stepped over."""
    while True:
        yield from _plain_pulses(stream)
        if not stream.need(1):
            return None
        if not stream.need(8):
            return complaints.warn(CUT_OFF, stream.offset)
        order = byte_order(stream.data, stream.at)
        if order is None:
            _recover(stream, complaints, "no packet starts")
            continue
        number, length = _HEAD[order].unpack_from(stream.data, stream.at)
        kind = _KNOWN.get(number)
        size = kind.size if kind else INFO_SIZE
        if not size <= length <= (MAX_PACKET if kind in (None, *_WITH_PAYLOAD) else size + _PADDING):
            _recover(stream, complaints, f"a packet claims {length} bytes")
            continue
        if not stream.need(size):
            return complaints.warn(CUT_OFF, stream.offset)
        record = kind.read(memoryview(stream.data)[stream.at :], order) if kind else None
        if kind is PULSE and (fault := _pulse_fault(record)):
            _recover(stream, complaints, fault)
            continue
        whole = stream.need(length)
        data, at = stream.data, stream.at
        # A packet that lost bytes has swallowed the start of the next, and must not be taken for samples.
        if byte_order(data, at + length) is None and _find(data, at + 8, at + length) is not None:
            _recover(stream, complaints, "a packet is shorter than it claims")
            continue
        if not whole:
            return complaints.warn(CUT_OFF, stream.offset)
        stream.at += length
        if kind:
            yield kind, record, memoryview(data)[at + size : at + length], order


def _plain_pulses(stream: Stream) -> Iterator[tuple[Packet, Any, memoryview, str]]:
    """The little-endian pulses that are at hand, with no padding and a packet after each: nearly all are."""
    data, at, size = stream.data, stream.at, PULSE.size
    view, unpack, record_type = memoryview(data), PULSE.structs["<"].unpack_from, PULSE.record
    while at + size <= len(data):
        record = tuple.__new__(record_type, unpack(data, at))
        channels, gates, end = record.n_channels, record.n_gates, at + record.length
        each = (gates + max(record.n_gates_burst, 0)) * _PAIR_BYTES.get(record.iq_encoding, 0)
        if record.id != PULSE.id or not (0 < channels <= 4 and gates > 0 and each):
            return
        if end != at + size + channels * each or data[end + 1 : end + 4] != b"\0ww":
            return
        stream.at = end
        yield PULSE, record, view[at + size : end], "<"
        at = end


def _pulse_fault(pulse: Any) -> str | None:
    if pulse.iq_encoding not in _PAIR_BYTES:
        return f"a pulse has the unknown encoding {pulse.iq_encoding}"
    pairs = pulse.n_channels * (pulse.n_gates + max(pulse.n_gates_burst, 0))
    spare = pulse.length - PULSE.size - pairs * _PAIR_BYTES[pulse.iq_encoding]
    # Spare bytes are padding only if `n_data` agrees with the gate count. Otherwise V would be misplaced.
    most_spare = _PADDING if pulse.n_data == 2 * pairs else 7
    if pulse.n_gates < 0 or not 1 <= pulse.n_channels <= 4 or not 0 <= spare <= most_spare:
        return f"a pulse of {pulse.length} bytes claims {pulse.n_gates} gates in {pulse.n_channels} channels"
    return None


def _recover(stream: Stream, complaints: Complaints, fault: str) -> None:
    if not complaints.live:
        raise complaints.error(f"is damaged: {fault} at byte {stream.offset}")
    complaints.warn("lost sync (%s); skipping to the next packet", fault)
    stream.at += 1
    while (found := _find(stream.data, stream.at, len(stream.data))) is None:
        stream.at = max(stream.at, len(stream.data) - INFO_SIZE)
        if not stream.need(len(stream.data) - stream.at + 1):
            stream.at = len(stream.data)
            return
    stream.at = found


def _find(data: bytes, start: int, stop: int) -> int | None:
    """Where the first known id with a fitting length starts, from `start` up to `stop`."""
    for match in _CANDIDATE.finditer(data, start, stop + 4):
        for order, at in (("<", match.start() - 2), (">", match.start())):
            if start <= at < stop and at + INFO_SIZE <= len(data):
                number, length, _, version = struct.unpack_from(order + "Iiqi", data, at)
                kind = _KNOWN.get(number)
                most = MAX_PACKET if kind in _WITH_PAYLOAD else 0
                if kind and 0 <= version < 256 and (length == kind.size or kind.size < length <= most):
                    return at
    return None
