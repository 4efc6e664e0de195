"""What the tests of named conditions share: a few radars, and a short way to run one case."""

import numpy as np
import pytest

from qualification.cases import NOTHING, Case
from qualification.observation import observe
from qualification.radar import Radar

S_LONG = Radar("S", 3.1e-3, 17)
S = Radar("S", 1e-3, 52)
C = Radar("C", 1e-3, 50)
X = Radar("X", 0.5e-3, 64)
KA = Radar("Ka", 0.2e-3, 128)
W = Radar("W", 0.1e-3, 256)


def samples(names, *rows):
    """Run a test on each row of values, with an id that shows them."""
    return pytest.mark.parametrize(names, rows, ids=[", ".join(map(str, row)) for row in rows])


def run(radar, weather, nuisance=NOTHING, flaw=NOTHING, radials=4, lead_in=0):
    """The `Observation` of one case."""
    return observe(Case(radar, weather, nuisance, flaw, radials=radials, lead_in=lead_in))


def mean_db(values):
    """The mean of powers that are given in dB, where they have a value."""
    return 10 * np.log10(np.nanmean(10 ** (values / 10)))
