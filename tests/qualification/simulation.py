"""Turns a case into radials, each with its truth and with the same samples as they would be if clean."""

from dataclasses import dataclass

import numpy as np

from qualification.echoes import draw_samples, true_moments, white
from qualification.modes import MODES, Dwell
from qualification.radar import DBZ0, LDR_DB, NOISE_V
from rvpsim import Radial

START_NS = 1_700_000_000 * 10**9
RADIAL_NS = 100_000_000
AZIMUTH_STEP_DEG = 1.0
KINDS = ("ground", "target", "far", "incoherent")
"""The kinds of `Echo` besides the first trip's weather."""


@dataclass(frozen=True)
class Shot:
    """All that is sent and known at one azimuth."""

    number: int
    radials: list[Radial]
    """One, or the two passes of a split cut. The rest of this record is about the last."""
    dwell: Dwell
    clean: np.ndarray
    """The first trip's weather and the receiver's noise, as (channel, pulse, gate)."""
    truth: dict[str, np.ndarray]
    """By true range: the weather's moments, `far_velocity`, and the linear power of the `noise`, the
    `interference` and each of `KINDS`."""


def _received(echo, dwell, radar, gain, rng):
    """The echo's samples, and the gates in which they arrive, once for each trip that it is heard in."""
    sent = draw_samples(echo, dwell.times_s, radar.wavelength_m, rng, radar.channels)
    if gain is not None:
        sent *= gain.astype(np.complex64)[:, None]
    heard = np.flatnonzero(echo.gates < dwell.gates)
    yield sent[:, 1:] if len(heard) == len(echo.gates) else sent[:, 1:, heard], echo.gates[heard]
    for interval_s in np.unique(dwell.intervals_s):
        gates = echo.gates - radar.gates_within(interval_s)
        heard = np.flatnonzero((gates >= 0) & (gates < dwell.gates))
        if len(heard):
            factor = (dwell.intervals_s == interval_s).astype(np.complex64)
            if dwell.code_rad is not None:
                factor *= np.exp(-1j * np.diff(dwell.code_rad))
            yield sent[:, :-1, heard] * factor[:, None], gates[heard]


def _add(samples, part, gates):
    is_run = len(gates) and (np.diff(gates) == 1).all()
    samples[..., slice(gates[0], gates[-1] + 1) if is_run else gates] += part


def _filter_along_range(samples, weights):
    """The first gates have fewer earlier neighbours, so they are scaled up to keep the noise even."""
    if len(weights) == 1:
        return samples
    filtered, energy = np.zeros_like(samples), np.zeros(samples.shape[-1], np.float32)
    for lag, weight in enumerate(weights):
        filtered[..., lag:] += np.float32(weight) * samples[..., : samples.shape[-1] - lag]
        energy[lag:] += weight**2
    return filtered * np.sqrt(energy[-1] / energy)


def _noise_power(case, gates, number):
    power = np.ones(gates)
    for each in case.ingredients:
        power = power * each.noise_power(gates, number)
    return power


def _range_weights(case):
    return max((each.range_weights() for each in case.ingredients), key=len)


def _samples(case, dwell, echoes, number, rng):
    """The clean samples, the samples as received, and the power of any interference."""
    radar, pulses = case.radar, len(dwell.intervals_s)
    clean, gain = white(rng, radar.channels, pulses, dwell.gates), None
    for each in case.ingredients:
        clean = each.reshape_noise(rng, clean)
        if (own := each.transmitter_gain(rng, pulses + 1)) is not None:
            gain = own if gain is None else gain * own
    powers = np.outer([1, NOISE_V][: radar.channels], _noise_power(case, dwell.gates, number))
    clean *= np.sqrt(powers).astype(np.float32)[:, None]
    others, interference = np.zeros_like(clean), 0.0
    for echo in echoes:
        for part, gates in _received(echo, dwell, radar, gain, rng):
            _add(clean if echo.kind == "weather" else others, part, gates)
    for each in case.ingredients:
        if source := each.interference(rng, clean.shape, number):
            others += source[0]
            interference += source[1]
    weights = _range_weights(case)
    return _filter_along_range(clean, weights), _filter_along_range(clean + others, weights), interference


def _cross_polar(case, co_polar, number):
    """Run backwards and conjugated, the co-polar samples keep their spectrum and lose their likeness."""
    ldr, rng = 10 ** (LDR_DB / 10), np.random.default_rng([case.seed, case.number, number % 2**32, 2])
    noise = (NOISE_V - ldr) * _noise_power(case, co_polar.shape[1], number)
    return ldr**0.5 * co_polar[::-1].conj() + np.sqrt(noise) * white(rng, *co_polar.shape)


def _radial(case, dwell, samples, number, name):
    radar = case.radar
    header = {
        "radar": name,
        "wavelength_m": radar.wavelength_m,
        "gate_spacing_m": radar.gate_spacing_m,
        "first_gate_m": radar.gate_spacing_m / 2,
        "elevation_deg": radar.elevation_deg,
        "azimuth_deg": 100 + number * AZIMUTH_STEP_DEG,
        "time_ns": START_NS + number * RADIAL_NS,
        "sweep": 1,
        "noise_h": 1.0,
        "dbz0": DBZ0,
    } | dwell.header
    for each in case.ingredients:
        header |= each.header(radar, number)
    if not header.get("cohered", True):
        samples = samples * np.exp(1j * dwell.code_rad[1:, None]).astype(np.complex64)
    if header.get("polarization") == "ldr":
        noise_v = header["noise_h"] and header["noise_h"] * NOISE_V
        return Radial(h=samples[0], v=_cross_polar(case, samples[0], number), noise_v=noise_v, **header)
    if radar.channels == 1:
        return Radial(h=samples[0], **header)
    h, v = (samples[0, 0::2], samples[1, 1::2]) if header.get("polarization") == "hv_alt" else samples
    noise_v = None if header["noise_h"] is None else header["noise_h"] * NOISE_V
    return Radial(h=h, v=v, noise_v=noise_v, **header)


def _truth(case, echoes, gates, number, interference):
    def moments(kind):
        return true_moments([echo for echo in echoes if echo.kind == kind], gates, _range_weights(case))

    others = {kind: moments(kind) for kind in KINDS}
    return (
        moments("weather")
        | {kind: others[kind]["power"] for kind in KINDS}
        | {
            "far_velocity": others["far"]["VRADH"],
            "noise": _noise_power(case, gates, number),
            "interference": np.full(gates, interference),
        }
    )


def simulate(case, name="radar"):
    """Yield a `Shot` for each radial of the lead-in, with no truth, and then for each that is scored."""
    rng = np.random.default_rng([case.seed, case.number, 1])
    for number in range(-case.lead_in, case.radials):
        echoes = []
        if number >= 0:
            echoes = [echo for each in case.ingredients for echo in each.echoes(case.radar, rng, number)]
        dwells, radials = MODES[case.radar.mode].dwells(case.radar, number), []
        for dwell in dwells:
            clean, received, interference = _samples(case, dwell, echoes, number, rng)
            radials.append(_radial(case, dwell, received, number, name))
        reach = max(each.gates for each in dwells) + case.has("recovered_trip") * case.radar.trip_gates
        truth = _truth(case, echoes, reach, number, interference) if number >= 0 else {}
        yield Shot(number, radials, dwell, clean, truth)
