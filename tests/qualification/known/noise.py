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
        "With 8 pulses, a jammer that is weaker than the noise is missed on some radials.",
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
)
