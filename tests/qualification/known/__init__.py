"""Failures that the product is known to have, by subject. Delete an entry when it covers no failure."""

from qualification.known import clutter, estimators, noise

SUBJECTS = {
    "Clutter and still weather": clutter.KNOWN,
    "Noise and interference": noise.KNOWN,
    "Estimators and modes": estimators.KNOWN,
}
KNOWN = [entry for entries in SUBJECTS.values() for entry in entries]
