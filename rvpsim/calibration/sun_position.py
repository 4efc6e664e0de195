"""Where the sun is, and what the atmosphere does to its radio noise on the way to a radar."""

import math

_J2000_S = 946_728_000
"""Noon on 1 January 2000, in seconds since 1970."""

_SURFACE_REFRACTIVITY = 313e-6
_REFRACTION_RADIUS = 5 / 4
"""The earth's effective radius over its true one, for a ray that crosses the whole atmosphere."""

_EARTH_KM = 4 / 3 * 6371
_ATMOSPHERE_KM = 8.4
"""The depth that the atmosphere would have at the density that it has at sea level."""


def sun_position_deg(time_s: float, latitude_deg: float, longitude_deg: float) -> tuple[float, float]:
    """The azimuth and elevation of the sun's centre, without refraction, at a time in seconds since 1970.

    These are the Astronomical Almanac's short formulas, which are good to about 0.01° from 1950 to 2050.
    """
    days = (time_s - _J2000_S) / 86_400
    anomaly = math.radians(357.528 + 0.9856003 * days)
    along_ecliptic = math.radians(
        280.460 + 0.9856474 * days + 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
    )
    obliquity = math.radians(23.439 - 4e-7 * days)
    right_ascension = math.atan2(math.cos(obliquity) * math.sin(along_ecliptic), math.cos(along_ecliptic))
    declination = math.asin(math.sin(obliquity) * math.sin(along_ecliptic))
    hour_angle = math.radians(280.46061837 + 360.98564736629 * days + longitude_deg) - right_ascension
    latitude = math.radians(latitude_deg)
    to_meridian = math.cos(declination) * math.cos(hour_angle)
    east = -math.cos(declination) * math.sin(hour_angle)
    north = math.sin(declination) * math.cos(latitude) - to_meridian * math.sin(latitude)
    up = math.sin(declination) * math.sin(latitude) + to_meridian * math.cos(latitude)
    return math.degrees(math.atan2(east, north)) % 360, math.degrees(math.atan2(up, math.hypot(east, north)))


def refraction_deg(elevation_deg: float) -> float:
    """How much higher than its true elevation the radio sun appears, in a standard atmosphere."""
    k, elevation = _REFRACTION_RADIUS, math.radians(elevation_deg)
    root = math.sqrt(math.sin(elevation) ** 2 + (4 * k - 2) / (k - 1) * _SURFACE_REFRACTIVITY)
    return math.degrees((k - 1) / (2 * k - 1) * math.cos(elevation) * (root - math.sin(elevation)))


def path_through_air_km(elevation_deg: float) -> float:
    """The length of air at sea level that absorbs as much as the whole atmosphere does at an elevation."""
    rise_km = _EARTH_KM * math.sin(math.radians(elevation_deg))
    return math.sqrt(rise_km**2 + 2 * _EARTH_KM * _ATMOSPHERE_KM + _ATMOSPHERE_KM**2) - rise_km
