"""Noise that reaches H and V alike, as a jammer's does.

What is uniform in range and white in time is noise, even if H and V agree.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d
from scipy.special import gammainccinv

from rvpsim.dsp.core_functions import PH, PV, RH_IM, RH_RE, RHV_IM, RHV_RE, RV_IM, RV_RE
from rvpsim.dsp.noise.estimate import measure_noise
from rvpsim.dsp.noise.gate_correlation import noise_cap
from rvpsim.dsp.noise.upper_bound import noise_bound, quietest_gates, spectral_bound
from rvpsim.dsp.noise.white_gates import white_gates
from rvpsim.model.arrays import Floats, Mask, Samples
from rvpsim.model.radial import RadialInfo

LEAST_COHERENCE = 0.05

_LEAST_GATES, _CHANCE, _KURTOSIS_SAMPLES = 16, 1e-7, 8000
_WIDE_ECHO = 0.35  # Pulse-to-pulse correlation that there must be samples enough to see.
_FAINT_ECHO = 0.02  # And what the unseen edges of an echo may leave.
_WIDEST_M_S, _WEAK_ECHO = 8.0, 0.12
_MARGINS = (0, 24, 96)
"""How many gates beside an echo are left out, on each attempt to find a floor without it."""
_STRONGER_SIGMAS = 2.0
_LEAST_SHARE = 0.2
"""Fewer white gates than this may be those in which wide weather happens to look white."""
_STILL_THERE = 0.95
"""A jammer has not gone while the noise may be this share of what it was."""


class CommonNoise(NamedTuple):
    """The powers and the cross-correlation of all the noise, the receiver's own included."""

    h: float
    v: float
    cross: complex
    pulsed: bool
    """Whether it lies in a few samples, which the interference filter can take out."""


def common_noise(core: Floats, h: Samples, info: RadialInfo) -> CommonNoise | None:
    """The noise of a radial with two channels, if they share part of it."""
    searched = np.zeros(h.shape[1], np.bool_)
    found, (_, span) = measure_noise(core, h, False, len(h), searched)
    # At a short PRT no weather is nearly white, so less evidence will do, and weak echo need not spoil it.
    widest = math.exp(-0.5 * (math.pi * _WIDEST_M_S / info.nyquist_m_s) ** 2)
    short, echo = widest > 0.1, min(max(widest / 2, _FAINT_ECHO), _WEAK_ECHO)
    floors = _floors(core[PH], len(h), span, found.h, searched, short)
    for quiet in chain(floors, _between_echoes(core, len(h), span)):
        usable = quiet & (core[PV] > 0) & (core[PV] < math.inf)
        if noise := _judge(core, h, usable, span, info.tx_phases_deg, short, echo):
            return noise
    return None


def if_still_there(earlier: CommonNoise, core: Floats, h: Samples) -> CommonNoise | None:
    """The common noise of a neighbouring radial, unless some range or velocity of this one is quieter."""
    return earlier if spectral_bound(h, core[PH]) > _STILL_THERE * earlier.h else None


def _floors(
    powers: Floats, pulses: int, span: float, noise: float | None, searched: Mask, short: bool
) -> Iterator[Mask]:
    """The sets of gates that may hold only noise, the most telling first."""
    level = noise or _flat_level(powers, pulses, span)
    if not level:  # Echo fills most of the radial.
        gates, stretches = quietest_gates(powers, pulses, span)
        if short and stretches > 2 and _flat_level(powers[gates], pulses, span):
            yield np.isin(np.arange(len(powers)), gates)
        return
    weak = (powers > 0) & (powers < level * noise_cap(pulses))
    if not noise:
        yield weak
        return
    # Gates no stronger than the rest were dropped for their coherence alone, and count against whiteness.
    dropped = powers[weak & ~searched] / level - 1
    excess, error = dropped.sum(), math.sqrt(len(dropped) * span / pulses)
    same = excess <= 0.01 * len(dropped) + 3 * error
    if same:
        yield weak
    if not same or short:
        yield weak & searched


def _between_echoes(core: Floats, pulses: int, span: float) -> Iterator[Mask]:
    """The gates well away from any that are coherent from pulse to pulse, if those are stronger too.

    Echo that is far under a jammer hardly raises the power, so the other floors may hold some of it.
    """
    powers, level = core[PH], noise_bound(core[PH], pulses, span)
    white = white_gates(core, pulses, level, None, span, least_coherence=_FAINT_ECHO / 2).mask
    weak = (powers > 0) & (powers < level * noise_cap(pulses))
    for margin in _MARGINS:
        quiet = minimum_filter1d(white, 2 * margin + 1, mode="nearest") & weak
        others = powers[~white & (powers > 0) & (powers < math.inf)]
        if np.mean(quiet) < _LEAST_SHARE or not len(others) or not _flat_level(powers[quiet], pulses, span):
            continue
        error = math.sqrt(span / pulses * (1 / np.count_nonzero(quiet) + 1 / len(others)))
        if others.mean(dtype=np.float64) > powers[quiet].mean(dtype=np.float64) * (
            1 + _STRONGER_SIGMAS * error
        ):
            yield quiet


def _judge(
    core: Floats,
    h: Samples,
    quiet: Mask,
    span: float,
    phases_deg: tuple[float, ...] | None,
    short: bool,
    echo: float,
) -> CommonNoise | None:
    """`echo` is how much pulse-to-pulse correlation the gates may have, over that between H and V."""
    pulses = len(h)
    if np.count_nonzero(quiet) < _LEAST_GATES:
        return None
    quiet &= core[PV] < 2 * np.median(core[PV, quiet]) * noise_cap(pulses)
    floor = core[:, quiet].astype(np.float64)
    noise_h, noise_v = floor[PH].mean(), floor[PV].mean()
    cross = (floor[RHV_RE] + 1j * floor[RHV_IM]) / math.sqrt(noise_h * noise_v)
    lags = (floor[RH_RE] + 1j * floor[RH_IM]) / noise_h + (floor[RV_RE] + 1j * floor[RV_IM]) / noise_v
    coherence = abs(cross.mean())
    slack = coherence * echo
    variance = (1 + coherence**2) / (2 * (pulses - 1))
    enough = -math.log(_CHANCE) * variance * span / len(lags) < (_WIDE_ECHO * coherence) ** 2
    if (
        coherence >= LEAST_COHERENCE
        and enough
        and _is_white(lags / 2, variance, span, slack)
        and _has_one_phase(cross, span / pulses)
        and _is_under_all(core, quiet, noise_h, pulses, span, short)
        # A phase code makes the echo of another trip white, until the samples are cohered to that trip.
        and all(
            _is_white(lag[quiet] / noise_h, 1 / (pulses - 1), span, slack)
            for lag in _other_trips(h, phases_deg)
        )
    ):
        some = np.flatnonzero(quiet)
        powers = abs(h[:, some[:: 1 + len(some) * pulses // _KURTOSIS_SAMPLES]] / math.sqrt(noise_h)) ** 2
        # Pulses that are k times the noise add about k times their share of its power to the kurtosis.
        excess = np.mean(powers**2) / powers.mean() ** 2 - 2 - 8 * math.sqrt(span / powers.size)
        common = complex(cross.mean()) * math.sqrt(noise_h * noise_v)
        return CommonNoise(float(noise_h), float(noise_v), common, bool(excess > coherence))
    return None


def _other_trips(h: Samples, phases_deg: tuple[float, ...] | None) -> Iterable[NDArray[np.complex128]]:
    """Each gate's lag-1 correlation, cohered to each later trip."""
    if phases_deg is None:
        return ()
    from rvpsim.dsp.phase_code import coherers  # Only a radar with a code needs what this loads.

    code = coherers(phases_deg)[1:]
    with np.errstate(all="ignore"):
        lags = (code[:, :-1].conj() * code[:, 1:]) @ (h[:-1].conj() * h[1:]) / (len(h) - 1)
    return list(lags.astype(np.complex128))


def _flat_level(powers: Floats, pulses: int, span: float) -> float | None:
    """The mean of a radial that is flat throughout. By chance, a short one may give the search no start."""
    usable = powers[(powers > 0) & (powers < math.inf)].astype(np.float64)
    if len(usable) < _LEAST_GATES:
        return None
    ratios, variance = usable / usable.mean(), span / len(usable)
    quarters = ratios[: len(ratios) // 4 * 4].reshape(4, -1).mean(axis=1)
    even = ratios.var() * pulses < 1.1 + 8 * math.sqrt(2 * variance)
    return (
        float(usable.mean()) if even and abs(quarters - 1).max() < 9 * math.sqrt(variance / pulses) else None
    )


def _is_white(lags: NDArray[np.complex128], variance: float, span: float, slack: float) -> bool:
    """Weather's velocity may hold for the whole radial or for one gate, so sum over several lengths."""
    for length in (len(lags), 128, 16, 1):
        if groups := len(lags) // length:
            means = lags[: groups * length].reshape(groups, length).mean(axis=1)
            free = groups / max(span / length, 1)
            limit = 1.15 * variance * min(span / length, 1) * gammainccinv(free, _CHANCE) / free
            if np.mean(abs(means) ** 2) > max(limit, slack**2):
                return False
    return True


def _has_one_phase(cross: NDArray[np.complex128], variance: float) -> bool:
    """Rain turns the phase between H and V as it goes."""
    mean = cross.mean()
    quarters = cross[: len(cross) // 4 * 4].reshape(4, -1).mean(axis=1)
    error = math.sqrt(max(1 - abs(mean) ** 2, 0) * variance * 2 / len(cross))
    return bool(abs((quarters * mean.conjugate()).imag).max() < abs(mean) * (0.05 * abs(mean) + 6 * error))


def _is_under_all(core: Floats, quiet: Mask, noise_h: float, pulses: int, span: float, short: bool) -> bool:
    """Whether it is much of the radial, or else the rest is echo: stronger, and coherent in what it adds."""
    rest = core[:, ~quiet & (core[PH] > 0) & (core[PH] < math.inf)]
    if rest.shape[1] <= np.count_nonzero(quiet) * (2 if short else 1):
        return True
    white, error = pulses / (pulses**2 - 1), math.sqrt(span / rest.shape[1])
    coherent = np.mean((rest[RH_RE] / rest[PH]) ** 2 + (rest[RH_IM] / rest[PH]) ** 2) - white
    added = np.mean(np.maximum(1 - noise_h / rest[PH], 0) ** 2)
    stronger = rest[PH].mean(dtype=np.float64) > noise_h * (1 + 3 * error / math.sqrt(pulses))
    return bool(stronger and coherent > max(min(0.04, 0.15 * added), 3 * white * error))
