"""Detection thresholds: the shipped tables, and the solvers that make them."""

from rvpsim.thresholds.lookup import threshold

__all__ = ["threshold"]
