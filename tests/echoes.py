"""Synthetic echoes at any pulse times, for the tests of the modes. Nothing here comes from the emulator."""

from typing import NamedTuple

import numpy as np

from support import RATIO, WAVELENGTH_M, radial, white

LIGHT_M_S = 299_792_458


class Echo(NamedTuple):
    """All but the width may be one for each gate."""

    snr_db: object
    velocity: object = 5.0
    width: float = 2.0
    phidp_deg: object = 20.0
    zdr_db: object = 1.0
    rhohv: float = 0.98

    def samples(self, rng, times_s, gates, wavelength_m=WAVELENGTH_M):
        """H and V with no noise, shaped (2, pulses, gates), by a root of the covariance."""
        times = np.asarray(times_s)[:, None] / wavelength_m
        values, vectors = np.linalg.eigh(np.exp(-8 * (np.pi * self.width * (times - times.T)) ** 2))
        h, other = ((vectors * np.sqrt(values.clip(0))) @ white(rng, len(times), gates) for _ in "hv")
        v = (self.rhohv * h + np.sqrt(1 - self.rhohv**2) * other) * 10 ** (-np.asarray(self.zdr_db) / 20)
        motion = 10 ** (np.asarray(self.snr_db) / 20) * np.exp(
            -4j * np.pi * np.asarray(self.velocity) * times
        )
        return np.array([h, v * np.exp(1j * np.radians(self.phidp_deg))]) * motion


def clutter(snr_db):
    return Echo(snr_db, 0.0, 0.25)


def received(rng, signal, single=False, **info):
    """A radial of a signal plus noise."""
    h, v = (x + white(rng, *x.shape, power) for x, power in zip(signal, (1, RATIO), strict=True))
    return radial(h, None if single else v, **info)


def total(rng, echoes, times_s, gates, wavelength_m=WAVELENGTH_M):
    silence = np.zeros((2, len(times_s), gates), complex)
    return sum((echo.samples(rng, times_s, gates, wavelength_m) for echo in echoes), silence)


def even(rng, echoes, pulses, gates, prt_s, wavelength_m=WAVELENGTH_M, **info):
    signal = total(rng, echoes, np.arange(pulses) * prt_s, gates, wavelength_m)
    return received(rng, signal, prt_s=prt_s, wavelength_m=wavelength_m, **info)


def by_turns(rng, echoes, prts_s, gates=1000, **info):
    """A dual-PRF radial for each echo."""
    return [
        even(
            rng,
            [echo],
            32,
            gates,
            prts_s[n % 2],
            other_prt_s=prts_s[1 - n % 2],
            prt_mode="dual",
            seq=n,
            azimuth_deg=n,
            **info,
        )
        for n, echo in enumerate(echoes)
    ]


def alternating(rng, echoes, pulses, gates, prt_s=1e-3, v_first=False, wavelength_m=WAVELENGTH_M, **info):
    h, v = total(rng, echoes, np.arange(2 * pulses) * prt_s, gates, wavelength_m)
    info |= {"prt_s": prt_s, "wavelength_m": wavelength_m, "polarization": "hv_alt", "v_first": v_first}
    return received(rng, (h[int(v_first) :: 2], v[1 - v_first :: 2]), **info)


def staggered(rng, echoes, pulses, near, short_s=1e-3, long_first=False, wavelength_m=WAVELENGTH_M, **info):
    """1.5 times `near` gates, of which `near` fill the short interval. Far echo folds as it really does."""
    intervals = np.resize([1.5 * short_s, short_s] if long_first else [short_s, 1.5 * short_s], pulses + 1)
    before = np.append(intervals[1], intervals[:-1])
    signal = total(rng, echoes, np.append(0, np.cumsum(before[:-1])), near * 3 // 2, wavelength_m)
    heard = signal[:, 1:].copy()
    folds = before[:-1] == short_s
    heard[:, folds, : near // 2] += signal[:, :-1][:, folds, near:]
    heard[:, intervals[:-1] == short_s, near:] = np.nan
    spacing_m = LIGHT_M_S * short_s / 2 / near
    info |= {"prt_s": intervals[0], "other_prt_s": intervals[1], "prt_mode": "staggered", "short_gates": near}
    info |= {"gate_spacing_m": spacing_m, "first_gate_m": spacing_m / 2, "wavelength_m": wavelength_m}
    return received(rng, heard, **info)


def coded(rng, trips, gates, pulses=64, prt_s=780e-6, start=0, sign=1, jitter_deg=0.0, ground=(), **info):
    """A surveillance radial of four trips, then an SZ(8/64) one whose gates fill the unambiguous range.

    `trips` maps a trip, from 0, to its echo. `ground` is more echo in the first trip.
    """
    spacing_m, wavelength_m = LIGHT_M_S * prt_s / 2 / gates, info.get("wavelength_m", WAVELENGTH_M)
    info |= {"gate_spacing_m": spacing_m, "first_gate_m": spacing_m / 2}
    echoes = [[*([trips[trip]] if trip in trips else []), *(() if trip else ground)] for trip in range(4)]
    slow = np.concatenate(
        [total(rng, each, np.arange(17) * 4 * prt_s, gates, wavelength_m) for each in echoes], axis=2
    )
    squares = np.cumsum(np.arange(start + pulses + 3) ** 2)[start:]
    phases_deg = (-sign * 22.5 * squares) % 360
    sent = np.exp(1j * np.radians(phases_deg + jitter_deg * rng.standard_normal(pulses + 3)))[:, None]
    signal = sum(
        total(rng, each, np.arange(pulses) * prt_s, gates, wavelength_m) * sent[3 - trip :][:pulses]
        for trip, each in enumerate(echoes)
        if each
    )
    signal = signal * np.exp(-1j * np.radians(phases_deg[3:, None]))
    surveillance = received(rng, slow, prt_s=4 * prt_s, **info | {"window": "rectangular"})
    return surveillance, received(
        rng, signal, prt_s=prt_s, waveform="doppler", tx_phases_deg=phases_deg, **info
    )


def misses(found, truth, nyquist):
    """Velocity errors within the Nyquist interval."""
    return (found - truth + nyquist) % (2 * nyquist) - nyquist


def mean_db(values_db):
    return 10 * np.log10(np.nanmean(10 ** (values_db / 10)))


def magnetron(rng, trips, gates, pulses=64, prt_s=1e-3, wavelength_m=0.0533, error_deg=0.0, **info):
    """Samples with random phases that are not cohered. `trips` has a list of echoes for each trip in turn.

    Unless `info` says otherwise, the gates fill the unambiguous range.
    """
    phases_deg = rng.uniform(0, 360, pulses + 3)
    sent = np.exp(1j * np.radians(phases_deg + error_deg * rng.standard_normal(pulses + 3)))[:, None]
    signal = sum(
        total(rng, echoes, np.arange(pulses) * prt_s, gates, wavelength_m) * sent[3 - trip :][:pulses]
        for trip, echoes in enumerate(trips)
    )
    spacing_m = LIGHT_M_S * prt_s / 2 / gates
    usual = {"prt_s": prt_s, "wavelength_m": wavelength_m, "gate_spacing_m": spacing_m}
    return received(rng, signal, tx_phases_deg=phases_deg, cohered=False, **usual | info)


def depolarised(rng, echoes, ldr_db, pulses, gates, prt_s=1e-3, **info):
    """A radial in LDR mode, whose two channels are unrelated. `ldr_db` has a value for each echo."""
    both = [echo._replace(zdr_db=-ldr, rhohv=0.0) for echo, ldr in zip(echoes, ldr_db, strict=True)]
    return even(rng, both, pulses, gates, prt_s, polarization="ldr", **info)
