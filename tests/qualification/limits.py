"""What physics does not allow. A limit excuses a failure only on radials whose note or fault says so."""

from collections.abc import Callable
from typing import NamedTuple

from qualification.rules import FIELDS
from qualification.traits import narrowest_m_s, weather_echoes

HARM = ("lost", "halved", "blanked", *FIELDS, "kdp_at_edges", "unfolding")
HARM_IF_DISTURBED = ("lost_if_disturbed", "wrong_if_disturbed", "trip_velocities")


class Limit(NamedTuple):
    name: str
    sentence: str
    applies: Callable
    """Whether a `Case` is beyond the limit. It reads the case alone, and never the processor's results."""
    codes: tuple[str, ...]
    """The faults and note codes that tell a user of this limit."""
    checks: tuple[str, ...]
    most: float = float("inf")
    """The worst value of those checks that the limit can explain."""


def _is_too_wide_to_alternate(case):
    widths = [echo.each("width_m_s").max() for echo in weather_echoes(case)]
    return case.has("alternating") and max(widths, default=0) > 0.22 * case.radar.nyquist_m_s


LIMITS = (
    Limit(
        "short_dwell",
        "A dwell whose spectral lines are over 3 m/s apart cannot tell slow weather from the ground.",
        lambda case: case.radar.resolution_m_s > 3,
        ("clutter_dwell_too_short",),
        (*HARM, *HARM_IF_DISTURBED, "clutter", "needless_note"),
    ),
    Limit(
        "still_in_one_channel",
        "One channel cannot tell the ground from even, still weather that is under 0.45 m/s wide.",
        lambda case: case.radar.channels == 1 and narrowest_m_s(case) < 0.45,
        ("clutter_one_channel",),
        (*HARM, "needless_note"),
    ),
    Limit(
        "too_wide_to_alternate",
        "Alternating H and V cannot measure the width or RHOHV of weather wider than about a quarter of the "
        "Nyquist velocity.",
        _is_too_wide_to_alternate,
        ("alternating_too_wide",),
        ("WRADH", "RHOHV", "needless_note"),
    ),
    Limit(
        "too_few_pairs",
        "With fewer than 12 pulses, some good velocities cannot be told from those of white samples.",
        lambda case: case.radar.pulses < 12,
        ("velocity_dwell_too_short",),
        ("blanked", "trip_velocities", "needless_note"),
    ),
    Limit(
        "faint_wlan",
        "WLAN under 12 dB cannot all be told from noise, so up to 3 % of empty gates may be published.",
        lambda case: case.has("wlan") and case.nuisance.level_db < 12,
        ("bad_noise",),
        ("flood", "edge_flood"),
        most=0.03,
    ),
)
