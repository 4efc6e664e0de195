"""Which ray goes into which row of an ODIM dataset.

A scan's rows run clockwise from north, cover the whole circle and do not overlap. An antenna may turn either
way, cover only a sector, or go round several times. No ray is resampled: each keeps its values and its angle.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.model.arrays import Doubles

PADDING = -1

_FINEST_PADDING_DEG = 0.05
"""A slow sector is padded no more finely than this, which bounds the number of rows."""
_OVERLAP_DEG = 20.0
"""Rays that go less far than this past a whole turn are an overlap. More of them make another scan."""
_REVERSAL_DEG = 1.0
"""An antenna that comes back by this much, and by two rays, has turned round. Less is jitter."""


class Rows(NamedTuple):
    rays: NDArray[np.intp]
    """For each row, which of the sweep's rays it holds, or `PADDING`."""
    centres_deg: Doubles
    widths_deg: Doubles


def scans(rays: NDArray[np.intp], azimuths_deg: Doubles) -> list[Rows]:
    """A scan for each pass that some rays, in the order of their times, make over their azimuths."""
    path_deg = np.unwrap(azimuths_deg, period=360)
    step_deg = _usual_step_deg(path_deg)
    return [
        _round_the_circle(rays[rows], azimuths_deg[rows], step_deg) for rows in _passes(path_deg, step_deg)
    ]


def as_measured(rays: NDArray[np.intp], angles_deg: Doubles) -> Rows:
    """The rows of an RHI or of a fixed beam, which ODIM keeps in the order of their times."""
    width_deg = float(np.median(abs(np.diff(angles_deg)))) if len(rays) > 1 else 0.0
    return Rows(rays, angles_deg, np.full(len(rays), width_deg))


def _usual_step_deg(path_deg: Doubles) -> float:
    """The mean of the steps that are not gaps. Under dual PRF or jitter, the median would not be the mean."""
    steps_deg = abs(np.diff(path_deg))
    steps_deg = steps_deg[steps_deg > 0]
    if not len(steps_deg):
        return 1.0
    return float(steps_deg[steps_deg < 1.75 * np.quantile(steps_deg, 0.5, method="lower")].mean())


def _passes(path_deg: Doubles, step_deg: float) -> list[slice]:
    """A pass ends after a whole turn, or where the antenna turns round."""
    passes, start = [], 0
    while start < len(path_deg):
        travelled_deg = abs(path_deg[start:] - path_deg[start])
        furthest_deg = np.maximum.accumulate(travelled_deg)
        is_round = travelled_deg > 360 - step_deg / 2
        ends = np.flatnonzero(is_round | (furthest_deg - travelled_deg > max(_REVERSAL_DEG, 2 * step_deg)))
        if not len(ends):
            passes.append(slice(start, None))
            break
        count = int(ends[0] if is_round[ends[0]] else travelled_deg[: ends[0]].argmax() + 1)
        passes.append(slice(start, start := start + count))
        if is_round[ends[0]] and np.ptp(path_deg[start:]) < _OVERLAP_DEG:
            break
    return passes


def _round_the_circle(rays: NDArray[np.intp], azimuths_deg: Doubles, step_deg: float) -> Rows:
    order = np.argsort(azimuths_deg, kind="stable")
    centres_deg = azimuths_deg[order]
    gaps_deg = np.diff(centres_deg, append=centres_deg[0] + 360)
    # Each ray is followed by as much padding as there is room for before the next.
    padding_step_deg = max(step_deg, _FINEST_PADDING_DEG)
    counts = np.rint(gaps_deg / padding_step_deg).astype(int).clip(1)
    places = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    steps_deg = np.repeat(gaps_deg / counts, counts)
    centres_deg = (np.repeat(centres_deg, counts) + places * steps_deg) % 360
    widths_deg = np.minimum(steps_deg, np.roll(steps_deg, 1))
    rows = Rows(np.where(places == 0, np.repeat(rays[order], counts), PADDING), centres_deg, widths_deg)
    first = int(abs((centres_deg - widths_deg / 2 + 180) % 360 - 180).argmin())
    return Rows(*(np.roll(column, -first) for column in rows))  # type: ignore[arg-type]
