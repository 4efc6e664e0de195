"""What a processor remembers of one radar from radial to radial. Nothing here imports numba or SciPy."""

from rvpsim import released

__getattr__ = released.names(__name__)
