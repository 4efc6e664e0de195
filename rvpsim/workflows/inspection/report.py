"""One pass over a recording: how it is cut and calibrated, what its noise is like, and the verdict."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from rvpsim.formats.export.spool import starts_sweep
from rvpsim.formats.timeseries import read_radials
from rvpsim.model.noise_profile import Piece, noise_db
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.sections import section_levels
from rvpsim.pipeline.history.noise_by_range import PROFILE
from rvpsim.pipeline.levelling import levelled
from rvpsim.pipeline.processor import Processor
from rvpsim.pipeline.sampling import mode_of
from rvpsim.settings.tables import SettingsTables
from rvpsim.workflows.inspection import verdict
from rvpsim.workflows.inspection.calibrated import calibrated
from rvpsim.workflows.inspection.noise import NoiseReport, NoiseTally
from rvpsim.workflows.inspection.quiet import pick

MIN_SAMPLES = 1000
_LEAST_QUIET_SHARE = 0.05
_VALUES = ("pulses", "prt_s", "wavelength_m", "first_gate_m", "gate_spacing_m", "noise_h", "noise_v", "dbz0")


@dataclass
class Inspection:
    radials: int = 0
    sweeps: list[dict[str, Any]] = field(default_factory=list)
    values: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The first radial's description, with where each value came from."""
    warnings: list[str] = field(default_factory=list)
    faults: Counter[str] = field(default_factory=Counter)
    """How many radials failed each receiver check."""
    noise: NoiseReport | None = None
    findings: list[dict[str, str]] = field(default_factory=list)
    verdict: str = "unknown"
    """`good`, `trouble`, or `unknown` if there are too few echo-free gates to tell."""
    settings: dict[str, Any] = field(default_factory=dict)
    notes: dict[str, int] = field(default_factory=dict)
    """By a note's code, how many radials had it."""
    noise_by_range: list[dict[str, float]] = field(default_factory=list)
    """If the noise is not level, stretches of range with their noise, in dB over that at the far end."""


def inspect_file(
    path: Path, most: int | None = None, tables: SettingsTables | None = None, **reading: Any
) -> tuple[Inspection, NoiseTally]:
    """The report on up to `most` radials, and the tally that its picture is drawn from."""
    warnings: list[str] = []
    origins: dict[str, str] = {}
    radials: Iterator[Radial] = islice(
        read_radials(path, warn=warnings.append, origins=origins, **reading), most
    )
    tabled: dict[str, str] = {}
    report, tally = inspect_radials(calibrated(radials, tables, warnings, tabled) if tables else radials)
    origins |= tabled
    report.warnings = [warning.removeprefix(f"{path}: ") for warning in warnings]
    for name, entry in report.values.items():
        entry["from"] = origins.get(name)
    return report, tally


def inspect_radials(radials: Iterable[Radial]) -> tuple[Inspection, NoiseTally]:
    report, quiet, faint, faint_gates = Inspection(), NoiseTally(), NoiseTally(), 0
    for picked in pick(_described(radials, report)):
        quiet.add(picked.seen, picked.quiet)
        faint_gates += int(picked.faint.sum())
        # Noise that is not white leaves no quiet gate. The faint ones then show what is wrong.
        if quiet.gates < _LEAST_QUIET_SHARE * faint_gates:
            faint.add(picked.seen, picked.faint)
    quiet.report()  # This takes in its last batch.
    tally = quiet if quiet.gates >= _LEAST_QUIET_SHARE * faint_gates else faint
    noise = tally.report()
    report.noise = noise if noise and noise.samples >= MIN_SAMPLES else None
    findings = list(verdict.of_faults(report.faults, report.radials))
    findings += verdict.of_notes(report.notes, report.radials, report.noise_by_range)
    if report.noise:
        findings += verdict.of_noise(report.noise)
    findings += verdict.of_dwells(report.sweeps)
    report.findings = [{"kind": finding.kind, "text": finding.text} for finding in findings]
    report.settings = {key: value for finding in findings for key, value in finding.settings.items()}
    troubled = any(finding.kind not in verdict.HARMLESS for finding in findings)
    report.verdict = "trouble" if troubled else "good" if report.noise else "unknown"
    return report, tally


def _described(radials: Iterable[Radial], report: Inspection) -> Iterator[Radial]:
    """The radials with level noise, each entered in the report on its way."""
    processor, last = Processor("power", unfold=False, noise="estimate", interference="filter"), None
    rows: dict[str, dict[str, Any]] = {}
    for radial in radials:
        if last is None:
            report.values = {name: {"value": value} for name, value in _values(radial).items()}
        elif starts_sweep(last, radial):
            rows = {}
        if radial.waveform not in rows:
            report.sweeps.append(rows.setdefault(radial.waveform, {"rays": 0, "transitions": 0}))
        row = rows[radial.waveform]
        if row["rays"] == row["transitions"]:
            row |= _sweep(radial)
        row["rays"] += 1
        row["transitions"] += radial.antenna_transition
        report.radials += 1
        result, last = processor.process(radial), radial
        report.faults.update(result.faults)
        report.notes |= {code: report.notes.get(code, 0) + 1 for code in result.note_codes}
        profile = tuple(Piece(*piece) for piece in (result.traces or {}).get(PROFILE, ()))
        if profile:
            report.noise_by_range = [_stretch(piece, radial) for piece in profile]
        if radial.sections:
            radial, _ = levelled(radial, section_levels(radial.sections, radial.gates).noise_db)
        yield levelled(radial, noise_db(profile, radial.gates))[0] if profile else radial


def _stretch(piece: Piece, info: RadialInfo) -> dict[str, float]:
    first_m, last_m = (
        info.first_gate_m + info.gate_spacing_m * g for g in (piece.first_gate, piece.last_gate)
    )
    return {"first_m": first_m, "last_m": last_m, "first_db": piece.first_db, "last_db": piece.last_db}


def _values(radial: Radial) -> dict[str, Any]:
    site = radial.latitude_deg, radial.longitude_deg, radial.altitude_m
    return {name: getattr(radial, name) for name in (*_VALUES, "zdr_offset_db")} | {
        "site": None if None in site[:2] else list(site),
        "sweep": radial.sweep,
        "sweep_mode": radial.sweep_mode,
        "waveform": radial.waveform,
        "polarization": radial.polarization or ("horizontal" if radial.v is None else "hv_sim"),
        "mode": mode_of(radial),
    }


def _sweep(info: RadialInfo) -> dict[str, Any]:
    across_deg = info.azimuth_deg if info.sweep_mode == "rhi" else info.elevation_deg
    return {
        "sweep_mode": info.sweep_mode,
        "angle_deg": across_deg if info.fixed_angle_deg is None else info.fixed_angle_deg,
        "waveform": info.waveform,
        "mode": mode_of(info),
        "pulses": info.pulses,
        "prt_s": info.prt_s,
        "gates": info.gates,
        "gate_spacing_m": info.gate_spacing_m,
        "detector": verdict.suited_detector(info),
    }
