"""Writing NCAR's IWRF time series. A value of None is written as −9999."""

import math
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any

from rvpsim.formats import supplement
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.iwrf import packets as packet
from rvpsim.formats.iwrf.reader import END_OF_SWEEP, H_ONLY, SCAN_MODES, SIMULTANEOUS, V_ONLY, Reader
from rvpsim.formats.iwrf.setup import H_BOTH_RECEIVERS, V_BOTH_RECEIVERS
from rvpsim.formats.pulse_trains import (
    Firing,
    Train,
    channels,
    firings,
    is_sz,
    pulses_sent,
    ratio_code,
    trains,
)
from rvpsim.formats.sample_encodings import SCALARS, Layout, encode
from rvpsim.formats.writer_omissions import omitted, unset
from rvpsim.model.radial import Radial

ENCODINGS = tuple(SCALARS)

_FIXED, _RANDOM_PHASE, _SZ_PHASE, _PRT_BLOCKS = 1, 2, 3, 6
_ALTERNATING_ONE_RECEIVER, _ALTERNATING_TWO_RECEIVERS = 2, 4
_POL_MODES = {
    H_ONLY: 1,
    V_ONLY: 2,
    H_BOTH_RECEIVERS: 1,
    V_BOTH_RECEIVERS: 2,
    _ALTERNATING_ONE_RECEIVER: 3,
    _ALTERNATING_TWO_RECEIVERS: 3,
    SIMULTANEOUS: 4,
}
_PACKED_ONE = 10 ** (6 / 20)  # With no RVP8 packet to say otherwise, readers take it to be 6 dBm.


def write_bytes(
    radials: Iterable[Radial],
    encoding: str,
    complaints: Complaints,
    omit: Iterable[str] = (),
    first_pulse: int = 0,
) -> Iterator[bytes]:
    """Metadata go out at the start of each sweep, and when they change. Pulses count from `first_pulse`."""
    numbers, reader = count(), Reader(Complaints(complaints.name, warn=lambda _: None))
    left_out = omitted(omit, "iwrf")
    sent: dict[packet.Packet, Any] = {}

    def stamped(kind: packet.Packet, time_ns: int, **values: Any) -> bytes:
        seconds, nanoseconds = divmod(time_ns, 10**9)
        return kind.write(packet_number=next(numbers), seconds=seconds, nanoseconds=nanoseconds, **values)

    for train in trains(radials, onward=bool(left_out)):
        train = train._replace(first_number=first_pulse + train.first_number)
        radial = train.radial
        metadata = {kind: unset(values, left_out) for kind, values in _metadata(radial).items()}
        if metadata[packet.SCAN_SEGMENT] != sent.get(packet.SCAN_SEGMENT):
            sent.clear()
        for kind, values in metadata.items():
            if values != sent.get(kind):
                sent[kind], data = values, stamped(kind, radial.time_ns, **values)
                reader.take(kind, kind.read(data, "<"))
                yield data
        samples = channels(radial, _receivers(radial) == _ALTERNATING_TWO_RECEIVERS)
        common = _pulse_header(radial, encoding, samples.shape[1])
        headers = [unset(common | _own_header(train, *each), left_out) for each in enumerate(firings(train))]
        if not left_out:
            setup = reader.setup(packet.PULSE.read(packet.PULSE.write(**headers[0]), "<"))
            text = b"<rvpsim>%b</rvpsim>\0" % supplement.compose(radial, setup)
            text += bytes(-len(text) % 8)
            if text != sent.get(packet.STATUS_XML):
                sent[packet.STATUS_XML], length = text, packet.STATUS_XML.size + len(text)
                yield stamped(packet.STATUS_XML, radial.time_ns, length=length, xml_len=len(text)) + text
        layout = Layout(encoding, samples.shape[1], radial.v is not None, gain=_PACKED_ONE)
        stored, scales, offsets = encode(samples.reshape(len(samples), -1), layout, complaints)
        for index, (time_ns, header) in enumerate(zip(train.times_ns, headers, strict=True)):
            gates, several = header["n_gates"], layout.channels > 1
            data = stored[index].reshape(layout.channels, -1)[:, : 2 * gates].tobytes()
            header |= {"n_data": 2 * layout.channels * gates, "iq_offset_1": 2 * gates * several}
            header |= {"scale": scales[index], "offset": offsets[index]}
            yield stamped(packet.PULSE, time_ns, length=packet.PULSE.size + len(data), **header)
            yield data


def _receivers(radial: Radial) -> int:
    """`xmit_rcv_mode`. Alternating H and V with one noise power came through one receiver."""
    if radial.polarization == "hv_alt":
        return _ALTERNATING_ONE_RECEIVER if radial.noise_h == radial.noise_v else _ALTERNATING_TWO_RECEIVERS
    if radial.polarization == "ldr":
        return V_BOTH_RECEIVERS if radial.v_first else H_BOTH_RECEIVERS
    return V_ONLY if radial.polarization == "vertical" else H_ONLY if radial.v is None else SIMULTANEOUS


def _metadata(radial: Radial) -> dict[packet.Packet, dict[str, Any]]:
    site = {key: getattr(radial, key) for key in ("latitude_deg", "longitude_deg", "altitude_m")}
    beam = dict.fromkeys(("beamwidth_deg_h", "beamwidth_deg_v"), radial.beam_width_deg)
    beam["wavelength_cm"] = radial.wavelength_m * 100
    name = radial.radar.encode()[:31]
    return {
        packet.SYNC: {"magic": b"****~~~~"},
        packet.RADAR_INFO: site | beam | {"platform_type": _FIXED, "radar_name": name, "site_name": name},
        packet.SCAN_SEGMENT: _scan(radial) | {"current_fixed_angle": radial.fixed_angle_deg},
        packet.TS_PROCESSING: _sampling(radial) | _modes(radial),
        packet.CALIBRATION: beam | _calibration(radial),
    }


def _sampling(radial: Radial) -> dict[str, Any]:
    return {
        "pulse_width_us": _microseconds(radial.pulse_width_s),
        "start_range_m": radial.first_gate_m,
        "gate_spacing_m": radial.gate_spacing_m,
    }


def _modes(radial: Radial) -> dict[str, Any]:
    prts_s = sorted({radial.prt_s, radial.other_prt_s or radial.prt_s})
    prf_modes = {"fixed": _FIXED, "dual": _PRT_BLOCKS, "staggered": 1 + (ratio_code(radial) or 1)}
    code = (
        _SZ_PHASE
        if is_sz(radial)
        else _RANDOM_PHASE
        if radial.tx_phases_deg or radial.random_phase
        else _FIXED
    )
    return {
        "xmit_rcv_mode": _receivers(radial),
        "pol_mode": _POL_MODES[_receivers(radial)],
        "xmit_phase_mode": code,
        "prf_mode": prf_modes[radial.prt_mode],
        "num_prts": len(prts_s),
        "prt_usec": _microseconds(prts_s[0]),
        "prt2_usec": _microseconds(prts_s[1]) if len(prts_s) > 1 else None,
        "integration_cycle_pulses": pulses_sent(radial),
        "block_mode_prt2_pulses": pulses_sent(radial) if radial.prt_mode == "dual" else 0,
    }


def _calibration(radial: Radial) -> dict[str, Any]:
    """V's dbz0 is for equal gains, so that a processor that subtracts two reflectivities finds our ZDR."""
    h_dbm, v_dbm = (10 * math.log10(noise) if noise else None for noise in (radial.noise_h, radial.noise_v))
    dbz0_h = radial.dbz0
    dbz0_v = None if dbz0_h is None or h_dbm is None or v_dbm is None else dbz0_h + v_dbm - h_dbm
    cross_polar = {}
    if radial.polarization == "ldr":
        sent, other = "vh" if radial.v_first else "hv"
        cross_polar = {f"noise_dbm_{other}x": v_dbm, f"ldr_correction_db_{sent}": radial.ldr_offset_db}
        v_dbm = dbz0_v = None
    if radial.sends_v_alone:
        h_dbm, v_dbm, dbz0_h, dbz0_v = None, h_dbm, None, dbz0_h
    return cross_polar | {
        "pulse_width_us": _microseconds(radial.pulse_width_s),
        "noise_dbm_hc": h_dbm,
        "noise_dbm_vc": v_dbm,
        "base_dbz_1km_hc": dbz0_h,
        "base_dbz_1km_vc": dbz0_v,
        "zdr_correction_db": radial.zdr_offset_db,
        "phidp_rot_deg": -radial.phidp_offset_deg,
    }


def _scan(radial: Radial) -> dict[str, Any]:
    mode = SCAN_MODES[radial.sweep_mode][0]
    return {"scan_mode": mode, "volume_num": radial.volume % 2**31, "sweep_num": radial.sweep % 2**31}


def _pulse_header(radial: Radial, encoding: str, channel_count: int) -> dict[str, Any]:
    return {
        **_scan(radial),
        **_sampling(radial),
        "fixed_az" if radial.sweep_mode == "rhi" else "fixed_el": radial.fixed_angle_deg,
        "n_channels": channel_count,
        "iq_encoding": ENCODINGS.index(encoding) + 1,
        "antenna_transition": int(radial.antenna_transition),
        "phase_cohered": int(radial.cohered),
    }


def _own_header(train: Train, index: int, firing: Firing) -> dict[str, Any]:
    radial = train.radial
    return {
        "pulse_seq_num": train.first_number + index,
        "azimuth": train.azimuths_deg[index],
        "elevation": train.elevations_deg[index],
        "prt": firing.previous_prt_s,
        "prt_next": firing.prt_s,
        "n_gates": firing.gates,
        "hv_flag": 3 if _receivers(radial) == SIMULTANEOUS else int(not firing.vertical),
        "event_flags": END_OF_SWEEP if radial.end_of_sweep and index == len(train.times_ns) - 1 else 0,
        **dict.fromkeys(("tx_phase_deg", "burst_arg_0", "burst_arg_1"), firing.phase_deg),
        **dict.fromkeys(("burst_arg_diff_0", "burst_arg_diff_1"), firing.phase_step_deg),
    }


def _microseconds(seconds: float | None) -> float | None:
    return None if seconds is None else seconds * 1e6
