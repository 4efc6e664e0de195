"""NCAR's IWRF time series: bytes to pulses, and radials to bytes."""

from rvpsim import released

__getattr__ = released.names(__name__)
