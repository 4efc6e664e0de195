"""The records that steps take and return. A step names them in its signature, and the plan supplies them.

A step may also read the `Radial`, its radar's `Context`, the `Options` and the `Detector`.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.model.arrays import Classes, Floats, Mask, Samples
from rvpsim.model.fields import MOMENTS
from rvpsim.model.notes import Note
from rvpsim.model.radial import RadialInfo
from rvpsim.model.result import NoiseSource
from rvpsim.model.spectra import Spectra


class TimeSeries(NamedTuple):
    """Evenly spaced samples, shaped (pulses, gates), as they have been cleaned so far.

    Under a staggered PRT they are every other pulse. With alternating H and V, each channel is at twice the
    PRT. `info` describes them as they are here.
    """

    info: RadialInfo
    h: Samples
    v: Samples | None
    """None with one channel, also where the other is dead."""
    writable: bool = False
    """Whether the arrays are the pipeline's own copies. The caller's must never be written to."""
    simultaneous: bool = True
    """Whether H and V were sampled together, so that they can share noise."""

    @property
    def channels(self) -> list[Samples]:
        return [self.h] if self.v is None else [self.h, self.v]


class Lags(NamedTuple):
    """The powers and correlations of each gate. Whatever was filtered out, they hold the whole noise."""

    core: Floats
    """The core functions, shaped (8, gates). `rvpsim.dsp.core_functions` names the rows."""

    @property
    def by_channel(self) -> tuple[Floats, Floats]:
        """The rows of H's power and lag 1, and those of V's."""
        return self.core[0:3], self.core[3:6]

    @property
    def power_h(self) -> Floats:
        return np.asarray(self.core[0])

    @property
    def lag_one_h(self) -> Samples:
        return complex_row(self.core, 1)

    @property
    def power_v(self) -> Floats:
        return np.asarray(self.core[3])

    @property
    def lag_one_v(self) -> Samples:
        return complex_row(self.core, 4)

    @property
    def cross(self) -> Samples:
        """The correlation between H and V at lag 0."""
        return complex_row(self.core, 6)


def complex_row(rows: Floats, real_row: int) -> Samples:
    """The correlation whose real part is in one row, and whose imaginary part is in the next."""
    values = np.empty(rows.shape[1], np.complex64)
    values.real, values.imag = rows[real_row : real_row + 2]
    return values


class Receiver(NamedTuple):
    """What the receiver checks found."""

    faults: tuple[str, ...] = ()
    """Some of `rvpsim.model.result.FAULTS`."""
    jammed_noise_h: float | None = None
    """The noise in H, if part of it is common to H and V."""
    jammed_polarimetry: dict[str, Floats] | None = None
    """ZDR, PHIDP and RHOHV with the common noise taken out. V is not used after that."""
    has_bursts: bool = False
    """Whether the interference filter left out long bursts."""
    in_doubt: bool = False
    """Whether interference may be left in the samples. Pooling would take it for weak echo."""

    def with_fault(self, fault: str) -> "Receiver":
        return self if fault in self.faults else self._replace(faults=(*self.faults, fault))


class Noise(NamedTuple):
    """The noise power of one sample, in the units of I² + Q². The V values are None with one channel."""

    h: float
    v: float | None
    for_censor: tuple[float, float | None]
    """The H and V noise that thresholds are set by, which may be above the true one."""
    source_h: NoiseSource = "supplied"
    source_v: NoiseSource | None = None
    mismatch_h_db: float | None = None
    mismatch_v_db: float | None = None
    gate_correlation: float = 0.0
    """The modulus of the noise's correlation coefficient between the samples of neighbouring gates."""
    notes: tuple[Note, ...] = ()
    """Why it is a poor value, if it is."""


class FadeTogether(NamedTuple):
    """Gates that hold copies of one echo, so that its strong pulses must not be taken for interference."""

    gates: Mask


class Hits(NamedTuple):
    """The samples that interference hit. They are 0 in the time series."""

    mask: Mask


class Clutter(NamedTuple):
    """What the clutter filter did to each gate."""

    terms: NDArray[np.int8]
    """How many polynomial terms it took out."""
    notch: NDArray[np.int8]
    """How many of the terms are a notch at zero velocity. Cohering to a later trip spreads the notch."""
    unfiltered_power_h: Floats
    detection: Classes
    """The class of each filtered gate, which the filter needs in order to look for hidden interference."""


def changed_gates(gates: int, hits: Hits | None, clutter: Clutter | None) -> Mask:
    """The gates whose samples lack what interference hit, or have the clutter filter's notch."""
    changed = np.zeros(gates, np.bool_) if hits is None else hits.mask.any(axis=0)
    return np.asarray(changed if clutter is None else changed | (clutter.notch > 0))


class Windowed(NamedTuple):
    """The time series under a window, and its lags."""

    series: TimeSeries
    core: Floats
    """The core functions. In a filtered gate they lack the noise that the filter took."""
    usable: Mask


class Limited(NamedTuple):
    """What the censor judges under `noise_tails = "limit"`: samples whose noise has a Gaussian's tails."""

    series: TimeSeries
    lags: Lags
    noise: Noise


class Verdict(NamedTuple):
    detection: Classes
    """A `Detection` class for each gate."""


class Estimates(dict[str, Floats]):
    """Finished values for each gate, by field. One with a moment's name replaces the usual estimate.

    What a step returns is added to what earlier steps gave.
    """


class FieldRows(dict[str, int]):
    """The row of each field in the result's `moments`."""

    @cached_property
    def extra(self) -> tuple[str, ...]:
        """The fields that follow those of every result."""
        return tuple(self)[len(MOMENTS) :]


class Moments(NamedTuple):
    """The censored fields."""

    rows: Floats
    names: FieldRows

    def field(self, name: str) -> Floats:
        """A view of one field's row."""
        return np.asarray(self.rows[self.names[name]])


class Report:
    """What the result says besides its fields. Steps add to it, and decide nothing by it."""

    flops: int = 0
    unfolded: bool = False
    unplaced_gates: int = 0
    extended_nyquist_m_s: float | None = None
    echo_levels: bytes | None = None
    traces: dict[str, Any] | None = None
    profiles: dict[str, Floats] | None = None
    spectra: Spectra | None = None

    def __init__(self) -> None:
        self.notes: list[Note] = []

    def note(self, *notes: Note) -> None:
        """Say, once, that something was assumed or was not done as set."""
        for note in notes:
            if note not in self.notes:
                self.notes.append(note)

    def leave_trace(self, key: str, value: Any) -> None:
        """Leave bytes, numbers or lists of them for the radar's memory."""
        self.traces = {key: value} if self.traces is None else self.traces | {key: value}
