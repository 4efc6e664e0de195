"""Known failures of widths, KDP and velocity, and of the modes."""

from qualification.known.entry import Known
from qualification.traits import has_few_samples, has_ground

KNOWN = (
    Known(
        "kdp_smeared_at_edges",
        "At the edge of light rain, KDP is that of 1.5 km further in. With short gates, that bias is larger "
        "than the scatter.",
        ("kdp_at_edges",),
        lambda case: case.has("rain") and case.radar.gate_spacing_m < 100,
    ),
    Known(
        "kdp_of_insects_beside_targets",
        "The PHIDP of insects scatters so much that a turbine's or a second trip's among them is not always "
        "told from it, and spoils KDP nearby.",
        ("KDP",),
        lambda case: case.has("insects") and case.has("turbines", "magnetron_trip"),
    ),
    Known(
        "alternating_speckles",
        "Under alternating H and V, scattered gates whose PHIDP is over 90° from that of the last rain, as "
        "in clear air, are put on the wrong branch. Their velocity is off by the Nyquist velocity. Some such "
        "radials have the note `alternating_phidp_branch`.",
        ("VRADH", "PHIDP", "wrong_if_disturbed", "needless_note"),
        lambda case: case.has("alternating") and case.has("real_scene"),
    ),
    Known(
        "short_stagger_under_a_trip",
        "In a staggered dwell of 16 pulses or fewer, weather under an equally strong far echo fails the test "
        "of `velocity_pfa`. About half of the defaults' velocities there are right.",
        ("trip_velocities",),
        lambda case: case.has("staggered") and case.has("second_trip") and case.radar.pulses <= 16,
    ),
    Known(
        "dual_prf_wide_core",
        "Under dual PRF, a gate in a tornado's core has no velocity where that is white at the other PRF, "
        "since nothing is left to pick its alias.",
        ("blanked",),
        lambda case: case.has("dual_prf") and case.has("tornado"),
    ),
    Known(
        "alternating_behind_oversampled_ground",
        "Under alternating H and V with oversampled gates, ground can pass for the first rain. The weather "
        "behind it is then on the wrong branch, with the note `alternating_phidp_branch`.",
        ("VRADH", "PHIDP"),
        lambda case: case.has("alternating") and case.has("correlated_gates") and has_ground(case),
    ),
    Known(
        "kdp_beside_oversampled_turbines",
        "With oversampled gates, a turbine leaks into the gates beside it, and KDP there is noisier.",
        ("KDP",),
        lambda case: case.has("turbines") and case.has("correlated_gates"),
    ),
    Known(
        "speckle_reads_low",
        "With one channel, 16 pulses or fewer, or ground nearby, speckle under 10 dB can read far too low. "
        "`pooled` gives a faded gate the mean of its empty neighbours, up to 14 dB less, and the clutter "
        "filter cuts still gates.",
        ("DBZH",),
        lambda case: case.has("real_scene") and (has_few_samples(case) or has_ground(case)),
    ),
    Known(
        "magnetron_trip_by_chance",
        "A magnetron's phases are the same in every gate, so the velocities that its second trip gets by "
        "chance come many to a radial. A few radials can then have several times `velocity_pfa`.",
        ("false_velocity",),
        lambda case: case.has("magnetron_trip"),
        most=0.08,
    ),
    Known(
        "short_stagger_width",
        "In a staggered dwell of 16 pulses or fewer with one channel, the width of echo that fills the "
        "radial scatters a third more than the reference's.",
        ("WRADH",),
        lambda case: (
            case.has("staggered")
            and case.has("widespread")
            and case.radar.channels == 1
            and case.radar.pulses <= 16
        ),
        most=1.0,
    ),
    Known(
        "kdp_at_edges_of_insects",
        "With short gates, KDP at the edge of a layer of insects can be off by several °/km.",
        ("kdp_at_edges",),
        lambda case: case.has("insects") and case.radar.gate_spacing_m < 100,
    ),
    Known(
        "staggered_kdp_in_a_tornado",
        "Under a staggered PRT, KDP around a tornado errs 1.6 times as much as the reference's.",
        ("KDP",),
        lambda case: case.has("staggered") and case.has("tornado"),
        most=0.5,
    ),
    Known(
        "kdp_beside_a_second_trip",
        "In a split cut, KDP beside an overlaid trip is noisier than the reference's in hail, and "
        "several times as noisy in insects.",
        ("KDP",),
        lambda case: case.has("split_cut") and case.has("second_trip") and case.has("hail", "insects"),
        most=0.75,
    ),
    Known(
        "windowed_speckle",
        "Under a window of 17 pulses or fewer, the reflectivity of speckle errs a third more than the "
        "reference's.",
        ("DBZH",),
        lambda case: case.has("windowed") and case.has("real_scene") and case.radar.pulses <= 17,
        most=4.0,
    ),
    Known(
        "staggered_width_beside_turbines",
        "Under a staggered PRT with one channel, the width of weather beside turbines is noisier than the "
        "reference's.",
        ("WRADH",),
        lambda case: case.has("staggered") and case.has("turbines") and case.radar.channels == 1,
        most=0.25,
    ),
)
