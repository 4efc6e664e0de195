"""What the metadata packets of an IWRF source say, together with a pulse's own header."""

import math
from typing import Any, NamedTuple

from rvpsim.errors import InputError
from rvpsim.formats.byte_stream import from_db
from rvpsim.formats.iwrf.packets import MISSING
from rvpsim.formats.pulses import Setup, radar_name
from rvpsim.formats.sample_encodings import SCALARS, Layout
from rvpsim.model import assumed
from rvpsim.model.notes import Note
from rvpsim.model.radial import SweepMode

SATURATION_DBM = 6.0
H_ONLY, SIMULTANEOUS, V_ONLY = 1, 5, 10
SCAN_MODES: dict[SweepMode, tuple[int, ...]] = {
    "azimuth_surveillance": (8,),
    "sector": (1, 11, 15),
    "rhi": (3, 9, 14, 16, 17),
    "vertical_pointing": (4,),
    "pointing": (12, 7, 13),
}
"""IWRF's codes for each sweep mode. The first is the one written."""

_ALTERNATING = _ONE_RECEIVER, _CO_AND_CROSS, _FIXED_RECEIVERS = 2, 3, 4
_LDR = H_BOTH_RECEIVERS, V_BOTH_RECEIVERS = 7, 8
_V_ALONE = V_ONLY, V_BOTH_RECEIVERS
"""The co-polar samples are in the first channel under mode 10, and in the second under mode 8."""
_REFUSED_MODES = {
    6: "switched receivers are not supported",
    9: "alternating polarisation in pairs (HHVV) is not supported",
}
_POL_MODES = {1: H_ONLY, 2: V_ONLY, 3: _FIXED_RECEIVERS, 4: SIMULTANEOUS, 5: 9}
_SENT_H, _SENT_BOTH, _POL_V = 1, 3, 2
_PRT_BLOCKS, _PHASE_CODES = 6, (2, 3)
_FIXED_PLATFORM = 1
_MOVING_PLATFORMS = (2, 3, 4)
_SUN_SCANS = (11, 17)
_SITE = ("latitude_deg", "longitude_deg", "altitude_m")
_ORIGINS = {
    "pulses": "integration_cycle_pulses",
    "prt_s": "the pulses' prt_next and prt",
    "wavelength_m": "wavelength_cm",
    "first_gate_m": "start_range_m",
    "gate_spacing_m": "gate_spacing_m",
    "zdr_offset_db": "zdr_correction_db",
    "latitude_deg": "radar_info",
    "sweep": "sweep_num, or the sweep events",
    "sweep_mode": "scan_mode",
}


class Metadata(NamedTuple):
    """The latest packet of each kind in `packets.METADATA`, or a blank one."""

    radar: Any
    scan: Any
    processing: Any
    calibration: Any
    rvp8: Any
    georeference: Any


def setup_of(metadata: Metadata, pulse: Any, order: str, events: int, between: bool) -> Setup:
    """`events` is the number of sweeps announced so far, and `between` says that the last has ended."""
    radar, scan, processing, calibration, rvp8, georeference = metadata
    mode, notes, origin = _mode(processing, pulse)
    scan_mode = pulse.scan_mode if pulse.scan_mode > 0 else scan.scan_mode
    numbered = pulse if pulse.sweep_num >= 0 or not scan.id else scan
    calibrated, origins = _calibration(calibration, mode)
    header = calibrated | _geometry(metadata, pulse) | _scan(scan, pulse, scan_mode)
    header |= {
        "radar": radar_name(radar.radar_name if radar.radar_name[0] else radar.site_name),
        "volume": max(numbered.volume_num, 0),
        "sweep": numbered.sweep_num if numbered.sweep_num >= 0 else events,
        "antenna_transition": between or pulse.antenna_transition == 1 or None,
        "polarization": "vertical" if mode in _V_ALONE else "hv_alt" if mode in _ALTERNATING else None,
    }
    if _measures_ldr(pulse, mode):
        cross_polar, origins["noise_v"] = _cross_polar(calibration, mode)
        header |= cross_polar
    if stated(radar.latitude_deg) or stated(radar.longitude_deg):
        header |= {key: _number(getattr(radar, key)) for key in _SITE}
    doubts = {
        assumed.MOVING: radar.platform_type in _MOVING_PLATFORMS
        or (georeference.id and radar.platform_type != _FIXED_PLATFORM),
        assumed.SUN_SCAN: scan_mode in _SUN_SCANS,
        assumed.ZERO_START: header["first_gate_m"] == 0,
    }
    notes += [note for note, applies in doubts.items() if applies]
    count = processing.integration_cycle_pulses
    spacing_deg, width_deg = (
        tidy(angle) or 0 for angle in (processing.indexed_beam_spacing_deg, processing.indexed_beam_width_deg)
    )
    by_angle = count <= 0 or processing.specify_dwell_width == 1
    indexed = by_angle and processing.beams_are_indexed == 1 and 0.05 <= spacing_deg <= 45
    prts_s = [tidy(prt_us * 1e-6) or 0 for prt_us in (processing.prt_usec, processing.prt2_usec)]
    return Setup(
        {key: value for key, value in header.items() if value is not None},
        _layout(pulse, mode, stated(rvp8.f_saturation_dbm), order),
        count if count > 0 else None,
        spacing_deg if indexed else None,
        marks_sweeps=numbered.sweep_num >= 0 or events > 0,
        events=events,
        notes=tuple(notes),
        origins=_ORIGINS | origins | {"polarization": origin},
        index_width_deg=width_deg if indexed and spacing_deg < width_deg <= 8 * spacing_deg else None,
        blocks=processing.prf_mode == _PRT_BLOCKS or rvp8.i_unfold_mode in (1, 2, 3),
        block_prts_s=tuple(prts_s) if min(prts_s) > 0 else (),
        phase_code=processing.xmit_phase_mode in _PHASE_CODES,
        states_cohering=pulse.phase_cohered in (0, 1),
    )


def _mode(processing: Any, pulse: Any) -> tuple[int, list[Note], str]:
    """The transmit and receive mode if it can be processed, the notes on it, and where it is stated."""
    mode, origin, two = processing.xmit_rcv_mode, "xmit_rcv_mode", pulse.n_channels > 1
    notes: list[Note] = []
    if mode <= 0 and processing.pol_mode in _POL_MODES:
        mode, origin = _POL_MODES[processing.pol_mode], "pol_mode"
        if mode == _FIXED_RECEIVERS:
            mode, notes = (mode, [assumed.NO_RECEIVERS]) if two else (_ONE_RECEIVER, [])
        elif mode == V_ONLY and two:
            mode, notes = V_BOTH_RECEIVERS, [assumed.V_RECEIVER]
    elif mode <= 0:
        mode, origin = H_ONLY if pulse.hv_flag == _SENT_H else SIMULTANEOUS, "hv_flag"
        if pulse.hv_flag not in (_SENT_H, _SENT_BOTH):
            notes, origin = [assumed.NO_POLARISATION], "assumed"
    if mode == H_ONLY and processing.pol_mode == _POL_V:
        mode = V_ONLY
    if mode not in (H_ONLY, *_ALTERNATING, SIMULTANEOUS, H_BOTH_RECEIVERS, *_V_ALONE):
        raise InputError(_REFUSED_MODES.get(mode, f"xmit_rcv_mode {mode} is not a known mode"))
    if mode == _FIXED_RECEIVERS and not two:
        raise InputError("alternating polarisation into fixed H and V receivers needs two channels, not one")
    if _measures_ldr(pulse, mode):
        notes += [assumed.V_SENT] if mode in _V_ALONE else []
    elif mode in _V_ALONE or (mode == H_ONLY and two):
        notes.append(assumed.ONLY_V if mode in _V_ALONE else assumed.ONLY_H)
    return mode, notes, origin


def _measures_ldr(pulse: Any, mode: int) -> bool:
    return mode in _LDR and pulse.n_channels > 1


def _cross_polar(calibration: Any, mode: int) -> tuple[dict[str, Any], str]:
    """What LDR mode adds to a description, and the field that states the cross-polar receiver's noise."""
    sent, other = "vh" if mode == V_BOTH_RECEIVERS else "hv"
    origin = f"noise_dbm_{other}x"
    if not stated(getattr(calibration, origin)):
        origin = f"noise_dbm_{other}c"  # It is the same receiver.
    noise_dbm = stated(getattr(calibration, origin))
    return {
        "polarization": "ldr",
        "v_first": sent == "v" or None,
        "noise_v": noise_dbm and from_db(noise_dbm),
        "ldr_offset_db": tidy(getattr(calibration, f"ldr_correction_db_{sent}")),
    }, origin


def _calibration(calibration: Any, mode: int) -> tuple[dict[str, Any], dict[str, str]]:
    """The noise and the calibration, and the fields that state them.

    V has a noise of its own even where one receiver takes both H and V, since its path and antenna differ.
    Only if that is not stated does H's stand in.
    """
    shares_noise = mode in (_ONE_RECEIVER, _CO_AND_CROSS) and not stated(calibration.noise_dbm_vc)
    own = "v" if mode in _V_ALONE else "h"
    origins = {
        "noise_h": f"noise_dbm_{own}c",
        "noise_v": "noise_dbm_hc" if shares_noise else "noise_dbm_vc",
        "dbz0": f"base_dbz_1km_{own}c",
    }
    noise_dbm, noise_v_dbm = (stated(getattr(calibration, origins[key])) for key in ("noise_h", "noise_v"))
    dbz0 = tidy(getattr(calibration, origins["dbz0"]))
    gain_db, constant_db = (
        stated(getattr(calibration, key)) for key in (f"receiver_gain_db_{own}c", f"radar_constant_{own}")
    )
    if dbz0 is None and noise_dbm and gain_db and constant_db:
        # The constant may be stored with either sign. For dBm and km, a weather radar's is above 0.
        dbz0 = round(noise_dbm - gain_db + abs(constant_db), 4)
        origins["dbz0"] = "derived: noise - receiver gain + radar constant"
    return {
        "noise_h": noise_dbm and from_db(noise_dbm),
        "noise_v": noise_v_dbm and from_db(noise_v_dbm),
        "dbz0": None if dbz0 is None else dbz0 + (tidy(calibration.dbz_correction) or 0),
        "zdr_offset_db": tidy(calibration.zdr_correction_db),
        "phidp_offset_deg": tidy(-(stated(calibration.phidp_rot_deg) or 0)),
    }, origins


def _geometry(metadata: Metadata, pulse: Any) -> dict[str, Any]:
    radar, processing, calibration = metadata.radar, metadata.processing, metadata.calibration
    wavelength_cm = tidy(radar.wavelength_cm) or tidy(calibration.wavelength_cm)
    widths_us = (tidy(one.pulse_width_us) or 0 for one in (pulse, processing, calibration))
    beams_deg = (tidy(one.beamwidth_deg_h) or 0 for one in (radar, calibration))
    return {
        "wavelength_m": wavelength_cm and round(wavelength_cm / 100, 10),
        "first_gate_m": tidy(pulse.start_range_m) or _number(processing.start_range_m),
        "gate_spacing_m": tidy(pulse.gate_spacing_m) or tidy(processing.gate_spacing_m),
        "pulse_width_s": next((round(us * 1e-6, 12) for us in widths_us if 1e-3 <= us <= 1e5), None),
        "beam_width_deg": next((width for width in beams_deg if 1e-3 <= width <= 360), None),
    }


def _scan(scan: Any, pulse: Any, scan_mode: int) -> dict[str, Any]:
    sweep_mode = next((name for name, codes in SCAN_MODES.items() if scan_mode in codes), None)
    rhi = sweep_mode == "rhi"
    fixed_deg = tidy(pulse.fixed_az if rhi else pulse.fixed_el) or tidy(scan.current_fixed_angle)
    if fixed_deg is not None and not -360 <= fixed_deg <= 360:
        fixed_deg = None
    elif fixed_deg is not None and not (0 <= fixed_deg < 360 if rhi else -180 < fixed_deg <= 180):
        fixed_deg = round(fixed_deg % 360 if rhi else math.remainder(fixed_deg, 360), 4)
    return {"sweep_mode": sweep_mode, "fixed_angle_deg": fixed_deg}


def _layout(pulse: Any, mode: int, saturation_dbm: float | None, order: str) -> Layout:
    encoding, two = list(SCALARS)[pulse.iq_encoding - 1], pulse.n_channels > 1
    own_scale = encoding == "packed16" and saturation_dbm is None and has_scale(pulse)
    return Layout(
        encoding,
        pulse.n_channels,
        mode in _ALTERNATING or (mode in (SIMULTANEOUS, *_LDR) and two),
        max(pulse.n_gates_burst, 0),
        0.0 if own_scale else math.sqrt(from_db(saturation_dbm or SATURATION_DBM)),
        pulse.phase_cohered != 0,
        order,
        mode in _ALTERNATING,
        int(two and mode in (V_BOTH_RECEIVERS, _FIXED_RECEIVERS)),
    )


def has_scale(pulse: Any) -> bool:
    return bool(0 < pulse.scale < math.inf and pulse.scale != 1)


def stated(value: float) -> float | None:
    """None for −9999 and NaN, which mean missing, and for the 0 that many writers leave in unset fields."""
    return value if value and value != MISSING and abs(value) < math.inf else None


def tidy(value: float) -> float | None:
    """The short decimal that a float32 stands for."""
    return stated(float(f"{value:.7g}"))


def _number(value: float) -> float | None:
    """The same, for a field in which 0 may be meant."""
    return 0.0 if value == 0 else tidy(value)
