"""The figures of docs/detectors.md and docs/spectra.md that no command prints.

`python -m qualification.figures.spectra FOLDER` prints the SNR that each detector needs as a user sets it,
and writes choosing.png and cloud.png there.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d

from rvpsim import Processor
from rvpsim.plots import canvas
from rvpsim.study.scenario import Scenario
from rvpsim.study.sensitivity import half_point
from rvpsim.workflows.sources import open_emulator

COLOURS = {
    "hybrid": canvas.GREEN,
    "power": canvas.ORANGE,
    "uniform-sum": canvas.BLUE,
    "spectral": canvas.PURPLE,
    "pooled": canvas.BLACK,
    "pooled-spectral": canvas.VERMILION,
}
RADARS = {
    "Rain, 2 m/s wide: 11 cm, 1 ms": ({"prt_s": 1e-3}, 2.0, (17, 32, 52, 128, 256)),
    "Cloud, 0.3 m/s wide: 8.6 mm, 0.2 ms": (
        {"prt_s": 2e-4, "wavelength_m": 0.0086, "noise_ratio": 1.0, "rhohv": 0.98, "walk_m_s": 0.02},
        0.3,
        (64, 256, 1024, 4096),
    ),
}


def needed_db(processor, scenario, gates, **info):
    """The SNR at which half of the gates are kept: by bisection to 1 dB, and then by interpolation."""

    def share(snr_db):
        found = (
            scenario.detect(processor, *each.samples(snr_db, scenario.noise_ratio), **info) for each in gates
        )
        return np.concatenate(list(found)).mean()

    low, high, shares = -26.0, 6.0, {}
    while high - low > 1:
        middle = (low + high) / 2
        shares[middle] = share(middle)
        low, high = (middle, high) if shares[middle] < 0.5 else (low, middle)
    return half_point([low, high], [shares[low], shares[high]], scenario.trials)[0]


def print_defaults():
    """KOUN's two scans, with nothing set but the detector."""
    for pulses, prt_s, waveform in ((17, 3106.7e-6, "surveillance"), (52, 986.7e-6, "doppler")):
        scenario = Scenario(pulses=pulses, prt_s=prt_s, trials=10_000)
        gates = list(scenario.gates(2.0, 1.0, extended=True))
        found = {name: needed_db(Processor(name), scenario, gates, waveform=waveform) for name in COLOURS}
        print(pulses, waveform, *(f"{name} {value:.1f}" for name, value in found.items()), sep="; ")


def draw_choice(path):
    figure = canvas.new_figure(
        11, 4.8, "Synthetic echo, ZDR 1 dB, pfa = 1.2e-6, other settings at their defaults"
    )
    processors = {name: Processor(name, pfa=1.2e-6) for name in COLOURS}
    for axes, (title, (radar, width_m_s, dwells)) in zip(figure.subplots(1, 2), RADARS.items(), strict=True):
        columns = []
        for pulses in dwells:
            scenario = Scenario(pulses=pulses, trials=max(2**17 // pulses, 512), **radar)
            gates = list(scenario.gates(width_m_s, 1.0, extended=True))
            columns.append([needed_db(processor, scenario, gates) for processor in processors.values()])
        print(title, dwells)
        for (name, colour), row in zip(COLOURS.items(), np.transpose(columns), strict=True):
            print(f"  {name:16}", *(f"{value:6.1f}" for value in row))
            axes.plot(dwells, row, "o--" if name.startswith("pooled") else "o-", color=colour, label=name)
        axes.set(xscale="log", title=title, xlabel="Pulses", ylabel="SNR at which half is kept (dB)")
        axes.set_xticks(dwells, map(str, dwells))
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    canvas.save(figure, path)


def draw_cloud(path):
    emulator, names = open_emulator("cloud", gates=340), ("hybrid", "pooled", "spectral", "pooled-spectral")
    processors, truth, results = [Processor(name) for name in names], [], []
    for radial in map(emulator.radial, range(0, 360, 2)):
        truth.append(emulator.truth(radial).snr > 0)
        results.append([processor.process(radial) for processor in processors])
    echo = np.array(truth)
    beside = maximum_filter1d(echo, 17, axis=1) & ~echo
    figure = canvas.new_figure(13, 6.4, "Synthetic cloud over a Ka-band radar: 1024 pulses, default settings")
    grid, extent = figure.subplots(2, 4, sharex=True, sharey=True), (0, 360 * radial.dwell_s, 0, 10.2)
    scales = [
        ("DBZH", "Reflectivity (dBZ)", "viridis", -50, -10),
        ("VRADH", "Velocity up (m/s)", "RdBu_r", -2.5, 2.5),
    ]
    for row, (field, label, colours, low, high) in zip(grid, scales, strict=True):
        for axes, own in zip(row, zip(*results, strict=True), strict=True):
            values = np.array([result.fields[field] for result in own]).T
            shown = axes.imshow(
                values, colours, vmin=low, vmax=high, origin="lower", aspect="auto", extent=extent
            )
            axes.set_facecolor("0.8")
        figure.colorbar(shown, ax=row, label=label)
        row[0].set_ylabel("Height (km)")
    for name, (top, bottom), own in zip(names, grid.T, zip(*results, strict=True), strict=True):
        kept = np.array([result.significant for result in own])
        top.set_title(f"{name}: {kept[echo].mean():.0%} of the echo")
        bottom.set_xlabel("Time (s)")
        clear = ~echo & ~beside
        print(name, *(f"{kept[where].sum()} of {where.sum()}" for where in (echo, beside, clear)), sep="; ")
    canvas.save(figure, path)


if __name__ == "__main__":
    print_defaults()
    draw_choice(Path(sys.argv[1], "choosing.png"))
    draw_cloud(Path(sys.argv[1], "cloud.png"))
