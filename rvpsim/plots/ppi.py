"""Sweeps drawn side by side, as plan position indicators, range-height indicators or range against time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError, unknown
from rvpsim.lazy import require
from rvpsim.model.arrays import Classes, Doubles
from rvpsim.model.fields import DETECTION, FIELDS, Detection, Field, describe_field
from rvpsim.model.result import Result
from rvpsim.plots import canvas
from rvpsim.plots.colour_limits import colour_limits
from rvpsim.plots.pointing import draw_pointing, echo_ranges_km, is_pointing

Legend = Mapping[int, tuple[str, str]]
"""The label and colour of each class. A class that it lacks is left blank."""

Box = tuple[float, float, float, float]

_DETECTIONS: Legend = {
    Detection.POWER: ("by power", canvas.GREY),
    Detection.RECOVERED: ("recovered", canvas.BLUE),
    Detection.POOLED: ("pooled", "#009e73"),
    Detection.OVERLAID: ("overlaid", canvas.PURPLE),
    Detection.NON_FINITE: ("unusable", canvas.BLACK),
    Detection.REMOVED: ("removed", canvas.ORANGE),
}
_PANEL_IN, _PIXELS, _COLUMNS = 4.8, 900, 3
_USUAL_BEAM_DEG, _WIDEST_BEAM_DEG = 1.0, 3.0
_STRAY_SHARE = 5e-4
_FEWEST_GATES_TO_FRAME = 10
_POINTING_HEADROOM = 1.2
_KEY_PLACE = {"location": "bottom", "shrink": 0.9, "aspect": 30, "pad": 0.02}


@dataclass(frozen=True)
class Panel:
    """One field of one sweep. Radials may come in any order; of two at one angle, the later is shown."""

    title: str
    results: Sequence[Result]
    field: str = "DBZH"

    def rows(self) -> list[NDArray[Any]]:
        """The values along each radial, NaN where there is nothing to show."""
        legend = self.legend()
        if legend is None:
            if any(self.field not in result.fields for result in self.results):
                raise InputError(f"the results have no {self.field}: ask for it with extra_fields")
            return [result.fields[self.field] for result in self.results]
        return [np.where(np.isin(row, list(legend)), row, np.nan) for row in self._classes()]

    def legend(self) -> Legend | None:
        if self.field == DETECTION:
            return _DETECTIONS
        self.description()  # It refuses a name that is not a field's.
        return None

    def description(self) -> Field:
        """The field's units and usual colours. A plug-in's field has them in the results."""
        fields = FIELDS | {name: describe_field(name) for each in self.results for name in each.extra_fields}
        if self.field not in fields:
            raise unknown("field", self.field, [*fields, DETECTION])
        return fields[self.field]

    def _classes(self) -> Sequence[Classes]:
        return [result.detection for result in self.results]


@dataclass(frozen=True, kw_only=True)
class ClassPanel(Panel):
    """Classes of the caller's own: one array for each result, which gives only its geometry."""

    classes: Sequence[Classes]
    key: Legend

    def legend(self) -> Legend:
        return self.key

    def _classes(self) -> Sequence[Classes]:
        return self.classes


def draw(path: str | Path, panels: Sequence[Panel], title: str = "") -> None:
    """Write a picture of the panels, three to a row, on common axes that just hold the echo.

    Distances are along the beam: the Earth's curvature is not drawn. Velocity's colours span the Nyquist
    interval. Panels of any other field share its usual scale, or one that fits them if over a third of
    their values are off that.
    """
    if not panels or not all(panel.results for panel in panels):
        raise InputError("there are no radials to draw")
    sweeps = [_Sweep(panel) for panel in panels]
    columns = 2 if len(panels) == 4 else min(len(panels), _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    extra_lines = max(panel.title.count("\n") for panel in panels)
    figure = canvas.new_figure(_PANEL_IN * columns, (_PANEL_IN + 0.9 + 0.4 * extra_lines) * rows, title)
    top_km = _pointing_top_km(panels)
    for index, (panel, sweep) in enumerate(zip(panels, sweeps, strict=True)):
        box = _frame([other for other in sweeps if other.rhi == sweep.rhi])
        axes = figure.add_subplot(rows, columns, index + 1)
        _draw_panel(axes, panel, sweep, box, top_km, _limits(panel, panels))
    canvas.save(figure, path)


class _Sweep:
    """A panel's gates in the plane of its scan. Bearings run clockwise from the top of the picture."""

    def __init__(self, panel: Panel) -> None:
        infos = [result.info for result in panel.results]
        self.rhi = infos[0].sweep_mode == "rhi"
        angles = np.array([90 - info.elevation_deg if self.rhi else info.azimuth_deg for info in infos]) % 360
        self.bearings, from_end = np.unique(angles[::-1], return_index=True)
        shown, rows = len(infos) - 1 - from_end, panel.rows()
        self.first_km = np.array([infos[i].first_gate_m for i in shown]) / 1000
        self.spacing_km = np.array([infos[i].gate_spacing_m for i in shown]) / 1000
        self.gates = np.array([len(rows[i]) for i in shown])
        self.values = np.full((len(shown), self.gates.max()), np.nan, np.float32)
        for row, i in zip(self.values, shown, strict=True):
            row[: len(rows[i])] = rows[i]
        # The upper quartile, so that radials in close pairs do not leave the rest of the sweep blank.
        steps = np.sort(np.diff(self.bearings, append=self.bearings[0] + 360))[:-1]
        self.beam_deg = min(np.quantile(steps, 0.75), _WIDEST_BEAM_DEG) if len(steps) else _USUAL_BEAM_DEG

    def points(self, echo: bool) -> Doubles:
        """x and y of the gates that hold a value, or else of both ends of each radial."""
        if echo:
            radial, gate = np.nonzero(np.isfinite(self.values))
        else:
            radial, gate = np.tile(np.arange(len(self.gates)), 2), np.r_[0 * self.gates, self.gates]
        bearing = np.radians(self.bearings[radial])
        km = self.first_km[radial] + self.spacing_km[radial] * gate
        return np.array([km * np.sin(bearing), km * np.cos(bearing)])

    def raster(self, box: Box) -> NDArray[Any]:
        """Each pixel takes the nearest gate, which copes with gaps, north and radials of any length."""
        x, y = np.meshgrid(np.linspace(*box[:2], _PIXELS), np.linspace(*box[2:], _PIXELS))
        bearing = np.degrees(np.arctan2(x, y)) % 360
        around = np.r_[self.bearings[-1] - 360, self.bearings, self.bearings[0] + 360]
        nearest = np.searchsorted((around[1:] + around[:-1]) / 2, bearing)
        radial = (nearest - 1) % len(self.bearings)
        gate = np.rint((np.hypot(x, y) - self.first_km[radial]) / self.spacing_km[radial]).astype(int)
        lit = (abs(bearing - around[nearest]) <= 0.75 * self.beam_deg) & (gate >= 0)
        lit &= gate < self.gates[radial]
        return np.where(lit, self.values[radial, np.where(lit, gate, 0)], np.nan)


def _frame(sweeps: Sequence[_Sweep]) -> Box:
    """Left, right, bottom and top in km. A few stray false alarms do not widen it."""
    points = np.hstack([sweep.points(echo=True) for sweep in sweeps])
    if points.shape[1] < _FEWEST_GATES_TO_FRAME:
        points = np.hstack([sweep.points(echo=False) for sweep in sweeps])
    low, high = np.quantile(points, [_STRAY_SHARE, 1 - _STRAY_SHARE], axis=1)
    middle, half = (low + high) / 2, 0.53 * (high - low) + sweeps[0].spacing_km.max()
    half = np.maximum(half, half.max() * (0.02 if sweeps[0].rhi else 1))
    return middle[0] - half[0], middle[0] + half[0], middle[1] - half[1], middle[1] + half[1]


def _pointing_top_km(panels: Sequence[Panel]) -> float:
    """A range just past the echo of every fixed beam. A few stray false alarms do not stretch it."""
    ranges_km = np.empty(0)
    for panel in panels:
        if is_pointing(infos := [result.info for result in panel.results]):
            ranges_km = np.append(ranges_km, echo_ranges_km(infos, panel.rows()))
    if len(ranges_km) < _FEWEST_GATES_TO_FRAME:
        return math.inf
    return _POINTING_HEADROOM * float(np.quantile(ranges_km, 1 - _STRAY_SHARE))


def _limits(panel: Panel, panels: Sequence[Panel]) -> tuple[float, float]:
    """The ends of a panel's colour scale. Classes are painted as their places in the legend."""
    if (legend := panel.legend()) is not None:
        return -0.5, len(legend) - 0.5
    if panel.field == "VRADH":
        nyquist_m_s = max(result.nyquist_m_s for result in panel.results)
        return -nyquist_m_s, nyquist_m_s
    alike = [other for other in panels if other.field == panel.field and other.legend() is None]
    return colour_limits(panel.description(), np.concatenate([row for each in alike for row in each.rows()]))


def _draw_panel(
    axes: Any, panel: Panel, sweep: _Sweep, box: Box, top_km: float, limits: tuple[float, float]
) -> None:
    legend, infos = panel.legend(), [result.info for result in panel.results]
    if legend is None:
        field = panel.description()
        colours = require("cmweather", "plot").cm_colorblind.cmap_d[field.colormap]
        key = {"label": field.long_name + ("" if field.units == "1" else f" ({field.units})")}
    else:
        labels, paints = zip(*legend.values(), strict=True)
        colours = require("matplotlib.colors", "plot").ListedColormap(paints)
        key = {}

    def painted(values: NDArray[Any]) -> NDArray[Any]:
        if legend is None:
            return values
        return np.select([values == value for value in legend], list(range(len(legend))), np.nan)

    low, high = limits
    paint = {"cmap": colours, "vmin": low, "vmax": high}
    if is_pointing(infos):
        shown = draw_pointing(axes, infos, [painted(row) for row in panel.rows()], top_km, **paint)
        if legend is not None and not axes.get_ylabel():
            axes.set_yticks([])
    else:
        placing = {"origin": "lower", "extent": box, "aspect": "auto" if sweep.rhi else "equal"}
        shown = axes.imshow(painted(sweep.raster(box)), interpolation="nearest", **placing, **paint)
        axes.set_xlabel("Distance (km)" if sweep.rhi else "East of the radar (km)")
        axes.set_ylabel("Height above the radar (km)" if sweep.rhi else "North of the radar (km)")
    bar = axes.figure.colorbar(shown, ax=axes, **key, **_KEY_PLACE)
    if legend is not None:
        bar.set_ticks(range(len(legend)), labels=labels, fontsize="x-small")
    elif field.colormap == "balance":  # Its middle is nearly white.
        axes.set_facecolor("#a8a8a8")
    if all(np.isnan(row).all() for row in panel.rows()):
        axes.text(0.5, 0.5, "no gate has a value", ha="center", transform=axes.transAxes)
    axes.set_title(panel.title, parse_math=False)
