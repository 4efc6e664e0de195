"""What a radar's radials have shown of how its noise changes along range. Echo hides part of it in each."""

from typing import Any

import numpy as np

from rvpsim.model.arrays import Floats
from rvpsim.model.noise_profile import MOST_PIECES, Profile, fit_profile, noise_db

PROFILE = "noise_profile"
"""In `Context.recalled`: the pieces of the profile, none until it is trusted, and whether it wants evidence.
As a trace, it is the pieces that a radial was levelled by."""
EVIDENCE = "noise_by_range"
"""A trace: whether the radial disagreed with the profile, and its log powers and their weights, as bytes."""
MOST_BYTES = 48 * MOST_PIECES
"""A bound on a pickled profile."""

_TRUSTED_FROM = 3
"""What fewer radials than this have shown may be echo."""
_AMPLE_RADIALS = 16
"""From this many on, only sampled radials add evidence."""
_MOST_DISAGREEING = 12
"""So many radials in a row show that the receiver has changed. The sun passes sooner."""
_KEPT_SHARE = 63 / 64
"""Evidence fades by this factor whenever more comes."""


class RangeHistory:
    def __init__(self) -> None:
        self._forget()

    def _forget(self) -> None:
        self._profile: Profile = ()
        self._sums = np.zeros((2, 0), np.float32)
        """For each gate, the weighted sum of its log powers, and the sum of the weights."""
        self._radials = self._disagreeing = 0

    def recall(self) -> dict[str, Any]:
        if not self._radials:
            return {}
        pieces = [tuple(piece) for piece in self._profile] if self._radials >= _TRUSTED_FROM else []
        return {PROFILE: (pieces, self._radials < _AMPLE_RADIALS or self._disagreeing > 0)}

    def remember(self, traces: dict[str, Any]) -> None:
        if EVIDENCE not in traces:
            return
        disagrees, packed = traces[EVIDENCE]
        self._disagreeing = self._disagreeing + 1 if disagrees else 0
        if not disagrees:
            self._add(*np.frombuffer(packed, np.float32).reshape(2, -1))
        patience = _MOST_DISAGREEING if self._radials >= _TRUSTED_FROM else 1
        if self._disagreeing >= patience or not self._profile:
            self._forget()

    def _add(self, log_powers: Floats, weights: Floats) -> None:
        gates, profile = len(weights), self._profile or fit_profile(log_powers, weights)
        if not profile:
            return
        if gates > self._sums.shape[1]:
            self._sums = np.pad(self._sums, ((0, 0), (0, gates - self._sums.shape[1])))
        # Radials differ in their level, and in the gates that they show, so each is matched to the profile.
        offset = np.average(log_powers - noise_db(profile, gates) * (np.log(10) / 10), weights=weights)
        self._sums *= _KEPT_SHARE
        self._sums[:, :gates] += weights * (log_powers - offset), weights
        totals, all_weights = self._sums
        self._profile = fit_profile((totals / all_weights.clip(1e-30)).astype(np.float32), all_weights)
        self._radials += 1
