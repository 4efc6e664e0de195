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
)
