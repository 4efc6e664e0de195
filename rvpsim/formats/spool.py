"""Results parked on disk until a file's shape is known, so that memory does not grow with their number."""

import tempfile
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError
from rvpsim.model.arrays import Classes, Floats
from rvpsim.model.fields import MOMENTS
from rvpsim.model.options import DETECTORS
from rvpsim.model.radial import RadialInfo
from rvpsim.model.result import NoiseSource, Result

NO_CLASS = -128
NOISE_SOURCES = get_args(NoiseSource)

RAY = np.dtype(
    [("time_ns", "i8"), ("gates", "i4"), ("n_samples", "i4")]
    + [(name, "f4") for name in ("azimuth", "elevation", "prt", "nyquist_velocity", "unambiguous_range")]
    + [(name, "f4") for name in ("noise_h", "noise_v", "snr_threshold")]
    + [(name, "i1") for name in ("noise_source_h", "noise_source_v", "ray_detector", "unfolded")]
)

_MOST_NOTES = 32


class Block(NamedTuple):
    """Consecutive rays of a file, padded to its number of gates."""

    rays: NDArray[Any]
    moments: Floats
    detection: Classes


@dataclass
class Sweep:
    first: RadialInfo
    offsets: "array[int]" = field(default_factory=lambda: array("q"))


def sweep_key(info: RadialInfo) -> tuple[Any, ...]:
    """What the radials of one turn of the antenna share."""
    return info.radar, info.volume, info.sweep, info.sweep_mode, info.first_gate_m, info.gate_spacing_m


class Spool:
    """The results of one radar, by sweep. The two waveforms of a batch cut are kept as two sweeps.

    Its file has no name, so nothing is left behind however the process ends.
    """

    def __init__(self, folder: Path) -> None:
        self.sweeps: list[Sweep] = []
        self.rays = self.gates = 0
        self.notes: Counter[str] = Counter()
        self.start_ns, self.end_ns = 2**63, 0
        self._open: dict[str, Sweep] = {}
        self._last: RadialInfo | None = None
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115

    def add(self, result: Result) -> None:
        info, last = result.info, self._last or result.info
        if (info.first_gate_m, info.gate_spacing_m) != (last.first_gate_m, last.gate_spacing_m):
            raise InputError(
                "the gate ranges change, and a CfRadial file has one set: use rvpsim replay and listen --out"
            )
        if last.end_of_sweep or sweep_key(info) != sweep_key(last):
            self._open.clear()
        offset = self._file.tell()
        self._file.write(_ray(result).tobytes() + result.moments.tobytes() + result.detection.tobytes())
        if info.waveform not in self._open:
            self._open[info.waveform] = Sweep(info)
            self.sweeps.append(self._open[info.waveform])
        self._open[info.waveform].offsets.append(offset)
        self.rays, self.gates, self._last = self.rays + 1, max(self.gates, len(result.detection)), info
        self.start_ns, self.end_ns = min(self.start_ns, info.time_ns), max(self.end_ns, info.time_ns)
        for note in result.notes:
            self.notes[note if note in self.notes or len(self.notes) < _MOST_NOTES else "other notes"] += 1

    def blocks(self, size: int) -> Iterator[Block]:
        """The rays, sweep after sweep, `size` at a time. Nothing may be added after this."""
        offsets = np.concatenate([np.frombuffer(sweep.offsets, np.int64) for sweep in self.sweeps])
        for start in range(0, len(offsets), size):
            part = offsets[start : start + size].tolist()
            block = Block(
                np.empty(len(part), RAY),
                np.full((len(MOMENTS), len(part), self.gates), np.nan, np.float32),
                np.full((len(part), self.gates), NO_CLASS, np.int8),
            )
            for row, offset in enumerate(part):
                self._file.seek(offset)
                block.rays[row] = np.frombuffer(self._file.read(RAY.itemsize), RAY)[0]
                gates = int(block.rays["gates"][row])
                moments = np.frombuffer(self._file.read(4 * len(MOMENTS) * gates), np.float32)
                block.moments[:, row, :gates] = moments.reshape(len(MOMENTS), gates)
                block.detection[row, :gates] = np.frombuffer(self._file.read(gates), np.int8)
            yield block

    def close(self) -> None:
        self._file.close()


def _ray(result: Result) -> NDArray[Any]:
    info = result.info
    values = (
        *(info.time_ns, len(result.detection), info.pulses, info.azimuth_deg % 360, info.elevation_deg),
        *(info.prt_s, info.nyquist_m_s, info.unambiguous_range_m),
        *(result.noise_h, np.nan if result.noise_v is None else result.noise_v, info.threshold_db),
        _code(result.noise_source_h, NOISE_SOURCES),
        _code(result.noise_source_v, NOISE_SOURCES),
        _code(result.detector, tuple(DETECTORS)),
        result.unfolded,
    )
    return np.array(values, RAY)


def _code(name: str | None, names: tuple[str, ...]) -> int:
    return names.index(name) if name in names else NO_CLASS
