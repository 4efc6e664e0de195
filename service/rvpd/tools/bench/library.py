"""The speed of `Processor.process`."""

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from rvpd.tools.bench import Rows
from rvpd.tools.bench.timing import interleaved, on_next
from rvpsim.emulator import Emulator, Impairments, load_scene
from rvpsim.emulator.synthesis import noise_samples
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
    """A radial whose gates are all significant: an echo at one velocity, 20 dB over the noise."""
    rng = np.random.default_rng(0)
    phases = rng.uniform(-np.pi, np.pi, gates) + np.arange(pulses)[:, None]
    echo = (10 * np.exp(1j * phases)).astype(np.complex64)
    h, v = (noise_samples(rng, pulses, gates) + echo for _ in "hv")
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
        given = {key: getattr(radial, key) for key in _USUAL_KEYS}
        calls = (
            partial(processor.process, radial),
            partial(numpy_core_functions, radial),
            partial(Radial, **given),
        )
        ours, numpy, build = interleaved(*calls)
        result = processor.process(radial)
        rows.append(
            {
                "shape": f"{pulses} x {gates}",
                "significant_share": float(result.significant.mean()),
                "process_us": 1e6 * ours,
                "numpy_us": 1e6 * numpy,
                "times_faster": numpy / ours,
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
        one = strong_radial(pulses, gates)
        copies = np.tile(np.stack([one.h, np.asarray(one.v)]), (int(COLD_BYTES / 2 / one.h.nbytes), 1, 1, 1))
        radials = cycle([one.with_samples(h, v) for h, v in copies])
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


def options() -> Rows:
    emulator = Emulator(load_scene("storm"), impairments=Impairments(clutter_db=40))
    # Two radials take turns, so that the estimated noise changes each time, as on a radar.
    surveillance, doppler = ([emulator.radial(index), emulator.radial(index + 1)] for index in (40, 400))
    cases: list[tuple[str, list[Radial], dict[str, Any]]] = [
        ("receiver checks", surveillance, {"receiver_checks": True}),
        ("receiver checks", doppler, {"receiver_checks": True}),
        ("noise estimate", surveillance, {"noise": "estimate"}),
        ("despeckle", surveillance, {"despeckle": True}),
        ("interference", surveillance, {"interference": "filter"}),
        ("pooled", surveillance, {"detector": "pooled"}),
        ("matched", surveillance, {"detector": "matched"}),
        ("unfold", doppler, {"unfold": True}),
        ("clutter auto", doppler, {"clutter": "auto"}),
        ("clutter at all ranges", doppler, {"clutter": "range"}),
        ("interference", doppler, {"interference": "filter"}),
        ("pooled", doppler, {"detector": "pooled"}),
        ("matched", doppler, {"detector": "matched"}),
    ]
    rows = []
    for name, radials, chosen in cases:
        # A surveillance radial is remembered for unfolding by default, and so it is here on both sides.
        common: dict[str, Any] = {
            "unfold": radials is surveillance,
            "receiver_checks": "receiver_checks" not in chosen,
        }
        plain, changed = Processor(**common), Processor(**common | chosen)
        for radial in (*surveillance, *radials):
            changed.process(radial)
        turns = (partial(on_next, processor.process, cycle(radials)) for processor in (plain, changed))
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


def modes() -> Rows:
    rows = []
    for mode, first in (
        ("sz2", 400),
        ("dual-prf", 40),
        ("staggered", 40),
        ("alternating", 40),
        ("window", 40),
    ):
        emulator = Emulator(load_scene("storm") if mode == "window" else load_scene("storm", mode=mode))
        radials = [emulator.radial(index) for index in (40, 41, first, first + 1)]
        if mode == "window":
            radials = [radial.with_samples(radial.h, radial.v, window="hann") for radial in radials]
        processor = Processor()
        for radial in radials:
            processor.process(radial)
        (taken_s,) = interleaved(partial(on_next, processor.process, cycle(radials[2:])))
        shape = f"{radial.pulses} x {radial.gates}"
        rows.append(
            {
                "mode": mode,
                "shape": shape,
                "process_us": 1e6 * taken_s,
                "dwell_percent": 100 * taken_s / radial.dwell_s,
            }
        )
    return rows
