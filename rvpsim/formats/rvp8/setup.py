"""What the PulseInfo block of an RVP8 file says."""

import math
import re
from typing import Any

import numpy as np

from rvpsim.errors import InputError
from rvpsim.formats.byte_stream import from_db
from rvpsim.formats.pulses import Setup, radar_name
from rvpsim.formats.sample_encodings import Layout
from rvpsim.model import assumed

HYBRID_KEY = re.compile(rb"\n(?:(?:fPWidthUSec|iNumVecs)\[|\w+Pulse2=[0. ]*[1-9])")
HYBRID = "hybrid-pulse recordings are not supported"

_ANY_KEY = re.compile(rb"\n([^=\n]+)=([^\n]*)")
_HYBRID_FLAG, _MISSING = 2, -9999
_H, _V, _ALTERNATE, _BOTH = range(4)
_SCAN_TYPES = {1: "sector", 2: "rhi", 4: "azimuth_surveillance"}
_ORIGINS = {
    "pulses": "iSampleSize",
    "prt_s": "iNextPRT and iPrevPRT",
    "wavelength_m": "fWavelengthCM",
    "first_gate_m": "iRangeMask",
    "gate_spacing_m": "iRangeMask",
    "noise_h": "fNoiseDBm",
    "noise_v": "fNoiseDBm",
    "dbz0": "fDBzCalib",
    "sweep": "taskID.iSweep",
    "sweep_mode": "taskID.iScanType",
    "polarization": "iPolarization",
}


class Acquisition:
    """The settings of a PulseInfo block."""

    def __init__(self, block: bytes) -> None:
        self._keys: dict[bytes, bytes] = dict(_ANY_KEY.findall(block))
        if int(self._number("iFlags", 0)) & _HYBRID_FLAG or HYBRID_KEY.search(block):
            raise InputError(HYBRID)
        self.polarisation = self._number("iPolarization")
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
        if self.polarisation not in (_H, _V, _ALTERNATE, _BOTH):
            raise InputError(f"iPolarization {self.polarisation:g} is not a known mode")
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
        second = self.polarisation == _V and channels > 1
        ldr = self.polarisation in (_H, _V) and channels > 1
        header |= self._receiver(channels, second) | self._stated()
        if ldr:
            header |= {"polarization": "ldr", "v_first": second or None}
        saturation_dbm = self._number("fSaturationDBM")
        if abs(saturation_dbm) > 330:
            raise InputError(f"is damaged: fSaturationDBM is {saturation_dbm:g}")
        alternating = self.polarisation == _ALTERNATE
        layout = Layout(
            "packed16",
            channels,
            alternating or ldr or (channels == 2 and self.polarisation == _BOTH),
            1 + skipped if burst is None else burst,
            math.sqrt(from_db(saturation_dbm)),
            alternating=alternating,
            v_channel=int(second),
        )
        notes = {
            assumed.ONLY_V: self.polarisation == _V and not ldr,
            assumed.V_SENT: second,
            assumed.V_RECEIVER: second,
            assumed.POLAR_BITS: alternating,
            assumed.GAIN_RATIO: layout.dual and not ldr and self._measured("fGdrOffset") is not None,
        }
        setup = Setup(
            {key: value for key, value in header.items() if value is not None},
            layout,
            int(self._number("iSampleSize", 0)) or None,
            marks_sweeps=False,
            notes=tuple(note for note, applies in notes.items() if applies),
            origins=_ORIGINS | ({"dbz0": "fDBzCalibCx"} if second else {}),
            blocks=self._number("iUnfoldMode", 0) > 0,
            phase_code=self.phase_coded,
        )
        return setup, min(even, bits.size)

    def _receiver(self, channels: int, second: bool) -> dict[str, Any]:
        """Alternating H and V come through the first receiver, and so share its noise."""
        stated = (*self._numbers("fNoiseDBm")[:channels], 0, 0)
        noise = [None if dbm in (0, _MISSING) else from_db(dbm) for dbm in stated]
        return {
            "dbz0": self._measured("fDBzCalibCx" if second else "fDBzCalib"),
            "noise_h": noise[second],
            "noise_v": noise[self.polarisation != _ALTERNATE and not second],
            "polarization": {_V: "vertical", _ALTERNATE: "hv_alt"}.get(int(self.polarisation)),
        }

    def _stated(self) -> dict[str, Any]:
        wavelength_cm, width_us = self._measured("fWavelengthCM"), self._measured("fPWidthUSec") or 0
        return {
            "wavelength_m": wavelength_cm and round(wavelength_cm / 100, 10),
            "pulse_width_s": round(width_us * 1e-6, 12) if 1e-3 <= width_us <= 1e5 else None,
            "sweep_mode": _SCAN_TYPES.get(int(self._number("taskID.iScanType", 0))),
        }

    def _measured(self, key: str) -> float | None:
        """None if the key is absent, or holds a placeholder."""
        value = self._number(key, 0)
        return None if value in (0, _MISSING) else value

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
