"""Known failures of the clutter filter: on still weather, in wind, and under a transmitter's jitter."""

from qualification.known.entry import Known
from qualification.limits import HARM, HARM_IF_DISTURBED
from qualification.traits import dwell_in_wavelengths, has_ground, is_near_notch

KNOWN = (
    Known(
        "still_weather",
        "Weather near zero velocity, or near an alias of it in any pass, is taken for clutter. Narrow snow "
        "and cloud are mostly removed, and wider weather loses half its power in some gates.",
        HARM + HARM_IF_DISTURBED,
        is_near_notch,
    ),
    Known(
        "jitter",
        "Clutter over 30 dB is published if the transmitter's phase or power jitters.",
        ("clutter", "wrong_if_disturbed"),
        lambda case: (
            has_ground(case) and case.has("phase_jitter", "amplitude_jitter") and case.nuisance.cnr_db > 30
        ),
    ),
    Known(
        "wind",
        "Trees in wind are published, more so at short wavelengths.",
        ("clutter", "wrong_if_disturbed"),
        lambda case: case.has("trees"),
    ),
    Known(
        "long_dwell",
        "In long dwells at Ka and W band the filter runs out of terms. It passes clutter, and every radial "
        "has a note, even where there is none.",
        ("clutter", "wrong_if_disturbed", "needless_note"),
        lambda case: dwell_in_wavelengths(case) > 7,
    ),
)
