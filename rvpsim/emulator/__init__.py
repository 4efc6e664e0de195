"""Synthetic H/V time series: a scene says what is in the sky, and an emulator scans it."""

from rvpsim.emulator.radar import Emulator, Impairments
from rvpsim.emulator.scenes import SCENES, load_scene
from rvpsim.emulator.synthesis import Echo

__all__ = ["SCENES", "Echo", "Emulator", "Impairments", "load_scene"]
