"""Radials with ground clutter and pulsed interference, made without the emulator."""

import numpy as np
from echoes import Echo, even

from support import RATIO, white

S, C, X = 0.1108, 0.053, 0.032
SURVEILLANCE, DOPPLER = (17, 3106.7e-6, S), (52, 986.7e-6, S)
"""A dwell is its pulses, its PRT and its wavelength."""


def ground(cnr_db):
    return Echo(cnr_db, 0.0, 0.28, rhohv=0.8)


def rough(cnr_db):
    """Ground of up to these powers, with a power, a ZDR and a PHIDP of its own in each gate."""
    rng = np.random.default_rng(102)
    loss_db, zdr_db = rng.normal(0, [[6], [4]], (2, len(cnr_db)))
    return Echo(cnr_db - abs(loss_db), 0.0, 0.25, rng.uniform(0, 360, len(cnr_db)), zdr_db, 0.9)


def scene(seed, dwell, gates, *echoes, **info):
    """The SNR threshold is 2 dB at under 40 pulses, and otherwise 3.5 dB."""
    pulses, prt_s, wavelength_m = dwell
    info = {"snr_threshold_db": 2.0 if pulses < 40 else 3.5} | info
    return even(np.random.default_rng(seed), echoes, pulses, gates, prt_s, wavelength_m, **info)


def alone(radial):
    return radial.with_samples(radial.h, None)


def pulses_hit(radial, count, inr_db, every=1, in_v=True):
    """The radial with so many steady pulses in one gate of `every`."""
    rng = np.random.default_rng(100)
    hits = (rng.random(radial.h.shape).argsort(axis=0) < count) & (np.arange(radial.gates) % every == 0)
    h, v = hits * 10 ** (inr_db / 20) * np.exp(2j * np.pi * rng.random((2, *hits.shape)))
    return _add(radial, h, v * in_v)


def bursts(radial, share, inr_db):
    """The radial with noise-like bursts, 120 gates long, on about a share of its samples."""
    rng = np.random.default_rng(101)
    starts = np.cumsum(rng.random((radial.pulses, radial.gates + 120)) < -np.log1p(-share) / 120, axis=1)
    wave = (starts[:, 120:] > starts[:, :-120]) * white(rng, *radial.h.shape, 10 ** (inr_db / 10))
    return _add(radial, wave, wave)


def _add(radial, h, v):
    return radial.with_samples(radial.h + h, None if radial.v is None else radial.v + v * RATIO**0.5)
