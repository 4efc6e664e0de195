"""Seeded results of every mode, on default and operational settings, with each emulated impairment."""

import json
from functools import cache

import numpy as np

from rvpd.settings import load_settings
from rvpsim import Processor
from rvpsim.emulator import Emulator, Impairments, load_scene

_SMALL = {"gate_spacing_m": 500.0, "fixed_angles_deg": (0.5,), "scene_scale": 0.6}
MODES = {
    "uniform": ({"mode": "uniform", "prt_s": 2e-3, "pulses": 17}, (42, 43), {}),
    "unfolded": ({"mode": "sz2", "phase_code": False, "prt_s": 780e-6}, (42, 402), {}),
    "SZ-2": ({"mode": "sz2", "prt_s": 780e-6}, (42, 402), {}),
    "dual PRF": ({"mode": "dual-prf", "pulses": 32}, (42, 43), {}),
    "staggered": ({"mode": "staggered", "pulses": 48}, (42, 43), {}),
    "alternating": ({"mode": "alternating", "pulses": 32}, (42, 43), {}),
    "windowed": ({"mode": "uniform", "prt_s": 2e-3, "pulses": 24}, (42, 43), {"window": "hann"}),
}
"""Each mode's radar, the numbers of the two radials that are processed, and the keys that they are given."""

IMPAIRMENTS = {
    "none": {},
    "noise ripple": {"noise_ripple_db": 1.0},
    "wrong header": {"noise_header_error_db": -1.0},
    "no header": {"noise_header": False},
    "sun": {"sun_azimuth_deg": 42.5},
    "clutter": {"clutter_db": 40.0},
    "interference": {"interference_db": 20.0},
    "common noise": {"common_noise_db": 6.0},
    "dead V": {"dead_channel": "v"},
    "blanked": {"blanked_sector_deg": (40.0, 50.0)},
    "clipped": {"clip_db": 25.0},
    "DC offset": {"dc_offset_db": 0.0},
    "correlated gates": {"noise_gate_correlation": 0.4},
    "heavy tails": {"noise_kurtosis": 3.0},
    "phase noise": {"phase_noise_deg": 0.5, "clutter_db": 40.0},
}
SETTINGS = {"default": None, "operational": "operational"}
GATE_STEP = 16
"""Moments are kept at every so many gates, to keep the file small. Classes are kept at every gate."""


@cache
def seeded_radials(mode, impairment):
    _, numbers, keys = MODES[mode]
    faults = Impairments(**IMPAIRMENTS[impairment])
    emulator = Emulator(_scene(mode), impairments=faults, start_ns=10**18)
    return [radial.with_samples(radial.h, radial.v, **keys) for radial in map(emulator.radial, numbers)]


@cache
def _scene(mode):
    return load_scene("storm", **_SMALL | MODES[mode][0])


def outcome(mode, settings, impairment):
    """What is recorded of one case. The first radial only gives the processor its memory."""
    processor = Processor(**load_settings(SETTINGS[settings]).processing())
    *_, result = map(processor.process, seeded_radials(mode, impairment))
    said = {"notes": list(result.notes), "faults": list(result.faults), "noise_h": float(result.noise_h)}
    return result.detection, result.moments[:, ::GATE_STEP], said


def record(folder):
    arrays, said = {}, {}
    for mode in MODES:
        for settings in SETTINGS:
            outcomes = [outcome(mode, settings, impairment) for impairment in IMPAIRMENTS]
            arrays[f"{mode}, {settings}, detection"] = np.concatenate([each[0] for each in outcomes])
            arrays[f"{mode}, {settings}, moments"] = np.hstack([each[1] for each in outcomes])
            for impairment, (detection, _, words) in zip(IMPAIRMENTS, outcomes, strict=True):
                said[f"{mode}, {settings}, {impairment}"] = words | {"gates": len(detection)}
    np.savez_compressed(folder / "modes", **arrays)
    lines = (f"{json.dumps(case)}: {json.dumps(words)}" for case, words in said.items())
    (folder / "modes.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def recorded(folder, mode, settings):
    """By impairment, the outcomes that `record` wrote."""
    arrays, said = np.load(folder / "modes.npz"), json.loads((folder / "modes.json").read_text())
    detection, moments = (arrays[f"{mode}, {settings}, {name}"] for name in ("detection", "moments"))
    for impairment in IMPAIRMENTS:
        words = dict(said[f"{mode}, {settings}, {impairment}"])
        gates = words.pop("gates")
        kept = len(range(0, gates, GATE_STEP))
        yield impairment, (detection[:gates], moments[:, :kept], words)
        detection, moments = detection[gates:], moments[:, kept:]
