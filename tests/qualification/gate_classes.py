"""Sorts the gates of an observation by what is truly in them, which decides what may be asked of them."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from qualification.reference import wrapped

EDGE_GATES = 8
"""The pooled detector states a higher false-alarm rate, `edge_pfa`, within so many gates of an echo."""
MARGIN = 10.0
"""One power stands clear of another at this ratio, which is 10 dB."""


def _near(mask):
    return maximum_filter1d(mask, 2 * EDGE_GATES + 1, axis=1)


class GateClasses:
    """Boolean arrays shaped (radial, gate)."""

    def __init__(self, seen):
        truth, radar = seen.truth, seen.case.radar
        power, gates = truth["power"], np.arange(truth["power"].shape[1])
        folded = np.zeros_like(power)
        beyond = truth["far"][:, radar.trip_gates :]
        folded[:, : beyond.shape[1]] = beyond
        foreign = truth["ground"] + truth["target"] + truth["incoherent"] + folded
        any_echo = power + foreign + truth["far"] > 0
        if seen.case.has("recovered_trip"):  # Either trip may pass for the other, at the rate `trip_pfa`.
            any_echo[:, radar.trip_gates :] |= any_echo[:, : radar.gates]
        # The Doppler pass of a split cut hears nothing between its last gate and the second trip.
        sampled = (gates < radar.gates) | (gates >= radar.trip_gates)

        self.snr = power / truth["noise"]
        self.undisturbed = (power > 0) & (gates < radar.gates) & (foreign == 0) & (truth["interference"] == 0)
        """Weather with nothing to remove."""
        self.empty = ~_near(any_echo) & sampled
        self.edge = _near(any_echo) & (power + foreign - folded + truth["far"] == 0) & sampled
        """No echo at this range, but one close by, or a second trip that folds here."""
        self.ground_alone = (truth["ground"] > 0) & (power == 0)
        self.ground_over_weather = (power > 0) & (truth["ground"] > MARGIN**1.5 * np.maximum(power, 1))
        """The ground is 15 dB stronger, so that its power would show."""
        self.incoherent_alone = (truth["incoherent"] > 0) & (power == 0)
        self.trips = (truth["far"] > 0) | ((folded > 0) & (power > 0))
        """Weather in the second trip, or under it."""

        clearance = abs(wrapped(truth["VRADH"], self._notch_spacing(radar, truth) / 2))
        needed = 2 * truth["WRADH"] + 3 * radar.resolution_m_s + 1.5
        apart_from_ground = (truth["ground"] == 0) | (clearance > needed)
        floor = truth["noise"] + truth["interference"] + truth["incoherent"] + folded
        self.separable = (
            ~self.undisturbed
            & (gates < radar.gates)
            & (truth["target"] == 0)
            & apart_from_ground
            & (power > MARGIN * floor)
        )
        """Disturbed weather that stands clear: of the ground in velocity, and of all else in power."""

    @staticmethod
    def _notch_spacing(radar, truth):
        """The ground is seen at every multiple of this velocity."""
        if radar.mode == "staggered":
            return 2 * truth["nyquist"] / (1 + radar.prt_ratio)
        return truth["nyquist"] * (1 if radar.mode == "alternating" else 2)
