"""Reading the time-series archive of the RVP8 and RVP900, which is also NEXRAD Level I.

A file is a PulseInfo block of `key=value` lines, then for each pulse a PulseHdr block and packed samples.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from rvpsim.errors import InputError
from rvpsim.formats import supplement
from rvpsim.formats.pulses import (
    ALTERNATING,
    CUT_OFF,
    ONE_CHANNEL,
    PHASE_CODED,
    Pulse,
    Setup,
    radar_name,
)
from rvpsim.formats.samples import Layout
from rvpsim.formats.stream import Complaints, Stream, from_db
from rvpsim.model.radial import MAX_GATES

DEGREES_PER_COUNT = 360 / 65536
MASK_BITS = 8192
SUPPLEMENT_KEY = b"rvpsim.sRadial"

_MAX_BLOCK = 1 << 14
_TAGS = [b"rvp%sPulse%s start" % (kind, block) for kind in (b"8", b"ts") for block in (b"Info", b"Hdr")]
_START = re.compile(rb"rvp(?:8|ts)Pulse(Info|Hdr) start")
_END = re.compile(rb"\nrvp(?:8|ts)Pulse(?:Info|Hdr) end[ \t\r]*\n")
_ANY_KEY = re.compile(rb"\n([^=\n]+)=([^\n]*)")
_PULSE_KEY = re.compile(
    rb"\n(i(?:Flags|MSecUTC|TimeUTC|NanoUTC|PrevPRT|NextPRT|SeqNum|AqMode|TxPhase|Az|El|NumVecs|VIQPerBin)"
    rb"|uiqOnce\.iLong|rvpsim\.sRadial)=([^\n]*)"
)
_HYBRID_KEY = re.compile(rb"\n(?:(?:fPWidthUSec|iNumVecs)\[|\w+Pulse2=[0. ]*[1-9])")
_HYBRID = "hybrid-pulse recordings are not supported"
_VALID, _AFTER_LOSS, _BLANKED = 1, 2, 32
_HYBRID_FLAG = 2
_H, _V, _ALTERNATE, _BOTH = range(4)


def recognises(start: bytes) -> bool:
    return _START.match(start) is not None


class Acquisition:
    """The settings of a PulseInfo block."""

    def __init__(self, block: bytes) -> None:
        self._keys: dict[bytes, bytes] = dict(_ANY_KEY.findall(block))
        if int(self._number("iFlags", 0)) & _HYBRID_FLAG or _HYBRID_KEY.search(block):
            raise InputError(_HYBRID)
        self.polarisation = self._number("iPolarization")
        if self.polarisation == _ALTERNATE:
            raise InputError(ALTERNATING)
        self.phase_coded = self._number("iPhaseModSeq", 0) != 0
        clock_mhz = self._number("fAqClkMHz", 0) or self._number("fSyClkMHz", 0)
        if not 1 <= clock_mhz <= 1e4:
            raise InputError("is damaged: it has no usable clock rate (fAqClkMHz or fSyClkMHz)")
        self.tick_s = 1e-6 / clock_mhz
        words = self._numbers("iRangeMask")
        if not all(0 <= word <= 0xFFFF for word in words):
            raise InputError("is damaged: iRangeMask is not a list of 16-bit words")
        self._bits = np.flatnonzero(np.unpackbits(np.array(words, "<u2").view(np.uint8), bitorder="little"))

    def setup(self, channels: int, burst: int | None = None) -> tuple[Setup, int]:
        """The setup of pulses with this many channels, and the most gates that its range mask describes."""
        if self.polarisation not in (_H, _V, _BOTH):
            raise InputError(f"iPolarization {self.polarisation:g} is not a known mode")
        if self.polarisation == _V and channels > 1:
            raise InputError("transmitting V alone with two receivers is not supported")
        # Sample 0 is the burst. Sample 1 lies at the mask's first range, so at range 0 it is the burst again.
        skipped = int(burst is not None or (self._bits.size > 0 and self._bits[0] == 0))
        bits, resolution_m = self._bits[skipped:], self._number("fRangeMaskRes")
        if not bits.size:
            raise InputError("is damaged: its range mask selects no gate")
        steps = np.diff(bits) if bits.size > 1 else np.ones(1)
        even = 1 + int(np.argmax(np.append(steps, 0) != steps[0]))
        header: dict[str, Any] = {
            "radar": radar_name(self._keys.get(b"sSiteName", b"")),
            "sweep": max(int(self._number("taskID.iSweep", 1)) - 1, 0),
            "first_gate_m": float(bits[0]) * resolution_m,
            "gate_spacing_m": float(steps[0]) * resolution_m,
        }
        if wavelength_cm := self._number("fWavelengthCM", 0):
            header["wavelength_m"] = round(wavelength_cm / 100, 10)
        if b"fDBzCalib" in self._keys:
            header["dbz0"] = self._number("fDBzCalib")
        for key, noise_dbm in zip(
            ("noise_h", "noise_v"), self._numbers("fNoiseDBm")[:channels], strict=False
        ):
            header[key] = from_db(noise_dbm) if noise_dbm else None
        saturation_dbm = self._number("fSaturationDBM")
        if abs(saturation_dbm) > 330:
            raise InputError(f"is damaged: fSaturationDBM is {saturation_dbm:g}")
        dual = channels == 2 and self.polarisation == _BOTH
        burst = 1 + skipped if burst is None else burst
        layout = Layout("packed16", channels, dual, burst, math.sqrt(from_db(saturation_dbm)))
        pulses = int(self._number("iSampleSize", 0)) or None
        return Setup(header, layout, pulses, marks_sweeps=False), min(even, bits.size)

    def _numbers(self, key: str) -> list[float]:
        try:
            values = [float(word) for word in self._keys.get(key.encode(), b"").split()]
        except ValueError:
            values = [math.nan]
        if not all(map(math.isfinite, values)):
            raise InputError(f"is damaged: {key} is not a number")
        return values

    def _number(self, key: str, default: float | None = None) -> float:
        if values := self._numbers(key):
            return values[0]
        if default is None:
            raise InputError(f"is damaged: its PulseInfo block has no {key}")
        return default


class _Headers:
    """Turns the PulseHdr blocks under one PulseInfo into pulses."""

    def __init__(self, acquisition: Acquisition, complaints: Complaints) -> None:
        self._acquisition, self._complaints = acquisition, complaints
        self._shape: tuple[int, bytes | None, bytes | None] | None = None
        self._supplement: bytes | None = None
        self._phase: bytes | None = None
        self._mode: bytes | None = None
        self._flags_seen = 0
        if acquisition.phase_coded:
            complaints.warn(PHASE_CODED)

    def pulse(self, keys: dict[bytes, bytes], vectors: int, channels: int, data: memoryview) -> Pulse | None:
        """None for a pulse that the radar marked as blanked or not valid."""
        self._supplement = keys.get(SUPPLEMENT_KEY, self._supplement)
        once = keys.get(b"uiqOnce.iLong", b"")
        shape = channels, once[5:] if once.startswith(b"9999 ") else None, self._supplement
        if shape != self._shape:
            self._reshape(*shape)
        flags = int(keys.get(b"iFlags", 0))
        self._flags_seen |= flags
        gates = vectors - self._setup.layout.burst
        if flags & _BLANKED or (self._flags_seen & ~flags & _VALID) or gates < 1:
            return None
        if gates > self._most_gates:
            raise InputError(
                f"a pulse has {gates} gates, but the range mask has {self._most_gates} even ones"
            )
        phase, mode = keys.get(b"iTxPhase"), keys.get(b"iAqMode")
        if phase != self._phase and self._phase is not None:
            self._complaints.warn(PHASE_CODED)
        if mode != self._mode and self._mode is not None:
            raise InputError("its acquisition settings (iAqMode) change without a new PulseInfo block")
        self._phase, self._mode = phase, mode
        milliseconds, nanoseconds = int(keys.get(b"iMSecUTC", 0)), int(keys.get(b"iNanoUTC", 0))
        # LROSE's writer puts nanoseconds where the milliseconds belong.
        fraction_ns = nanoseconds or (milliseconds * 10**6 if milliseconds < 1000 else milliseconds)
        tick_s = self._acquisition.tick_s
        previous = int(keys.get(b"iPrevPRT", 0))
        following = int(keys.get(b"iNextPRT", 0)) or previous or int(keys[b"iPrevPRT"])
        return Pulse(
            self._setup,
            int(keys[b"iSeqNum"]) if b"iSeqNum" in keys else None,
            int(keys[b"iTimeUTC"]) * 10**9 + fraction_ns,
            int(keys[b"iAz"]) % 65536 * DEGREES_PER_COUNT,
            ((int(keys[b"iEl"]) + 32767) % 65536 - 32767) * DEGREES_PER_COUNT,
            following * tick_s,
            (previous or following) * tick_s,
            gates,
            data,
            bool(flags & _AFTER_LOSS),
        )

    def _reshape(self, channels: int, burst: bytes | None, text: bytes | None) -> None:
        if self._shape is None or self._shape[:2] != (channels, burst):
            count = None if burst is None else abs(int(burst))
            self._stated, self._most_gates = self._acquisition.setup(channels, count)
            polarisation = self._acquisition.polarisation
            if polarisation == _V or (polarisation == _H and channels > 1):
                self._complaints.warn(ONE_CHANNEL, "V" if polarisation == _V else "H")
        self._setup = self._stated if text is None else supplement.apply(text, self._stated)
        self._shape = channels, burst, text


def read_pulses(stream: Stream, complaints: Complaints) -> Iterator[Pulse]:
    """The pulses of a file, or of several files joined end to end."""
    headers: _Headers | None = None
    while stream.need(1):
        start = stream.offset
        try:
            block = _block(stream)
            if block is None:
                return complaints.warn(CUT_OFF, start)
            if b"Info" in block[:16]:
                headers = _Headers(Acquisition(block), complaints)
                continue
            if headers is None:
                raise InputError("is damaged: it does not start with a PulseInfo block")
            keys: dict[bytes, bytes] = dict(_PULSE_KEY.findall(block))
            if not block.isascii():
                raise InputError(f"is damaged: the pulse header at byte {start} is not text")
            if (b"iNumVecs" not in keys or b"Pulse2" in block) and _HYBRID_KEY.search(block):
                raise InputError(_HYBRID)
            vectors, channels = int(keys[b"iNumVecs"]), int(keys[b"iVIQPerBin"])
            if not (0 <= vectors <= MAX_GATES + 2 and 1 <= channels <= 2):
                raise InputError(
                    f"is damaged: the pulse at byte {start} claims {vectors} samples in {channels} channels"
                )
            size = 4 * vectors * channels
            stream.need(size + 3)
            data, end = stream.data, stream.at + size
            if len(data) < end:
                return complaints.warn(CUT_OFF, start)
            if not b"rvp".startswith(data[end : end + 3]):
                raise InputError(f"is damaged: no header follows the samples of the pulse at byte {start}")
            pulse = headers.pulse(keys, vectors, channels, memoryview(data)[stream.at : end])
            stream.at = end
        except InputError as error:
            raise complaints.error(error) from None
        except KeyError as error:
            missing = error.args[0].decode()
            raise complaints.error(f"is damaged: the pulse at byte {start} has no {missing}") from None
        except (ValueError, OverflowError):
            raise complaints.error(f"is damaged: the pulse at byte {start} has a bad number") from None
        if pulse is not None:
            yield pulse


def _block(stream: Stream) -> bytes | None:
    """The next text block, or None if the file ends in it."""
    whole = stream.need(_MAX_BLOCK)
    data, at = stream.data, stream.at
    if not _START.match(data, at):
        if not whole and any(tag.startswith(data[at:]) for tag in _TAGS):
            return None
        raise InputError(f"is damaged: no header starts at byte {stream.offset}")
    end = _END.search(data, at, at + _MAX_BLOCK)
    if end is None:
        if not whole and data[at:].isascii():
            return None
        raise InputError(f"is damaged: the header at byte {stream.offset} does not end")
    stream.at = end.end()
    return data[at : end.start()]
