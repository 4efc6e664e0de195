"""Known failures of widths, KDP and velocity, and of the modes."""

from qualification.known.entry import Known
from qualification.rules import FIELDS

KNOWN = (
    Known(
        "two_modes_width",
        "A spectrum with two peaks is given a width near that of the stronger alone.",
        ("WRADH",),
        lambda case: case.has("two_modes"),
    ),
    Known(
        "windowed_width",
        "Under a window, the multi-lag width of strong echo scatters more than the plain one.",
        ("WRADH",),
        lambda case: case.has("windowed"),
    ),
    Known(
        "strong_width",
        "In strong echo about a tenth of the Nyquist velocity wide, the multi-lag width of a long dwell "
        "scatters 1.2 times as much as the plain one.",
        ("WRADH",),
        lambda case: (
            case.radar.pulses >= 64 and 0.07 < case.weather.width_m_s / case.radar.nyquist_m_s < 0.17
        ),
    ),
    Known(
        "kdp_at_edges",
        "KDP has spikes in the last gates of an echo.",
        ("kdp_at_edges",),
        lambda case: case.has("rain", "sharp_edges", "real_scene"),
    ),
    Known(
        "kdp_beside_targets",
        "The PHIDP of a turbine, an aircraft or other foreign echo spoils KDP for up to 3 km around it.",
        ("KDP",),
        lambda case: case.has("turbines", "aircraft", "sea", "towers"),
    ),
    Known(
        "dual_prf_outliers",
        "Gates that dual PRF has unfolded wrongly are not mended.",
        ("unfolding",),
        lambda case: case.has("dual_prf"),
    ),
    Known(
        "alternating_branch",
        "Under alternating H and V, insects, clutter or noise can put PHIDP on the wrong branch. The "
        "velocity behind them is then off by the Nyquist velocity.",
        ("VRADH", "PHIDP", "wrong_if_disturbed"),
        lambda case: case.has("alternating") and (case.has("insects", "real_scene") or not case.healthy),
    ),
    Known(
        "staggered_near_gates",
        "Under a staggered PRT the near gates use half of the pulses, even with no far echo to avoid.",
        FIELDS,
        lambda case: case.has("staggered"),
    ),
    Known(
        "estimators_note",
        "Under a staggered PRT and alternating H and V, every radial notes that multi-lag was not applied.",
        ("needless_note",),
        lambda case: case.has("staggered", "alternating"),
    ),
)
