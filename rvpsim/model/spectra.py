"""The Doppler spectra of one radial, and what follows from them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError
from rvpsim.lazy import require
from rvpsim.model import values as plain
from rvpsim.model.arrays import Doubles, Floats, Samples
from rvpsim.model.radial import RadialInfo, Window

if TYPE_CHECKING:
    import xarray

SPECTRUM_VARIABLES = {
    "SPECTRUM_H": "Power in each Doppler bin, H",
    "SPECTRUM_V": "Power in each Doppler bin, V",
    "SPECTRUM_HV_RE": "Cross-spectrum of H and V, real part",
    "SPECTRUM_HV_IM": "Cross-spectrum of H and V, imaginary part",
}
"""The names and descriptions of `Spectra.variables`, in xarray and in files."""

_VALUES_AVERAGED = 16
"""By default, spectral ZDR and RHOHV rest on at least so many values, over segments and bins."""
_LEAST_SNR = 2.0
"""Below this SNR in a bin, ZDR and RHOHV are mostly those of the noise."""


@dataclass(frozen=True, eq=False)
class Spectra:
    """Spectra shaped (gates, bins), in the units of I² + Q². A gate's bins sum to its mean power.

    `info` describes the radial, with the gates that have spectra here. `v` and `cross` are None with one
    channel. Under a window, the mean power is that of the windowed samples, whose expectation is the same.
    """

    info: RadialInfo
    velocity_m_s: Doubles = field(repr=False)
    """The centre of each bin. It ascends, and is positive away from the radar."""
    h: Floats = field(repr=False)
    v: Floats | None = field(default=None, repr=False)
    cross: Samples | None = field(default=None, repr=False)
    """H's conjugate times V, so that its angle is the differential phase as it was measured."""
    window: Window = "hann"
    segments: int = 1
    """How many periodograms were averaged."""

    @property
    def ranges_m(self) -> Doubles:
        return self.info.ranges_m

    @cached_property
    def noise_h(self) -> Floats:
        """Each gate's noise power, by `noise_level`. One bin holds this over the number of bins."""
        return noise_level(self.h, self.segments)

    @cached_property
    def noise_v(self) -> Floats | None:
        return None if self.v is None else noise_level(self.v, self.segments)

    @property
    def variables(self) -> dict[str, Floats]:
        """The spectra as real arrays, by the names in `SPECTRUM_VARIABLES`."""
        if self.v is None or self.cross is None:
            return {"SPECTRUM_H": self.h}
        return dict(zip(SPECTRUM_VARIABLES, (self.h, self.v, self.cross.real, self.cross.imag), strict=True))

    def zdr_db(self, bins: int | None = None) -> Floats:
        """ZDR from the mean of so many `bins` round each, less the noise. It is NaN where echo is weak."""
        signal_h, signal_v, _ = self._averaged(bins)
        return np.asarray(10 * np.log10(signal_h / signal_v) + self.info.zdr_offset_db, np.float32)

    def rhohv(self, bins: int | None = None) -> Floats:
        """RHOHV, from the same means as `zdr_db`. It needs them, since that of one value is always 1."""
        signal_h, signal_v, cross = self._averaged(bins)
        return np.asarray(abs(cross) / np.sqrt(signal_h * signal_v), np.float32)

    def ldr_db(self, bins: int | None = None) -> Floats:
        """In LDR mode, the cross-polar signal over the co-polar one, from the same means as `zdr_db`."""
        co_polar, cross_polar, _ = self._averaged(bins, of_ldr_mode=True)
        return np.asarray(10 * np.log10(cross_polar / co_polar) + self.info.ldr_offset_db, np.float32)

    def ratios(self) -> dict[str, Floats]:
        """Whichever of ZDR, RHOHV and LDR the radial's polarisation gives."""
        if self.v is None:
            return {}
        if self.info.polarization == "ldr":
            return {"LDR": self.ldr_db()}
        return {"ZDR": self.zdr_db(), "RHOHV": self.rhohv()}

    def to_xarray(self) -> "xarray.Dataset":
        """A dataset along `range` and `velocity`, with the noise and the `ratios`."""
        both, info = ("range", "velocity"), self.info
        variables: dict[str, Any] = {
            name: (both, values, {"long_name": SPECTRUM_VARIABLES[name]})
            for name, values in self.variables.items()
        }
        variables["noise_h"] = "range", self.noise_h, {"long_name": "Noise power over all bins, H"}
        if self.v is not None:
            variables["noise_v"] = "range", self.noise_v, {"long_name": "Noise power over all bins, V"}
        for name, values in self.ratios().items():
            about = {"long_name": f"Spectral {name}", "units": "1" if name == "RHOHV" else "dB"}
            variables[f"SPECTRUM_{name}"] = both, values, about
        coordinates = {
            "range": ("range", self.ranges_m, {"units": "m"}),
            "velocity": ("velocity", self.velocity_m_s, {"units": "m/s", "long_name": "Velocity away"}),
            "time": np.datetime64(info.time_ns, "ns"),
            "azimuth": info.azimuth_deg,
            "elevation": info.elevation_deg,
        }
        attributes = {"radar": info.radar, "window": self.window, "segments": self.segments}
        dataset: xarray.Dataset = require("xarray", "xarray").Dataset(variables, coordinates, attributes)
        return dataset

    def _averaged(
        self, bins: int | None, of_ldr_mode: bool = False
    ) -> tuple[Doubles, Doubles, NDArray[np.complex128]]:
        """The signal in H and in V, and the cross-spectrum, as running means round the circle of bins."""
        if self.v is None or self.cross is None or self.noise_v is None:
            raise InputError("spectral ZDR, RHOHV and LDR need two channels, and this radial has one")
        if of_ldr_mode != (self.info.polarization == "ldr"):
            raise InputError("a radial with polarization ldr gives LDR, and any other gives ZDR and RHOHV")
        size = len(self.velocity_m_s)
        if bins is None:
            bins = min(_VALUES_AVERAGED // self.segments | 1, size)
        count = plain.number("bins", bins, 1, size, whole=True)
        if count * self.segments < 2:
            raise InputError("spectral ZDR and RHOHV need a mean: give more than one bin, or more segments")

        def mean(values: NDArray[Any]) -> Any:
            # A running sum would leave the rounding error of a strong peak in the bins after it.
            total = np.zeros(values.shape, np.result_type(values, np.float64))
            for shift in range(-(count // 2), count - count // 2):
                total += np.roll(values, shift, axis=1)
            return total / count

        floor_h, floor_v = self.noise_h[:, None] / size, self.noise_v[:, None] / size
        signal_h, signal_v = mean(self.h) - floor_h, mean(self.v) - floor_v
        blank = np.where((signal_h > _LEAST_SNR * floor_h) & (signal_v > _LEAST_SNR * floor_v), 0.0, np.nan)
        return signal_h + blank, signal_v + blank, mean(self.cross)


def gates_between(info: RadialInfo, start_m: float | None, range_m: float | None) -> slice:
    """The gates whose centres lie from `start_m` to `range_m`. None is no limit."""
    ranges_m, first, stop = info.ranges_m, 0, info.gates
    if start_m is not None:
        first = int(np.searchsorted(ranges_m, plain.number("start_m", start_m, -1e7, 1e7)))
    if range_m is not None:
        stop = int(np.searchsorted(ranges_m, plain.number("range_m", range_m, -1e7, 1e7), "right"))
    return slice(first, max(stop, first))


def velocity_axis(info: RadialInfo, bins: int) -> Doubles:
    """The centre of each bin. With alternating H and V, each channel has half the Nyquist velocity."""
    nyquist_m_s = info.nyquist_m_s / (2 if info.polarization == "hv_alt" else 1)
    return (np.arange(bins, dtype=np.float64) - bins // 2) * (2 * nyquist_m_s / bins)


def noise_level(spectra: Floats | Doubles, segments: float) -> Floats:
    """Each gate's noise power, by the test of Hildebrand and Sekhon (1974).

    The noise is the largest set of the weakest bins that scatter no more than white noise does.
    """
    ordered, bins = np.sort(spectra, axis=1).astype(np.float64), spectra.shape[1]
    counts, sums = np.arange(1, bins + 1), ordered.cumsum(axis=1)
    is_white = counts * (ordered**2).cumsum(axis=1) <= (1 + 1 / segments) * sums**2
    last = bins - 1 - is_white[:, ::-1].argmax(axis=1)
    return np.asarray(sums[np.arange(len(sums)), last] / counts[last] * bins, np.float32)
