"""The pictures of the noise-doubling experiment."""

from pathlib import Path

import numpy as np

from rvpsim.model.result import Result
from rvpsim.plots import canvas
from rvpsim.plots.ppi import ClassPanel, Panel, draw
from rvpsim.study.doubling import ORIGINAL, POWER, Experiment, is_bounded

_STRENGTHS = {1: ("strong", canvas.GREY), 2: ("within 3 dB of the threshold", canvas.ORANGE)}
_OUTCOMES = {3: ("kept", canvas.GREY), 1: ("missed", canvas.VERMILION), 2: ("additional", canvas.BLUE)}


def draw_experiment(folder: Path, experiment: Experiment, source: str) -> list[Path]:
    """Write a picture of each field, and `recovered.png`, which shows the first field's reflectivity."""
    paths = []
    for kind, sweeps in experiment.sweeps.items():
        original = sweeps[ORIGINAL]
        noisier = {name: results for name, results in sweeps.items() if name != ORIGINAL}
        field = "DBZH" if kind == "surveillance" else "VRADH"
        panels = [Panel("Original, censored by power", original, field)]
        panels += [Panel(f"Noise doubled: {name}", results, field) for name, results in noisier.items()]
        strengths = [result.significant.astype(np.int8) + is_bounded(result) for result in original]
        panels.append(ClassPanel("Original detections", original, classes=strengths, key=_STRENGTHS))
        for name, results in noisier.items():
            pairs = zip(original, results, strict=True)
            outcomes = [(old.significant + 2 * new.significant).astype(np.int8) for old, new in pairs]
            panels.append(
                ClassPanel(f"Against the original: {name}", results, classes=outcomes, key=_OUTCOMES)
            )
        paths.append(folder / f"{kind}.png")
        draw(paths[-1], panels, f"{source}: {kind}")

    first = next(iter(experiment.sweeps.values()))
    panels = [
        Panel(f"{_caption(name)}\n{_gates(results):,} gates", results) for name, results in first.items()
    ]
    paths.append(folder / "recovered.png")
    draw(paths[-1], panels, source)
    return paths


def _caption(name: str) -> str:
    captions = {
        ORIGINAL: "Full power: the echo as it should look",
        POWER: "3 dB less: a power threshold loses the edges",
    }
    return captions.get(name, f"The same samples: {name} brings them back")


def _gates(results: list[Result]) -> int:
    return sum(int(result.significant.sum()) for result in results)
