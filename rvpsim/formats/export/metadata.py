"""What is said of a spool's volume, sweeps, rays and fields, in CfRadial's names. Unknown numbers are NaN."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim import __version__
from rvpsim.formats.export.spool import NO_CLASS, NOISE_SOURCES, Settings, Spool, Sweep
from rvpsim.model.assumed import NO_DBZ0
from rvpsim.model.fields import DETECTION, Detection, describe_field
from rvpsim.model.options import DETECTORS, Options, StandIn
from rvpsim.model.radial import LIGHT_SPEED_M_S

FORMAT_VERSION = 1
FILL = -9999.0
PLATFORM: dict[str, Any] = {"platform_type": "fixed", "instrument_type": "radar", "primary_axis": "axis_z"}


class Described(NamedTuple):
    dims: tuple[str, ...]
    values: NDArray[Any]
    attributes: dict[str, Any]


Variables = dict[str, Described]

_INSTRUMENT = {"meta_group": "instrument_parameters"}
_NOISE_UNITS = "In the units of I^2 + Q^2, which are mW for a time-series file"
_PRT_JITTER = 5e-3


_LONG_NAMES = {
    "platform_type": "Type of platform",
    "instrument_type": "Type of instrument",
    "primary_axis": "Primary axis of rotation",
    "time_coverage_start": "Time of the first ray",
    "time_coverage_end": "Time of the last ray",
    "volume_number": "Number of the volume",
    "latitude": "Latitude of the antenna",
    "longitude": "Longitude of the antenna",
    "altitude": "Altitude of the antenna above mean sea level",
    "frequency": "Transmitted frequency",
    "sweep_number": "Number of the sweep in this file, from 0",
    "sweep_mode": "How the antenna moves",
    "prt_mode": "How the pulses are spaced",
    "follow_mode": "What the antenna follows",
    "polarization_mode": "Which polarisations are transmitted",
    "waveform": "Surveillance or Doppler",
    "r_calib_index": "Which calibration the ray has",
    "r_calib_base_dbz_1km_hc": "Reflectivity at SNR 0 dB and 1 km in H",
    "r_calib_base_dbz_1km_vc": "Reflectivity at SNR 0 dB and 1 km in V",
    "r_calib_noise_hc": "Stated noise power in H",
    "r_calib_noise_vc": "Stated noise power in V",
    "r_calib_noise_hx": "Stated noise power in H, as the cross-polar channel",
    "r_calib_noise_vx": "Stated noise power in V, as the cross-polar channel",
    "r_calib_ldr_correction_h": "Offset that was added to LDR, with H sent",
    "r_calib_ldr_correction_v": "Offset that was added to LDR, with V sent",
    "r_calib_zdr_correction": "Offset that was added to ZDR",
    "r_calib_system_phidp": "System phase that was taken from PHIDP",
    "r_calib_pulse_width": "Pulse width of the calibration",
}


def _with_long_names(variables: Variables) -> Variables:
    return {
        name: one._replace(attributes=one.attributes | {"long_name": _LONG_NAMES[name]})
        if name in _LONG_NAMES
        else one
        for name, one in variables.items()
    }


def _flags(long_name: str, meanings: Iterable[str]) -> dict[str, Any]:
    names = [name.lower().replace("-", "_") for name in meanings]
    values = np.arange(len(names), dtype=np.int8)
    return {"long_name": long_name, "flag_values": values, "flag_meanings": " ".join(names)}


def _angle(name: str, long_name: str) -> dict[str, Any]:
    names = {"standard_name": f"ray_{name}_angle", "long_name": long_name}
    return names | {"units": "degrees", "axis": f"radial_{name}_coordinate"}


_PER_RAY: dict[str, dict[str, Any]] = {
    "azimuth": _angle("azimuth", "azimuth_angle_from_true_north"),
    "elevation": _angle("elevation", "elevation_angle_from_horizontal_plane"),
    "antenna_transition": _flags("Whether the antenna is moving between sweeps", ("no", "yes")),
    "prt": {"long_name": "Pulse repetition time", "units": "seconds"} | _INSTRUMENT,
    "prt_ratio": {"long_name": "The shorter PRT over the longer", "units": "1"} | _INSTRUMENT,
    "pulse_width": {"long_name": "Pulse width", "units": "seconds", "_FillValue": FILL} | _INSTRUMENT,
    "nyquist_velocity": {"long_name": "Nyquist velocity", "units": "meters per second"} | _INSTRUMENT,
    "unambiguous_range": {"long_name": "Unambiguous range", "units": "meters"} | _INSTRUMENT,
    "n_samples": {"long_name": "Pulses in the ray", "units": "1"} | _INSTRUMENT,
    "noise_h": {"long_name": "Noise power used in H", "comment": _NOISE_UNITS},
    "noise_v": {"long_name": "Noise power used in V", "comment": _NOISE_UNITS, "_FillValue": FILL},
    "snr_threshold": {"long_name": "SNR threshold", "units": "dB"},
    "noise_source_h": _flags("Where noise_h came from", NOISE_SOURCES),
    "noise_source_v": _flags("Where noise_v came from", NOISE_SOURCES) | {"_FillValue": NO_CLASS},
    "ray_detector": _flags("The detector that censored the ray", DETECTORS)
    | {"comment": f"{NO_CLASS} is a plug-in, which the file's detector attribute names"},
    "unfolded": _flags("Whether echoes were placed at their true range", ("no", "yes")),
}


def iso(time_ns: int) -> str:
    return datetime.fromtimestamp(time_ns // 10**9, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def of_field(name: str) -> dict[str, Any]:
    if name == DETECTION:
        return _flags("Detection class", (kind.name for kind in Detection)) | {"units": "1"}
    field = describe_field(name)
    about: dict[str, Any] = {"standard_name": field.standard_name} if field.standard_name else {}
    about |= {"long_name": field.long_name, "units": field.units}
    if field.valid_range:
        # Py-ART takes its colour scale from the first two. netCDF4 would mask by them, but for the third.
        about["valid_min"], about["valid_max"] = np.array(field.valid_range, np.float32)
        about["valid_range"] = np.array([FILL + 1, np.finfo(np.float32).max], np.float32)
        about["comment"] = "Estimates in weak echo can pass valid_max, and are neither clipped nor masked"
    return about


def describe(options: Settings | None, source: str) -> dict[str, Any]:
    """The global attributes that say how the moments were made."""
    settings = _as_dict(options or {})
    attributes = {"source": source.encode(errors="replace").decode()}
    if settings:
        attributes["detector"] = settings.get("detector", Options.detector)
        attributes["pfa"] = settings.get("pfa") or "default"
        attributes["processor_settings"] = json.dumps(asdict(Options()) | settings, default=str)
        if not isinstance(settings.get("dbz0", Options.dbz0), StandIn):
            attributes["dbz0_is_a_setting"] = "true"
    return attributes


def describe_spool(spool: Spool, source: str) -> dict[str, Any]:
    """As `describe`, for the settings that a spool's rays came with, which may change from ray to ray."""
    timeline = sorted((each for sweep in spool.sweeps for each in sweep.settings), key=lambda each: each[0])
    defaults = asdict(Options())
    first = in_force = defaults | _as_dict(timeline[0][1])
    changes = []
    for time_ns, settings in timeline:
        now = defaults | _as_dict(settings)
        if changed := {key: value for key, value in now.items() if value != in_force.get(key)}:
            changes.append({"from": iso(time_ns), "settings": changed})
        in_force = now
    attributes = describe(first, source)
    if changes:
        attributes["processor_settings_changes"] = json.dumps(changes, default=str)
    return attributes


def _as_dict(settings: Settings) -> dict[str, Any]:
    return asdict(settings) if isinstance(settings, Options) else dict(settings)


def dbz0_of_rays(rays: NDArray[Any], given: Mapping[str, Any]) -> NDArray[Any]:
    """Each ray's own dbz0, or else that of the settings. It is NaN where only the default stood in."""
    if "dbz0_is_a_setting" not in given:
        return np.asarray(rays["dbz0"])
    return np.where(np.isnan(rays["dbz0"]), json.loads(given["processor_settings"])["dbz0"], rays["dbz0"])


def _true_settings(rays: NDArray[Any], given: Mapping[str, Any]) -> dict[str, str]:
    """Where every ray brought a dbz0, that of the settings was not used: give theirs, or null for several."""
    if "processor_settings" not in given or np.isnan(rays["dbz0"]).any():
        return {}
    used = np.unique(rays["dbz0"])
    dbz0 = float(str(used[0])) if len(used) == 1 else None  # The text has no more digits than float32 holds.
    return {"processor_settings": json.dumps(json.loads(given["processor_settings"]) | {"dbz0": dbz0})}


def _range_sections(spool: Spool) -> dict[str, str]:
    """For each sweep, how far its first ray's noise and dbz0 lie above the file's values along range."""
    sections = [sweep.first.sections for sweep in spool.sweeps]
    return {"range_sections": json.dumps(sections)} if any(sections) else {}


def stand_ins(spool: Spool, rays: NDArray[Any], given: Mapping[str, Any]) -> list[str]:
    """What the file holds in place of a missing fact, where no note of its rays says so."""
    first, found = spool.sweeps[0].first, list[str]()
    if np.isnan(dbz0_of_rays(rays, given)).any() and NO_DBZ0 not in spool.notes:
        found.append(NO_DBZ0)
    site = {"latitude": first.latitude_deg, "longitude": first.longitude_deg, "altitude": first.altitude_m}
    if unknown := [f"{name} 0" for name, value in site.items() if value is None]:
        found.append(f"the site is not known, and is given as {', '.join(unknown)}")
    return found


def global_attributes(spool: Spool, rays: NDArray[Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` takes precedence, but its `comment` joins the rays' notes."""
    first = spool.sweeps[0].first
    notes = [f"{note} ({count} of {spool.rays} rays)" for note, count in spool.notes.items()]
    notes += stand_ins(spool, rays, given)
    return {
        "Conventions": "CF/Radial instrument_parameters radar_parameters radar_calibration",
        "version": "1.4",
        "title": "Censored weather radar moments",
        "institution": "",
        "references": "Ivic (2008), Detection Thresholds for Spectral Moments and Polarimetric Variables",
        "history": f"Written by rvpsim {__version__}",
        "instrument_name": first.radar,
        "platform_is_mobile": "false",
        **given,
        **_true_settings(rays, given),
        **_range_sections(spool),
        "comment": "; ".join(filter(None, [given.get("comment"), *notes])),
    }


def of_contents(spool: Spool, times_s: NDArray[Any]) -> dict[str, Any]:
    """The global attributes that sum up a NetCDF file whose rays have these times."""
    return {
        "ray_times_increase": "true" if (np.diff(times_s) >= 0).all() else "false",
        "field_names": ", ".join([*spool.fields, DETECTION]),
        "time_coverage_start": iso(spool.start_ns),
        "time_coverage_end": iso(spool.end_ns),
        "rvpsim_format_version": np.int32(FORMAT_VERSION),
    }


def of_times(rays: NDArray[Any], start_ns: int) -> Variables:
    """The rays' times, counted from the whole second in which their file starts."""
    first_s = (rays["time_ns"] - start_ns // 10**9 * 10**9) / 1e9
    clock = {"units": f"seconds since {iso(start_ns)}", "calendar": "gregorian"}
    about = {"standard_name": "time", "long_name": "Time of the centre of the ray's dwell"} | clock
    return {
        "time": Described(("time",), first_s + rays["dwell_s"] / 2, about),
        "pulse_time": Described(("time",), first_s, {"long_name": "Time of the ray's first pulse"} | clock),
    }


def of_volume(spool: Spool) -> Variables:
    first = spool.sweeps[0].first
    texts = PLATFORM | {"time_coverage_start": iso(spool.start_ns), "time_coverage_end": iso(spool.end_ns)}
    found = {name: Described((), np.array(text), {}) for name, text in texts.items()}
    found["volume_number"] = Described((), np.array(first.volume % 2**31, np.int32), {})
    for name, units, value in (
        ("latitude", "degrees_north", first.latitude_deg),
        ("longitude", "degrees_east", first.longitude_deg),
        ("altitude", "meters", first.altitude_m),
    ):
        found[name] = Described((), np.array(value or 0.0), {"standard_name": name, "units": units})
    found["altitude"].attributes["positive"] = "up"
    for channel in "hv" if first.beam_width_deg else "":
        about = {"long_name": "Half-power beam width", "units": "degrees", "meta_group": "radar_parameters"}
        found[f"radar_beam_width_{channel}"] = Described(
            (), np.array(first.beam_width_deg, np.float32), about
        )
    hertz = np.array([LIGHT_SPEED_M_S / first.wavelength_m], np.float32)
    found["frequency"] = Described(("frequency",), hertz, {"units": "s-1"} | _INSTRUMENT)
    found["range"] = Described(
        ("range",),
        (first.first_gate_m + first.gate_spacing_m * np.arange(spool.gates)).astype(np.float32),
        {
            "standard_name": "projection_range_coordinate",
            "long_name": "range_to_measurement_volume",
            "units": "meters",
            "axis": "radial_range_coordinate",
            "spacing_is_constant": "true",
            "meters_to_center_of_first_gate": np.float32(first.first_gate_m),
            "meters_between_gates": np.float32(first.gate_spacing_m),
        },
    )
    return _with_long_names(found)


def by_sweep(spool: Spool, values: NDArray[Any]) -> list[NDArray[Any]]:
    """Views of an array along time."""
    return np.split(values, np.cumsum([len(sweep.offsets) for sweep in spool.sweeps])[:-1])


def of_rays(spool: Spool, rays: NDArray[Any]) -> Variables:
    found = {name: Described(("time",), rays[name].copy(), about) for name, about in _PER_RAY.items()}
    for nyquist_m_s in by_sweep(spool, found["nyquist_velocity"].values):
        if np.ptp(nyquist_m_s) < _PRT_JITTER * nyquist_m_s[0]:  # Py-ART dealiases only if they are equal.
            nyquist_m_s[:] = nyquist_m_s.max()
    if np.isnan(rays["pulse_width"]).all():
        del found["pulse_width"]
    return found


def of_calibration(spool: Spool, rays: NDArray[Any], given: Mapping[str, Any]) -> Variables:
    """Each distinct calibration that the rays were processed with, and which ray has which."""
    dbz0 = dbz0_of_rays(rays, given)
    vertical = np.repeat(
        [sweep.first.sends_v_alone for sweep in spool.sweeps],
        [len(sweep.offsets) for sweep in spool.sweeps],
    )
    first_dbm, second_dbm = 10 * np.log10([rays["stated_noise_h"], rays["stated_noise_v"]])
    ldr = ~np.isnan(rays["ldr_offset"])
    columns = {
        "base_dbz_1km_hc": (np.where(vertical, np.nan, dbz0), "dBZ"),
        "base_dbz_1km_vc": (np.where(vertical, dbz0, np.nan), "dBZ"),
        "noise_hc": (np.where(vertical, np.nan, first_dbm), "dBm"),
        "noise_vc": (np.where(vertical, first_dbm, np.where(ldr, np.nan, second_dbm)), "dBm"),
        "noise_hx": (np.where(ldr & vertical, second_dbm, np.nan), "dBm"),
        "noise_vx": (np.where(ldr & ~vertical, second_dbm, np.nan), "dBm"),
        "ldr_correction_h": (np.where(vertical, np.nan, rays["ldr_offset"]), "dB"),
        "ldr_correction_v": (np.where(vertical, rays["ldr_offset"], np.nan), "dB"),
        "zdr_correction": (rays["zdr_offset"], "dB"),
        "system_phidp": (0 - rays["phidp_offset"], "degrees"),
        "pulse_width": (rays["pulse_width"], "seconds"),
    }
    table = np.nan_to_num(np.column_stack([values for values, _ in columns.values()]), nan=FILL)
    distinct, index = np.unique(table, axis=0, return_inverse=True)
    group = {"meta_group": "radar_calibration"}
    found = {"r_calib_index": Described(("time",), index.ravel().astype(np.int32), group)}
    for (name, (_, units)), values in zip(columns.items(), distinct.T, strict=True):
        if (values != FILL).any():
            about = group | {"units": units, "_FillValue": FILL}
            found[f"r_calib_{name}"] = Described(
                ("r_calib",), np.where(values == FILL, np.nan, values), about
            )
    return _with_long_names(found)


def of_sweeps(spool: Spool, rays: NDArray[Any]) -> Variables:
    sweeps = spool.sweeps
    fixed_deg = list(map(fixed_angle_deg, sweeps, by_sweep(spool, rays)))
    columns: dict[str, tuple[Any, dict[str, Any]]] = {
        "sweep_number": (np.arange(len(sweeps), dtype=np.int32), {}),
        "fixed_angle": (np.array(fixed_deg, np.float32), {"long_name": "Target angle", "units": "degrees"}),
        "sweep_mode": ([sweep.first.sweep_mode for sweep in sweeps], {}),
        "prt_mode": ([sweep.first.prt_mode for sweep in sweeps], _INSTRUMENT),
        "follow_mode": (["none"] * len(sweeps), _INSTRUMENT),
        "polarization_mode": (list(map(polarization_of, sweeps)), _INSTRUMENT),
        "waveform": ([sweep.first.waveform for sweep in sweeps], {}),
    }
    return _with_long_names(
        {name: Described(("sweep",), np.asarray(values), about) for name, (values, about) in columns.items()}
    )


def polarization_of(sweep: Sweep) -> str:
    """What was transmitted. CfRadial has no word for LDR mode, which the fields show."""
    if sweep.first.polarization == "ldr":
        return "vertical" if sweep.first.v_first else "horizontal"
    return sweep.first.polarization or ("hv_sim" if sweep.dual else "horizontal")


def fixed_angle_deg(sweep: Sweep, rays: NDArray[Any]) -> float:
    first = sweep.first
    if first.fixed_angle_deg is not None:
        return first.fixed_angle_deg
    rays = rays[rays["antenna_transition"] == first.antenna_transition]
    if first.sweep_mode != "rhi":
        return float(np.median(rays["elevation"]))
    around = (rays["azimuth"] - first.azimuth_deg + 180) % 360 - 180
    return float(first.azimuth_deg + np.median(around)) % 360
