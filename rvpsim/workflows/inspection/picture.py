"""A recording's noise beside what the thresholds assume."""

from pathlib import Path

import numpy as np

from rvpsim.errors import InputError
from rvpsim.plots import canvas
from rvpsim.workflows.inspection.noise import POWER_BINS, NoiseTally
from rvpsim.workflows.inspection.report import Inspection


def draw_inspection(path: Path, report: Inspection, tally: NoiseTally, name: str) -> None:
    if report.noise is None:
        raise InputError("there are too few echo-free gates to draw")
    figure = canvas.new_figure(14, 4.4, f"{name}: {report.noise.gates:,} echo-free gates")
    level, tail, rates = figure.subplots(1, 3)

    radial, measured_db, stated_db = np.transpose(tally.levels_db)
    level.plot(radial, measured_db, ".", color=canvas.BLUE, label="measured")
    if np.isfinite(stated_db).any():
        level.plot(radial, stated_db, "_", color=canvas.ORANGE, label="header")
    low, high = level.get_ylim()
    level.set(title="Noise in H", xlabel="Radial", ylabel="dB", ylim=(low - 0.3, high + 0.3))

    above = tally.histogram[::-1].cumsum()[::-1] / tally.histogram.sum()
    edges = POWER_BINS[:-1][above > 0]
    tail.semilogy(edges, above[above > 0], ".", color=canvas.BLUE, label="measured")
    tail.semilogy(edges, np.exp(-edges), color=canvas.GREY, label="Gaussian")
    tail.set(title="Samples in H above a power", xlabel="Power over the noise", ylabel="Share")
    tail.set_ylim(bottom=0.3 / tally.histogram.sum())

    counts = report.noise.false_alarms
    labels = [f"{one.nominal:g}\n{one.noise} noise" for one in counts]
    ratios, errors = np.transpose([(one.rate / one.nominal, one.error / one.nominal) for one in counts])
    rates.bar(labels, ratios, 0.5, yerr=errors, color=canvas.BLUE, capsize=4, label="counted")
    rates.axhline(1, color=canvas.GREY, label="nominal")
    rates.set(title="False alarms of the uniform sum", ylabel="Over the nominal rate")
    for axes in (level, tail, rates):
        axes.legend()
    canvas.save(figure, path)
