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


def draw_pointing(axes: Any, infos: Sequence[RadialInfo], rows: Sequence[NDArray[Any]], **paint: Any) -> Any:
    """Draw a value for each gate of each radial, and return what a colour bar needs."""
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
    return axes.pcolorfast(edges_s, edges_km, values.T, **paint)
