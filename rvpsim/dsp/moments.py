"""The seven moments of each gate, from its core functions (Ivić 2008, equations 1.3 to 1.12)."""

import math
from typing import Any

import numpy as np

from rvpsim.dsp.core import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE
from rvpsim.dsp.elementary import arctan2, f32, log
from rvpsim.dsp.jit import helper, kernel, reads, writes
from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.fields import ROWS, Detection
from rvpsim.model.radial import RadialInfo

_DBZH, _VRADH, _WRADH, _SNRH = ROWS["DBZH"], ROWS["VRADH"], ROWS["WRADH"], ROWS["SNRH"]
_ZDR, _PHIDP, _RHOHV = ROWS["ZDR"], ROWS["PHIDP"], ROWS["RHOHV"]
_POWER, _RECOVERED, _NON_FINITE = Detection.POWER.value, Detection.RECOVERED.value, Detection.NON_FINITE.value
_REMOVED, _POOLED = Detection.REMOVED.value, Detection.POOLED.value
_DB = 10 / math.log(10)


def moments(
    core: Floats,
    detection: Classes,
    info: RadialInfo,
    noise_h: float,
    noise_v: float | None,
    dbz0: float,
    spare_rows: int = 0,
) -> Floats:
    """The fields of `rvpsim.model.fields.MOMENTS`, a row each, NaN where a gate is not significant.

    Gates with non-finite samples are marked in `detection`. `dbz0` belongs to the noise that the radial
    supplied, so reflectivity does not move when `noise_h` is an estimate. `spare_rows` more are left
    unset, for the caller to fill.
    """
    out = np.empty((len(ROWS) + spare_rows, len(detection)), np.float32)
    _moments(
        core,
        detection,
        out,
        noise_h,
        math.nan if noise_v is None else noise_v,
        *calibration(info, noise_h, dbz0),
        info.nyquist_m_s * (-1.0 if info.flip_velocity else 1.0),
        float(info.zdr_offset_db),
        -1.0 if info.flip_phidp else 1.0,
        float(info.phidp_offset_deg),
    )
    return out


def calibration(info: RadialInfo, noise_h: float, dbz0: float) -> tuple[float, float, float, float]:
    """The arguments of `range_db` after the gate, for an SNR over `noise_h`."""
    if info.noise_h is not None and info.noise_h != noise_h:
        dbz0 += _DB * math.log(noise_h / info.noise_h)
    return dbz0, info.first_gate_m * 1e-3, info.gate_spacing_m * 1e-3, info.gas_db_per_km


@helper
def range_db(gate: int, dbz0: float, first_km: float, spacing_km: float, gas_db_per_km: float) -> Any:
    """Reflectivity less SNR."""
    km = f32(first_km) + f32(spacing_km) * f32(np.int32(gate))
    return f32(2 * _DB) * log(km) + f32(gas_db_per_km) * km + (f32(dbz0) if km > 0 else f32(math.nan))


def moment_flops(dual: bool) -> int:
    """Operations a gate, with a logarithm or an arctangent counted as 20 and a root as 1."""
    return 155 if dual else 103


@helper
def is_echo(found: int) -> bool:
    """Whether a class is one of `rvpsim.model.fields.SIGNIFICANT`."""
    return (found == _POWER) | (found == _RECOVERED) | (found == _POOLED)


@kernel(reads("int8"))
def count_classes(detection: Classes) -> tuple[int, ...]:
    """How many gates are of each `Detection` class. `np.bincount` takes four times as long."""
    noise = power = recovered = overlaid = non_finite = removed = pooled = 0
    for found in detection:
        noise += found == 0
        power += found == 1
        recovered += found == 2
        overlaid += found == 3
        non_finite += found == 4
        removed += found == 5
        pooled += found == 6
    return noise, power, recovered, overlaid, non_finite, removed, pooled


@kernel(reads("float32"), reads("int8"), "boolean", writes("float32"))
def take_values(values: Floats, detection: Classes, also_removed: bool, row: Floats) -> None:
    """Copy finished values into a field: at significant gates, and at REMOVED ones if asked."""
    for g in range(len(row)):
        row[g] = values[g] if is_echo(detection[g]) | (also_removed & (detection[g] == _REMOVED)) else row[g]


@kernel(reads("float32", 2), writes("int8"), writes("float32", 2), *["float64"] * 10)
def _moments(
    core: Floats,
    detection: Classes,
    out: Floats,
    noise_h: float,
    noise_v: float,
    dbz0: float,
    first_km: float,
    spacing_km: float,
    gas_db_per_km: float,
    signed_nyquist: float,
    zdr_offset_db: float,
    phidp_sign: float,
    phidp_offset_deg: float,
) -> None:
    # Several short loops, because LLVM gives up on vectorising one that touches many rows. Censoring is
    # done by adding `blank`, which is 0 or NaN, and correlations are scaled by power before they are squared.
    gates = len(detection)
    nan, nh, nv = f32(math.nan), f32(noise_h), f32(noise_v)
    blank = np.empty(gates, np.float32)
    for g in range(gates):
        found = detection[g] if core[PH, g] + core[PV, g] < f32(math.inf) else np.int8(_NON_FINITE)
        detection[g] = found
        blank[g] = f32(0) if is_echo(found) else nan

    for g in range(gates):
        signal = core[PH, g] - nh
        snr_db = f32(_DB) * log(signal * f32(1 / noise_h)) + (blank[g] if signal > 0 else nan)
        out[_SNRH, g] = snr_db
        out[_DBZH, g] = snr_db + range_db(g, dbz0, first_km, spacing_km, gas_db_per_km)

    for g in range(gates):
        angle = arctan2(core[RH_IM, g] + core[RV_IM, g], core[RH_RE, g] + core[RV_RE, g])
        out[_VRADH, g] = f32(-signed_nyquist / math.pi) * angle + blank[g]

    for g in range(gates):
        signal = core[PH, g] - nh
        scale = f32(1) / signal
        re, im = core[RH_RE, g] * scale, core[RH_IM, g] * scale
        squared = re * re + im * im
        spread = -log(squared) if squared < 1 else f32(0)
        width = f32(abs(signed_nyquist) / math.pi) * math.sqrt(spread)
        out[_WRADH, g] = width + (blank[g] if (signal > 0) & (squared > 0) else nan)

    for g in range(gates):
        signal_h, signal_v = core[PH, g] - nh, core[PV, g] - nv
        defined = blank[g] if (signal_h > 0) & (signal_v > 0) else nan
        scale = f32(1) / signal_h
        re, im, v_over_h = core[RHV_RE, g] * scale, core[RHV_IM, g] * scale, signal_v * scale
        out[_ZDR, g] = f32(zdr_offset_db) - f32(_DB) * log(v_over_h) + defined
        out[_RHOHV, g] = math.sqrt((re * re + im * im) / v_over_h) + defined

    turn = f32(phidp_offset_deg) if noise_v > 0 else nan
    for g in range(gates):
        degrees = f32(phidp_sign * 180 / math.pi) * arctan2(core[RHV_IM, g], core[RHV_RE, g]) + turn
        degrees -= f32(360) if degrees > f32(180) else f32(0)
        degrees += f32(360) if degrees < f32(-180) else f32(0)
        out[_PHIDP, g] = degrees + blank[g]
