"""Known failures of the clutter filter: what neither a gate nor its neighbours can settle."""

from qualification.known.entry import Known
from qualification.limits import HARM
from qualification.traits import has_few_samples, has_ground, is_near_notch, narrowest_m_s


def _is_wind_at_short_wavelength(case):
    return case.has("trees") and case.radar.band in ("Ka", "W") and case.nuisance.wind_slope_s_m < 6.5


KNOWN = (
    Known(
        "as_narrow_as_clutter",
        "Still weather that is no wider than 0.3 m/s, in a low beam, is taken for the ground.",
        HARM,
        lambda case: narrowest_m_s(case) < 0.31 and case.radar.elevation_deg < 5 and is_near_notch(case),
    ),
    Known(
        "lone_still_gates",
        "A lone gate of narrow, still weather looks like a tower. With one channel, 32 pulses or fewer of "
        "each, or ground nearby, such speckle is thinned: mostly by a few per cent, and at worst by a third.",
        ("lost", "halved", "blanked"),
        lambda case: (
            case.has("real_scene")
            and (has_few_samples(case, 64 if case.has("alternating") else 32) or has_ground(case))
        ),
        most=1 / 3,
    ),
    Known(
        "between_turbines",
        "Between the masts of a wind farm, up to an eighth of the weather near zero velocity is filtered.",
        ("lost", "halved"),
        lambda case: case.has("turbines") and is_near_notch(case),
    ),
    Known(
        "kdp_beside_clutter",
        "Where the filter leaves little of still weather, PHIDP is noisy, and so is KDP just beyond it. At "
        "Ka and W band, trees in wind do that to slow weather too.",
        ("KDP",),
        lambda case: has_ground(case) and (is_near_notch(case) or _is_wind_at_short_wavelength(case)),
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
    Known(
        "cloud_over_windy_trees",
        "At Ka and W band, the notch for trees in a strong wind is several m/s wide, and a narrow cloud "
        "within it is lost.",
        ("lost_if_disturbed",),
        lambda case: _is_wind_at_short_wavelength(case) and narrowest_m_s(case) < 0.5,
    ),
    Known(
        "oversampled_ground_in_melting_layer",
        "With oversampled gates and 16 pulses or fewer, up to a fifth of the ground under a still melting "
        "layer is published.",
        ("clutter",),
        lambda case: (
            has_ground(case)
            and case.has("melting_layer")
            and case.has("correlated_gates")
            and has_few_samples(case)
        ),
        most=0.2,
    ),
    Known(
        "still_snow_under_a_trip",
        "Still snow that one channel takes for the ground loses its velocity under a second trip as well. "
        "The radial has the note `clutter_one_channel`.",
        ("trip_velocities",),
        lambda case: case.has("still_snow") and case.radar.channels == 1 and narrowest_m_s(case) < 0.45,
    ),
    Known(
        "high_towers_under_random_phase",
        "Under random phase, up to a fifth of the towers in a still melting layer are published.",
        ("clutter",),
        lambda case: case.has("random_phase") and case.has("towers") and case.has("melting_layer"),
        most=0.2,
    ),
    Known(
        "oversampled_windy_trees",
        "With oversampled gates, over a third of the weather above trees in a strong wind can have a wrong "
        "power or velocity.",
        ("wrong_if_disturbed",),
        lambda case: (
            case.has("trees") and case.has("correlated_gates") and case.nuisance.wind_slope_s_m < 6.5
        ),
        most=0.4,
    ),
    Known(
        "towers_in_slow_weather",
        "Under a transmitter's jitter, random phase or a staggered PRT, up to two fifths of the towers "
        "that stand in weather are published, or spoil it.",
        ("clutter", "wrong_if_disturbed"),
        lambda case: (
            case.has("towers") and case.has("amplitude_jitter", "phase_jitter", "random_phase", "staggered")
        ),
        most=0.4,
    ),
    Known(
        "ground_in_short_dwells",
        "With 17 pulses or fewer, in LDR mode or under phase jitter, up to a tenth of the ground under "
        "slow weather is published.",
        ("clutter",),
        lambda case: case.has("ground") and case.radar.pulses <= 17 and case.has("ldr", "phase_jitter"),
        most=0.1,
    ),
    Known(
        "disturbed_snow_in_one_channel",
        "With one channel, up to a quarter of still snow is lost beside towers or under a jammer. The "
        "radial has the note `clutter_one_channel`.",
        ("lost", "lost_if_disturbed"),
        lambda case: case.has("still_snow") and case.radar.channels == 1 and case.has("towers", "jammer"),
        most=0.25,
    ),
)
