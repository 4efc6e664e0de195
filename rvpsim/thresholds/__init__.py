"""Detection thresholds: the shipped tables, and the solvers that make them."""

from typing import TYPE_CHECKING

from rvpsim.lazy import lazy_exports

if TYPE_CHECKING:
    from rvpsim.study.rates import true_pfa
    from rvpsim.thresholds.lookup import threshold

__all__ = ["threshold", "true_pfa"]

__getattr__ = lazy_exports(__name__, threshold="lookup", true_pfa="rvpsim.study.rates")
