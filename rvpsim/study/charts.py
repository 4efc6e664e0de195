"""The curves of a sensitivity study, drawn."""

from pathlib import Path
from typing import Any

import numpy as np

from rvpsim.model.options import POOLING
from rvpsim.plots import canvas
from rvpsim.study.bounds import ALL_KNOWN, PHASES_UNKNOWN
from rvpsim.study.sensitivity import NOMINAL, POINT_TARGET, POOLED, Curve, Sensitivity

# Markers as well as colours, since several curves nearly coincide.
_STYLES: dict[str, dict[str, Any]] = {
    "power": {"color": canvas.ORANGE, "marker": "v"},
    "hybrid": {"color": canvas.GREEN, "marker": "s"},
    "uniform-sum": {"color": canvas.BLUE, "marker": "o"},
    "weighted-sum": {"color": canvas.SKY, "marker": "x"},
    "power-or-sum": {"color": canvas.GREY, "marker": "+"},
    "matched": {"color": canvas.VERMILION, "marker": "D", "linewidth": 2},
    "likelihood-ratio": {"color": canvas.PURPLE, "marker": "^"},
    POOLED: {"color": canvas.BLACK, "marker": "o", "linewidth": 2},
    "spectral": {"color": canvas.PURPLE, "marker": "P", "linestyle": "--"},
    "pooled-spectral": {"color": canvas.BLUE, "marker": "P", "linewidth": 2, "linestyle": "--"},
    POINT_TARGET: {"color": canvas.GREY, "marker": "o", "markerfacecolor": "none", "linestyle": "-."},
    PHASES_UNKNOWN: {"color": canvas.BLACK, "linestyle": "--"},
    ALL_KNOWN: {"color": canvas.BLACK, "linestyle": ":"},
}


def draw_sensitivity(path: str | Path, study: Sensitivity) -> None:
    """POD against SNR, then against width and ZDR at the SNR where the one-gate detectors differ most."""
    scenario = study.scenario
    title = (
        f"Synthetic echo, {scenario.pulses} pulses at {scenario.prt_s * 1e6:g} µs, "
        f"false-alarm rate {scenario.pfa:g}, {scenario.trials} trials a point"
    )
    if study.settings.keys() & POOLING:
        title += f"; beside echo, pooling's rate is up to {scenario.edge_pfa:g}"
    figure = canvas.new_figure(13.5, 5.2, title)
    by_snr, by_width, by_zdr = figure.subplots(1, 3, sharey=True)
    nominal = [curve for curve in study.curves if (curve.width_m_s, curve.zdr_db) == NOMINAL]
    index = int(
        np.ptp([curve.pod for curve in nominal if curve.detector not in POOLING] or [[0]], axis=0).argmax()
    )
    for first in nominal:
        style = {"markersize": 4, "linewidth": 1.2} | _STYLES.get(first.detector, {})
        by_snr.plot(study.snr_db, first.pod, label=first.detector, **style)
        own: list[Curve] = [curve for curve in study.curves if curve.detector == first.detector]
        widths = sorted(
            (curve.width_m_s, curve.pod[index]) for curve in own if curve.zdr_db == NOMINAL.zdr_db
        )
        zdrs = sorted(
            (curve.zdr_db, curve.pod[index]) for curve in own if curve.width_m_s == NOMINAL.width_m_s
        )
        by_width.plot(*np.transpose(widths), **style)
        by_zdr.plot(*np.transpose(zdrs), **style)
    snr, width, zdr = f"SNR {study.snr_db[index]:g} dB", f"width {NOMINAL[0]:g} m/s", f"ZDR {NOMINAL[1]:g} dB"
    by_snr.set(
        xlabel="SNR in H (dB)", ylabel="Probability of detection", ylim=(0, 1), title=f"{width}, {zdr}"
    )
    by_width.set(xlabel="Spectrum width (m/s)", title=f"{snr}, {zdr}")
    by_zdr.set(xlabel="ZDR (dB)", title=f"{snr}, {width}")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    canvas.save(figure, path)
