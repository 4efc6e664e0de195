"""Known failures in knowing the noise, and in removing interference."""

from qualification.known.entry import Known
from qualification.limits import HARM

FLOODS = ("flood", "edge_flood")

KNOWN = (
    Known(
        "noise_by_range",
        "Where the near gates are quieter, their noise is taken for the radial's, and the far gates flood.",
        FLOODS,
        lambda case: case.has("noise_by_range"),
    ),
    Known(
        "moments_by_range",
        "One noise power serves the whole radial, so where it changes with range, weak echo's moments err.",
        HARM,
        lambda case: case.has("noise_by_range"),
    ),
    Known(
        "stale_noise",
        "A radial that is too full of echo to measure its noise takes that of the sun, or of the last tilt.",
        HARM + FLOODS,
        lambda case: case.has("sun", "noise_by_elevation") and case.has("widespread", "real_scene"),
    ),
    Known(
        "sun_and_flaw",
        "The sun is missed on some radials if the noise also changes with range, or has heavy tails.",
        HARM + FLOODS,
        lambda case: case.has("sun") and case.has("noise_by_range", "heavy_tails"),
    ),
    Known(
        "jammer",
        "A jammer is missed on some radials that also hold weather, and those radials flood.",
        FLOODS,
        lambda case: case.has("jammer"),
    ),
    Known(
        "wlan",
        "WLAN that is weak, or on for a third of the time, is published.",
        FLOODS,
        lambda case: case.has("wlan"),
    ),
    Known(
        "heavy_tails",
        "Noise with heavy tails raises the false-alarm rate.",
        FLOODS,
        lambda case: case.has("heavy_tails"),
    ),
    Known(
        "correlated_false_alarms",
        "Where gates are correlated, false alarms are hundreds of times the stated rate.",
        FLOODS,
        lambda case: case.has("correlated_gates"),
    ),
    Known(
        "correlated_width",
        "Where gates are correlated, the interference filter cuts samples out of weather, which widens it.",
        ("WRADH", "RHOHV", "halved", "lost"),
        lambda case: case.has("correlated_gates"),
    ),
    Known(
        "weak_echo_cut",
        "With one channel or few pulses, the interference filter takes a few percent of weak weather.",
        ("lost",),
        lambda case: case.radar.channels == 1 or case.radar.pulses <= 20,
    ),
)
