"""Writing NCAR's IWRF time series."""

import math
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any

import numpy as np

from rvpsim.formats import iwrf_packets as packet
from rvpsim.formats import supplement
from rvpsim.formats.antenna import Train, trains
from rvpsim.formats.iwrf import END_OF_SWEEP, H_ONLY, SCAN_MODES, SIMULTANEOUS, Reader
from rvpsim.formats.iwrf_packets import MISSING
from rvpsim.formats.samples import SCALARS, encode
from rvpsim.formats.stream import Complaints
from rvpsim.model.radial import Radial

ENCODINGS = tuple(SCALARS)

_FIXED = 1


def write_bytes(radials: Iterable[Radial], encoding: str, complaints: Complaints) -> Iterator[bytes]:
    """Metadata go out at the start of each sweep, and whenever they change."""
    numbers, reader = count(), Reader(complaints)
    sent: dict[packet.Packet, Any] = {}

    def stamped(kind: packet.Packet, time_ns: int, **values: Any) -> bytes:
        seconds, nanoseconds = divmod(time_ns, 10**9)
        return kind.write(packet_number=next(numbers), seconds=seconds, nanoseconds=nanoseconds, **values)

    for train in trains(radials):
        radial = train.radial
        metadata = _metadata(radial)
        if metadata[packet.SCAN_SEGMENT] != sent.get(packet.SCAN_SEGMENT):
            sent.clear()
        for kind, values in metadata.items():
            if values != sent.get(kind):
                sent[kind], data = values, stamped(kind, radial.time_ns, **values)
                reader.take(kind, kind.read(data, "<"))
                yield data
        common = _pulse_header(radial, encoding)
        setup = reader.setup(packet.PULSE.read(packet.PULSE.write(**common), "<"))
        text = b"<rvpsim>%b</rvpsim>\0" % supplement.compose(radial, setup)
        text += bytes(-len(text) % 8)
        if text != sent.get(packet.STATUS_XML):
            sent[packet.STATUS_XML], length = text, packet.STATUS_XML.size + len(text)
            yield stamped(packet.STATUS_XML, radial.time_ns, length=length, xml_len=len(text)) + text
        samples = radial.h if radial.v is None else np.hstack([radial.h, radial.v])
        stored, scales, offsets = encode(samples, setup.layout, complaints)
        common["length"] = packet.PULSE.size + stored[0].nbytes
        for index, time_ns in enumerate(train.times_ns):
            own = _own_header(train, index)
            yield stamped(packet.PULSE, time_ns, scale=scales[index], offset=offsets[index], **common, **own)
            yield stored[index].tobytes()


def _metadata(radial: Radial) -> dict[packet.Packet, dict[str, Any]]:
    single, wavelength_cm = radial.v is None, radial.wavelength_m * 100
    noise_h_dbm, noise_v_dbm = (
        10 * math.log10(n) if n else MISSING for n in (radial.noise_h, radial.noise_v)
    )
    site = {key: _or_missing(getattr(radial, key)) for key in ("latitude_deg", "longitude_deg", "altitude_m")}
    name = radial.radar.encode()[:31]
    return {
        packet.SYNC: {"magic": b"****~~~~"},
        packet.RADAR_INFO: site
        | {"platform_type": _FIXED, "wavelength_cm": wavelength_cm, "radar_name": name, "site_name": name},
        packet.SCAN_SEGMENT: _scan(radial) | {"current_fixed_angle": _or_missing(radial.fixed_angle_deg)},
        packet.TS_PROCESSING: {
            "xmit_rcv_mode": H_ONLY if single else SIMULTANEOUS,
            "xmit_phase_mode": _FIXED,
            "prf_mode": _FIXED,
            "prt_usec": radial.prt_s * 1e6,
            "start_range_m": radial.first_gate_m,
            "gate_spacing_m": radial.gate_spacing_m,
            "integration_cycle_pulses": radial.pulses,
            "pol_mode": 1 if single else 4,
            "num_prts": 1,
        },
        packet.CALIBRATION: {
            "wavelength_cm": wavelength_cm,
            "noise_dbm_hc": noise_h_dbm,
            "noise_dbm_vc": noise_v_dbm,
            "base_dbz_1km_hc": _or_missing(radial.dbz0),
            "base_dbz_1km_vc": _v_calibration(radial),
            "zdr_correction_db": radial.zdr_offset_db,
            "phidp_rot_deg": -radial.phidp_offset_deg,
        },
    }


def _v_calibration(radial: Radial) -> float:
    """V's dbz0 for equal gains, so that a processor that subtracts two reflectivities finds our ZDR."""
    if radial.dbz0 is None or radial.noise_h is None or radial.noise_v is None:
        return MISSING
    return radial.dbz0 + 10 * math.log10(radial.noise_v / radial.noise_h)


def _scan(radial: Radial) -> dict[str, Any]:
    mode = SCAN_MODES[radial.sweep_mode][0]
    return {"scan_mode": mode, "volume_num": radial.volume % 2**31, "sweep_num": radial.sweep % 2**31}


def _pulse_header(radial: Radial, encoding: str) -> dict[str, Any]:
    channels, fixed_deg = 1 if radial.v is None else 2, _or_missing(radial.fixed_angle_deg)
    return _scan(radial) | {
        "fixed_el": MISSING if radial.sweep_mode == "rhi" else fixed_deg,
        "fixed_az": fixed_deg if radial.sweep_mode == "rhi" else MISSING,
        "prt_next": radial.prt_s,
        "n_gates": radial.gates,
        "n_channels": channels,
        "iq_encoding": ENCODINGS.index(encoding) + 1,
        "hv_flag": 1 if radial.v is None else 3,
        "phase_cohered": 1,
        "n_data": 2 * channels * radial.gates,
        "iq_offset_1": 0 if radial.v is None else 2 * radial.gates,
        "start_range_m": radial.first_gate_m,
        "gate_spacing_m": radial.gate_spacing_m,
    }


def _own_header(train: Train, index: int) -> dict[str, Any]:
    radial = train.radial
    return {
        "pulse_seq_num": train.first_number + index,
        "azimuth": train.azimuths_deg[index],
        "elevation": train.elevations_deg[index],
        "prt": radial.prt_s if index else train.previous_prt_s,
        "event_flags": END_OF_SWEEP if radial.end_of_sweep and index == radial.pulses - 1 else 0,
    }


def _or_missing(value: float | None) -> float:
    return MISSING if value is None else value
