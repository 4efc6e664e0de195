"""What the benchmarks process. The time depends on the samples, so each takes many different radials."""

import os
from itertools import groupby
from pathlib import Path

import numpy as np

from rvpsim.emulator import Emulator, Impairments, load_scene
from rvpsim.emulator.synthesis import noise_samples
from rvpsim.model.radial import Radial

RADIALS = 12
"""So many radials of one kind take turns."""
CLUTTER = Impairments(clutter_db=40)
_KTLX_STORM = "level2/KTLX20190525_222419.bin"


def filled_radials(pulses: int, gates: int, count: int = RADIALS) -> list[Radial]:
    """Radials that are full of echo, 20 dB over the noise, with a random velocity in each gate."""
    rng, radials = np.random.default_rng(0), []
    for _ in range(count):
        starts, steps = rng.uniform(-np.pi, np.pi, (2, gates))
        echo = (10 * np.exp(1j * (starts + steps * np.arange(pulses)[:, None]))).astype(np.complex64)
        h, v = (noise_samples(rng, pulses, gates) + echo for _ in "hv")
        radials.append(Radial(h=h, v=v, prt_s=1e-3, wavelength_m=0.1108, noise_h=1.0, noise_v=0.83))
    return radials


def first_sweeps(emulator: Emulator) -> list[list[Radial]]:
    """Radials from all round each of the scene's first two sweeps, or its only one.

    Both sweeps have the same azimuths, so that the first can unfold the second.
    """
    scan = emulator.scene.scan
    sweeps = [list(indices) for _, indices in groupby(range(len(scan)), lambda index: scan[index].sweep)]

    def nearest(sweep: list[int], azimuth_deg: float) -> Radial:
        return emulator.radial(min(sweep, key=lambda index: abs(scan[index].azimuth_deg - azimuth_deg)))

    return [[nearest(sweep, (turn + 0.5) * 360 / RADIALS) for turn in range(RADIALS)] for sweep in sweeps[:2]]


def storm_with_clutter(recording: Path | None) -> tuple[str, Emulator]:
    """The name and the emulator of a Level II recording, or else of the built-in storm.

    If none is given, the recording is the storm in the folder that `RVPSIM_TEST_DATA` names. A phase code is
    left out, since the section `modes` times that.
    """
    if recording is None and (folder := os.environ.get("RVPSIM_TEST_DATA")):
        recording = Path(folder, _KTLX_STORM) if Path(folder, _KTLX_STORM).is_file() else None
    if recording is None:
        return "the built-in storm", Emulator(load_scene("storm"), impairments=CLUTTER)
    return recording.name, Emulator(load_scene(recording, phase_code=False), impairments=CLUTTER)
