"""Figures that belong to their caller: no pyplot, so no global state and no display."""

from pathlib import Path
from typing import Any

from rvpsim.errors import InputError
from rvpsim.lazy import require

DOTS_PER_INCH = 100

# Okabe and Ito's colours, which stay distinct in every common kind of colour blindness.
BLACK, ORANGE, SKY, GREEN = "#000000", "#e69f00", "#56b4e9", "#009e73"
BLUE, VERMILION, PURPLE, GREY = "#0072b2", "#d55e00", "#cc79a7", "#bbbbbb"


def new_figure(width_in: float, height_in: float, title: str = "") -> Any:
    figure = require("matplotlib.figure", "plot").Figure(
        figsize=(width_in, height_in), dpi=DOTS_PER_INCH, layout="constrained"
    )
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def save(figure: Any, path: str | Path) -> None:
    """Write a figure in the format that the path's suffix names."""
    formats = figure.canvas.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in formats:
        raise InputError(f"cannot draw {path}: its name must end in one of .{', .'.join(formats)}")
    figure.savefig(path)
