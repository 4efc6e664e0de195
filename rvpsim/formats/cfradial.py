"""Writing moments as compressed CfRadial 1.4, with one number of gates and fields shaped (time, range)."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from rvpsim import __version__
from rvpsim.errors import InputError
from rvpsim.formats.files import NETCDF_LOCK, atomic, prepare
from rvpsim.formats.spool import NO_CLASS, NOISE_SOURCES, RAY, Spool, Sweep
from rvpsim.lazy import require
from rvpsim.model.fields import DETECTION, MOMENTS, Detection
from rvpsim.model.options import DETECTORS, Options
from rvpsim.model.radial import LIGHT_SPEED_M_S, RadialInfo
from rvpsim.model.result import Result

FORMAT_VERSION = 1
FILL = -9999.0

_CHUNK_VALUES = 1 << 16
_STRING = 32
_INSTRUMENT = {"meta_group": "instrument_parameters"}
_NOISE_UNITS = "In the units of I^2 + Q^2, which are mW for a time-series file"


def _flags(long_name: str, meanings: Iterable[str]) -> dict[str, Any]:
    names = [name.lower().replace("-", "_") for name in meanings]
    values = np.arange(len(names), dtype=np.int8)
    return {"long_name": long_name, "flag_values": values, "flag_meanings": " ".join(names)}


_PER_RAY: dict[str, dict[str, Any]] = {
    "azimuth": {
        "standard_name": "ray_azimuth_angle",
        "units": "degrees",
        "axis": "radial_azimuth_coordinate",
    },
    "elevation": {
        "standard_name": "ray_elevation_angle",
        "units": "degrees",
        "axis": "radial_elevation_coordinate",
    },
    "prt": {"long_name": "Pulse repetition time", "units": "seconds"} | _INSTRUMENT,
    "nyquist_velocity": {"long_name": "Nyquist velocity", "units": "meters per second"} | _INSTRUMENT,
    "unambiguous_range": {"long_name": "Unambiguous range", "units": "meters"} | _INSTRUMENT,
    "n_samples": {"long_name": "Pulses in the ray", "units": "1"} | _INSTRUMENT,
    "noise_h": {"long_name": "Noise power used in H", "comment": _NOISE_UNITS},
    "noise_v": {"long_name": "Noise power used in V", "comment": _NOISE_UNITS},
    "snr_threshold": {"long_name": "SNR threshold", "units": "dB"},
    "noise_source_h": _flags("Where noise_h came from", NOISE_SOURCES),
    "noise_source_v": _flags("Where noise_v came from", NOISE_SOURCES),
    "ray_detector": _flags("The detector that censored the ray", DETECTORS),
    "unfolded": _flags("Whether echoes were placed at their true range", ("no", "yes")),
}
_FILLS = {"noise_v": FILL, "noise_source_v": NO_CLASS}


def write_cfradial(
    path: str | Path,
    results: Iterable[Result],
    options: Options | Mapping[str, Any] | None = None,
    *,
    source: str = "",
    overwrite: bool = False,
) -> int:
    """Write one radar's results, and return how many. They are not held in memory.

    `options` are the processor's (`Processor.options`), and `source` says where the samples came from.
    """
    require("netCDF4", "netcdf")
    prepare(Path(path), overwrite)
    with closing(Spool(Path(path).parent)) as spool:
        for result in results:
            spool.add(result)
        if not spool.rays:
            raise InputError(f"{path}: there are no radials to write")
        write_spool(Path(path), spool, describe(options, source), overwrite)
        return spool.rays


def describe(options: Options | Mapping[str, Any] | None, source: str) -> dict[str, Any]:
    """The global attributes that say how the moments were made."""
    settings = asdict(options) if isinstance(options, Options) else dict(options or {})
    attributes = {"source": source.encode(errors="replace").decode()}
    if settings:
        attributes["detector"] = settings.get("detector", Options.detector)
        attributes["pfa"] = settings.get("pfa") or "default"
        attributes["processor_settings"] = json.dumps(asdict(Options()) | settings, default=str)
    return attributes


def write_spool(path: Path, spool: Spool, attributes: Mapping[str, Any], overwrite: bool) -> None:
    netcdf = require("netCDF4", "netcdf")
    spool.sweeps.sort(key=lambda sweep: sweep.first.time_ns)
    with atomic(path, overwrite) as draft, NETCDF_LOCK:
        try:
            with netcdf.Dataset(draft, "w", format="NETCDF4") as file:
                _describe_volume(file, spool, attributes)
                _describe_sweeps(file, spool.sweeps, _write_rays(file, spool))
        except (RuntimeError, UnicodeError) as error:  # The first is how netCDF4 reports a full disk.
            raise OSError(f"cannot write {path}: {error}") from None


def _describe_volume(file: Any, spool: Spool, attributes: Mapping[str, Any]) -> None:
    first = spool.sweeps[0].first
    notes = [f"{note} ({count} of {spool.rays} rays)" for note, count in spool.notes.items()]
    if first.latitude_deg is None or first.longitude_deg is None:
        notes.append("the site is not known, and is given as latitude 0, longitude 0")
    start, end = _iso(spool.start_ns), _iso(spool.end_ns)
    texts = {
        "Conventions": "CF/Radial instrument_parameters",
        "version": "1.4",
        "title": "Censored weather radar moments",
        "institution": "",
        "references": "Ivic (2008), Detection Thresholds for Spectral Moments and Polarimetric Variables",
        "history": f"Written by rvpsim {__version__}",
        "comment": "; ".join(notes),
        "instrument_name": first.radar,
        "platform_is_mobile": "false",
        "n_gates_vary": "false",
        "field_names": ", ".join([*MOMENTS, DETECTION]),
        "time_coverage_start": start,
        "time_coverage_end": end,
        "rvpsim_format_version": np.int32(FORMAT_VERSION),
        **attributes,
    }
    # As bytes, so that text outside ASCII stays a character attribute, which every reader takes.
    file.setncatts({key: value.encode() if isinstance(value, str) else value for key, value in texts.items()})
    sizes = {"time": spool.rays, "range": spool.gates, "sweep": len(spool.sweeps)}
    for name, size in (sizes | {"string_length": _STRING, "frequency": 1}).items():
        file.createDimension(name, size)
    _put(file, "volume_number", "i4", (), first.volume % 2**31)
    strings = {"platform_type": "fixed", "instrument_type": "radar", "primary_axis": "axis_z"}
    for name, text in (strings | {"time_coverage_start": start, "time_coverage_end": end}).items():
        _put(file, name, "S1", ("string_length",), _characters([text])[0])
    for name, units, value in (
        ("latitude", "degrees_north", first.latitude_deg),
        ("longitude", "degrees_east", first.longitude_deg),
        ("altitude", "meters", first.altitude_m),
    ):
        _put(file, name, "f8", (), value or 0.0, standard_name=name, units=units)
    _put(
        file,
        "frequency",
        "f4",
        ("frequency",),
        LIGHT_SPEED_M_S / first.wavelength_m,
        units="s-1",
        **_INSTRUMENT,
    )
    _put(
        file,
        "range",
        "f4",
        ("range",),
        first.first_gate_m + first.gate_spacing_m * np.arange(spool.gates),
        standard_name="projection_range_coordinate",
        units="meters",
        axis="radial_range_coordinate",
        spacing_is_constant="true",
        meters_to_center_of_first_gate=np.float32(first.first_gate_m),
        meters_between_gates=np.float32(first.gate_spacing_m),
    )


def _write_rays(file: Any, spool: Spool) -> Any:
    """Fill everything along time, a chunk at a time. Returns the azimuths and elevations."""
    size = min(max(_CHUNK_VALUES // spool.gates, 1), spool.rays)
    for name, attributes in _PER_RAY.items():
        file.createVariable(name, RAY[name], ("time",), fill_value=_FILLS.get(name)).setncatts(attributes)
    described = {
        name: {"standard_name": field.standard_name, "long_name": field.long_name, "units": field.units}
        for name, field in MOMENTS.items()
    }
    described[DETECTION] = _flags("Detection class", Detection.__members__) | {"units": "1"}
    for name, attributes in described.items():
        kind, fill = ("i1", NO_CLASS) if name == DETECTION else ("f4", FILL)
        storage = {"zlib": True, "complevel": 1, "shuffle": False, "chunksizes": (size, spool.gates)}
        variable = file.createVariable(name, kind, ("time", "range"), fill_value=fill, **storage)
        variable.set_var_chunk_cache(4 * _CHUNK_VALUES)  # The default would keep megabytes of each field.
        variable.setncatts(attributes | {"coordinates": "elevation azimuth range"})
    file.set_auto_maskandscale(False)

    rays, done = np.empty(spool.rays, RAY), 0
    for block in spool.blocks(size):
        rows = slice(done, done := done + len(block.rays))
        rays[rows] = block.rays
        block.moments[~np.isfinite(block.moments)] = FILL
        for name, values in zip(described, (*block.moments, block.detection), strict=True):
            file[name][rows] = values
    _write_times(file, spool, rays["time_ns"])
    for name in _PER_RAY:
        file[name][:] = np.nan_to_num(rays[name], nan=FILL)
    return rays[["azimuth", "elevation"]]


def _write_times(file: Any, spool: Spool, times_ns: Any) -> None:
    """xradar sorts a whole file by time before it cuts out the sweeps, so sweeps must not overlap in `time`.

    The two of a batch cut do. Such rays go just after the sweep before, and `pulse_time` keeps the truth.
    """
    true_s = (times_ns - spool.start_ns // 10**9 * 10**9) / 1e9
    apart_s, latest_s = true_s.copy(), -1.0
    for sweep_s in np.split(apart_s, np.cumsum([len(sweep.offsets) for sweep in spool.sweeps])[:-1]):
        early = sweep_s <= latest_s
        sweep_s[early] = latest_s + 1e-6 * (1 + np.arange(early.sum()))
        latest_s = sweep_s.max()
    clock = {"units": f"seconds since {_iso(spool.start_ns)}", "calendar": "gregorian"}
    _put(file, "time", "f8", ("time",), apart_s, standard_name="time", long_name="Time of the ray", **clock)
    _put(file, "pulse_time", "f8", ("time",), true_s, long_name="Time of the ray's first pulse", **clock)
    if moved := np.count_nonzero(apart_s != true_s):
        file["time"].comment = f"{moved} rays of overlapping sweeps are given a later time: see pulse_time"
    file.ray_times_increase = "true" if (np.diff(apart_s) >= 0).all() else "false"


def _describe_sweeps(file: Any, sweeps: list[Sweep], angles_deg: Any) -> None:
    firsts = [sweep.first for sweep in sweeps]
    counts = np.array([len(sweep.offsets) for sweep in sweeps])
    starts = counts.cumsum() - counts
    fixed_deg = [
        _fixed_angle_deg(first, angles_deg[start : start + count])
        for first, start, count in zip(firsts, starts, counts, strict=True)
    ]
    _put(file, "sweep_number", "i4", ("sweep",), np.arange(len(sweeps)))
    _put(file, "fixed_angle", "f4", ("sweep",), fixed_deg, units="degrees")
    _put(file, "sweep_start_ray_index", "i4", ("sweep",), starts)
    _put(file, "sweep_end_ray_index", "i4", ("sweep",), starts + counts - 1)
    shape = ("sweep", "string_length")
    _put(file, "sweep_mode", "S1", shape, _characters([first.sweep_mode for first in firsts]))
    _put(file, "prt_mode", "S1", shape, _characters(["fixed"] * len(sweeps)), **_INSTRUMENT)
    _put(file, "waveform", "S1", shape, _characters([first.waveform for first in firsts]))


def _fixed_angle_deg(first: RadialInfo, angles_deg: Any) -> float:
    if first.fixed_angle_deg is not None:
        return first.fixed_angle_deg
    if first.sweep_mode != "rhi":
        return float(np.median(angles_deg["elevation"]))
    around = (angles_deg["azimuth"] - first.azimuth_deg + 180) % 360 - 180
    return float(first.azimuth_deg + np.median(around)) % 360


def _put(file: Any, name: str, kind: str, shape: tuple[str, ...], values: Any, **attributes: Any) -> None:
    variable = file.createVariable(name, kind, shape)
    variable.setncatts(attributes)
    variable[...] = values


def _characters(texts: Sequence[str]) -> Any:
    # Py-ART cannot read NetCDF's string type.
    return np.array(texts, f"S{_STRING}").view("S1").reshape(len(texts), _STRING)


def _iso(time_ns: int) -> str:
    return datetime.fromtimestamp(time_ns // 10**9, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
