"""The two radars that a soak with faults sets beside its own: one that floods, and one that never repeats."""

import threading
from collections.abc import Callable, Iterator
from itertools import count

import msgpack
import numpy as np

from rvpd.client.sender import Sender, encode
from rvpsim.emulator.synthesis import noise_samples
from rvpsim.model.radial import MAX_GATES, Radial

_FLOOD_PULSES = 64
_FLOOD_EVERY_S = 0.01
"""At the default limits this is 1.7 GB a second."""
_RESTLESS_PULSES = (16, 256)
_CLUTTER_GATES = 40


class Flood(threading.Thread):
    """Sends the largest radials that the daemon allows, until it is stopped."""

    def __init__(self, connect: Callable[[], Sender], radar: str, max_samples: int) -> None:
        super().__init__(daemon=True)
        self.radar, self.sent, self.stop = radar, 0, threading.Event()
        self._connect = connect
        pulses = min(_FLOOD_PULSES, max_samples)
        self._radial = _noise_and_clutter(
            np.random.default_rng(0), pulses, min(max_samples // pulses, MAX_GATES)
        )

    def run(self) -> None:
        header, *samples = encode(self._radial)
        described = msgpack.unpackb(header) | {"radar": self.radar}
        with self._connect() as sender:
            while not self.stop.wait(_FLOOD_EVERY_S):
                sender.send_frames([msgpack.packb(described | {"seq": self.sent}), *samples], copy=False)
                self.sent += 1


def restless_radials() -> Iterator[Radial]:
    """Each has a new number of pulses and a new PRT, so that nothing which a worker has cached fits it."""
    rng = np.random.default_rng(0)
    for seq in count():
        radial = _noise_and_clutter(rng, int(rng.integers(*_RESTLESS_PULSES)), 200)
        yield radial.with_samples(radial.h, radial.v, seq=seq, prt_s=rng.uniform(0.6e-3, 1.6e-3))


def _noise_and_clutter(rng: np.random.Generator, pulses: int, gates: int) -> Radial:
    h, v = noise_samples(rng, pulses, gates), noise_samples(rng, pulses, gates)
    for samples in (h, v):
        samples[:, :_CLUTTER_GATES] += 100 * noise_samples(rng, 1, min(gates, _CLUTTER_GATES))
    return Radial(h=h, v=v, prt_s=1e-3, wavelength_m=0.107, noise_h=1.0, noise_v=1.0)
