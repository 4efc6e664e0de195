"""Pulses to radials: samples decoded, and a description from the source, the options and the pulses."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from rvpsim.errors import InputError
from rvpsim.formats.assembly import phase_code
from rvpsim.formats.assembly.antenna_path import Ray
from rvpsim.formats.assembly.dwells import Cutter, Dwell
from rvpsim.formats.assembly.live_sweeps import LiveSweeps
from rvpsim.formats.assembly.random_phase import random_phases
from rvpsim.formats.assembly.recorded_sweeps import RecordedSweeps
from rvpsim.formats.assembly.sweeps import Label
from rvpsim.formats.assembly.value_origins import trace_pulses
from rvpsim.formats.assembly.waveforms import DOPPLER_PRT_RATIO as DOPPLER_PRT_RATIO
from rvpsim.formats.assembly.waveforms import SURVEILLANCE_PRT_S as SURVEILLANCE_PRT_S
from rvpsim.formats.assembly.waveforms import Waveforms
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.pulses import STAGGERED, Pulse, Setup, same_prt
from rvpsim.formats.read_options import ReadOptions, flag_of
from rvpsim.formats.sample_encodings import carried_phases_deg, decode
from rvpsim.model import assumed
from rvpsim.model.radial import Radial

_NEEDED = ("wavelength_m", "first_gate_m", "gate_spacing_m")
_GATES_KEPT = 0.98
"""Cutting a dwell to its shortest pulse gets a warning if less than this share of the gates is left."""
_FIXED_STEP_DEG = 0.09
"""A stated fixed angle that moves by more than this announces a sweep. Scans step by 0.1° or more."""
_STEADY_PRT = 5e-4
"""Mean PRTs that differ by less than this share differ only by jitter."""


def assemble(
    pulses: Iterable[Pulse],
    options: ReadOptions,
    complaints: Complaints,
    origins: dict[str, str] | None = None,
    live: bool | None = None,
) -> Iterator[Radial]:
    """The radials of a train of pulses, numbered from 0.

    If `live`, each radial comes as soon as its last pulse has. Otherwise later pulses may be read first, to
    settle where dwells and sweeps end. The default suits the kind of source that `complaints` reports on.
    """
    live = complaints.live if live is None else live
    builder = _Builder(options, complaints, origins, live)
    rays = _rays(Cutter(options, complaints, reads_ahead=not live).dwells(pulses), options.angle_offsets_deg)
    sweeps = (LiveSweeps if live else RecordedSweeps)(rays, complaints)
    for (dwell, direction), label in sweeps.labelled():
        try:
            radial = builder.radial(dwell, direction, label)
        except InputError as error:
            complaints.refuse(error)
            continue
        yield radial


def _rays(dwells: Iterable[Dwell], offsets_deg: tuple[float, float]) -> Iterator[Ray]:
    jumps, fixed_deg, commands = 0, None, 0
    for dwell in dwells:
        pulses = dwell.pulses
        first, last = pulses[0], pulses[-1]
        setup, header = first.setup, first.setup.header
        azimuth, swing_az = _mean_and_swing([pulse.azimuth_deg for pulse in pulses])
        elevation, swing_el = _mean_and_swing([pulse.elevation_deg for pulse in pulses])
        direction = [azimuth, elevation]
        if dwell.centre_deg is not None:
            direction[dwell.centre_axis] = dwell.centre_deg
        direction = [angle + offset for angle, offset in zip(direction, offsets_deg, strict=True)]
        stated_deg = header.get("fixed_angle_deg")
        if stated_deg is not None and stated_deg == last.setup.header.get("fixed_angle_deg"):
            # Some producers copy the measured angle into the fixed one, which then announces nothing.
            copied = min(abs(math.remainder(stated_deg - angle, 360)) for angle in first.angles_deg) < 1e-3
            moved = fixed_deg is not None and abs(stated_deg - fixed_deg) > _FIXED_STEP_DEG
            commands += moved and not (copied or setup.marks_sweeps)
            fixed_deg = stated_deg
        yield Ray(
            item=(dwell, direction),
            size=len(pulses) * (len(first.data) + 1024),
            time_s=(first.time_ns + last.time_ns) / 2e9,
            angles=direction,
            prt_s=max(first.prt_s, pulses[1].prt_s),
            swing=(swing_az, swing_el),
            key=(setup.sweep_key, commands),
            volume=header.get("volume", 0),
            sweep=header.get("sweep", 0),
            mode=dwell.sweep_mode,
            numbered=setup.marks_sweeps,
            final=setup.described or assumed.SUN_SCAN in setup.notes,
            flagged=header.get("antenna_transition", False),
            jumped=dwell.unmarked_sweeps != jumps,
        )
        jumps = dwell.unmarked_sweeps


def _mean_and_swing(degrees: list[float]) -> tuple[float, float]:
    """The mean of an angle over a dwell, and how far it moved, by its halves so that jitter counts little."""
    if max(degrees) - min(degrees) > 180:
        degrees = [degrees[0] + math.remainder(angle - degrees[0], 360) for angle in degrees]
    half = len(degrees) // 2
    return sum(degrees) / len(degrees), 2 * (sum(degrees[-half:]) - sum(degrees[:half])) / half


class _Builder:
    def __init__(
        self, options: ReadOptions, complaints: Complaints, origins: dict[str, str] | None, live: bool
    ) -> None:
        self._options, self._overrides = options, options.overrides()
        self._complaints, self._origins, self._live = complaints, origins, live
        self._waveforms = Waveforms()
        self._setup: Setup | None = None
        self._stated: tuple[dict[str, Any], list[str]] = {}, []
        self._before: list[Pulse] = []
        self._prts_s: list[float] = []
        self._seq = 0

    def radial(self, dwell: Dwell, direction: list[float], label: Label) -> Radial:
        pulses, setup = dwell.pulses, dwell.pulses[0].setup
        if setup is not self._setup:
            self._stated, self._setup = self._describe(setup), setup
        header, notes = self._stated[0] | self._timing(dwell), self._stated[1].copy()
        header |= {
            "time_ns": pulses[0].time_ns + self._options.time_offset_ns,
            "azimuth_deg": round(direction[0], 5) % 360,
            "elevation_deg": round(math.remainder(direction[1], 360), 5),
            "volume": label.volume,
            "sweep": label.sweep,
            "sweep_mode": label.sweep_mode,
            "end_of_sweep": pulses[-1].ends_sweep and self._live,
        }
        if label.antenna_transition:
            header["antenna_transition"] = True
        if label.sweep_mode == "rhi" != dwell.sweep_mode and not setup.described:
            header.pop("fixed_angle_deg", None)  # It was read as an elevation.
        if "fixed_angle_deg" in header:
            azimuth_deg, elevation_deg = self._options.angle_offsets_deg
            if label.sweep_mode != "rhi":
                header["fixed_angle_deg"] += elevation_deg
            elif azimuth_deg:
                header["fixed_angle_deg"] = (header["fixed_angle_deg"] + azimuth_deg) % 360
        if setup.layout.alternating:
            header["v_first"] = pulses[0].vertical
        if self._options.super_resolution:
            windowed = dwell.chosen_by == "angle"
            header["window"] = "hann" if windowed else header.get("window")
            if not windowed and not label.antenna_transition:
                notes.append(assumed.NOT_SUPER)
        h, v = self._samples(dwell, header, self._take_phases(dwell, header, notes))
        if dwell.staggered and header.get("polarization") == "ldr":
            v, notes = None, [*notes, assumed.ONLY_V if header.get("v_first") else assumed.ONLY_H]
            header["polarization"] = "vertical" if header.pop("v_first", False) else None
            header["noise_v"] = None
        if "waveform" not in header:
            batch_prt_s = None if "other_prt_s" in header else dwell.other_prt_s
            header["waveform"] = self._waveforms.guess(header, batch_prt_s)
            if not batch_prt_s and self._waveforms.may_be_folded(header):
                notes.append(assumed.MAYBE_FOLDED)
        if dwell.chosen_by == "default":
            notes.append(assumed.NO_PULSE_COUNT)
        if notes:
            header["source_notes"] = tuple(notes)
        radial = Radial(h=h, v=v, seq=self._seq, **header)
        for note in notes:
            self._complaints.note(note)
        if self._origins is not None:
            trace_pulses(self._origins, radial, dwell, self._options)
        self._seq += 1
        return radial

    def _describe(self, setup: Setup) -> tuple[dict[str, Any], list[str]]:
        """What the source and the options say of all radials with one setup, and the notes on it."""
        stated, overrides = setup.header, self._overrides
        header = {key: value for key, value in (stated | overrides).items() if value is not None}
        for key in _NEEDED:
            if key not in header:
                raise InputError(f"does not state {key}: give it with {flag_of(key)}")
        if "noise_h" in overrides and "dbz0" not in overrides and "dbz0" in header:
            # The file's dbz0 is the reflectivity of an echo as strong as the file's noise.
            header["dbz0"] += 10 * math.log10(
                header["noise_h"] / (stated.get("noise_h") or header["noise_h"])
            )
        if not setup.layout.dual:
            header.pop("noise_v", None)
        if header.get("prt_mode") == "fixed":
            del header["prt_mode"]
        notes: list[str] = [note for note in setup.notes if assumed.REMEDIES.get(note.code) not in overrides]
        return header, notes + assumed.missing(header, setup.layout.dual)

    def _take_phases(
        self, dwell: Dwell, header: dict[str, Any], notes: list[str]
    ) -> tuple[float, ...] | None:
        """Describe the transmitted phases. Returns them if they are known better than from the bursts."""
        pulses, setup, before = dwell.pulses, dwell.pulses[0].setup, self._before
        self._before, given = pulses, self._options.cohered
        cohered = setup.layout.cohered if given is None else given
        plain = not (dwell.staggered or setup.layout.alternating)
        code = phase_code.sz_phases(pulses, before) if plain else None
        phases = code or (random_phases(pulses, before, cohered) if plain else None)
        in_bursts = not cohered and carried_phases_deg(pulses, 0).any()
        coded = phases is not None or phase_code.is_coded(pulses)
        if phases:
            header["tx_phases_deg"] = phases
        elif coded:
            notes.append(assumed.PHASE_CODED)
            if plain and setup.phase_code and not setup.described:
                header["random_phase"] = True
        if coded and given is None and not setup.states_cohering:
            notes.append(assumed.TAKEN_AS_COHERED)
        if (coded or given is False) and not (cohered or in_bursts or phases):
            notes.append(assumed.NO_PHASES)
        return code if in_bursts else phases

    def _timing(self, dwell: Dwell) -> dict[str, Any]:
        intervals_s = [pulse.prt_s for pulse in dwell.pulses[:-1]]
        if dwell.staggered:
            first_s, second_s = self._prt_s(intervals_s[::2]), self._prt_s(intervals_s[1::2])
            if not same_prt(1.5 * min(first_s, second_s), max(first_s, second_s)):
                raise InputError(STAGGERED)
            return {"prt_s": first_s, "prt_mode": "staggered", "other_prt_s": second_s}
        prt_s, other_s = self._prt_s(intervals_s), dwell.other_prt_s
        if other_s and dwell.dual_prf:
            known = (one for one in self._prts_s if same_prt(one, other_s))
            return {"prt_s": prt_s, "prt_mode": "dual", "other_prt_s": next(known, float(f"{other_s:.7g}"))}
        return {"prt_s": prt_s}

    def _prt_s(self, intervals_s: list[float]) -> float:
        """The mean interval, or an earlier radial's PRT if the two differ only by jitter."""
        steady = min(intervals_s) == max(intervals_s)
        prt_s = float(f"{intervals_s[0] if steady else sum(intervals_s) / len(intervals_s):.7g}")
        for known_s in self._prts_s:
            if known_s == prt_s or (not steady and abs(known_s - prt_s) < _STEADY_PRT * prt_s):
                return known_s
        self._prts_s = [prt_s, *self._prts_s[:3]]
        return prt_s

    def _samples(
        self, dwell: Dwell, header: dict[str, Any], code: tuple[float, ...] | None
    ) -> tuple[Any, Any]:
        counts = [pulse.gates for pulse in dwell.pulses]
        gates = None
        if dwell.staggered:
            long = int(header["prt_s"] < header["other_prt_s"])
            counts, short = counts[long::2], min(counts[1 - long :: 2])
            gates = min(counts)
            if short < gates:
                header["short_gates"] = short
        if min(counts) < _GATES_KEPT * max(counts) - 2:
            message = "a radial has pulses of %d to %d gates, and ends with the shortest"
            self._complaints.warn(message, min(counts), max(counts))
        options, phases_deg = self._options, code and code[-len(counts) :]
        return decode(dwell.pulses, bool(options.legacy_packing), phases_deg, gates, options.cohered)
