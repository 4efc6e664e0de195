"""Compares a share, a rate or an rms error with its limit, allowing for the scatter of a finite sample."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, pdtrc, stdtr

FAILING_CHANCE = 1e-6
"""How often a value that is just at its limit fails. A full run makes some 30 000 comparisons."""
DOUBTFUL_CHANCE = 0.05
"""Under this chance, a value that has not failed is worth measuring again on more radials."""
BLOCK = 25
"""Errors are averaged over so many gates before their scatter is taken, as neighbours may be correlated."""
LEAST_BLOCKS = 8
CLIP = 4.0
"""A few huge errors swell their own standard error, and so would hide. They are also tried clipped to this
many times the limit, which can only lower the rms."""
LONGEST_RUN = 8
"""One false alarm may cover so many gates, where gates are pooled or correlated."""


@dataclass(frozen=True)
class Measure:
    value: float
    limit: float
    chance: float
    """How often a product that is just at the limit would measure this badly."""
    gates: int
    is_share: bool = True

    @property
    def failed(self):
        return self.chance < FAILING_CHANCE

    @property
    def doubtful(self):
        return FAILING_CHANCE <= self.chance < DOUBTFUL_CHANCE

    def __str__(self):
        if self.is_share:
            return f"{100 * self.value:.3g}% (limit {100 * self.limit:.2g}%)"
        return f"{self.value:.3g} (limit {self.limit:.3g})"


def share(bad, among, limit):
    """The share of the gates `among` that are `bad`, by a binomial test. None if there are no such gates."""
    count, total = int((bad & among).sum()), int(among.sum())
    if not total:
        return None
    return Measure(count / total, limit, bdtrc(count - 1, total, min(limit, 1)) if count else 1.0, total)


def false_alarms(published, among, limit):
    """As `share`, for events that come in runs along range: too many runs fail, and so do long ones."""
    alarms, total = published & among, int(among.sum())
    if not total:
        return None
    runs = alarms[:, 0].sum() + (alarms[:, 1:] & ~alarms[:, :-1]).sum()
    events = max(int(runs), int(alarms.sum()) // LONGEST_RUN)
    return Measure(alarms.sum() / total, limit, pdtrc(events - 1, total * limit) if events else 1.0, total)


def rms_error(errors, allowed_errors, block=BLOCK):
    """The rms of the first against that of the second, gate for gate. None if there are too few gates."""
    blocks = len(errors) // block
    if blocks < LEAST_BLOCKS:
        return None
    limit = np.sqrt(np.mean(allowed_errors**2))

    def chance(errors):
        excess = (errors**2 - allowed_errors**2)[: blocks * block].reshape(blocks, block).mean(axis=1)
        return stdtr(blocks - 1, -excess.mean() * blocks**0.5 / excess.std(ddof=1))

    least = min(chance(errors), chance(errors.clip(-CLIP * limit, CLIP * limit)))
    return Measure(np.sqrt(np.mean(errors**2)), limit, least, len(errors), is_share=False)
