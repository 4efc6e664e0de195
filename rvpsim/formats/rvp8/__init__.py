"""The time-series archive of the RVP8 and RVP900: bytes to pulses, and radials to bytes."""

from rvpsim import released

__getattr__ = released.names(__name__)
