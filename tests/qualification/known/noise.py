"""Known failures in knowing the noise, in finding weak echo, and in removing interference."""

from qualification.known.entry import Known
from qualification.traits import has_few_samples

FLOODS = ("flood", "edge_flood")

KNOWN = (
    Known(
        "busy_wlan",
        "WLAN that is on for over a quarter of the time leaves a gate here and there, where a burst ends.",
        FLOODS,
        lambda case: case.has("wlan") and case.nuisance.duty > 0.25,
    ),
    Known(
        "weak_jammer",
        "With 8 pulses, a jammer that is weaker than the noise goes unnoticed on some radials.",
        FLOODS,
        lambda case: case.has("jammer") and case.radar.pulses <= 8 and case.nuisance.level_db < 0,
    ),
    Known(
        "weak_oversampled_echo",
        "With oversampled gates, and one channel or 16 pulses or fewer, up to 5 % of what the defaults keep "
        "is lost.",
        ("lost",),
        lambda case: case.has("correlated_gates") and has_few_samples(case),
        most=0.05,
    ),
    Known(
        "two_modes_in_heavy_tails",
        "Under alternating H and V, where the noise has heavy tails, strong weather with two spectral modes "
        "can have several times the error in width, and more in power and velocity. The radial has the fault "
        "`bad_noise`.",
        ("DBZH", "VRADH", "WRADH"),
        lambda case: case.has("alternating") and case.has("two_modes") and case.has("heavy_tails"),
    ),
    Known(
        "uneven_noise_and_an_emitter",
        "Where the noise changes along range and a jammer, the sun or WLAN adds to it, up to a third of "
        "the empty gates are published.",
        ("flood", "edge_flood"),
        lambda case: case.has("noise_by_range") and case.has("jammer", "sun", "wlan"),
        most=0.35,
    ),
    Known(
        "uneven_noise_beside_echo",
        "With one channel and noise that changes along range, gates beside an echo pass at several times "
        "`edge_pfa`.",
        ("edge_flood",),
        lambda case: case.has("noise_by_range") and case.radar.channels == 1,
        most=0.05,
    ),
    Known(
        "oversampled_wlan_in_long_dwells",
        "With oversampled gates and hundreds of pulses, WLAN publishes over a third of the gates beside "
        "an echo. The radial has the fault `bad_noise`.",
        ("edge_flood",),
        lambda case: case.has("wlan") and case.has("correlated_gates") and case.radar.pulses >= 256,
        most=0.4,
    ),
    Known(
        "jammed_magnetron",
        "Under random phase a jammer leaves only H to judge by, and up to a third of weak weather is "
        "lost. The radial has the fault `common_noise`.",
        ("lost_if_disturbed",),
        lambda case: case.has("random_phase") and case.has("jammer"),
        most=1 / 3,
    ),
)
