"""Known failures of widths, KDP and velocity, and of the modes."""

from qualification.known.entry import Known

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
        "The PHIDP of insects scatters so much that a turbine's among them is not always told from it.",
        ("KDP",),
        lambda case: case.has("insects") and case.has("turbines"),
    ),
    Known(
        "alternating_speckles",
        "Under alternating H and V, scattered gates whose PHIDP is over 90° from that of the last rain, as "
        "in clear air, are put on the wrong branch. Their velocity is off by the Nyquist velocity.",
        ("VRADH", "PHIDP", "wrong_if_disturbed"),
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
)
