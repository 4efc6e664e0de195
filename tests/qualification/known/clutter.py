"""Known failures of the clutter filter: what neither a gate nor its neighbours can settle."""

from qualification.known.entry import Known
from qualification.limits import HARM
from qualification.traits import has_few_samples, has_ground, is_near_notch, narrowest_m_s

KNOWN = (
    Known(
        "as_narrow_as_clutter",
        "Still weather that is no wider than 0.3 m/s, in a low beam, is taken for the ground.",
        HARM,
        lambda case: narrowest_m_s(case) < 0.31 and case.radar.elevation_deg < 5 and is_near_notch(case),
    ),
    Known(
        "lone_still_gates",
        "A lone gate of narrow, still weather looks like a tower. With one channel, 16 pulses or fewer, or "
        "ground nearby, a radial of such speckle can lose a tenth of it.",
        ("lost", "halved", "DBZH"),
        lambda case: case.has("real_scene") and (has_few_samples(case) or has_ground(case)),
    ),
    Known(
        "between_turbines",
        "Between the masts of a wind farm, up to an eighth of the weather near zero velocity is filtered.",
        ("lost", "halved"),
        lambda case: case.has("turbines") and is_near_notch(case),
    ),
    Known(
        "kdp_beside_clutter",
        "Where the filter leaves little of still weather, PHIDP is noisy, and so is KDP just beyond it.",
        ("KDP",),
        lambda case: has_ground(case) and is_near_notch(case),
    ),
    Known(
        "weak_ground_in_one_channel",
        "With one channel and a dwell whose spectral lines are over 3 m/s apart, ground under 25 dB can be "
        "published where it lies among weather.",
        ("clutter",),
        lambda case: (
            has_ground(case)
            and case.nuisance.cnr_db < 25
            and case.radar.channels == 1
            and case.radar.resolution_m_s > 3
        ),
    ),
    Known(
        "gale_in_one_channel",
        "With one channel, trees in a strong wind can look like slow weather, and are published.",
        ("clutter", "wrong_if_disturbed"),
        lambda case: case.has("trees") and case.radar.channels == 1 and case.nuisance.wind_slope_s_m < 6.5,
    ),
)
