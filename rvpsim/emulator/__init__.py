"""Synthetic H/V time series: a scene says what is in the sky, and an emulator scans it."""

from rvpsim.emulator.impairments import Impairments
from rvpsim.emulator.long_pulses import chirp
from rvpsim.emulator.models import MODELS, RadarSetup
from rvpsim.emulator.radar import Emulator
from rvpsim.emulator.scenes import SCENES, load_scene
from rvpsim.emulator.synthesis import Echo

__all__ = ["MODELS", "SCENES", "Echo", "Emulator", "Impairments", "RadarSetup", "chirp", "load_scene"]
