"""A fixed beam: range against time, or a line where there is only one radial or one gate."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.model.radial import RadialInfo

_TIME, _RANGE = "Time from the first pulse (s)", "Range (km)"


def is_pointing(infos: Sequence[RadialInfo]) -> bool:
    """Whether the beam stays put, so that a map would show one line."""
    angles = np.unwrap([[info.azimuth_deg, info.elevation_deg] for info in infos], period=360, axis=0)
    return infos[0].sweep_mode.endswith("pointing") or (
        len(infos) > 2 and np.ptp(angles, axis=0).max() < 0.01
    )


def echo_ranges_km(infos: Sequence[RadialInfo], rows: Sequence[NDArray[Any]]) -> NDArray[np.float64]:
    """The far edge of every gate that has a value."""
    edges_m = [
        info.first_gate_m + info.gate_spacing_m * (np.flatnonzero(np.isfinite(row)) + 0.5)
        for info, row in zip(infos, rows, strict=True)
    ]
    return np.concatenate(edges_m) / 1000


def draw_pointing(
    axes: Any, infos: Sequence[RadialInfo], rows: Sequence[NDArray[Any]], top_km: float = np.inf, **paint: Any
) -> Any:
    """Draw a value for each gate of each radial, and return what a colour bar needs.

    Against time, the range axis ends at `top_km` if the radials reach further.
    """
    order = np.argsort([info.time_ns for info in infos], kind="stable")
    values = np.full((len(rows), max(map(len, rows))), np.nan, np.float32)
    for row, index in zip(values, order, strict=True):
        row[: len(rows[index])] = rows[index]
    first, last = infos[order[0]], infos[order[-1]]
    seconds = np.array([(infos[index].time_ns - first.time_ns) / 1e9 for index in order])
    if not np.all(np.diff(seconds) > 0):
        seconds = np.arange(len(infos)) * first.dwell_s
    edges_km = (first.first_gate_m + first.gate_spacing_m * (np.arange(values.shape[1] + 1) - 0.5)) / 1000
    edges_s = np.append(seconds, seconds[-1] + last.dwell_s)
    if 1 in values.shape:
        edges, label = (edges_km, _RANGE) if len(values) == 1 else (edges_s, _TIME)
        axes.set(xlabel=label, xlim=edges[[0, -1]])
        line = values.ravel()
        return axes.scatter(
            (edges[1:] + edges[:-1]) / 2, line, 14, line, edgecolors="0.3", linewidths=0.2, **paint
        )
    axes.set(xlabel=_TIME, ylabel=_RANGE)
    shown = axes.pcolorfast(edges_s, edges_km, values.T, **paint)
    axes.set_ylim(top=min(top_km, edges_km[-1]))
    return shown
