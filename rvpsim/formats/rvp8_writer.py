"""Writing the time-series archive of the RVP8."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from rvpsim.errors import InputError
from rvpsim.formats import supplement
from rvpsim.formats.antenna import trains
from rvpsim.formats.rvp8 import DEGREES_PER_COUNT, MASK_BITS, SUPPLEMENT_KEY, Acquisition
from rvpsim.formats.samples import encode
from rvpsim.formats.stream import Complaints
from rvpsim.model.radial import Radial

ENCODINGS = ("packed16",)
CLOCK_MHZ = 100.0
SATURATION_OVER_NOISE_DB = 86.5  # As on KOUN.

_HEADER = (
    b"rvp8PulseHdr start\niVersion=3\niFlags=1\niMSecUTC=%d\niTimeUTC=%d\niBtimeAPI=%d\niSysTime=%d\n"
    b"iPrevPRT=%d\niNextPRT=%d\niSeqNum=%d\niAqMode=0\niPolarBits=0\niTxPhase=0\niNanoUTC=%d\niAz=%d\niEl=%d\n"
    b"iNumVecs=%d\niMaxVecs=%d\niVIQPerBin=%d\niTgBank=0\niTgWave=0\nuiqPerm.iLong=0 0\nuiqOnce.iLong=0 0\n"
    b"RX[0].fBurstMag=0.5\nRX[0].iBurstArg=0\nRX[1].fBurstMag=0.5\nRX[1].iBurstArg=0\n%brvp8PulseHdr end"
)
_BURST_MAGNITUDE = 0.5


def write_bytes(radials: Iterable[Radial], encoding: str, complaints: Complaints) -> Iterator[bytes]:
    """One PulseInfo block serves the whole file, unless the gate ranges or the channels change."""
    geometry, last_text = None, None
    for radial, number, times_ns, azimuths_deg, elevations_deg, previous_prt_s in trains(radials):
        channels = [radial.h] if radial.v is None else [radial.h, radial.v]
        if geometry != (radial.first_gate_m, radial.gate_spacing_m, len(channels)):
            geometry, last_text = (radial.first_gate_m, radial.gate_spacing_m, len(channels)), None
            block = _pulse_info(radial)
            setup, most_gates = Acquisition(block).setup(len(channels))
            yield block
        if radial.gates > most_gates:
            raise InputError(_unfit(radial, f"has room for {most_gates} gates, not {radial.gates}"))
        layout = setup.layout
        burst = np.full((radial.pulses, layout.burst), _BURST_MAGNITUDE * layout.gain, np.complex64)
        words, _, _ = encode(
            np.hstack([part for one in channels for part in (burst, one)]), layout, complaints
        )
        text = supplement.compose(radial, setup)
        extra, last_text = (b"" if text == last_text else b"%b=%b\n" % (SUPPLEMENT_KEY, text)), text
        previous, following = (round(prt_s * CLOCK_MHZ * 1e6) for prt_s in (previous_prt_s, radial.prt_s))
        counts = np.rint(np.c_[azimuths_deg, elevations_deg] / DEGREES_PER_COUNT).astype(int) % 65536
        sizes = radial.gates + layout.burst, most_gates + layout.burst, len(channels)
        for index, (time_ns, direction) in enumerate(zip(times_ns, counts.tolist(), strict=True)):
            seconds, nanoseconds = divmod(time_ns, 10**9)
            clocks = time_ns // 10**6 % 2**32, time_ns * int(CLOCK_MHZ) // 1000 % 2**32
            timing = nanoseconds // 10**6, seconds, *clocks, previous, following
            yield _padded(
                _HEADER % (*timing, (number + index) % 2**32, nanoseconds, *direction, *sizes, extra)
            )
            yield words[index].tobytes()
            previous, extra = following, b""


def _pulse_info(radial: Radial) -> bytes:
    resolution_m, mask = _range_mask(radial)
    power = radial.noise_h or float(np.median(abs(radial.h) ** 2))
    noise_dbm = [10 * math.log10(noise) if noise else 0 for noise in (radial.noise_h, radial.noise_v)]
    keys = {
        "iVersion": 4,
        "iMajorMode": 0,
        "iPolarization": 0 if radial.v is None else 3,
        "iPhaseModSeq": 0,
        "taskID.iSweep": radial.sweep % 65535 + 1,
        "taskID.iAuxNum": 0,
        "taskID.sTaskName": "rvpsim",
        "sSiteName": radial.radar[:16],
        "iAqMode": 0,
        "iUnfoldMode": 0,
        "iPWidthCode": 0,
        "fPWidthUSec": 1.5,
        "fDBzCalib": radial.dbz0,
        "iSampleSize": radial.pulses,
        "iFlags": 0,
        "fAqClkMHz": CLOCK_MHZ,
        "fSyClkMHz": CLOCK_MHZ,
        "fWavelengthCM": round(radial.wavelength_m * 100, 8),
        "fSaturationDBM": round(10 * math.log10(power) + SATURATION_OVER_NOISE_DB) if 0 < power < 1e24 else 6,
        "fRangeMaskRes": resolution_m,
        "iRangeMask": " ".join(map(str, mask)),
        "fNoiseDBm": "{:.6f} {:.6f}".format(*noise_dbm) if any(noise_dbm) else None,
        "sVersionString": "rvpsim",
    }
    lines = "".join(f"{key}={value}\n" for key, value in keys.items() if value is not None)
    return _padded(f"rvp8PulseInfo start\n{lines}rvp8PulseInfo end".encode())


def _range_mask(radial: Radial) -> tuple[float, list[int]]:
    """Metres a bit, and words that select every gate they can, since later radials may be longer."""
    first_mm, spacing_mm = round(radial.first_gate_m * 1000), round(radial.gate_spacing_m * 1000)
    resolution_mm = math.gcd(first_mm, spacing_mm)
    if not 0 < first_mm // resolution_mm < MASK_BITS:
        raise InputError(_unfit(radial, "cannot hold them"))
    bits = np.zeros(MASK_BITS, np.uint8)
    bits[first_mm // resolution_mm :: spacing_mm // resolution_mm] = 1
    bits[0] = first_mm == spacing_mm  # As on KOUN. Otherwise range 0 would make the spacing look uneven.
    return resolution_mm / 1000, np.packbits(bits, bitorder="little").view("<u2").tolist()


def _unfit(radial: Radial, cause: str) -> str:
    ranges = f"gates every {radial.gate_spacing_m:g} m from {radial.first_gate_m:g} m"
    return f"for {ranges}, the RVP8's range mask {cause}: use the iwrf format"


def _padded(block: bytes) -> bytes:
    """A text block has an even length, with its closing line feed."""
    return block + (b"\n" if len(block) % 2 else b" \n")
