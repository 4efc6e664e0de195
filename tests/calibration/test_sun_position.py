import numpy as np
import pytest
from known_offsets import time_ns

from rvpsim.calibration.sun_position import path_through_air_km, refraction_deg, sun_position_deg


@pytest.mark.parametrize(
    ("time", "latitude_deg", "longitude_deg", "azimuth_deg", "elevation_deg"),
    [
        ("2003-10-17T19:30:30", 39.742476, -105.1786, 194.3402, 39.8720),
        ("2024-12-21T20:00:00", -33.7, 151.2, 109.0573, 13.9911),
        ("1998-03-01T11:00:00", 69.2, 16.0, 177.8638, 13.2130),
        ("2041-07-04T21:30:00", -3.1, 300.0, 293.3776, 6.7534),
    ],
)
def test_the_sun_is_where_pyephem_puts_it(time, latitude_deg, longitude_deg, azimuth_deg, elevation_deg):
    found = sun_position_deg(time_ns(time) / 1e9, latitude_deg, longitude_deg)
    assert found == pytest.approx((azimuth_deg, elevation_deg), abs=0.012)


@pytest.mark.parametrize("elevation_deg", [1, 3, 10, 45])
def test_refraction_is_that_of_a_ray_traced_through_an_exponential_atmosphere(elevation_deg):
    """Snell's law on a sphere, for N = 313 exp(−h / 6.95 km)."""
    height_km = np.linspace(0, 80, 40_001)
    index = 1 + 313e-6 * np.exp(-height_km / 6.95)
    apparent = np.radians(elevation_deg + refraction_deg(elevation_deg))
    slope = np.arccos(index[0] * 6371 * np.cos(apparent) / (index * (6371 + height_km)))
    bending_deg = np.degrees(np.trapezoid(-1 / np.tan(slope), np.log(index)))
    assert refraction_deg(elevation_deg) == pytest.approx(bending_deg, rel=0.1)


def test_the_path_through_the_air_goes_as_the_cosecant_high_up():
    assert [path_through_air_km(90), path_through_air_km(30)] == pytest.approx([8.4, 16.8], rel=0.01)
