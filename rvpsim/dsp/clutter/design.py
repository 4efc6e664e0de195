"""The clutter filters that suit a dwell."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv, polygamma

from rvpsim.bounded_cache import bounded_cache
from rvpsim.dsp.clutter.hypotheses import Hypotheses, Spectra, hypotheses
from rvpsim.model.arrays import Doubles
from rvpsim.model.notes import Note
from rvpsim.model.radial import MIN_PULSES, RadialInfo

MAX_TERMS = 64
"""The shipped thresholds cover filters of up to so many terms."""
MAX_DEPTH = 384
"""A filter that must go deeper puts noise in the place of the further terms. This bounds its time."""
_MOST_BASIS_VALUES = 2**20
"""Terms times pulses. A larger basis would crowd the cache, and be worked out again for every radial."""
MAX_SHARE = 0.75
"""Unless its order is forced, a filter takes no larger share of the terms."""

TOO_LONG = Note(
    "clutter_dwell_too_long",
    "the pulses are too few for so long a dwell: the filter may pass over 1 % of strong clutter",
)
TOO_SHORT = Note(
    "clutter_dwell_too_short",
    "the dwell is too short to tell clutter from slow weather: either may be taken for the other",
)

_RUNGS_DB = (5, 25, 38, 50)
"""There is a filter for calm clutter of each of these powers over the noise."""
_RUNG_RESIDUE = 0.15
"""The energy that each leaves of it, over the whole dwell and in units of one sample's noise."""
_PASSING_RESIDUE = 1.0
"""With so much left, about 1 % of the gates pass the censor."""
_LEAST_WEATHER_LEFT = 0.1
"""A dwell is too short if the filter for 20 dB of clutter leaves a smaller share of still weather."""
_SPARE_TERMS = 3
"""The test reads so many terms beyond the filter for calm clutter, to see whether the spectrum ends."""
_DEEPER = 1.25
"""Each filter for wind takes so many times the terms of the one before."""
_NOISE_RATE = 1e-3
"""The share of noise gates that is tested."""
_STEPS_PER_LOG = 200
"""The PRT is rounded to these, by 0.25 % at most, since it may jitter."""


@dataclass(frozen=True, eq=False)
class Design:
    """All that follows from the pulse times, the wavelength and the clutter's width."""

    ladder: tuple[int, ...]
    """The numbers of terms that a gate may lack, rising. There are none if the dwell cannot be filtered."""
    notes: tuple[Note, ...]
    """What every radial must say."""
    caveats: tuple[Note, ...]
    """What a radial must say if the filter finds clutter in it."""
    basis: Doubles
    """Orthonormal polynomials, shaped (terms, pulses), for the test and for the deepest filter."""
    spectrum: Doubles
    """The energy that calm clutter of power 1 has in each term that the test reads."""
    calm_depth: int
    """The terms that the heaviest filter for calm clutter takes."""
    residue: float
    """The energy that this filter leaves of calm clutter of power 1."""
    low_terms: int
    """So many hold nine tenths of calm clutter."""
    low_energy: tuple[float, float]
    """What noise seldom reaches in those, as the mean of one channel and of two."""
    fading: float
    """The variance of the logarithm of a narrow echo's energy in those."""
    hypotheses: Hypotheses


def design_for(info: RadialInfo, width_m_s: float, order: int | None = None) -> Design:
    """The design for a radial's evenly spaced pulses."""
    step = round(math.log(info.prt_s / info.wavelength_m) * _STEPS_PER_LOG)
    return design(info.pulses, math.exp(step / _STEPS_PER_LOG), width_m_s, order)


@bounded_cache
def design(pulses: int, step_s_m: float, width_m_s: float, order: int | None = None) -> Design:
    """The design for pulses that are `step_s_m` times the wavelength apart. An `order` forces that filter."""
    allowed = min(MAX_DEPTH, int(MAX_SHARE * pulses), _MOST_BASIS_VALUES // pulses)
    deepest = allowed if order is None else order + 1
    deepest = max(min(deepest, pulses - MIN_PULSES), 0)
    reach = max(deepest, MAX_TERMS) + _SPARE_TERMS
    basis = polynomials_at(np.arange(float(pulses)), min(pulses, reach))
    spectra = Spectra(basis, step_s_m, width_m_s)
    left = spectra.left(spectra.calm)

    def needed(level_db: float, residue: float = _RUNG_RESIDUE) -> int:
        return next((k for k in range(1, len(left)) if left[k] * 10 ** (level_db / 10) <= residue), len(left))

    rungs = sorted({min(needed(level_db), deepest) for level_db in _RUNGS_DB}) if order is None else [deepest]
    depths = list(rungs)
    while depths[-1] < deepest:
        depths.append(min(math.ceil(_DEEPER * depths[-1]), deepest))

    notes, caveats = [], []
    if not deepest or (order is not None and deepest <= order):
        kind = "" if order is None else f" of order {order}"
        outcome = f"used order {deepest - 1}" if deepest else "not filtered"
        text = f"{pulses} pulses are too few for a clutter filter{kind}: {outcome}"
        notes.append(Note("clutter_too_few_pulses", text))
    elif order is None and needed(_RUNGS_DB[-1], _PASSING_RESIDUE) > deepest:
        caveats.append(TOO_LONG)
    elif 1 - spectra.still_weather[: needed(20, _PASSING_RESIDUE)].sum() / pulses < _LEAST_WEATHER_LEFT:
        caveats.append(TOO_SHORT)

    # A forced order may be too low for the test to see where the clutter's terms end.
    tested = min(max(rungs[-1], needed(_RUNGS_DB[-2])) + _SPARE_TERMS, len(basis))
    low = min(max(needed(0, pulses / 10), 2), max(deepest, 1), MAX_TERMS)
    one, two = (float(gammainccinv(low * channels, _NOISE_RATE)) / channels for channels in (1, 2))
    independent_terms = spectra.calm[:low].sum() ** 2 / np.sum(spectra.calm[:low] ** 2)
    tried = hypotheses(spectra, tested, rungs, depths)
    return Design(
        ladder=tuple(sorted({min(rung, MAX_TERMS) for rung in rungs})) if deepest else (),
        notes=tuple(notes),
        caveats=tuple(caveats),
        basis=basis[: max(tested, int(tried.depths.max()))].copy(),
        spectrum=spectra.calm[:tested],
        calm_depth=rungs[-1],
        residue=float(left[rungs[-1]]),
        low_terms=low,
        low_energy=(one, two),
        fading=float(polygamma(1, independent_terms)),
        hypotheses=tried,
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
