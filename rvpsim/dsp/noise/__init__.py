"""The noise of a radial: its power, a bound on it, its correlation along range and its tails."""

from rvpsim import released

__getattr__ = released.names(__name__)
