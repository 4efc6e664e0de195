"""Results parked on disk until a file's shape is known, so that memory does not grow with their number."""

import math
import os
import tempfile
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError
from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.fields import MOMENTS
from rvpsim.model.options import DETECTORS
from rvpsim.model.radial import LIGHT_SPEED_M_S, RadialInfo
from rvpsim.model.result import NoiseSource, Result

NO_CLASS = -128
NOISE_SOURCES = get_args(NoiseSource)
TILT_STEP_DEG = 0.3
"""Among radials that number no sweep, a step this large across the scan starts one."""

RAY = np.dtype(
    [("time_ns", "i8"), ("dwell_s", "f8"), ("gates", "i4"), ("reach", "i4"), ("n_samples", "i4")]
    + [(name, "f4") for name in ("azimuth", "elevation", "prt", "nyquist_velocity", "unambiguous_range")]
    + [(name, "f4") for name in ("prt_ratio", "pulse_width", "noise_h", "noise_v", "snr_threshold")]
    + [(name, "f4") for name in ("dbz0", "stated_noise_h", "stated_noise_v", "zdr_offset", "phidp_offset")]
    + [(name, "i1") for name in ("noise_source_h", "noise_source_v", "ray_detector", "unfolded")]
    + [("antenna_transition", "i1")]
)

_FAULTS_THAT_DROP_V = {"dead_v", "common_noise"}
"""With these a result has no `noise_v`, although the radar sent and received V."""
_MOST_NOTES = 32
_SITE_STEP_DEG = 0.02
_WRITE_BYTES, _MOST_HELD_BYTES = 1 << 16, 64 << 20


class Block(NamedTuple):
    """Consecutive rays of a file. `detection` is padded to its gates, and `moments` only as needed."""

    rays: NDArray[Any]
    moments: Floats
    detection: Classes


@dataclass
class Sweep:
    first: RadialInfo
    """Its first ray that is not a transition, if it has one."""
    offsets: "array[int]" = field(default_factory=lambda: array("q"))
    dual: bool = False


def sweep_key(info: RadialInfo) -> tuple[Any, ...]:
    """What the radials of one turn of the antenna share."""
    return info.radar, info.volume, info.sweep, info.sweep_mode, info.first_gate_m, info.gate_spacing_m


def file_key(info: RadialInfo) -> tuple[Any, ...]:
    """What a CfRadial file has only one of."""
    return info.radar, info.first_gate_m, info.gate_spacing_m


def starts_sweep(last: RadialInfo, info: RadialInfo) -> bool:
    """Whether a radial is in another sweep than the one before it."""
    if last.end_of_sweep or sweep_key(info) != sweep_key(last):
        return True
    if (
        info.sweep
        or info.antenna_transition
        or last.antenna_transition
        or info.sweep_mode.endswith("pointing")
    ):
        return False
    if info.fixed_angle_deg is not None and last.fixed_angle_deg is not None:
        step_deg = info.fixed_angle_deg - last.fixed_angle_deg
    elif info.sweep_mode == "rhi":
        step_deg = info.azimuth_deg - last.azimuth_deg
    else:
        step_deg = info.elevation_deg - last.elevation_deg
    return abs(math.remainder(step_deg, 360)) > TILT_STEP_DEG


class Spool:
    """The results of one radar, by sweep. The two waveforms of a batch cut are kept as two sweeps.

    Its file has no name, so nothing is left behind however the process ends. While the disk is full it holds
    rays in memory, up to a limit. With `one_sweep`, all rays are of one sweep whatever they say.
    """

    def __init__(self, folder: Path, one_sweep: bool = False) -> None:
        self.sweeps: list[Sweep] = []
        self.rays = self.gates = 0
        self.fields: tuple[str, ...] = ()
        self.notes: Counter[str] = Counter()
        self.start_ns, self.end_ns = 2**63, 0
        self._folder, self._one_sweep = folder, one_sweep
        self._open: dict[str, Sweep] = {}
        self._last: RadialInfo | None = None
        self._file: IO[bytes] | None = None
        self._written, self._held = 0, bytearray()

    def add(self, result: Result) -> None:
        info, last, fields = result.info, self._last or result.info, (*MOMENTS, *result.extra_fields)
        if result.profiles:
            raise InputError(
                f"a CfRadial file cannot hold {', '.join(result.profiles)}, which has a second axis"
            )
        if info.radar != last.radar:
            raise InputError(f"a CfRadial file holds one radar, not {last.radar} and {info.radar}")
        if file_key(info) != file_key(last):
            raise InputError("the gate ranges change, and a CfRadial file has one set: write a file for each")
        if self.rays and fields != self.fields:
            raise InputError(
                "the extra fields change, and a CfRadial file has one set: write a file for each"
            )
        if len(self._held) >= _WRITE_BYTES:
            self._write()
        if not self._one_sweep and starts_sweep(last, info):
            self._open.clear()
        sweep = self._open.get(kind := "" if self._one_sweep else info.waveform)
        if sweep is None:
            self.sweeps.append(sweep := self._open.setdefault(kind, Sweep(info)))
        elif sweep.first.antenna_transition and not info.antenna_transition:
            sweep.first = info
        sweep.offsets.append(self._written + len(self._held))
        sweep.dual |= result.noise_v is not None or not _FAULTS_THAT_DROP_V.isdisjoint(result.faults)
        # Most rays end in a long run of empty gates, which is left out.
        reach = (result.moments == result.moments).any(axis=0).tobytes().rfind(1) + 1
        for part in (_ray(result, reach), result.detection, result.moments[:, :reach]):
            self._held += part.tobytes()
        self.rays, self.gates = self.rays + 1, max(self.gates, len(result.detection))
        self.fields, self._last = fields, info
        self.start_ns = min(self.start_ns, info.time_ns)
        self.end_ns = max(self.end_ns, info.time_ns + round(info.dwell_s * 5e8))
        moved = _site(info) != _site(self.sweeps[0].first) or not _same_band(info, self.sweeps[0].first)
        for note in (
            result.notes + ("the site or wavelength differs from the first ray's, which is given",) * moved
        ):
            self.notes[note if note in self.notes or len(self.notes) < _MOST_NOTES else "other notes"] += 1

    def is_elsewhere(self, info: RadialInfo) -> bool:
        """Whether a radial's site is too far from the last ray's to be that radar's, even if it is moving."""
        pairs = zip(_site(self._last or info)[:2], _site(info), strict=False)
        return any(
            was is not None and now is not None and abs(math.remainder(now - was, 360)) > _SITE_STEP_DEG
            for was, now in pairs
        )

    def table(self) -> NDArray[Any]:
        """What is known of each ray but its fields, sweep after sweep."""
        return np.frombuffer(bytearray().join(self._read(at, RAY.itemsize) for at in self._offsets()), RAY)

    def blocks(self, size: int, least_gates: int = 0) -> Iterator[Block]:
        """The rays, sweep after sweep, `size` at a time, with moments for at least so many gates."""
        offsets, rows, table = self._offsets(), len(self.fields), self.table()
        for start in range(0, len(offsets), size):
            rays = table[start : start + size]
            moments = np.full((rows, len(rays), rays["reach"].max(initial=least_gates)), np.nan, np.float32)
            detection = np.full((len(rays), self.gates), NO_CLASS, np.int8)
            for row, (gates, reach) in enumerate(rays[["gates", "reach"]].tolist()):
                data = self._read(offsets[start + row] + RAY.itemsize, gates + 4 * rows * reach)
                detection[row, :gates] = np.frombuffer(data, np.int8, gates)
                moments[:, row, :reach] = np.frombuffer(data[gates:], np.float32).reshape(rows, reach)
            yield Block(rays, moments, detection)

    def close(self) -> None:
        self._held = bytearray()
        if self._file:
            self._file.close()

    def _offsets(self) -> list[int]:
        return [offset for sweep in self.sweeps for offset in sweep.offsets]

    def _write(self) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
            self._file.seek(self._written)
            while self._held:
                count = os.write(self._file.fileno(), self._held)
                self._written += count
                del self._held[:count]
        except OSError as error:
            if len(self._held) > _MOST_HELD_BYTES:
                raise OSError(f"cannot write in {self._folder}: {error.strerror}") from None

    def _read(self, offset: int, size: int) -> bytes:
        data = b""
        if self._file and offset < self._written:
            self._file.seek(offset)
            data = self._file.read(size)
        start = offset + len(data) - self._written
        return data if len(data) == size else data + self._held[start : start + size - len(data)]


def spooled(results: Iterable[Result], folder: Path, stack: ExitStack) -> list[Spool]:
    """A spool for each radar and gate geometry among the results. `stack` closes them."""
    spools: list[tuple[tuple[Any, ...], Spool]] = []
    for result in results:
        key = file_key(result.info)
        spool = next((one for its, one in spools if its == key and not one.is_elsewhere(result.info)), None)
        if spool is None:
            spools.append((key, spool := stack.enter_context(closing(Spool(folder)))))
        spool.add(result)
    return [spool for _, spool in spools]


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
        _code(result.noise_source_h, NOISE_SOURCES),
        _code(result.noise_source_v, NOISE_SOURCES),
        _code(result.detector, tuple(DETECTORS)),
        *(result.unfolded, info.antenna_transition),
    )
    return np.array(tuple(math.nan if value is None else value for value in values), RAY)


def _code(name: str | None, names: tuple[str, ...]) -> int:
    return names.index(name) if name in names else NO_CLASS
