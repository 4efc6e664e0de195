"""A radial from its samples as they came over the wire."""

from typing import Any

import numpy as np

from rvpsim.dsp.rvp16 import unpack
from rvpsim.model.arrays import Samples
from rvpsim.model.radial import Radial


class SampleReader:
    """Reads from shared memory. Packed samples are unpacked into space that its next radial uses again."""

    def __init__(self, memory: memoryview) -> None:
        self._memory = memory
        self._unpacked = np.empty((2, 0), np.complex64)

    def radial(self, header: dict[str, Any], h_at: int, v_at: int | None) -> Radial:
        """The samples are added to `header`, which is the description."""
        header["h"] = self._samples(header, h_at, 0)
        header["v"] = None if v_at is None else self._samples(header, v_at, 1)
        return Radial.from_checked(header)

    def _samples(self, header: dict[str, Any], at: int, channel: int) -> Samples:
        pulses, gates = header["pulses"], header["gates"]
        if header["encoding"] == "complex64":
            return np.ndarray((pulses, gates), np.complex64, self._memory, at)
        if self._unpacked.shape[1] < pulses * gates:
            self._unpacked = np.empty((2, pulses * gates), np.complex64)
        words: Any = np.ndarray((pulses, 2 * gates), np.uint16, self._memory, at)
        out = self._unpacked[channel, : pulses * gates].reshape(pulses, gates)
        scale = header.get("sample_scale", 1.0)
        if header["encoding"] == "rvp16":
            return unpack(words, out, scale)
        np.multiply(words.view(np.int16), np.float32(scale), out=out.view(np.float32))
        return out
