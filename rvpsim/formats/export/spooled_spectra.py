"""A spool's Doppler spectra. They wait on disk too, and leave it in groups that share their axes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rvpsim.formats.export.scratch_file import ScratchFile
from rvpsim.model.arrays import Doubles, Floats
from rvpsim.model.spectra import SPECTRUM_VARIABLES, Spectra

_STEPS_PER_LOG = 1000
"""Rays share a velocity axis if their bins are as wide to one part in this many, since a PRT may jitter."""

_NOISE_VARIABLES = {
    "SPECTRUM_NOISE_H": "Noise power over all Doppler bins, H",
    "SPECTRUM_NOISE_V": "Noise power over all Doppler bins, V",
}
LONG_NAMES = SPECTRUM_VARIABLES | _NOISE_VARIABLES


class Axes(NamedTuple):
    """What the rays of one group agree on."""

    gates: int
    first_gate_m: float
    gate_spacing_m: float
    bins: int
    bin_width_step: int
    dual: bool
    window: str
    segments: int


class Parked(NamedTuple):
    axes: Axes
    bin_width_m_s: float
    offset: int


class Group(NamedTuple):
    """Some rays' spectra. `rays` has the place of each among all the rays of the spool."""

    axes: Axes
    rays: list[int]
    parked: list[Parked]
    scratch: ScratchFile

    @property
    def ranges_m(self) -> Doubles:
        return self.axes.first_gate_m + self.axes.gate_spacing_m * np.arange(
            self.axes.gates, dtype=np.float64
        )

    @property
    def velocity_m_s(self) -> Doubles:
        return (np.arange(self.axes.bins, dtype=np.float64) - self.axes.bins // 2) * self.parked[
            0
        ].bin_width_m_s

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each variable in one ray."""
        gates, bins, count = self.axes.gates, self.axes.bins, None if self.axes.dual else 1
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(list(SPECTRUM_VARIABLES)[:count], (gates, bins))
        return shapes | dict.fromkeys(list(_NOISE_VARIABLES)[:count], (gates,))

    def each_ray(self) -> Iterator[dict[str, Floats]]:
        for _, _, offset in self.parked:
            values = {}
            for name, shape in self.shapes.items():
                size = 4 * math.prod(shape)
                values[name] = np.frombuffer(self.scratch.read(offset, size), np.float32).reshape(shape)
                offset += size
            yield values


def park(scratch: ScratchFile, spectra: Spectra) -> Parked:
    info, bin_width_m_s = spectra.info, float(spectra.velocity_m_s[1] - spectra.velocity_m_s[0])
    axes = Axes(
        gates=info.gates,
        first_gate_m=info.first_gate_m,
        gate_spacing_m=info.gate_spacing_m,
        bins=len(spectra.velocity_m_s),
        bin_width_step=round(math.log(bin_width_m_s) * _STEPS_PER_LOG),
        dual=spectra.v is not None,
        window=spectra.window,
        segments=spectra.segments,
    )
    arrays = *spectra.variables.values(), spectra.noise_h, spectra.noise_v
    return Parked(
        axes, bin_width_m_s, scratch.append(*(each.tobytes() for each in arrays if each is not None))
    )


def grouped(scratch: ScratchFile, of_rays: list[Parked | None]) -> dict[str, Group]:
    """The groups, by what their names end with: nothing for the first, then `_2`, `_3` and so on."""
    groups: dict[Axes, Group] = {}
    for ray, parked in enumerate(of_rays):
        if parked is not None:
            group = groups.setdefault(parked.axes, Group(parked.axes, [], [], scratch))
            group.rays.append(ray)
            group.parked.append(parked)
    return {f"_{n}" if n > 1 else "": group for n, group in enumerate(groups.values(), 1)}
