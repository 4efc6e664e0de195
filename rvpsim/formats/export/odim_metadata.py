"""The `what`, `where` and `how` groups of an ODIM_H5 2.2 file, its datasets and their fields."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rvpsim.formats.export import metadata
from rvpsim.formats.export.odim_rows import PADDING, Rows
from rvpsim.formats.export.spool import Spool, Sweep
from rvpsim.model.fields import DETECTION, Detection, describe_field

Groups = dict[str, dict[str, Any]]
"""The attributes of each group, by its name. A value of None is one that is not known."""

_TURNING_DEG = 10.0
"""A beam at the zenith that turns further than this makes a scan."""

_POLARIZATION_MODES = {
    "horizontal": "single-H",
    "vertical": "single-V",
    "hv_sim": "simultaneous-dual",
    "hv_alt": "switched-dual",
}
_LDR_MODES = {"horizontal": "LDR-H", "vertical": "LDR-V"}


def kind_of(sweep: Sweep) -> Literal["SCAN", "RHI", "RAY"]:
    """The ODIM product that a sweep is."""
    mode = sweep.first.sweep_mode
    if mode == "rhi":
        return "RHI"
    is_fixed = mode == "pointing" or (mode == "vertical_pointing" and sweep.turned_deg < _TURNING_DEG)
    return "RAY" if is_fixed else "SCAN"


def of_file(spool: Spool, datasets: int, source: str, how: dict[str, Any]) -> Groups:
    first = spool.sweeps[0].first
    objects = {"SCAN": "PVOL" if datasets > 1 else "SCAN", "RHI": "ELEV", "RAY": "RAY"}
    what = {"object": objects[kind_of(spool.sweeps[0])], "version": "H5rad 2.2", "source": source}
    return {
        "what": what | _date_and_time("", spool.start_ns / 1e9),
        "where": {
            "lon": math.remainder(first.longitude_deg or 0, 360),
            "lat": float(first.latitude_deg or 0),
            "height": float(first.altitude_m or 0),
        },
        "how": how
        | {"wavelength": 100.0 * first.wavelength_m}
        | dict.fromkeys(
            ("beamwidth", "beamwH", "beamwV"), first.beam_width_deg and float(first.beam_width_deg)
        ),
    }


def of_dataset(spool: Spool, rays: NDArray[Any], rows: Rows, attributes: Mapping[str, Any]) -> Groups:
    """For some rows of a spool that holds one sweep, whose table is `rays`."""
    sweep, is_ray = spool.sweeps[0], rows.rays != PADDING
    first, kind, fixed_deg = sweep.first, kind_of(sweep), float(metadata.fixed_angle_deg(sweep, rays))
    by_row = rays[rows.rays]
    start_s = by_row["time_ns"] / 1e9
    stop_s = start_s + by_row["dwell_s"]
    # Padding has no time. It is put at the end, so that the earliest row stays the first that was measured.
    start_s[~is_ray] = stop_s[~is_ray] = stop_s[is_ray].max()
    what: dict[str, Any] = {"product": kind} | _date_and_time("start", start_s.min())
    what |= _date_and_time("end", math.ceil(stop_s.max()))
    where: dict[str, Any] = {
        "nrays": len(by_row),
        "nbins": sweep.gates,
        "rstart": (first.first_gate_m - first.gate_spacing_m / 2) / 1000,
        "rscale": float(first.gate_spacing_m),
        "a1gate": np.flatnonzero(is_ray)[rows.rays[is_ray].argmin()],
    }
    how = _of_processing(spool, by_row[is_ray], attributes) | {"startazT": start_s, "stopazT": stop_s}
    how |= {"startepochs": start_s.min(), "endepochs": stop_s.max()}
    low_deg, high_deg = rows.centres_deg - rows.widths_deg / 2, rows.centres_deg + rows.widths_deg / 2
    if kind == "SCAN":
        how |= {
            "startazA": low_deg % 360,
            "stopazA": high_deg % 360,
            "astart": math.remainder(low_deg[0], 360),
        }
        speed_deg_s = _speed_deg_s(rays[np.sort(rows.rays[is_ray])], "azimuth")
        how["rpm"] = speed_deg_s and speed_deg_s / 6
    else:
        how |= {"startazA": by_row["azimuth"], "stopazA": by_row["azimuth"]}
    if kind == "RHI":
        what["prodpar"] = fixed_deg
        reach_km = where["rstart"] + sweep.gates * first.gate_spacing_m / 1000
        where |= {"az_angle": fixed_deg, "angles": rows.centres_deg, "range": reach_km}
        how["elevspeed"] = _speed_deg_s(by_row, "elevation")
        start_deg, stop_deg = (high_deg, low_deg) if (how["elevspeed"] or 0) < 0 else (low_deg, high_deg)
        how |= {"startelA": start_deg, "stopelA": stop_deg, "startelT": start_s, "stopelT": stop_s}
    else:
        where["elangle"] = fixed_deg
        how["elangles"] = np.where(is_ray, by_row["elevation"], fixed_deg)
    return {"what": what, "where": where, "how": how}


def of_field(name: str) -> tuple[Literal["data", "quality"], Groups]:
    """Whether a field is a quantity or a quality indicator, and what is said of it."""
    if name == DETECTION:
        how = {"comment": ", ".join(f"{kind.value} {kind.name.lower()}" for kind in Detection)}
    else:
        field = describe_field(name)
        how = {"long_name": field.long_name, "units": field.units}
        if not field.is_odim_quality:
            return "data", {"what": {"quantity": field.odim_quantity or str(name)}, "how": how}
    return "quality", {"what": {"quantity": str(name)}, "how": how | {"task": f"rvpsim.{name.lower()}"}}


def _of_processing(spool: Spool, rays: NDArray[Any], attributes: Mapping[str, Any]) -> dict[str, Any]:
    sweep = spool.sweeps[0]
    first = sweep.first
    prts_s = [first.prt_s, first.other_prt_s or first.prt_s]
    dbz0 = _usual(metadata.dbz0_of_rays(rays, attributes))
    polarization = metadata.polarization_of(sweep)
    return {
        "NI": _usual(rays["nyquist_velocity"]),
        "highprf": 1 / min(prts_s),
        "lowprf": 1 / max(prts_s),
        "Vsamples": int(np.median(rays["n_samples"])),
        "pulsewidth": first.pulse_width_s and 1e6 * first.pulse_width_s,
        "polmode": (_LDR_MODES if first.polarization == "ldr" else _POLARIZATION_MODES)[polarization],
        "NEZV" if polarization == "vertical" else "NEZH": dbz0,
        "S2N": _usual(rays["snr_threshold"]),
        "waveform": first.waveform,
        "prt_mode": first.prt_mode,
        "sweep_mode": first.sweep_mode,
    }


def _usual(values: NDArray[Any]) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.quantile(known, 0.5, method="higher")) if len(known) else None


def _speed_deg_s(rays: NDArray[Any], angle: str) -> float | None:
    """The antenna's mean speed over some rays, which are in the order of their times."""
    elapsed_s = (rays["time_ns"][-1] - rays["time_ns"][0]) / 1e9
    path_deg = np.unwrap(rays[angle].astype(float), period=360)
    return float((path_deg[-1] - path_deg[0]) / elapsed_s) if elapsed_s > 0 else None


def _date_and_time(prefix: str, time_s: float) -> dict[str, str]:
    moment = datetime.fromtimestamp(int(time_s), UTC)
    return {f"{prefix}date": f"{moment:%Y%m%d}", f"{prefix}time": f"{moment:%H%M%S}"}
