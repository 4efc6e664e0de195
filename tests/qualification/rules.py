"""The checks that make up the three rules. A new check is one function, and one entry in `CHECKS`.

Each takes an `Observation` and its `GateClasses`, and gives a `Measure`, or None where it does not apply.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from qualification.gate_classes import MARGIN
from qualification.measures import false_alarms, rms_error, share
from qualification.radar import LDR_DB
from qualification.reference import wrapped

RULES = {1: "No harm", 2: "No flood", 3: "No silence"}

MOST_LOST = 0.01
ERROR_FACTOR = 1.15
MOST_CLUTTER = 0.02
MOST_LOST_IF_DISTURBED = 0.1
RATE_FACTOR = 1.5
"""A false-alarm rate is "about" the stated one up to this many times it."""
EDGE_PFA = 0.01
VELOCITY_PFA = 0.01
LEAST_SNR = 2.0
"""Errors are compared from 3 dB up. Below that, rare huge values of ZDR and RHOHV decide an rms."""
CLEAR_COHERENCE = 7.0
"""White samples pass this on about one gate in 1000, so a test at `VELOCITY_PFA` must accept it."""
EDGE_KDP_FACTOR = 3.0
"""The slope over half a window scatters 2.8 times as much as that over a whole one."""
MOST_NEEDLESS_NOTES = 1e-3
"""Each test for a fault has a small false-alarm rate of its own."""
MOST_MISFOLDED = 0.003
MENDABLE_MISFOLDED = 0.15
"""Up to this share of dual-PRF outliers, their neighbours are mostly right and can mend them."""


def stated_pfa(seen):
    """The rate that was asked for, or else the default, which docs/thresholds.md raises for short dwells."""
    asked = seen.case.weather.options().get("pfa")
    # A staggered PRT judges some gates on half of their pulses, and alternation gives each channel half.
    pulses = seen.case.radar.pulses // (2 if seen.case.has("staggered", "alternating") else 1)
    return asked or {8: 1.2e-5, 9: 3.8e-6, 16: 2.28e-6}.get(pulses, 1.2e-6)


def _errors(seen, fields, name):
    """A field less its truth. Velocity is folded here, since `unfolding` counts the wrong aliases."""
    with np.errstate(invalid="ignore"):
        errors = fields[name] - seen.truth[name]
        limit = {"VRADH": seen.truth["nyquist"], "PHIDP": 180}.get(name)
        return errors if limit is None else wrapped(errors, limit)


def _is_misfolded(seen, velocity):
    extended = np.array([[result.nyquist_m_s] for result in seen.results])
    return abs(wrapped(velocity - seen.truth["VRADH"], extended)) > seen.truth["nyquist"]


def _has_measurable_velocity(seen, gates):
    """The clean samples are clearly coherent, or the weather is so strong and narrow that they should be."""
    narrow = (gates.snr > MARGIN) & (seen.truth["WRADH"] < 0.15 * seen.truth["nyquist"])
    measurable = (seen.reference["coherence"] > CLEAR_COHERENCE) | narrow
    if "unfolded" in seen.reference:
        unfolded = seen.reference["unfolded"]
        measurable &= np.isfinite(unfolded) & ~_is_misfolded(seen, unfolded)
    return measurable


def lost(seen, gates):
    return share(~seen.operational["kept"], gates.undisturbed & seen.defaults["kept"], MOST_LOST)


def halved(seen, gates):
    strong = gates.undisturbed & seen.defaults["kept"] & (gates.snr > MARGIN) & (seen.truth["RHOHV"] > 0.95)
    whole = seen.operational["DBZH"] > seen.defaults["DBZH"] - 3
    return share(~whole, strong & np.isfinite(seen.defaults["DBZH"]), seen.case.weather.most_halved)


def blanked(seen, gates):
    blank = np.zeros_like(gates.undisturbed)
    measurable = _has_measurable_velocity(seen, gates)
    for name in ("DBZH", "VRADH", "WRADH", "ZDR", "PHIDP", "RHOHV"):
        missing = np.isfinite(seen.defaults[name]) & np.isnan(seen.operational[name])
        blank |= missing & measurable if name in ("VRADH", "WRADH") else missing
    return share(blank, gates.undisturbed & seen.operational["kept"] & (gates.snr > LEAST_SNR), MOST_LOST)


def field_error(name, seen, gates):
    if name not in seen.reference:
        return None
    ours, plain = _errors(seen, seen.operational, name), _errors(seen, seen.reference, name)
    both = gates.undisturbed & (gates.snr > LEAST_SNR) & np.isfinite(ours) & np.isfinite(plain)
    return rms_error(ours[both], ERROR_FACTOR * plain[both])


def kdp_at_edges(seen, gates):
    if "KDP" not in seen.reference or seen.case.nuisance.name != "none":
        return None
    ours, plain = _errors(seen, seen.operational, "KDP"), seen.reference["short_kdp"] - seen.truth["KDP"]
    strong = gates.undisturbed & (gates.snr > MARGIN)
    inside, edges = strong & np.isfinite(plain), strong & np.isnan(plain) & np.isfinite(ours)
    if not inside.any():
        return None
    # A long window scatters less than a short one, but it smooths the true KDP more.
    worse = np.fmax(abs(plain), abs(_errors(seen, seen.reference, "KDP")))
    allowed = EDGE_KDP_FACTOR * np.sqrt(np.mean(worse[inside] ** 2))
    return rms_error(ours[edges], np.full(edges.sum(), allowed), block=8)


def unfolding(seen, gates):
    if "unfolded" not in seen.reference:
        return None
    ours, plain = seen.operational["VRADH"], seen.reference["unfolded"]
    both = gates.undisturbed & (gates.snr > LEAST_SNR) & np.isfinite(ours) & np.isfinite(plain)
    if not both.any():
        return None
    plain_share = _is_misfolded(seen, plain)[both].mean()
    is_smooth = not seen.case.has("tornado", "real_scene", "sharp_edges")
    mendable = seen.case.has("dual_prf") and is_smooth and plain_share < MENDABLE_MISFOLDED
    limit = MOST_MISFOLDED + plain_share * (0.25 if mendable else ERROR_FACTOR)
    return share(_is_misfolded(seen, ours), both, limit)


def lost_if_disturbed(seen, gates):
    return share(~seen.operational["kept"], gates.separable, MOST_LOST_IF_DISTURBED)


def wrong_if_disturbed(seen, gates):
    def is_wrong(fields):
        far_off = abs(_errors(seen, fields, "VRADH")) > seen.truth["nyquist"] / 3
        return far_off | (abs(fields["DBZH"] - seen.reference["DBZH"]) > 6)

    among = gates.separable & seen.operational["kept"]
    if not among.any():
        return None
    return share(is_wrong(seen.operational), among, 0.05 + 2 * is_wrong(seen.reference)[among].mean())


def trip_velocities(seen, gates):
    truth = np.where(seen.truth["far"] > 0, seen.truth["far_velocity"], seen.truth["VRADH"])

    def is_right(fields):
        return abs(wrapped(fields["VRADH"] - truth, seen.truth["nyquist"])) < seen.truth["nyquist"] / 5

    strong = gates.trips & (seen.truth["power"] + seen.truth["far"] > MARGIN)
    narrow = ~(seen.truth["WRADH"] > 0.15 * seen.truth["nyquist"])
    return share(~is_right(seen.operational), strong & narrow & is_right(seen.defaults), 0.05)


def ldr(seen, gates):
    if "LDR" not in seen.operational:
        return None
    clear = gates.undisturbed & (seen.operational["SNRH"] > 10 - LDR_DB + 10 * np.log10(seen.truth["noise"]))
    return share(~(abs(seen.operational["LDR"] - LDR_DB) < 2), clear, MOST_LOST)


def flood(seen, gates):
    return false_alarms(seen.operational["kept"], gates.empty, RATE_FACTOR * stated_pfa(seen))


def edge_flood(seen, gates):
    return false_alarms(seen.operational["kept"], gates.edge, RATE_FACTOR * EDGE_PFA)


def clutter(seen, gates):
    weather_dbz = np.fmax(seen.truth["DBZH"], seen.reference["DBZH"])
    shows = (seen.operational["DBZH"] > weather_dbz + 10) & (seen.operational["SNRH"] > 10)
    published = np.where(gates.ground_alone, seen.operational["kept"], shows)
    return share(published, gates.ground_alone | gates.ground_over_weather, MOST_CLUTTER)


def false_velocity(seen, gates):
    return share(np.isfinite(seen.operational["VRADH"]), gates.incoherent_alone, 2 * VELOCITY_PFA)


def needless_note(seen, gates):
    if not seen.case.healthy:
        return None
    noted = np.array([bool(codes) for codes in seen.codes])
    return share(noted, np.ones_like(noted), MOST_NEEDLESS_NOTES)


class Check(NamedTuple):
    rule: int
    measure: Callable
    requirement: str


FIELDS = ("DBZH", "VRADH", "WRADH", "ZDR", "PHIDP", "RHOHV", "KDP")

CHECKS = {
    "lost": Check(1, lost, "At most 1 % of the weather that the defaults keep is lost"),
    "halved": Check(
        1, halved, "At most 1 % of pure weather over 10 dB is lost or halved; 0.4 % in real scenes"
    ),
    "blanked": Check(1, blanked, "At most 1 % of kept gates lack a measurable field that the defaults give"),
    **{
        name: Check(1, partial(field_error, name), "The rms error is at most 1.15 times the reference's")
        for name in FIELDS
    },
    "kdp_at_edges": Check(
        1, kdp_at_edges, "At an echo's edge, KDP errs at most 3 times as much as inside it"
    ),
    "unfolding": Check(
        1, unfolding, "Two PRTs pick the wrong alias no more than the reference; dual PRF, a quarter as often"
    ),
    "lost_if_disturbed": Check(1, lost_if_disturbed, "At most 10 % of separable weather is lost"),
    "wrong_if_disturbed": Check(
        1, wrong_if_disturbed, "At most 5 % of it is off by 6 dB, or by a third of the Nyquist velocity"
    ),
    "trip_velocities": Check(
        1, trip_velocities, "At most 5 % of the defaults' velocities in two trips are lost"
    ),
    "ldr": Check(1, ldr, "At most 1 % of cross-polar echo over 10 dB lacks an LDR that is within 2 dB"),
    "flood": Check(2, flood, "Empty gates are published at no more than 1.5 times the stated rate"),
    "edge_flood": Check(2, edge_flood, "The same within 8 gates of an echo, where that rate is `edge_pfa`"),
    "clutter": Check(2, clutter, "At most 2 % of ground clutter is published"),
    "false_velocity": Check(2, false_velocity, "At most 2 % of an incoherent echo is given a velocity"),
    "needless_note": Check(3, needless_note, "Healthy weather raises no note and no fault"),
}
