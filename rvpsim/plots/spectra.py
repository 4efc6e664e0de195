"""The Doppler spectra of one radial, as range against velocity."""

from pathlib import Path

import numpy as np

from rvpsim.model.spectra import Spectra
from rvpsim.plots import canvas

_LEAST_TOP_DB = 15.0
"""The scale reaches at least this far above the noise, so that noise alone looks dark."""
_RATIOS = {
    "ZDR": ("ZDR (dB)", "coolwarm", -4.0, 4.0),
    "RHOHV": ("RHOHV", "plasma", 0.5, 1.05),
    "LDR": ("LDR (dB)", "plasma", -35.0, 0.0),
}
"""The title, colours and limits of each."""


def draw_spectra(path: str | Path, spectra: Spectra, title: str = "") -> None:
    """Draw the power in H over the noise, and the spectral ZDR and RHOHV, or LDR."""
    noise = spectra.noise_h[spectra.noise_h > 0]
    with np.errstate(all="ignore"):
        # One level for all gates, so that an echo which fills its gate's spectrum still shows.
        power_db = 10 * np.log10(spectra.h * spectra.h.shape[1] / (np.median(noise) if len(noise) else 1))
    top_db = np.max(power_db, initial=_LEAST_TOP_DB, where=np.isfinite(power_db))
    panels = [("Power in H over the noise (dB)", power_db, "viridis", 0.0, top_db)]
    for name, values in spectra.ratios().items():
        label, colours, low, high = _RATIOS[name]
        panels.append((label, values, colours, low, high))
    figure = canvas.new_figure(1.5 + 4.2 * len(panels), 6, title)
    half_bin_m_s, half_gate_m = np.diff(spectra.velocity_m_s[:2])[0] / 2, spectra.info.gate_spacing_m / 2
    velocities = spectra.velocity_m_s[0] - half_bin_m_s, spectra.velocity_m_s[-1] + half_bin_m_s
    ranges_km = (spectra.ranges_m[0] - half_gate_m) / 1000, (spectra.ranges_m[-1] + half_gate_m) / 1000
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (label, values, colours, low, high) in zip(row, panels, strict=True):
        place = {"origin": "lower", "aspect": "auto", "extent": (*velocities, *ranges_km)}
        figure.colorbar(axes.imshow(values, colours, vmin=low, vmax=high, **place), ax=axes)
        axes.set(title=label, xlabel="Velocity away from the radar (m/s)")
    row[0].set_ylabel("Range (km)")
    canvas.save(figure, path)
