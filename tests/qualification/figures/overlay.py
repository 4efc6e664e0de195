"""How much overlaid echo SZ-2 wins back on a split cut: `make overlay`."""

import sys
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rvpsim.errors import InputError
from rvpsim.model.fields import Detection
from rvpsim.model.result import Result
from rvpsim.pipeline.processor import Processor
from rvpsim.plots.ppi import Panel, draw
from rvpsim.workflows.sources import open_emulator, source_kind

WRONG_M_S = 5.0


class Overlay(NamedTuple):
    """The Doppler sweep of a split cut, and counts of its gates."""

    doppler: list[Result]
    published: int
    overlaid: int
    wrong: int
    """Published with a velocity more than `WRONG_M_S` from the scene's, aliasing apart."""

    @property
    def share(self) -> float:
        """Of the gates with echo, those that are overlaid."""
        return self.overlaid / max(self.overlaid + self.published, 1)


def overlay(source: str | Path, phase_code: bool, step: int = 1) -> Overlay:
    """Every `step`th radial of the first split cut of a Level II file, or of VCP 212 on a built-in scene."""
    emulator = open_emulator(
        source, vcp=212 if source_kind(source) == "scene" else None, phase_code=phase_code
    )
    infos = list(takewhile(lambda info: info.sweep < 2, emulator.scene.scan))[::step]
    if phase_code and not infos[-1].tx_phases_deg:
        raise InputError(f"{source} does not start with a split cut under SZ-2")
    processor = Processor()
    results = [processor.process(emulator.radial(info.seq)) for info in infos]
    doppler = [result for result in results if result.info.sweep == 1]

    def counts() -> Iterator[tuple[int, int, int]]:
        for result in doppler:
            error = result.fields["VRADH"] - emulator.truth(result.info).velocity_m_s
            error = (error + result.nyquist_m_s) % (2 * result.nyquist_m_s) - result.nyquist_m_s
            overlaid = result.detection == Detection.OVERLAID
            yield result.significant.sum(), overlaid.sum(), (abs(error[result.significant]) > WRONG_M_S).sum()

    return Overlay(doppler, *np.sum(list(counts()), axis=0).tolist())


def main(source: str, picture: str) -> None:
    runs = {"Without SZ-2": overlay(source, False), "With SZ-2": overlay(source, True)}
    for name, run in runs.items():
        print(
            f"{name}: {run.overlaid} of {run.overlaid + run.published} gates with echo are overlaid "
            f"({run.share:.1%}); {run.wrong / max(run.published, 1):.2%} of the {run.published} velocities "
            f"are over {WRONG_M_S:g} m/s from the scene's"
        )
    panels = [Panel(f"{name}: velocity", run.doppler, "VRADH") for name, run in runs.items()]
    panels += [
        Panel(f"{name}: {run.share:.1%} overlaid", run.doppler, "DETECTION") for name, run in runs.items()
    ]
    draw(picture, panels, f"Synthetic I/Q made from {Path(source).name}: the lowest Doppler sweep")


if __name__ == "__main__":
    main(*sys.argv[1:])
