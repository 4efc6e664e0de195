"""The reference: a plain NumPy pulse pair on the clean samples, which is told the true noise."""

import numpy as np

from qualification.radar import DBZ0, NOISE_V

KDP_WINDOWS_M = (2250, 6250)
KDP_SHORT_ABOVE_DBZ = 40
"""The WSR-88D fits KDP over the shorter window above this reflectivity, and else over the longer."""


def wrapped(values, limit):
    """The values, moved by multiples of twice the limit to lie within plus and minus it."""
    return (values + limit) % (2 * limit) - limit


def _mean_product(first, second):
    return (first.conj() * second).mean(axis=-2).astype(complex)


def _coherence(first, second):
    """|Σz|² / Σ|z|², with z each pair's product summed over the channels. It averages 1 in white samples."""
    products = (first.conj() * second).sum(axis=0)
    return abs(products.sum(axis=0)) ** 2 / (abs(products) ** 2).sum(axis=0)


def _width(power, lag_modulus, lag_s, wavelength_m):
    return wavelength_m / (2 * np.pi * lag_s * 2**0.5) * np.sqrt(np.log(power / lag_modulus).clip(0))


def _simultaneous(samples, dwell, noise, wavelength_m):
    prt_s, pulses = dwell.header["prt_s"], samples.shape[1]
    window = np.ones(pulses, np.float32)
    if dwell.header.get("window") == "hann":
        window = np.sin(np.pi * (np.arange(pulses, dtype=np.float32) + 0.5) / pulses) ** 2
        window /= np.sqrt(np.mean(window**2))
        samples = samples * window[:, None]
    step = 2 if dwell.header.get("prt_mode") == "staggered" else 1
    first, second = samples[:, :-1:step], samples[:, 1::step]
    power = _mean_product(samples, samples).real - noise
    lag = _mean_product(first, second) / np.mean(window[:-1] * window[1:])
    fields = {
        "SNRH": 10 * np.log10(power[0]),
        "VRADH": -wavelength_m / (4 * np.pi * prt_s) * np.angle(lag.sum(axis=0)),
        "WRADH": _width(power[0], abs(lag[0]), prt_s, wavelength_m),
        "coherence": _coherence(first, second),
        "lag_phase": np.angle(lag.sum(axis=0)),
    }
    if step == 2:
        fields["other_lag_phase"] = np.angle(_mean_product(samples[:, 1:-1:2], samples[:, 2::2]).sum(axis=0))
    if len(samples) == 2:
        cross = _mean_product(samples[0], samples[1])
        fields["ZDR"] = 10 * np.log10(power[0] / power[1])
        fields["PHIDP"] = np.degrees(np.angle(cross))
        fields["RHOHV"] = abs(cross) / np.sqrt(power[0] * power[1])
    return fields


def _alternating(samples, dwell, noise, wavelength_m, true_phidp_deg):
    """PHIDP is known only modulo 180° here, and the reference is told which branch is right."""
    prt_s, own = dwell.header["prt_s"], np.stack([samples[0, 0::2], samples[1, 1::2]])
    power = _mean_product(own, own).real - noise
    h_to_v, v_to_h = _mean_product(own[0], own[1]), _mean_product(own[1, :-1], own[0, 1:])
    two_apart = abs(_mean_product(own[:, :-1], own[:, 1:]).sum(axis=0))
    phidp = true_phidp_deg + wrapped(np.degrees(np.angle(h_to_v * v_to_h.conj())) / 2 - true_phidp_deg, 90)
    turn = np.exp(1j * np.radians(phidp))
    one_apart = (two_apart / power.sum(axis=0)) ** 0.25
    return {
        "SNRH": 10 * np.log10(power[0]),
        "VRADH": -wavelength_m / (4 * np.pi * prt_s) * np.angle(h_to_v / turn + v_to_h * turn),
        "WRADH": _width(power.sum(axis=0), two_apart, 2 * prt_s, wavelength_m),
        "ZDR": 10 * np.log10(power[0] / power[1]),
        "PHIDP": phidp,
        "RHOHV": (abs(h_to_v) + abs(v_to_h)) / (2 * np.sqrt(power[0] * power[1]) * one_apart),
        "coherence": _coherence(own[:, :-1], own[:, 1:]),
    }


def _unfolded(fields, other_lag_phase, header, wavelength_m):
    """The alias of the velocity that is nearest to what the difference of two PRTs' phases gives."""
    prt_s, other_s = header["prt_s"], header["other_prt_s"]
    difference = wrapped(other_lag_phase - fields["lag_phase"], np.pi)
    rough = -wavelength_m / (4 * np.pi * (other_s - prt_s)) * difference
    return rough + wrapped(fields["VRADH"] - rough, wavelength_m / (4 * prt_s))


def kdp(phidp_deg, gate_spacing_m, window_m):
    """Half the least-squares slope of PHIDP, in °/km, wherever the whole window has a PHIDP."""
    half = max(round(window_m / gate_spacing_m) // 2, 1)
    offsets = np.arange(-half, half + 1)
    # The slope is a weighted mean of the steps between gates, and a step needs no unwrapping.
    weights = -np.cumsum(offsets)[:-1] / np.sum(offsets**2)
    slope = np.correlate(wrapped(np.diff(phidp_deg), 180), weights, "valid")
    return np.pad(slope, half, constant_values=np.nan) / 2 / (gate_spacing_m / 1000)


def range_correction_db(radar, gates):
    """DBZH less the power in dB over the header's noise."""
    return DBZ0 + 20 * np.log10((np.arange(gates) + 0.5) * radar.gate_spacing_m / 1000)


def pulse_pair(shot, radar, previous=None):
    """The fields of the first trip's gates. `previous` is the last radial's, which dual PRF needs.

    VRADH is within the radial's own Nyquist velocity, and two PRTs give `unfolded` as well.
    """
    samples, header = shot.clean[..., : radar.gates], shot.dwell.header
    truth = {name: values[: radar.gates] for name, values in shot.truth.items()}
    noise = np.outer([1, NOISE_V][: radar.channels], truth["noise"])
    with np.errstate(divide="ignore", invalid="ignore"):
        if header.get("polarization") == "hv_alt":
            fields = _alternating(samples, shot.dwell, noise, radar.wavelength_m, truth["PHIDP"])
        else:
            fields = _simultaneous(samples, shot.dwell, noise, radar.wavelength_m)
        if "other_prt_s" in header:
            other = fields.get("other_lag_phase", previous["lag_phase"] if previous else np.nan)
            fields["unfolded"] = _unfolded(fields, other, header, radar.wavelength_m)
        fields["DBZH"] = fields["SNRH"] + range_correction_db(radar, radar.gates)
        if "PHIDP" in fields:
            phidp = np.where(truth["power"] >= truth["noise"], fields["PHIDP"], np.nan)
            short, long = (kdp(phidp, radar.gate_spacing_m, window) for window in KDP_WINDOWS_M)
            fields["KDP"] = np.where(fields["DBZH"] > KDP_SHORT_ABOVE_DBZ, short, long)
            fields["short_kdp"] = short
    return fields
