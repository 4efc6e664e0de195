"""Plain NumPy statements of the method, and other things that many tests need."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rvpsim import Radial

WAVELENGTH_M = 0.1108
RATIO = 0.8269
PRT_S = {17: 3106.7e-6, 52: 986.7e-6}
RVPSIM = [sys.executable, "-m", "rvpd"]


def data_file(*parts):
    """A reference file that is not kept in the repository."""
    folder = os.environ.get("RVPSIM_TEST_DATA")
    if not folder or not Path(folder, *parts).exists():
        pytest.skip(f"RVPSIM_TEST_DATA does not name a folder that holds {'/'.join(parts)}")
    return Path(folder, *parts).resolve()


def rvpsim(*arguments, timeout=200, **options):
    """Run the command as a user would. The compiler's progress, which depends on the cache, is left out."""
    command = [*RVPSIM, *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    run.stderr = re.sub(r"\S+ info: compil\w+ [\d of]+ kernels.*\n", "", run.stderr)
    return run


def white(rng, pulses, gates, power=1.0):
    return rng.standard_normal((pulses, 2 * gates), np.float32).view(np.complex64) * np.float32(
        (power / 2) ** 0.5
    )


def radial(h, v, **info):
    """A KOUN-like radial in units of the H noise."""
    usual = {"prt_s": PRT_S.get(len(h), 1e-3), "wavelength_m": WAVELENGTH_M, "noise_h": 1.0, "noise_v": RATIO}
    return Radial(h=h, v=v, **usual | info)


def noise_radial(rng, pulses=17, gates=1862, **info):
    return radial(white(rng, pulses, gates), white(rng, pulses, gates, RATIO), **info)


def weather(rng, pulses, gates, snr_db, velocity=5.0, width=2.0, zdr_db=1.0, rhohv=0.96, phidp_deg=30.0):
    """H and V with noise, drawn from the covariance and not by the emulator. Most values may be per gate."""
    lags = np.arange(pulses) * PRT_S.get(pulses, 1e-3) / WAVELENGTH_M
    values, vectors = np.linalg.eigh(np.exp(-8 * (np.pi * width * (lags[:, None] - lags)) ** 2))
    root = vectors * np.sqrt(values.clip(0))
    first, second = root @ white(rng, pulses, gates), root @ white(rng, pulses, gates)
    echo = 10 ** (np.asarray(snr_db) / 20) * np.exp(-4j * np.pi * velocity * lags[:, None])
    mixed = rhohv * first + np.sqrt(1 - rhohv**2) * second
    h = echo * first + white(rng, pulses, gates)
    v = echo * mixed * 10 ** (-zdr_db / 20) * np.exp(1j * np.radians(phidp_deg)) + white(
        rng, pulses, gates, RATIO
    )
    return h.astype(np.complex64), v.astype(np.complex64)


def core_twin(h, v):
    """Ph, Pv, Rh, Rv and Rhv in double precision."""
    h, v = h.astype(complex), v.astype(complex)
    return (
        np.mean(abs(h) ** 2, axis=0),
        np.mean(abs(v) ** 2, axis=0),
        np.mean(h[:-1].conj() * h[1:], axis=0),
        np.mean(v[:-1].conj() * v[1:], axis=0),
        np.mean(h.conj() * v, axis=0),
    )


def moments_twin(r, dbz0=-35.5):
    """The seven fields of a dual-polarisation radial, uncensored."""
    ph, pv, rh, rv, rhv = core_twin(r.h, r.v)
    sh = np.where(ph > r.noise_h, ph - r.noise_h, np.nan)
    sv = np.where(pv > r.noise_v, pv - r.noise_v, np.nan)
    km = (r.first_gate_m + r.gate_spacing_m * np.arange(len(ph))) / 1000
    snr = 10 * np.log10(sh / r.noise_h)
    return {
        "DBZH": snr + dbz0 + 20 * np.log10(km) + r.gas_db_per_km * km,
        "VRADH": -r.wavelength_m / (4 * np.pi * r.prt_s) * np.angle(rh + rv),
        "WRADH": r.wavelength_m / (2 * np.pi * r.prt_s * np.sqrt(2)) * np.sqrt(np.log(sh / abs(rh)).clip(0)),
        "ZDR": 10 * np.log10(sh / sv),
        "PHIDP": np.degrees(np.angle(rhv)),
        "RHOHV": abs(rhv) / np.sqrt(sh * sv),
        "SNRH": snr,
    }


def tone(shape, velocity_m_s, prt_s=1e-3, wavelength_m=0.05, snr_db=30.0, seed=0):
    """A steady echo in noise of power 1, shaped (..., pulses, gates). Its velocity may differ by gate."""
    noise = np.random.default_rng(seed).normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]
    turns = -4j * np.pi * np.arange(shape[-2])[:, None] * prt_s * velocity_m_s / wavelength_m
    return (10 ** (snr_db / 20) * np.exp(turns) + noise).astype(np.complex64)
