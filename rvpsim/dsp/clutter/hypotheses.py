"""What a gate may hold, as the mean energy in each of its polynomial terms, and the filter that each needs.

Energies are over the whole dwell, in units of one sample's noise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.model.arrays import Doubles, Floats

WIDE_WEATHER, NARROW_WEATHER, CALM, BREEZE, GALE = range(5)
"""The families of hypotheses. The last three hold clutter, with or without weather."""
FAMILIES = 5
WIDTH_SCORE, WIDTH_INFORMATION = FAMILIES, FAMILIES + 1
"""Two more results for a gate. If the width of its best calm hypothesis were e^x times as large, the
log-likelihood would change by score · x − information · x² / 2."""

LEVELS = 10 ** np.arange(-0.5, 5.6, 0.5)
"""The powers over the noise that are tried: from −5 to 55 dB."""

_WEATHER_WIDTH_M_S = 2.0
_NARROW_WIDTHS = (1.6, 2.4, 3.8)
"""In units of the clutter's width."""
_WIDTH_STEP = 0.05
"""The step in the logarithm of the width over which a spectrum is differentiated."""
_TRUNK_WIDTH = 0.5
"""Wind leaves part of the clutter still. That part has this share of the clutter's width."""
_BREEZE_SLOPES_S_M = (6.8, 5.5)
_GALE_SLOPES_S_M = (4.8, 4.2)
"""Half the power of trees has the spectrum exp(−slope · |v|), after Billingsley. Each wind is recognised by
its first slope, and filtered for its second."""
_LEAST_WINDY_LEVEL = 3
"""The tails of weaker clutter are lost in the noise."""
_RESIDUE = 0.1
"""What a filter leaves must be well under one sample's noise, or it raises the false-alarm rate."""
_RESIDUE_OF_WEATHER = 0.01
"""Where there is weather, it need only be small beside that."""
_TRUSTED_TERMS = 10
"""No echo has just the shape and level of a hypothesis, and the misfit grows with the terms that it fills. So
a long dwell counts for no more than one whose clutter fills this many."""
_NATS_ALONE = 0.5
"""Weather has more shapes to choose from than clutter has, which this evens out."""
_NATS_IN_WEATHER = -2.0
"""Some clutter can be read into any weather."""
_SCORE_IN_WEATHER = -2.0
"""A still echo beside other weather is more often the ground than a second mode, so it counts as narrower."""


class Spectra:
    """The mean energy in each term of a basis, for echoes of power 1 at zero velocity."""

    def __init__(self, basis: Doubles, step_s_m: float, clutter_width_m_s: float) -> None:
        """`step_s_m` is the time between pulses over the wavelength."""
        self.pulses = pulses = basis.shape[1]
        self._by_lag = np.fft.irfft(abs(np.fft.rfft(basis, 2 * pulses)) ** 2)[:, :pulses]
        self._by_lag[:, 1:] *= 2
        self._radians_per_m_s = 4 * np.pi * step_s_m * np.arange(pulses)
        self.calm = self._gaussian(clutter_width_m_s)
        narrower, wider = (self._gaussian(clutter_width_m_s * np.exp(x)) for x in (-_WIDTH_STEP, _WIDTH_STEP))
        self.widening = np.log(wider / narrower) / (2 * _WIDTH_STEP)
        """How fast the logarithm of each of calm clutter's terms grows with that of its width."""
        self._trunks = self._gaussian(_TRUNK_WIDTH * clutter_width_m_s)
        self.narrow_weather = [self._gaussian(factor * clutter_width_m_s) for factor in _NARROW_WIDTHS]
        self.still_weather = self._gaussian(_WEATHER_WIDTH_M_S)
        self.moving_weather = np.full_like(self.calm, self.still_weather[0])
        """Weather that moves, or is wide, is flat over the low terms."""

    def windy(self, slope_s_m: float) -> Doubles:
        """Trunks and rock of power 1, and as much again in the exponential spectrum of that slope."""
        return self._trunks + self._of(1 / (1 + (self._radians_per_m_s / slope_s_m) ** 2))

    def left(self, spectrum: Doubles) -> Doubles:
        """The energy that a filter leaves of an echo, by the number of terms that it removes."""
        return np.asarray((self.pulses - np.cumsum([0, *spectrum])).clip(0))

    def _gaussian(self, width_m_s: float) -> Doubles:
        return self._of(np.exp(-np.minimum((width_m_s * self._radians_per_m_s) ** 2 / 2, 100)))

    def _of(self, correlation: Doubles) -> Doubles:
        return np.asarray((self._by_lag @ correlation).clip(1e-30))


class Hypotheses(NamedTuple):
    """A row for each, in order of family."""

    depths: NDArray[np.int16]
    """The terms that its filter takes."""
    residues: Floats
    """The power that this leaves of its clutter, if even the deepest filter is not enough. Otherwise 0."""
    slopes: Floats
    offsets: Floats
    """Its log-likelihood is its slopes times the terms' energies, plus its offset."""
    width_slopes: Floats
    width_offsets: Floats
    width_information: Floats
    """Likewise `WIDTH_SCORE`, and then `WIDTH_INFORMATION`."""
    starts: NDArray[np.int64]
    """The first row of each family, and then the number of rows."""
    strongest: float
    """The largest energy of one term that they cover."""


class _Family(NamedTuple):
    clutter: Doubles
    weather: Doubles
    nats: Doubles
    depths: Doubles
    residue_energies: Doubles


def hypotheses(
    spectra: Spectra, tested: int, calm_depths: Sequence[int], depths: Sequence[int]
) -> Hypotheses:
    """Those about the first `tested` terms. Wind takes one of `depths`, and the rest `calm_depths`."""

    def at_levels(shapes: list[Doubles], levels: Doubles = LEVELS) -> Doubles:
        return np.vstack([np.zeros(tested), *(np.outer(levels, shape[:tested]) for shape in shapes)])

    def windy(slopes_s_m: tuple[float, float]) -> _Family:
        seen, allowed_for = map(spectra.windy, slopes_s_m)
        levels = LEVELS[LEVELS > _LEAST_WINDY_LEVEL]
        return _clutter(seen[:tested], levels, moving, 2 * spectra.left(allowed_for / 2), depths)

    wide = at_levels([spectra.still_weather, spectra.moving_weather])
    moving = at_levels([spectra.moving_weather], LEVELS[::2])
    calm_left = spectra.left(spectra.calm)
    families = [
        _weather(wide),
        _weather(at_levels(spectra.narrow_weather)[1:]),
        _clutter(spectra.calm[:tested], LEVELS, wide, calm_left, calm_depths),
        windy(_BREEZE_SLOPES_S_M),
        windy(_GALE_SLOPES_S_M),
    ]
    clutter, weather, nats, called_for, residues = map(np.concatenate, zip(*families, strict=True))
    means = 1 + clutter + weather
    widening = _apart_from(clutter * spectra.widening[:tested] / means, [clutter / means, weather / means])
    weight = min(_TRUSTED_TERMS / calm_depths[-1], 1.0) if calm_depths[-1] else 1.0
    return Hypotheses(
        called_for.astype(np.int16),
        (residues / spectra.pulses).astype(np.float32),
        (-weight / means).astype(np.float32),
        (nats - weight * np.log(means).sum(axis=1)).astype(np.float32),
        (weight * widening / means).astype(np.float32),
        (_SCORE_IN_WEATHER * weather.any(axis=1) - weight * widening.sum(axis=1)).astype(np.float32),
        (weight * np.sum(widening**2, axis=1)).astype(np.float32),
        np.cumsum([0, *(len(family.nats) for family in families)]),
        float(LEVELS[-1] * spectra.still_weather[0]),
    )


def _apart_from(change: Doubles, others: list[Doubles]) -> Doubles:
    """What a change in each row's terms does that the other changes, of the two powers, could not do."""
    if not others:
        return change
    unit = others[0] / (np.linalg.norm(others[0], axis=1, keepdims=True) + 1e-30)
    change, *others = (
        each - unit * np.sum(unit * each, axis=1, keepdims=True) for each in (change, *others[1:])
    )
    return _apart_from(change, others)


def _weather(echoes: Doubles) -> _Family:
    return _Family(0 * echoes, echoes, *np.zeros((3, len(echoes))))


def _clutter(
    spectrum: Doubles, levels: Doubles, echoes: Doubles, left: Doubles, depths: Sequence[int]
) -> _Family:
    """Clutter at each level, over each weaker one of the weather `echoes`, of which the first is none."""
    level, which = np.nonzero(levels[:, None] * spectrum[0] > echoes[:, 0])
    power, echo = levels[level], echoes[which]
    called_for, residues = np.full(len(power), float(depths[-1])), power * left[depths[-1]]
    for depth in reversed(depths):
        weather_left = echo[:, min(depth, len(spectrum) - 1) :].sum(axis=1)
        is_enough = power * left[depth] <= _RESIDUE + _RESIDUE_OF_WEATHER * weather_left
        called_for[is_enough], residues[is_enough] = depth, 0
    nats = np.where(which > 0, _NATS_IN_WEATHER, _NATS_ALONE)
    return _Family(power[:, None] * spectrum, echo, nats, called_for, residues)
