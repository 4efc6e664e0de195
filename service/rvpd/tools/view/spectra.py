"""The newest Doppler spectra in H, thinned and within a fixed memory, for the gate that a user clicks."""

import json
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.model.spectra import Spectra, noise_level

MAX_BYTES = 64 << 20
"""For all radars together: about a minute of a cloud radar, or three sweeps of a weather radar."""
_MOST_BINS = 256
"""The chart is about this many pixels wide. Neighbouring bins of a longer spectrum are summed."""
_ENTRY_BYTES = 500
_LEAST_POWER = 1e-30


class _Kept(NamedTuple):
    first_gate_m: float
    gate_spacing_m: float
    velocity_m_s: NDArray[np.float32]
    power_db: NDArray[np.float16]
    values_in_a_bin: float
    """About how many independent values each bin rests on."""

    @property
    def size(self) -> int:
        return self.power_db.nbytes + self.velocity_m_s.nbytes + _ENTRY_BYTES


class RecentSpectra:
    """One thread adds, and any may read. The oldest give way."""

    def __init__(self, max_bytes: int = MAX_BYTES) -> None:
        self.size = 0
        self._max_bytes = max_bytes
        self._kept: dict[tuple[str, str], _Kept] = {}
        self._lock = threading.Lock()

    def add(self, spectra: Spectra) -> None:
        info, kept = spectra.info, _thinned(spectra)
        key = info.radar, radial_id(info.seq, info.time_ns)
        with self._lock:
            if earlier := self._kept.pop(key, None):
                self.size -= earlier.size
            self._kept[key] = kept
            self.size += kept.size
            while self.size > self._max_bytes:
                self.size -= self._kept.pop(next(iter(self._kept))).size

    def at(self, radar: str, radial: str, range_m: float) -> bytes:
        """JSON: one gate's spectrum and its noise in dB, or else why it is `missing`."""
        with self._lock:
            kept = self._kept.get((radar, radial))
        if kept is None:
            return b'{"missing": "radial"}'
        gate = round((range_m - kept.first_gate_m) / kept.gate_spacing_m)
        if not 0 <= gate < len(kept.power_db) or not np.isfinite(kept.power_db[gate]).all():
            return b'{"missing": "gate"}'
        power_db = kept.power_db[gate].astype(float)
        noise = noise_level(10 ** (power_db[None] / 10), kept.values_in_a_bin)[0] / len(power_db)
        return json.dumps(
            {
                "velocity_m_s": kept.velocity_m_s.astype(float).round(4).tolist(),
                "power_db": power_db.round(2).tolist(),
                "noise_db": round(10 * float(np.log10(noise)), 2),
            }
        ).encode()


def radial_id(seq: int, time_ns: int) -> str:
    """What ties a radial's moments to its spectra. It is text, since JavaScript would round these numbers."""
    return f"{seq}-{time_ns}"


def _thinned(spectra: Spectra) -> _Kept:
    bins = len(spectra.velocity_m_s)
    each = -(-bins // _MOST_BINS)
    whole = bins // each * each
    with np.errstate(all="ignore"):
        power = sum(spectra.h[:, first:whole:each] for first in range(each))
        power_db = (10 * np.log10(np.maximum(power, _LEAST_POWER))).astype(np.float16)
    velocity_m_s = spectra.velocity_m_s[:whole].reshape(-1, each).mean(axis=1).astype(np.float32)
    # Under the window, neighbouring bins are alike, and about two are worth one.
    values = spectra.segments * (each + 1) / 2
    return _Kept(spectra.info.first_gate_m, spectra.info.gate_spacing_m, velocity_m_s, power_db, values)
