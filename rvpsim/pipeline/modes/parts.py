"""What the modes share: how they take over the usual stages, and a few sums."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.censor import Detector
from rvpsim.dsp.core_functions import PH
from rvpsim.dsp.pooling import pool_rows
from rvpsim.model.arrays import Floats, Samples
from rvpsim.model.fields import Detection
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.store import Case

CLEANING = ("checks", "noise", "interference", "censor", "clutter", "polarimetry")
"""The usual stages that leave clean samples, their core functions and a first verdict."""
MENDING = ("rescale", "pool", "restore")
"""Those that then correct the core functions."""
FINISHING = ("kdp", "gas", "survey")
"""Those that need only the moments."""


class Around(Stage):
    """A stage that runs some of the usual ones inside itself."""

    def __init__(self, options: Options, detector: Detector, inner: list[Stage]) -> None:
        super().__init__(options, detector)
        self.inner = inner

    def cases(self, info: RadialInfo, dual: bool) -> list[Case]:
        return [case for stage in self.inner for case in stage.cases(info, dual)]


class Omissions(Stage):
    """Notes each stage that is on, but that a mode left in `usual`."""

    def __init__(self, options: Options, detector: Detector, usual: dict[str, Stage], mode: str) -> None:
        super().__init__(options, detector)
        self._notes = {name: f"the {name} stage does not work with {mode}: not applied" for name in usual}

    def run(self, work: Work) -> None:
        doppler = work.radial.waveform == "doppler"
        work.notes += [note for name, note in self._notes.items() if doppler or name != "unfold"]


def run(stages: list[Stage], work: Work) -> None:
    for stage in stages:
        stage.run(work)


def take(usual: dict[str, Stage], *names: str) -> list[Stage]:
    """Remove and return those of the named stages that are on, in their usual order."""
    return [usual.pop(name) for name in list(usual) if name in names]


@contextmanager
def seen_as(work: Work, view: Radial) -> Iterator[None]:
    """Let stages take a radial for another, of evenly spaced pulses."""
    radial, work.radial, work.h, work.v = work.radial, view, view.h, view.v
    yield
    work.radial = radial


def even_header(info: RadialInfo, prt_s: float) -> dict[str, Any]:
    """The description of evenly spaced, unweighted pulses with the same gates."""
    own = ("prt_mode", "other_prt_s", "short_gates", "v_first", "window")
    header = {key: value for key, value in info.header().items() if key not in own}
    if info.polarization == "hv_alt":
        del header["polarization"]
    return header | {"prt_s": prt_s}


def channels(work: Work) -> list[Samples]:
    return [work.h] if work.v is None else [work.h, work.v]


def complex_row(core: Floats, real_row: int) -> Samples:
    """One of the core's correlations."""
    row = np.empty(core.shape[1], np.complex64)
    row.real, row.imag = core[real_row : real_row + 2]
    return row


def pool_weak(work: Work, values: NDArray[Any]) -> NDArray[Any]:
    """Gates that only `pooled` found take the mean of their neighbourhood's values, as their moments do."""
    gates = len(values)
    if Detection.POOLED.value not in work.detection[:gates].tobytes():
        return values
    rows = np.array([work.core[PH, :gates], values.real, values.imag], np.float32)
    pool_rows(rows, work.detection[:gates], 0, rows)
    return complex_row(rows, 1) if np.iscomplexobj(values) else np.asarray(rows[1])


def width_m_s(signal: Floats, lag: Floats, nyquist_m_s: float) -> Floats:
    """The width of a Gaussian spectrum whose correlation falls from `signal` to `lag` in one PRT."""
    fall = np.where((signal > 0) & (lag > 0), signal / lag, np.nan)
    return np.asarray(nyquist_m_s / np.pi * np.sqrt(2 * np.maximum(np.log(fall), 0)), np.float32)
