"""Pulses to radials: samples decoded, and a description from the source, the options and the pulses."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from rvpsim.errors import InputError
from rvpsim.formats.dwells import SWEEP_STEP_DEG, Cutter, Dwell, angles
from rvpsim.formats.options import ReadOptions
from rvpsim.formats.pulses import Pulse
from rvpsim.formats.samples import decode
from rvpsim.formats.stream import Complaints
from rvpsim.model.radial import Radial, Waveform

SURVEILLANCE_PRT_S, DOPPLER_PRT_RATIO = 1.5e-3, 0.8

_NEEDED = ("wavelength_m", "first_gate_m", "gate_spacing_m")
_GATES_KEPT = 0.98


def assemble(pulses: Iterable[Pulse], options: ReadOptions, complaints: Complaints) -> Iterator[Radial]:
    """The radials of a train of pulses, numbered from 0. Each comes as soon as its last pulse has."""
    overrides, waveforms, seq = options.overrides(), _Waveforms(), 0
    for dwell in Cutter(options, complaints).dwells(pulses):
        h, v = decode(dwell.pulses, options.legacy_packing)
        longest = max(pulse.gates for pulse in dwell.pulses)
        if h.shape[1] < _GATES_KEPT * longest - 2:
            complaints.warn(
                "a radial has pulses of %d to %d gates, and ends with the shortest", h.shape[1], longest
            )
        try:
            header = _describe(dwell, overrides)
            if "waveform" not in header:
                header["waveform"] = waveforms.guess(header)
            if v is None:
                header["noise_v"] = None
            radial = Radial(h=h, v=v, seq=seq, **header)
        except InputError as error:
            complaints.refuse(error)
            continue
        yield radial
        seq += 1


def _describe(dwell: Dwell, overrides: dict[str, Any]) -> dict[str, Any]:
    first, last = dwell.pulses[0], dwell.pulses[-1]
    stated = first.setup.header
    header = stated | overrides
    for key in _NEEDED:
        if key not in header:
            raise InputError(f"does not state {key}: give it with --{key.replace('_', '-')}")
    if "noise_h" in overrides and "dbz0" not in overrides and stated.get("dbz0") is not None:
        # The file's dbz0 is the reflectivity of an echo as strong as the file's noise.
        header["dbz0"] += 10 * math.log10(header["noise_h"] / (stated.get("noise_h") or header["noise_h"]))
    direction = angles(dwell.pulses).mean(axis=1).tolist()
    if dwell.centre_deg is not None:
        direction[dwell.sweep_mode == "rhi"] = dwell.centre_deg
    return header | {
        "time_ns": first.time_ns,
        "azimuth_deg": round(direction[0], 5) % 360,
        "elevation_deg": round(math.remainder(direction[1], 360), 5),
        "prt_s": float(f"{first.prt_s:.7g}"),
        "sweep": header.get("sweep", 0) + dwell.unmarked_sweeps,
        "sweep_mode": dwell.sweep_mode,
        "end_of_sweep": last.ends_sweep,
    }


class _Waveforms:
    """Neither format names the waveform. A short PRT after a long one at the same tilt is Doppler."""

    def __init__(self) -> None:
        self._long_prt_s, self._elevation_deg = 0.0, math.inf

    def guess(self, header: dict[str, Any]) -> Waveform:
        prt_s, elevation_deg = header["prt_s"], header["elevation_deg"]
        same_tilt = abs(elevation_deg - self._elevation_deg) <= SWEEP_STEP_DEG
        if same_tilt and prt_s < DOPPLER_PRT_RATIO * self._long_prt_s:
            return "doppler"
        if prt_s >= SURVEILLANCE_PRT_S:
            self._long_prt_s, self._elevation_deg = prt_s, elevation_deg
        return "surveillance"
