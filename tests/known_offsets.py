"""Synthetic scans of a radar with known offsets. They are drawn from formulas, and not by the emulator."""

import numpy as np

from support import radial, weather, white

SITE = {"latitude_deg": 50.0, "longitude_deg": 7.0, "altitude_m": 100.0}

# From PyEphem 4.2.1, for that site on 1 June 2024: the time, and the sun's true azimuth and elevation then
# and a minute later. Last is the refraction, by the optical formula of Sæmundsson scaled to N = 313.
SUN = {
    "low": ("2024-06-01T04:00", (59.0599, 59.2463), (3.4839, 3.6219), 0.225),
    "morning": ("2024-06-01T06:00", (80.7781, 80.9594), (21.5006, 21.6593), 0.047),
    "high": ("2024-06-01T10:00", (139.4112, 139.7916), (57.0254, 57.1296), 0.012),
}


def time_ns(text, seconds=0.0):
    return int(np.datetime64(text, "ns").astype(int)) + round(seconds * 1e9)


def zenith_turn(zdr_db, phidp_deg=0.0, degrees=360, snr_db=25.0, pulses=52, seed=0, near_db=0.0, **info):
    """Rain from below, whose ZDR ripples by 0.3 dB with azimuth. `near_db` is added in the lowest km."""
    rng, gate = np.random.default_rng(seed), np.arange(60)
    for number, azimuth_deg in enumerate(np.arange(0, degrees, 2.0) + 1):
        ripple_db = 0.3 * np.cos(np.radians(2 * azimuth_deg + 40)) + 0.1 * np.sin(np.radians(azimuth_deg))
        zdrs_db = zdr_db + ripple_db + near_db * (gate < 10)
        h, v = weather(rng, pulses, 60, snr_db, -5.0, 1.0, zdrs_db, 0.99, phidp_deg)
        where = {"azimuth_deg": azimuth_deg % 360, "elevation_deg": 90.0, "sweep_mode": "vertical_pointing"}
        when = {"seq": number, "time_ns": time_ns("2024-06-01T00:00", number * 0.06)}
        yield radial(h, v, **where | when | {"gate_spacing_m": 100.0, "dbz0": -35.0} | SITE | info)


def sun_raster(offsets_deg, when="morning", width_deg=1.0, rows=9, columns=15, peak=10.0, seed=0, **info):
    """A box around the sun, from an antenna whose readings need `offsets_deg` added. It scatters 0.2 dB."""
    rng, (start, azimuths_deg, elevations_deg, refraction_deg) = np.random.default_rng(seed), SUN[when]
    for number in range(rows * columns):
        seconds = number * 0.4
        sun_azimuth_deg = np.interp(seconds, (0, 60), azimuths_deg)
        sun_elevation_deg = np.interp(seconds, (0, 60), elevations_deg) + refraction_deg
        row, column = divmod(number, columns)
        across_deg = 0.3 * width_deg * (column - columns // 2) / np.cos(np.radians(sun_elevation_deg))
        azimuth_deg = azimuths_deg[0] + across_deg
        elevation_deg = elevations_deg[0] + refraction_deg + 0.3 * width_deg * (row - rows // 2)
        beam, sun = (
            np.array([np.cos(up) * np.sin(round_), np.cos(up) * np.cos(round_), np.sin(up)])
            for round_, up in np.radians(
                [np.add((azimuth_deg, elevation_deg), offsets_deg), (sun_azimuth_deg, sun_elevation_deg)]
            )
        )
        apart_deg = np.degrees(np.linalg.norm(beam - sun))
        power = 1 + peak * 0.5 ** ((2 * apart_deg / width_deg) ** 2) * 10 ** (rng.normal(0, 0.02))
        h, v = white(rng, 17, 200, power), white(rng, 17, 200, power)
        where = {
            "azimuth_deg": azimuth_deg,
            "elevation_deg": elevation_deg,
            "sweep_mode": "sector",
            "sweep": row,
        }
        own = {"seq": number, "time_ns": time_ns(start, seconds), "noise_v": 1.0, "dbz0": -35.0}
        yield radial(h, v, **where | own | SITE | info)
