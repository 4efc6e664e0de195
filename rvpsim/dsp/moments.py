"""The seven moments of each gate, from its core functions (Ivić 2008, equations 1.3 to 1.12)."""

import math
from typing import Any

import numpy as np

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE, widened
from rvpsim.dsp.gate_subsets import Gates
from rvpsim.jit.elementary import arctan2, f32, log
from rvpsim.jit.gate_vectors import WIDTH, any_gate, get, put, where
from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Reads, Reads2D, Writes, Writes2D
from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.fields import ROWS, Detection
from rvpsim.model.radial import RadialInfo

_DBZH, _VRADH, _WRADH, _SNRH = ROWS["DBZH"], ROWS["VRADH"], ROWS["WRADH"], ROWS["SNRH"]
_ZDR, _PHIDP, _RHOHV = ROWS["ZDR"], ROWS["PHIDP"], ROWS["RHOHV"]
_POWER, _RECOVERED, _NON_FINITE = Detection.POWER.value, Detection.RECOVERED.value, Detection.NON_FINITE.value
_REMOVED, _POOLED = Detection.REMOVED.value, Detection.POOLED.value
_ROWS, _DB = len(ROWS), 10 / math.log(10)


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
    gates = len(detection)
    if gates < WIDTH:
        padded = widened(detection, WIDTH)
        out = moments(widened(core, WIDTH), padded, info, noise_h, noise_v, dbz0, spare_rows)
        detection[:] = padded[:gates]
        return out[:, :gates].copy()
    out = np.empty((_ROWS + spare_rows, gates), np.float32)
    moments_into(core, detection, out, *moment_arguments(info, gates, noise_h, noise_v, dbz0))
    return out


def moment_arguments(
    info: RadialInfo, gates: int, noise_h: float, noise_v: float | None, dbz0: float
) -> tuple[Floats, float, float, float, float, float, float, float]:
    """Those of `moments_into` after its output."""
    return (
        _range_terms(gates, info.first_gate_m, info.gate_spacing_m, info.gas_db_per_km),
        noise_h,
        math.nan if noise_v is None else noise_v,
        float(dbz0 if info.noise_h == noise_h else calibration(info, noise_h, dbz0)[0]),
        -info.nyquist_m_s if info.flip_velocity else info.nyquist_m_s,
        float(info.zdr_offset_db),
        -1.0 if info.flip_phidp else 1.0,
        float(info.phidp_offset_deg),
    )


@bounded_cache
def _range_terms(gates: int, first_m: float, spacing_m: float, gas_db_per_km: float) -> Floats:
    terms = np.empty(gates, np.float32)
    _fill_range_terms(terms, first_m * 1e-3, spacing_m * 1e-3, gas_db_per_km)
    return terms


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


@kernel
def _fill_range_terms(
    terms: Writes[Floats], first_km: float, spacing_km: float, gas_db_per_km: float
) -> None:
    for g in range(len(terms)):
        terms[g] = range_db(g, 0.0, first_km, spacing_km, gas_db_per_km)


def moment_flops(dual: bool) -> int:
    """Operations a gate, with a logarithm or an arctangent counted as 20 and a root as 1."""
    return 155 if dual else 103


@helper
def is_echo(found: int) -> bool:
    """Whether a class is one of `rvpsim.model.fields.SIGNIFICANT`."""
    return (found == _POWER) | (found == _RECOVERED) | (found == _POOLED)


@kernel
def echoes_among(gates: Reads[Gates], detection: Reads[Classes]) -> Gates:
    """Those of `gates` that are significant."""
    echoes, count = np.empty(len(gates), np.int64), 0
    for g in gates:
        echoes[count] = g
        count += is_echo(detection[g])
    return echoes[:count]


@kernel
def count_classes(detection: Reads[Classes]) -> tuple[int, ...]:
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


@kernel
def take_values(
    values: Reads[Floats], detection: Reads[Classes], also_removed: bool, fields: Writes2D[Floats], row: int
) -> None:
    """Copy finished values into a row of the fields: at significant gates, and at REMOVED ones if asked."""
    gates, other = len(detection), _REMOVED if also_removed else _POWER
    whole = gates - gates % WIDTH
    for g in range(0, whole, WIDTH):
        found, at = get(detection, g), row * gates + g
        put(fields, at, where(is_echo(found) | (found == other), get(values, g), get(fields, at)))
    for g in range(whole, gates):
        if is_echo(detection[g]) or detection[g] == other:
            fields[row, g] = values[g]


@kernel
def moments_into(
    core: Reads2D[Floats],
    detection: Writes[Classes],
    out: Writes2D[Floats],
    range_terms: Writes[Floats],
    noise_h: float,
    noise_v: float,
    dbz0: float,
    signed_nyquist: float,
    zdr_offset_db: float,
    phidp_sign: float,
    phidp_offset_deg: float,
) -> None:
    # Censoring is done by adding `blank`, which is 0 or NaN, and correlations are scaled by power before
    # they are squared.
    gates = len(detection)
    nan, nh, nv = f32(math.nan), f32(noise_h), f32(noise_v)
    turn = f32(phidp_offset_deg) if noise_v > 0 else nan
    for block in range(0, gates, WIDTH):
        g = min(block, gates - WIDTH)  # The last block overlaps its neighbour.
        power_h, power_v = get(core, PH * gates + g), get(core, PV * gates + g)
        found = where(power_h + power_v < f32(math.inf), get(detection, g), _NON_FINITE)
        put(detection, g, found)
        if not any_gate(is_echo(found)):
            for row in range(_ROWS):
                put(out, row * gates + g, nan)
            continue
        blank = where(is_echo(found), f32(0), nan)
        signal_h, signal_v = power_h - nh, power_v - nv
        with_h, scale = where(signal_h > 0, blank, nan), f32(1) / signal_h

        snr_db = f32(_DB) * log(signal_h * f32(1 / noise_h)) + with_h
        put(out, _SNRH * gates + g, snr_db)
        put(out, _DBZH * gates + g, snr_db + (get(range_terms, g) + f32(dbz0)))

        re, im = get(core, RH_RE * gates + g), get(core, RH_IM * gates + g)
        angle = arctan2(im + get(core, RV_IM * gates + g), re + get(core, RV_RE * gates + g))
        put(out, _VRADH * gates + g, f32(-signed_nyquist / math.pi) * angle + blank)

        re, im = re * scale, im * scale
        squared = re * re + im * im
        width = f32(abs(signed_nyquist) / math.pi) * math.sqrt(where(squared < 1, -log(squared), f32(0)))
        put(out, _WRADH * gates + g, width + where(squared > 0, with_h, nan))

        re, im = get(core, RHV_RE * gates + g), get(core, RHV_IM * gates + g)
        degrees = f32(phidp_sign * 180 / math.pi) * arctan2(im, re) + turn
        degrees = degrees - where(degrees > 180, f32(360), f32(0))
        put(out, _PHIDP * gates + g, degrees + where(degrees < -180, f32(360), f32(0)) + blank)

        with_both, re, im, v_over_h = (
            where(signal_v > 0, with_h, nan),
            re * scale,
            im * scale,
            signal_v * scale,
        )
        put(out, _ZDR * gates + g, f32(zdr_offset_db) - f32(_DB) * log(v_over_h) + with_both)
        put(out, _RHOHV * gates + g, math.sqrt((re * re + im * im) / v_over_h) + with_both)
