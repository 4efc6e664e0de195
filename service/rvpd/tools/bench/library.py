"""The speed of `Processor.process`."""

import json
from functools import partial
from itertools import cycle
from statistics import mean
from typing import Any

import numpy as np

from rvpd.tools.bench import Rows
from rvpd.tools.bench.radials import CLUTTER, filled_radials, first_sweeps
from rvpd.tools.bench.timing import interleaved, mean_over, on_next
from rvpsim.emulator import Emulator, load_scene
from rvpsim.model.radial import Radial
from rvpsim.pipeline.processor import Processor

SHAPES = ((17, 1862), (52, 591), (7, 1001), (29, 333), (64, 1024), (278, 591))
_USUAL_KEYS = (
    "h",
    "v",
    "prt_s",
    "wavelength_m",
    "noise_h",
    "noise_v",
    "seq",
    "time_ns",
    "azimuth_deg",
    "elevation_deg",
)
COLD_BYTES = 600e6
"""Samples are cycled through this much memory, which is more than any cache holds."""


def strong_radial(pulses: int, gates: int) -> Radial:
    """One radial whose gates are all significant."""
    return filled_radials(pulses, gates, 1)[0]


def numpy_core_functions(radial: Radial) -> tuple[Any, ...]:
    """Ph, Pv, Rh, Rv and Rhv as one would write them, in single precision."""
    h, v = radial.h, radial.v
    assert v is not None
    return (
        np.mean(h.real**2 + h.imag**2, axis=0),
        np.mean(v.real**2 + v.imag**2, axis=0),
        np.mean(h[:-1].conj() * h[1:], axis=0),
        np.mean(v[:-1].conj() * v[1:], axis=0),
        np.mean(h.conj() * v, axis=0),
    )


def kernel() -> Rows:
    rows = []
    for pulses, gates in SHAPES:
        radials, processor, unchecked = (
            filled_radials(pulses, gates),
            Processor(),
            Processor(receiver_checks=False),
        )
        ours, without_checks, numpy = mean_over(
            radials, processor.process, unchecked.process, numpy_core_functions
        )
        (build,) = interleaved(
            partial(Radial, **{key: getattr(radials[0], key) for key in _USUAL_KEYS}), rounds=5
        )
        result = processor.process(radials[0])
        rows.append(
            {
                "shape": f"{pulses} x {gates}",
                "significant_share": float(result.significant.mean()),
                "process_us": 1e6 * ours,
                "numpy_us": 1e6 * numpy,
                "times_faster": numpy / ours,
                "over_checks_off": ours / without_checks,
                "gflops": result.flops / ours / 1e9,
                "build_radial_us": 1e6 * build,
            }
        )
    return rows


def cold() -> Rows:
    def read_once(radial: Radial) -> None:
        for samples in (radial.h, radial.v):
            assert samples is not None
            samples.view(np.int64).max()

    rows = []
    for pulses, gates in SHAPES[:2]:
        different = filled_radials(pulses, gates)
        samples = np.array([[radial.h, radial.v] for radial in different])
        copies = np.tile(samples, (int(COLD_BYTES / samples.nbytes), 1, 1, 1))
        radials = cycle([different[0].with_samples(h, v) for h, v in copies])
        calls = Processor().process, numpy_core_functions, read_once
        ours, numpy, read = interleaved(*(partial(on_next, call, radials) for call in calls))
        rows.append(
            {
                "shape": f"{pulses} x {gates}",
                "process_us": 1e6 * ours,
                "numpy_us": 1e6 * numpy,
                "read_once_us": 1e6 * read,
                "times_faster": numpy / ours,
                "over_read_once": ours / read,
            }
        )
    return rows


_OPTIONS: tuple[dict[str, Any], ...] = (
    {"receiver_checks": False},
    {"noise": "estimate"},
    {"noise_tails": "limit"},
    {"interference": "filter"},
    {"clutter": "auto"},
    {"clutter": "range"},
    {"detector": "pooled"},
    {"detector": "matched"},
    {"estimators": "multi-lag"},
    {"velocity_pfa": 0.01},
    {"extra_fields": ["KDP"]},
    {"despeckle": True},
)


def options() -> Rows:
    radials = [
        radial
        for sweep in first_sweeps(Emulator(load_scene("storm"), impairments=CLUTTER))
        for radial in sweep
    ]
    dwell_s = mean(radial.dwell_s for radial in radials)
    rows = []
    for chosen in _OPTIONS:
        plain_s, changed_s = mean_over(radials, Processor().process, Processor(**chosen).process)
        rows.append(
            {
                "option": ", ".join(f"{key} = {json.dumps(value)}" for key, value in chosen.items()),
                "without_us": 1e6 * plain_s,
                "with_us": 1e6 * changed_s,
                "added_percent": 100 * (changed_s / plain_s - 1),
                "dwell_percent": 100 * changed_s / dwell_s,
            }
        )
    return rows


def modes() -> Rows:
    rows = []
    for mode in ("sz2", "dual-prf", "staggered", "alternating", "window"):
        sweeps = first_sweeps(
            Emulator(load_scene("storm") if mode == "window" else load_scene("storm", mode=mode))
        )
        radials, processor = sweeps[0], Processor()
        if mode == "sz2":  # The phase code is on the second sweep, which needs the first to place its trips.
            for radial in sweeps[0]:
                processor.process(radial)
            radials = sweeps[1]
        elif mode == "window":
            radials = [radial.with_samples(radial.h, radial.v, window="hann") for radial in radials]
        (taken_s,) = mean_over(radials, processor.process)
        rows.append(
            {
                "mode": mode,
                "shape": f"{radials[0].pulses} x {radials[0].gates}",
                "process_us": 1e6 * taken_s,
                "dwell_percent": 100 * taken_s / radials[0].dwell_s,
            }
        )
    return rows
