"""Pulsed interference: finding the samples that it hit, and leaving them out."""

from rvpsim import released

__getattr__ = released.names(__name__)
