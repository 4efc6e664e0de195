"""Reading NCAR's IWRF time series, which has the same bytes in a file and over TCP."""

import math
import re
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from rvpsim.errors import InputError
from rvpsim.formats import iwrf_packets as packet
from rvpsim.formats import supplement
from rvpsim.formats.pulses import ALTERNATING, ONE_CHANNEL, PHASE_CODED, STAGGERED, Pulse, Setup, radar_name
from rvpsim.formats.samples import SCALARS, Layout
from rvpsim.formats.stream import Complaints, Stream, from_db
from rvpsim.model.radial import MAX_GATES, SweepMode

SATURATION_DBM = 6.0
H_ONLY, SIMULTANEOUS, V_ONLY = 1, 5, 10
END_OF_SWEEP = 1
SCAN_MODES: dict[SweepMode, tuple[int, ...]] = {
    "azimuth_surveillance": (8,),
    "sector": (1, 11, 15),
    "rhi": (3, 9, 14, 16, 17),
    "vertical_pointing": (4,),
    "pointing": (12, 7, 13),
}
"""IWRF's codes for each sweep mode. The first is the one written."""

_H_BOTH_RECEIVERS = 7
_REFUSED_MODES = dict.fromkeys((2, 3, 4, 9), ALTERNATING) | {
    6: "switched receivers are not supported",
    8: "transmitting V alone with two receivers is not supported",
}
_POL_MODES = {1: H_ONLY, 2: V_ONLY, 3: 4, 4: SIMULTANEOUS, 5: 9}
_STAGGERS, _PHASE_CODES = (2, 3, 4, 5), (2, 3)
_ENDS, _STARTS = 1 | 2, 4 | 8
_SETUP_FIELDS = attrgetter(
    *("scan_mode", "volume_num", "sweep_num", "fixed_el", "fixed_az", "start_range_m", "gate_spacing_m"),
    *("n_channels", "iq_encoding", "phase_cohered", "n_gates_burst"),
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
        self._sweeps, self._new_sweep = 0, False

    def pulses(self, stream: Stream) -> Iterator[Pulse]:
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
            self._last = record
            after_loss = pulse is None and record.antenna_transition != 1
            if pulse is not None:
                yield pulse

    def take(self, kind: packet.Packet, record: Any, payload: bytes | memoryview = b"") -> None:
        """Take in a packet that is not a pulse."""
        if kind is packet.EVENT_NOTICE:
            flags = record.start_of_sweep, record.end_of_sweep, record.start_of_volume, record.end_of_volume
            self._new_sweep |= 1 in flags
        elif kind is packet.STATUS_XML:
            if match := _SUPPLEMENT.search(payload):
                self._supplement, self._key = match[1], None
        elif kind.id in packet.METADATA:
            self._metadata[kind], self._key = record, None

    def _pulse(self, record: Any, data: memoryview, order: str, after_loss: bool) -> Pulse | None:
        """None while the antenna moves between sweeps, and until the metadata have come."""
        last, events = self._last or record, record.event_flags if record.event_flags > 0 else 0
        if record.antenna_transition == 1 or record.n_gates == 0:
            return None
        if packet.TS_PROCESSING not in self._metadata or (
            packet.RADAR_INFO not in self._metadata and packet.CALIBRATION not in self._metadata
        ):
            self._complaints.warn("pulses are skipped until radar_info and ts_processing packets have come")
            return None
        if record.radar_id != last.radar_id:
            raise InputError("it mixes the pulses of several radars (radar_id), which is not supported")
        if record.hv_flag != last.hv_flag and {record.hv_flag, last.hv_flag} == {0, 1}:
            raise InputError(ALTERNATING)
        if abs(record.tx_phase_deg - last.tx_phase_deg) > 0:
            self._complaints.warn(PHASE_CODED)
        if self._new_sweep or events & _STARTS:
            self._sweeps += self._setup is not None
        self._new_sweep = bool(events & _ENDS)
        key = self._sweeps, order, _SETUP_FIELDS(record)
        # NaN, which stands for a missing value, differs from itself unless it is spelled out.
        if self._setup is None or (key != self._key and repr(key) != repr(self._key)):
            setup = self.setup(record, order)
            self._setup = setup if self._supplement is None else supplement.apply(self._supplement, setup)
            self._key = key
        if record.n_gates > MAX_GATES:
            raise InputError(f"a pulse has {record.n_gates} gates, and the limit is {MAX_GATES}")
        if not (-720 <= record.azimuth <= 720 and -720 <= record.elevation <= 720):
            raise InputError(f"pulse {record.pulse_seq_num} has no valid azimuth and elevation")
        previous_s = record.prt if record.prt > 0 else self._metadata[packet.TS_PROCESSING].prt_usec * 1e-6
        if not 0 < previous_s <= 1e3:
            raise InputError(f"pulse {record.pulse_seq_num} has no valid PRT")
        layout = self._setup.layout
        scaled = layout.encoding not in ("float32", "packed16")
        if scaled and not (0 < abs(record.scale) < math.inf and record.scale != packet.MISSING):
            raise InputError(f"pulse {record.pulse_seq_num} has no valid scale for its samples")
        counted = record.pulse_seq_num > 0 or record.pulse_seq_num != last.pulse_seq_num
        return Pulse(
            self._setup,
            record.pulse_seq_num if counted else None,
            record.seconds * 10**9 + record.nanoseconds,
            record.azimuth,
            record.elevation,
            record.prt_next if record.prt_next > 0 else previous_s,
            previous_s,
            record.n_gates,
            data,
            after_loss,
            record.scale,
            _set(record.offset) or 0.0 if scaled else 0.0,
            (0.0, 0.0) if layout.cohered else _burst_deg(record),
            self._new_sweep,
        )

    def setup(self, pulse: Any, order: str = "<") -> Setup:
        """What the metadata and a pulse's own header say."""
        radar, scan, processing, calibration, rvp8 = (
            self._metadata.get(kind, kind.blank) for kind in packet.METADATA.values()
        )
        mode = self._mode(processing, pulse)
        scan_mode = pulse.scan_mode if pulse.scan_mode > 0 else scan.scan_mode
        sweep_mode = next((name for name, codes in SCAN_MODES.items() if scan_mode in codes), None)
        numbered = pulse if pulse.sweep_num >= 0 else self._metadata.get(packet.SCAN_SEGMENT, pulse)
        ranges = pulse if _set(pulse.gate_spacing_m) else processing
        wavelength_cm = _tidy(radar.wavelength_cm) or _tidy(calibration.wavelength_cm)
        noise_dbm = _set(calibration.noise_dbm_vc if mode == V_ONLY else calibration.noise_dbm_hc)
        noise_v_dbm = _set(calibration.noise_dbm_vc)
        dbz0 = _tidy(calibration.base_dbz_1km_vc if mode == V_ONLY else calibration.base_dbz_1km_hc)
        fixed_deg = _tidy(pulse.fixed_az if sweep_mode == "rhi" else pulse.fixed_el)
        header = {
            "radar": radar_name(radar.radar_name if radar.radar_name[0] else radar.site_name),
            "wavelength_m": wavelength_cm and round(wavelength_cm / 100, 10),
            "first_gate_m": _tidy(pulse.start_range_m) or _tidy(processing.start_range_m) or 0.0,
            "gate_spacing_m": _tidy(ranges.gate_spacing_m),
            "noise_h": noise_dbm and from_db(noise_dbm),
            "noise_v": noise_v_dbm and from_db(noise_v_dbm),
            "dbz0": dbz0 and dbz0 + (_tidy(calibration.dbz_correction) or 0),
            "zdr_offset_db": _tidy(calibration.zdr_correction_db),
            "phidp_offset_deg": _tidy(-(_set(calibration.phidp_rot_deg) or 0)),
            "volume": max(numbered.volume_num, 0),
            "sweep": numbered.sweep_num if numbered.sweep_num >= 0 else self._sweeps,
            "sweep_mode": sweep_mode,
            "fixed_angle_deg": fixed_deg or _tidy(scan.current_fixed_angle),
        }
        if _set(radar.latitude_deg) or _set(radar.longitude_deg):
            site = ("latitude_deg", "longitude_deg", "altitude_m")
            header |= {key: _tidy(getattr(radar, key)) or 0.0 for key in site}
        saturation_dbm = _set(rvp8.f_saturation_dbm) or SATURATION_DBM
        layout = Layout(
            list(SCALARS)[pulse.iq_encoding - 1],
            pulse.n_channels,
            mode == SIMULTANEOUS and pulse.n_channels > 1,
            max(pulse.n_gates_burst, 0),
            math.sqrt(from_db(saturation_dbm)),
            pulse.phase_cohered != 0,
            order,
        )
        count, width_deg = (
            processing.integration_cycle_pulses,
            _tidy(processing.indexed_beam_spacing_deg) or 0,
        )
        indexed = count <= 0 and processing.beams_are_indexed == 1 and 0.05 <= width_deg <= 45
        return Setup(
            {key: value for key, value in header.items() if value is not None},
            layout,
            count if count > 0 else None,
            width_deg if indexed else None,
            marks_sweeps=numbered.sweep_num >= 0 or self._sweeps > 0,
            events=self._sweeps,
        )

    def _mode(self, processing: Any, pulse: Any) -> int:
        """The transmit and receive mode, if it is one that can be processed."""
        mode: int = processing.xmit_rcv_mode
        if mode <= 0:
            mode = _POL_MODES.get(processing.pol_mode, H_ONLY if pulse.hv_flag == 1 else SIMULTANEOUS)
        if mode not in (H_ONLY, SIMULTANEOUS, _H_BOTH_RECEIVERS, V_ONLY):
            raise InputError(_REFUSED_MODES.get(mode, f"xmit_rcv_mode {mode} is not a known mode"))
        if mode == V_ONLY and pulse.n_channels > 1:
            raise InputError(_REFUSED_MODES[8])
        if processing.prf_mode in _STAGGERS:
            raise InputError(STAGGERED)
        if processing.xmit_phase_mode in _PHASE_CODES:
            self._complaints.warn(PHASE_CODED)
        if mode == V_ONLY or (mode != SIMULTANEOUS and pulse.n_channels > 1):
            self._complaints.warn(ONE_CHANNEL, "V" if mode == V_ONLY else "H")
        return mode


def _burst_deg(pulse: Any) -> tuple[float, ...]:
    """The measured phase of the burst in each channel, or else the commanded one."""
    return tuple(
        _set(arg) or _set(pulse.tx_phase_deg) or 0.0 for arg in (pulse.burst_arg_0, pulse.burst_arg_1)
    )


def _set(value: float) -> float | None:
    """None for −9999 and NaN, which mean missing, and for the 0 that many writers leave in unset fields."""
    return value if value and value != packet.MISSING and abs(value) < math.inf else None


def _tidy(value: float) -> float | None:
    """The short decimal that a float32 stands for."""
    return _set(float(f"{value:.7g}"))
