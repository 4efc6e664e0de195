"""Results parked on disk until a file's shape is known, so that memory does not grow with their number."""

import copy
import math
from array import array
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError
from rvpsim.formats.export.scan_order import starts_sweep as starts_sweep
from rvpsim.formats.export.scan_order import starts_volume
from rvpsim.formats.export.scan_order import sweep_key as sweep_key
from rvpsim.formats.export.scratch_file import ScratchFile
from rvpsim.formats.export.spooled_spectra import Group, Parked, grouped, park
from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.fields import MOMENTS
from rvpsim.model.options import DETECTORS, Options
from rvpsim.model.radial import LIGHT_SPEED_M_S, RadialInfo
from rvpsim.model.result import NoiseSource, Result

NO_CLASS = -128
NOISE_SOURCES = get_args(NoiseSource)

RAY = np.dtype(
    [("time_ns", "i8"), ("dwell_s", "f8"), ("gates", "i4"), ("reach", "i4"), ("n_samples", "i4")]
    + [(name, "f4") for name in ("azimuth", "elevation", "prt", "nyquist_velocity", "unambiguous_range")]
    + [(name, "f4") for name in ("prt_ratio", "pulse_width", "noise_h", "noise_v", "snr_threshold")]
    + [(name, "f4") for name in ("dbz0", "stated_noise_h", "stated_noise_v", "zdr_offset", "phidp_offset")]
    + [("ldr_offset", "f4")]
    + [(name, "i1") for name in ("noise_source_h", "noise_source_v", "ray_detector", "unfolded")]
    + [("antenna_transition", "i1")]
)

Settings = Options | Mapping[str, Any]

_FAULTS_THAT_DROP_V = {"dead_v", "common_noise"}
"""With these a result has no `noise_v`, although the radar sent and received V."""
_MOST_NOTES = 32
_SITE_STEP_DEG = 0.02
_MOVED = "the site or wavelength differs from the first ray's, which is given"


class Block(NamedTuple):
    """Some rays of a file. `detection` is padded to its gates, and `moments` only as needed."""

    rays: NDArray[Any]
    moments: Floats
    detection: Classes


@dataclass
class Sweep:
    first: RadialInfo
    """Its first ray that is not a transition, if it has one."""
    offsets: "array[int]" = field(default_factory=lambda: array("q"))
    dual: bool = False
    """Whether the radar measured the co-polar echo of both H and V."""
    fields: tuple[str, ...] = tuple(MOMENTS)
    volume: int = 0
    """Counted from the spool's start, since a source need not number its volumes."""
    gates: int = 0
    start_ns: int = 2**63
    end_ns: int = 0
    turned_deg: float = 0.0
    """The furthest that its azimuth gets from that of `first`."""
    notes: Counter[str] = field(default_factory=Counter)
    settings: list[tuple[int, Settings]] = field(default_factory=list)
    """Each set of settings that its rays had, after the time of the first such ray."""
    spectra: dict[int, Parked] = field(default_factory=dict)
    """Those of each ray that has any, by its entry in `offsets`."""

    def count(self, result: Result, notes: Iterable[str], settings: Settings | None) -> None:
        """Take account of one more ray."""
        info = result.info
        if self.first.antenna_transition and not info.antenna_transition:
            self.first, self.turned_deg = info, 0.0
        if not info.antenna_transition:
            turned_deg = abs(math.remainder(info.azimuth_deg - self.first.azimuth_deg, 360))
            self.turned_deg = max(self.turned_deg, turned_deg)
        if info.polarization != "ldr":
            self.dual |= result.noise_v is not None or not _FAULTS_THAT_DROP_V.isdisjoint(result.faults)
        self.gates = max(self.gates, len(result.detection))
        self.start_ns = min(self.start_ns, info.time_ns)
        self.end_ns = max(self.end_ns, info.time_ns + round(info.dwell_s * 5e8))
        for note in notes:
            _count_note(self.notes, note, 1)
        if settings is not None and (not self.settings or self.settings[-1][1] != settings):
            self.settings.append((info.time_ns, settings))


def layout_of(sweep: Sweep) -> Hashable:
    """The gate ranges and the fields. Sweeps that agree on these fit into one array for each field."""
    return sweep.first.first_gate_m, sweep.first.gate_spacing_m, sweep.fields


class Spool:
    """The results of one radar, by sweep. The two waveforms of a batch cut are kept as two sweeps.

    With `one_sweep`, all rays are of one sweep whatever they say. Rays can be read together only from a spool
    whose sweeps share a layout, as those from `split(layout_of)` and `each_sweep` do.
    """

    def __init__(self, folder: Path, one_sweep: bool = False) -> None:
        self.sweeps: list[Sweep] = []
        self.rays = 0
        self._scratch, self._one_sweep = ScratchFile(folder), one_sweep
        self._last: RadialInfo | None = None
        self._volume, self._volume_start = 0, 0
        self._open: dict[Hashable, tuple[RadialInfo, dict[str, Sweep]]] = {}
        """For each layout, its last ray, and its unfinished sweep of each waveform."""

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for sweep in self.sweeps for name in sweep.fields))

    @property
    def gates(self) -> int:
        return max(sweep.gates for sweep in self.sweeps)

    @property
    def start_ns(self) -> int:
        return min(sweep.start_ns for sweep in self.sweeps)

    @property
    def end_ns(self) -> int:
        return max(sweep.end_ns for sweep in self.sweeps)

    @property
    def notes(self) -> Counter[str]:
        """Each note, with the number of rays that have it."""
        total: Counter[str] = Counter()
        for sweep in self.sweeps:
            for note, rays in sweep.notes.items():
                _count_note(total, note, rays)
        return total

    def add(self, result: Result, settings: Settings | None = None) -> None:
        """Keep a result, and the settings that it was made with."""
        info = result.info
        if result.profiles:
            raise InputError(
                f"a CfRadial file cannot hold {', '.join(result.profiles)}, which has a second axis"
            )
        if self._last and info.radar != self._last.radar:
            raise InputError(f"a file holds one radar, not {self._last.radar} and {info.radar}")
        # Most rays end in a long run of empty gates, which is left out.
        reach = (result.moments == result.moments).any(axis=0).tobytes().rfind(1) + 1
        parts = _ray(result, reach), result.detection, result.moments[:, :reach]
        offset = self._scratch.append(*(part.tobytes() for part in parts))
        parked = result.spectra and park(self._scratch, result.spectra)
        sweep = self._sweep_for(result)
        if parked:
            sweep.spectra[offset] = parked
        sweep.offsets.append(offset)
        moved = _site(info) != _site(self.sweeps[0].first) or not _same_band(info, self.sweeps[0].first)
        sweep.count(result, (*result.notes, _MOVED) if moved else result.notes, settings)
        self.rays, self._last = self.rays + 1, info

    def is_elsewhere(self, info: RadialInfo) -> bool:
        """Whether a radial is another radar's: by its name, or a site too far away even for a moving one."""
        last = self._last or info
        return info.radar != last.radar or any(
            was is not None and now is not None and abs(math.remainder(now - was, 360)) > _SITE_STEP_DEG
            for was, now in zip(_site(last)[:2], _site(info), strict=False)
        )

    def is_past_volume(self, info: RadialInfo) -> bool:
        """Whether a radial would begin another volume than the last ray's."""
        if self._last is None or self._one_sweep:
            return False
        return starts_volume(self.sweeps[self._volume_start].first, self._last, info)

    def split(self, key: Callable[[Sweep], Hashable]) -> list["Spool"]:
        """A part for each value of the key. A part can only be read, and only until this spool is closed."""
        groups: dict[Hashable, list[Sweep]] = {}
        for sweep in self.sweeps:
            groups.setdefault(key(sweep), []).append(sweep)
        return [self._part(sweeps) for sweeps in groups.values()]

    def each_sweep(self) -> list["Spool"]:
        """A part for each sweep, in the order in which they began."""
        return [self._part([sweep]) for sweep in sorted(self.sweeps, key=lambda sweep: sweep.first.time_ns)]

    def table(self) -> NDArray[Any]:
        """What is known of each ray but its fields, sweep after sweep."""
        return self._table(self._offsets())

    def spectra(self) -> dict[str, Group]:
        """The spectra of the rays in `table`, in groups that share their gates and their bins."""
        return grouped(
            self._scratch, [sweep.spectra.get(at) for sweep in self.sweeps for at in sweep.offsets]
        )

    def blocks(self, size: int, least_gates: int = 0) -> Iterator[Block]:
        """The rays, sweep after sweep, `size` at a time, with moments for at least so many gates."""
        offsets = self._offsets()
        for start in range(0, len(offsets), size):
            yield self.read(offsets[start : start + size], least_gates)

    def read(self, offsets: list[int], least_gates: int = 0) -> Block:
        """The rays that have these entries in their sweeps' `offsets`."""
        rays, rows = self._table(offsets), len(self.fields)
        moments = np.full((rows, len(rays), rays["reach"].max(initial=least_gates)), np.nan, np.float32)
        detection = np.full((len(rays), self.gates), NO_CLASS, np.int8)
        for row, (gates, reach) in enumerate(rays[["gates", "reach"]].tolist()):
            data = self._scratch.read(offsets[row] + RAY.itemsize, gates + 4 * rows * reach)
            detection[row, :gates] = np.frombuffer(data, np.int8, gates)
            moments[:, row, :reach] = np.frombuffer(data[gates:], np.float32).reshape(rows, reach)
        return Block(rays, moments, detection)

    def close(self) -> None:
        self._scratch.close()

    def _sweep_for(self, result: Result) -> Sweep:
        """The sweep that a result belongs to, which is begun if need be."""
        info, fields = result.info, (*MOMENTS, *result.extra_fields)
        if self.is_past_volume(info):
            self._volume, self._volume_start = self._volume + 1, len(self.sweeps)
            self._open.clear()
        layout = info.first_gate_m, info.gate_spacing_m, fields
        if self._one_sweep and self._open and layout not in self._open:
            raise InputError("the gate ranges change, and a sweep has one set")
        last, by_waveform = self._open.get(layout, (info, {}))
        if not self._one_sweep and starts_sweep(last, info):
            by_waveform = {}
        self._open[layout] = info, by_waveform
        waveform = "" if self._one_sweep else info.waveform
        if waveform not in by_waveform:
            by_waveform[waveform] = Sweep(info, fields=fields, volume=self._volume)
            self.sweeps.append(by_waveform[waveform])
        return by_waveform[waveform]

    def _part(self, sweeps: list[Sweep]) -> "Spool":
        part = copy.copy(self)
        part.sweeps, part.rays = sweeps, sum(len(sweep.offsets) for sweep in sweeps)
        return part

    def _offsets(self) -> list[int]:
        return [offset for sweep in self.sweeps for offset in sweep.offsets]

    def _table(self, offsets: list[int]) -> NDArray[Any]:
        return np.frombuffer(bytearray().join(self._scratch.read(at, RAY.itemsize) for at in offsets), RAY)


def spooled(
    results: Iterable[Result],
    folder: Path,
    stack: ExitStack,
    file_key: Callable[[Sweep], Hashable] = layout_of,
    settings_of: Callable[[RadialInfo], Settings] | None = None,
) -> list[Spool]:
    """A spool for each radar and each value of `file_key`, the earliest first. `stack` closes them."""
    spools: list[Spool] = []
    for result in results:
        spool = next((one for one in spools if not one.is_elsewhere(result.info)), None)
        if spool is None:
            spools.append(spool := stack.enter_context(closing(Spool(folder))))
        spool.add(result, settings_of(result.info) if settings_of else None)
    return sorted(
        (part for spool in spools for part in spool.split(file_key)), key=lambda part: part.start_ns
    )


def _count_note(notes: Counter[str], note: str, rays: int) -> None:
    notes[note if note in notes or len(notes) < _MOST_NOTES else "other notes"] += rays


def _site(info: RadialInfo) -> tuple[float | None, ...]:
    return info.latitude_deg, info.longitude_deg, info.altitude_m


def _same_band(info: RadialInfo, other: RadialInfo) -> bool:
    return math.isclose(info.wavelength_m, other.wavelength_m, rel_tol=0.02)


def _ray(result: Result, reach: int) -> NDArray[Any]:
    info = result.info
    short_s, long_s = sorted((info.prt_s, info.other_prt_s or info.prt_s))
    prt_s = short_s if info.prt_mode == "staggered" else info.prt_s
    values = (
        *(
            info.time_ns,
            info.dwell_s,
            len(result.detection),
            reach,
            info.pulses * (1 + (info.polarization == "hv_alt")),
        ),
        *(info.azimuth_deg % 360, info.elevation_deg, prt_s, result.nyquist_m_s, LIGHT_SPEED_M_S * prt_s / 2),
        *(short_s / long_s, info.pulse_width_s, result.noise_h, result.noise_v, info.threshold_db),
        *(info.dbz0, info.noise_h, info.noise_v, info.zdr_offset_db, info.phidp_offset_deg),
        info.ldr_offset_db if info.polarization == "ldr" else None,
        _code(result.noise_source_h, NOISE_SOURCES),
        _code(result.noise_source_v, NOISE_SOURCES),
        _code(result.detector, tuple(DETECTORS)),
        *(result.unfolded, info.antenna_transition),
    )
    return np.array(tuple(math.nan if value is None else value for value in values), RAY)


def _code(name: str | None, names: tuple[str, ...]) -> int:
    return names.index(name) if name in names else NO_CLASS
