"""The clutter filters that suit a dwell, and the hypotheses by which each gate gets one of them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv

from rvpsim.bounded_cache import bounded_cache
from rvpsim.model.arrays import Doubles, Floats
from rvpsim.model.notes import Note
from rvpsim.model.radial import MIN_PULSES, RadialInfo

MAX_TERMS, MAX_SHARE = 64, 0.75
"""Unless its order is forced, the filter takes no more terms than this, nor a larger share of them."""

TOO_LONG = Note(
    "clutter_dwell_too_long",
    "the pulses are too few for so long a dwell: the filter may pass over 1 % of strong clutter",
)
TOO_SHORT = Note(
    "clutter_dwell_too_short",
    "the dwell is too short to tell clutter from slow weather: either may be taken for the other",
)

_RUNGS_DB = (5, 25, 38, 50)
_RUNG_RESIDUE = 0.15
# Energies are over the whole dwell, in units of one sample's noise. Residue must be well under one, if it is
# to leave the false-alarm rate alone. Where there is weather, it need only be small beside that.
_RESIDUE, _RESIDUE_OF_WEATHER = 0.1, 0.01
_PASSING_RESIDUE = 1.0
_LEAST_WEATHER_LEFT = 0.1
_WEATHER_WIDTH_M_S = 2.0
_LEVELS = 10 ** np.arange(-0.5, 5.6, 0.5)
_SPARE_TERMS = 3
# In nats. Faded clutter looks like weak weather, and some clutter can be read into any weather.
_ODDS_ALONE, _ODDS_IN_WEATHER = 1.5, -2.0
_NOISE_RATE = 1e-3
_STEPS_PER_LOG = 200


@dataclass(frozen=True, eq=False)
class Design:
    """All that follows from the pulse times, the wavelength and the clutter's width."""

    ladder: tuple[int, ...]
    """The numbers of terms that a gate may lose, rising. There are none if the dwell cannot be filtered."""
    notes: tuple[Note, ...]
    basis: Doubles
    """Orthonormal polynomials, shaped (terms, pulses). The test reads a few more than a filter takes."""
    spectrum: Doubles
    """The energy that clutter of power 1 has in each."""
    residue: float
    """And that which the last filter leaves of it."""
    low_terms: int
    """So many hold nine tenths of the clutter."""
    low_energy: tuple[float, float]
    """What noise seldom reaches in those, as the mean of one channel and of two."""
    slopes: Floats
    offsets: Floats
    """A hypothesis's log-likelihood is its slopes times the terms' energies, plus its offset."""
    rungs: NDArray[np.int8]
    filters: NDArray[np.int8]
    """A hypothesis calls for `filters[rung]` terms. These are 0, for no clutter, and then the ladder."""
    strongest: float
    """The largest energy of one term that the hypotheses cover."""


def design_for(info: RadialInfo, width_m_s: float, order: int | None = None) -> Design:
    """The design for evenly spaced pulses. The PRT is rounded by 0.25 % at most, since it may jitter."""
    step = round(math.log(info.prt_s / info.wavelength_m) * _STEPS_PER_LOG)
    return _even(info.pulses, step, width_m_s, order)


@bounded_cache
def _even(pulses: int, step: int, width_m_s: float, order: int | None) -> Design:
    return design(tuple(np.arange(pulses) * math.exp(step / _STEPS_PER_LOG)), width_m_s, order)


@bounded_cache
def design(times: tuple[float, ...], width_m_s: float, order: int | None = None) -> Design:
    """The design for pulses at these times over the wavelength, in s/m. An `order` forces that filter."""
    pulses, place = len(times), np.array(times)
    most = pulses - MIN_PULSES
    most = max(min(most, MAX_TERMS, int(MAX_SHARE * pulses)) if order is None else min(most, order + 1), 0)
    basis = polynomials_at(place, min(pulses, MAX_TERMS + _SPARE_TERMS))
    clutter, weather = (_spectrum(basis, place, width) for width in (width_m_s, _WEATHER_WIDTH_M_S))
    left = (pulses - np.cumsum([0, *clutter])).clip(0)

    def needed(level_db: float, residue: float = _RUNG_RESIDUE) -> int:
        return next((k for k in range(1, len(left)) if left[k] * 10 ** (level_db / 10) <= residue), len(left))

    rungs = sorted({min(needed(level_db), most) for level_db in _RUNGS_DB}) if order is None else [most]
    notes = []
    if not most or (order is not None and most <= order):
        kind = "" if order is None else f" of order {order}"
        outcome = f"used order {most - 1}" if most else "not filtered"
        text = f"{pulses} pulses are too few for a clutter filter{kind}: {outcome}"
        notes.append(Note("clutter_too_few_pulses", text))
    elif order is None and needed(_RUNGS_DB[-1], _PASSING_RESIDUE) > most:
        notes.append(TOO_LONG)
    elif 1 - weather[: needed(20, _PASSING_RESIDUE)].sum() / pulses < _LEAST_WEATHER_LEFT:
        notes.append(TOO_SHORT)

    # A forced order may be too low for the test to see where the clutter's terms end.
    tested = min(max(rungs[-1], needed(_RUNGS_DB[-2])) + _SPARE_TERMS, len(basis))
    low = min(max(needed(0, pulses / 10), 2), max(most, 1))
    one, two = (float(gammainccinv(low * channels, _NOISE_RATE)) / channels for channels in (1, 2))
    return Design(
        tuple(rungs) if most else (),
        tuple(notes),
        basis[:tested].copy(),
        clutter[:tested],
        float(left[rungs[-1]]),
        low,
        (one, two),
        *_hypotheses(clutter[:tested], weather[:tested], left, rungs),
        float(_LEVELS[-1] * weather[0]),
    )


def polynomials_at(times: Doubles, terms: int) -> Doubles:
    """Polynomials of rising order that are orthonormal over these times, shaped (terms, pulses)."""
    place = (times - times.mean()) / np.ptp(times)
    basis = np.full((terms, len(times)), len(times) ** -0.5)
    for k in range(1, terms):
        # One order at a time, since a Vandermonde matrix loses its rank. The second pass mends the rounding.
        row = place * basis[k - 1]
        for _ in range(2):
            row -= (basis[:k] @ row) @ basis[:k]
        basis[k] = row / np.linalg.norm(row)
    return basis


def _spectrum(basis: Doubles, times: Doubles, width_m_s: float) -> Doubles:
    """The mean energy in each term of an echo of power 1 at zero velocity."""
    correlation = np.exp(-np.minimum(8 * (np.pi * width_m_s * (times[:, None] - times)) ** 2, 100))
    return np.asarray(np.sum(basis @ correlation * basis, axis=1).clip(1e-30))


def _hypotheses(
    clutter: Doubles, weather: Doubles, left: Doubles, rungs: list[int]
) -> tuple[Floats, Floats, NDArray[np.int8], NDArray[np.int8]]:
    """Noise, with clutter of any level or none, and with weather of any level or none.

    Weather is either still and narrow, or flat over these terms, as it is if it moves or is wide.
    """
    shapes = np.array([weather, np.full_like(weather, weather[0])])
    echoes = np.vstack([0 * weather, *(level * shapes for level in _LEVELS)])
    levels, which = np.nonzero(np.append(np.inf, _LEVELS)[:, None] * clutter[0] > echoes[:, 0])
    power, echo = np.append(0, _LEVELS)[levels], echoes[which]
    called = np.full(len(power), len(rungs), np.int8)
    for rung, k in reversed(list(enumerate(rungs[:-1], 1))):
        called[power * left[k] <= _RESIDUE + _RESIDUE_OF_WEATHER * echo[:, k:].sum(axis=1)] = rung
    means = 1 + power[:, None] * clutter + echo
    odds = np.where(which > 0, _ODDS_IN_WEATHER, _ODDS_ALONE) * (levels > 0)
    slopes, offsets = (-1 / means).astype(np.float32), (odds - np.log(means).sum(axis=1)).astype(np.float32)
    return slopes, offsets, called * (levels > 0), np.array([0, *rungs], np.int8)
