"""The last radials of each radar, ready for the page, within a fixed amount of memory."""

import json
import secrets
import threading
import time
from base64 import b64encode
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rvpd.client.subscriber import Message
from rvpsim.model.fields import Detection

MAX_BYTES, MAX_RADARS = 128 << 20, 256
MAX_RADIALS = 1500
"""For each radar: a turn of half-degree radials in both waveforms."""
ANSWER_BYTES = 2 << 20

_SHOWN = (
    *("azimuth_deg", "elevation_deg", "sweep_mode", "waveform", "pulses"),
    *("first_gate_m", "gate_spacing_m"),
)


def encode(message: Message, number: int) -> bytes:
    """A radial as JSON. Most gates are noise and have no moments, so only the other gates' are included."""
    result = message.result()
    moments = result.moments[:, result.detection != Detection.NOISE.value]
    return json.dumps(
        {
            **{name: getattr(result.info, name) for name in _SHOWN},
            **{name: message.timing[name] for name in ("total_s", "budget_s", "late")},
            "number": number,
            "time_ms": result.info.time_ns // 10**6,
            "detector": result.detector,
            "nyquist_m_s": result.nyquist_m_s,
            "notes": result.notes,
            "faults": result.faults,
            "extra_fields": result.extra_fields,
            "detection": b64encode(result.detection.tobytes()).decode(),
            "moments": b64encode(np.asarray(moments, "<f4").tobytes()).decode(),
        }
    ).encode()


@dataclass(slots=True)
class _Radar:
    radials: deque[tuple[int, bytes]] = field(default_factory=deque)
    size: int = 0
    seen_s: float = 0.0
    received: int = 0
    late: int = 0
    missed: int = 0


class Recent:
    """One thread adds, and any may read. When memory is short, the radar that holds most gives way."""

    def __init__(self, max_bytes: int = MAX_BYTES) -> None:
        self.size = 0
        self._max_bytes = max_bytes
        self._radars: dict[str, _Radar] = {}
        self._lost: dict[str, int] = {}
        self._lock = threading.Lock()
        self._number = 0
        self._run = secrets.token_hex(8)

    def add(self, message: Message) -> None:
        self._number += 1
        name, encoded = message.header["radar"], encode(message, self._number)
        with self._lock:
            radars = self._radars
            radar = radars[name] = radars.pop(name) if name in radars else _Radar()
            radar.radials.append((self._number, encoded))
            radar.size += len(encoded)
            self.size += len(encoded)
            radar.seen_s = time.monotonic()
            radar.received += 1
            radar.late += message.timing["late"]
            radar.missed += message.missed
            if len(radar.radials) > MAX_RADIALS:
                self._forget_oldest(radar)
            if len(radars) > MAX_RADARS:
                self.size -= radars.pop(next(iter(radars))).size
            while self.size > self._max_bytes:
                self._forget_oldest(max(radars.values(), key=lambda each: each.size))

    def set_lost(self, by_radar: Mapping[str, int]) -> None:
        """Take a copy of `Subscriber.lost_by_radar`."""
        self._lost = dict(by_radar)

    def since(self, name: str, after: int) -> bytes:
        """JSON: every radar's counts, and one radar's radials from just past the number `after`.

        `more` says that they did not all fit. A new `run` says that the numbers have started again.
        """
        now_s = time.monotonic()
        with self._lock:
            radars = {
                key: {
                    "silent_s": now_s - r.seen_s,
                    "received": r.received,
                    "late": r.late,
                    "missed": r.missed,
                    "lost": self._lost.get(key, 0),
                }
                for key, r in self._radars.items()
            }
            kept = list(self._radars[name].radials) if name in radars else []
        new = [encoded for number, encoded in kept if number > after]
        count = size = 0
        while count < len(new) and size < ANSWER_BYTES:
            size += len(new[count])
            count += 1
        state: dict[str, Any] = {"run": self._run, "radars": radars, "more": count < len(new)}
        return b'{"state":%b,"radials":[%b]}' % (json.dumps(state).encode(), b",".join(new[:count]))

    def _forget_oldest(self, radar: _Radar) -> None:
        size = len(radar.radials.popleft()[1])
        radar.size -= size
        self.size -= size
