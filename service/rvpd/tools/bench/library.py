"""The speed of `Processor.process`."""

from collections.abc import Callable
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from rvpd.tools.bench import Rows
from rvpd.tools.bench.timing import interleaved
from rvpsim.emulator import Emulator, Impairments, load_scene
from rvpsim.emulator.synthesis import noise_samples
from rvpsim.model.radial import Radial
from rvpsim.pipeline.processor import Processor

SHAPES = ((17, 1862), (52, 591), (7, 1001), (29, 333), (64, 1024), (278, 591))
COLD_BYTES = 600e6
"""Samples are cycled through this much memory, which is more than any cache holds."""


def strong_radial(pulses: int, gates: int) -> Radial:
    """A radial whose gates are all significant."""
    rng = np.random.default_rng(0)
    h, v = (noise_samples(rng, pulses, gates) + np.complex64(10 + 3j) for _ in "hv")
    return Radial(h=h, v=v, prt_s=1e-3, wavelength_m=0.1108, noise_h=1.0, noise_v=0.83)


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
        radial, processor = strong_radial(pulses, gates), Processor()
        ours, numpy = interleaved(partial(processor.process, radial), partial(numpy_core_functions, radial))
        result = processor.process(radial)
        rows.append(
            {
                "shape": f"{pulses} x {gates}",
                "significant_share": float(result.significant.mean()),
                "process_us": 1e6 * ours,
                "numpy_us": 1e6 * numpy,
                "times_faster": numpy / ours,
                "gflops": result.flops / ours / 1e9,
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
        one = strong_radial(pulses, gates)
        copies = np.tile(np.stack([one.h, np.asarray(one.v)]), (int(COLD_BYTES / 2 / one.h.nbytes), 1, 1, 1))
        radials = cycle([one.with_samples(h, v) for h, v in copies])
        calls = Processor().process, numpy_core_functions, read_once
        ours, numpy, read = interleaved(*(partial(_on_next, call, radials) for call in calls))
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


def options() -> Rows:
    emulator = Emulator(load_scene("storm"), impairments=Impairments(clutter_db=40))
    # Two radials take turns, so that the estimated noise changes each time, as on a radar.
    surveillance, doppler = ([emulator.radial(index), emulator.radial(index + 1)] for index in (40, 400))
    cases: list[tuple[str, list[Radial], dict[str, Any]]] = [
        ("noise estimate", surveillance, {"noise": "estimate"}),
        ("despeckle", surveillance, {"despeckle": True}),
        ("matched", surveillance, {"detector": "matched"}),
        ("unfold", doppler, {"unfold": True}),
        ("clutter auto", doppler, {"clutter": "auto"}),
        ("clutter at all ranges", doppler, {"clutter": "range"}),
        ("matched", doppler, {"detector": "matched"}),
    ]
    rows = []
    for name, radials, chosen in cases:
        # A surveillance radial is remembered for unfolding by default, and so it is here on both sides.
        common: dict[str, Any] = {"unfold": radials is surveillance}
        plain, changed = Processor(**common), Processor(**common | chosen)
        for radial in (*surveillance, *radials):
            changed.process(radial)
        turns = (partial(_on_next, processor.process, cycle(radials)) for processor in (plain, changed))
        plain_s, changed_s = interleaved(*turns)
        rows.append(
            {
                "option": name,
                "shape": f"{radial.pulses} x {radial.gates}",
                "without_us": 1e6 * plain_s,
                "with_us": 1e6 * changed_s,
                "added_percent": 100 * (changed_s / plain_s - 1),
                "dwell_percent": 100 * changed_s / radial.dwell_s,
            }
        )
    return rows


def _on_next(call: Callable[[Radial], object], radials: "cycle[Radial]") -> None:
    call(next(radials))
