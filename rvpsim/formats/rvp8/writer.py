"""Writing the time-series archive of the RVP8."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from rvpsim.errors import InputError
from rvpsim.formats import supplement
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.pulse_trains import Train, channels, firings, is_sz, pulses_sent, ratio_code, trains
from rvpsim.formats.rvp8.reader import DEGREES_PER_COUNT, MASK_BITS, SUPPLEMENT_KEY, Acquisition
from rvpsim.formats.sample_encodings import encode
from rvpsim.formats.writer_omissions import omitted
from rvpsim.model.radial import Radial
from rvpsim.pipeline.sampling import has_random_phases

ENCODINGS = ("packed16",)
CLOCK_MHZ = 100.0
SATURATION_OVER_NOISE_DB = 86.5  # As on KOUN.

_HEADER = (
    b"rvp8PulseHdr start\niVersion=3\niFlags=1\niMSecUTC=%d\niTimeUTC=%d\niBtimeAPI=%d\niSysTime=%d\n"
    b"iPrevPRT=%d\niNextPRT=%d\niSeqNum=%d\niAqMode=0\niPolarBits=%d\niTxPhase=%d\n"
    b"iNanoUTC=%d\niAz=%d\niEl=%d\n"
    b"iNumVecs=%d\niMaxVecs=%d\niVIQPerBin=%d\niTgBank=0\niTgWave=0\nuiqPerm.iLong=0 0\nuiqOnce.iLong=0 0\n"
    b"RX[0].fBurstMag=0.5\nRX[0].iBurstArg=%d\nRX[1].fBurstMag=0.5\nRX[1].iBurstArg=%d\n%brvp8PulseHdr end"
)
_BURST_MAGNITUDE = 0.5
_POLARIZATIONS = {"horizontal": 0, "vertical": 1, "hv_alt": 2, "hv_sim": 3}
_SCAN_TYPES = {"sector": 1, "rhi": 2, "azimuth_surveillance": 4}
_RANDOM_PHASE, _CUSTOM_PHASE, _SZ_PHASE = 1, 2, 3


def write_bytes(
    radials: Iterable[Radial], encoding: str, complaints: Complaints, omit: Iterable[str] = ()
) -> Iterator[bytes]:
    """One PulseInfo block serves until the gate ranges, the kind of scan or the mode change.

    Without our supplement, a sweep whose block would differ gets its own, as in files joined end to end.
    """
    left_out = omitted(omit, "rvp8")
    header = _HEADER.replace(b"iNextPRT=%d\n", b"%.0a") if "iNextPRT" in left_out else _HEADER
    last_settings = last_sweep = last_block = last_text = None
    for train in trains(radials, onward=bool(left_out)):
        radial, samples = train.radial, channels(train.radial.as_cohered())
        settings = radial.first_gate_m, radial.gate_spacing_m, radial.sweep_mode, _modes(radial)
        sweep = (radial.volume, radial.sweep) if left_out else None
        if (settings, sweep) != (last_settings, last_sweep):
            last_settings, last_sweep, block = settings, sweep, _pulse_info(radial, left_out)
            if block != last_block:
                setup, most_gates = Acquisition(block).setup(samples.shape[1])
                last_block, last_text = block, None
                yield block
        if radial.gates > most_gates:
            raise InputError(_unfit(radial, f"has room for {most_gates} gates, not {radial.gates}"))
        layout = setup.layout
        burst = np.full((*samples.shape[:2], layout.burst), _BURST_MAGNITUDE * layout.gain, np.complex64)
        words, _, _ = encode(np.dstack([burst, samples]).reshape(len(samples), -1), layout, complaints)
        text = None if left_out else supplement.compose(radial, setup)
        extra = b"%b=%b\n" % (SUPPLEMENT_KEY, text) if text and text != last_text else b""
        last_text = text
        for row, (start, gates, step) in zip(words, _pulse_values(train), strict=True):
            sizes = gates + layout.burst, most_gates + layout.burst, layout.channels
            yield _padded(header % (*start, *sizes, step, step, extra))
            yield row.reshape(layout.channels, -1)[:, : 2 * sizes[0]].tobytes()
            extra = b""


def _pulse_values(train: Train) -> Iterator[tuple[tuple[int, ...], int, int]]:
    """For each pulse, its header's numbers as far as `iEl`, its gates, and its `iBurstArg`."""
    alternating = train.radial.polarization == "hv_alt"
    directions = zip(train.azimuths_deg.tolist(), train.elevations_deg.tolist(), strict=True)
    pulses = zip(train.times_ns, directions, firings(train), strict=True)
    for number, (time_ns, direction, firing) in enumerate(pulses, train.first_number):
        seconds, nanoseconds = divmod(time_ns, 10**9)
        clocks = time_ns // 10**6 % 2**32, time_ns * int(CLOCK_MHZ) // 1000 % 2**32
        prts = (round(prt_s * CLOCK_MHZ * 1e6) for prt_s in (firing.previous_prt_s, firing.prt_s))
        sent = number % 2**32, alternating and not firing.vertical, _binary(firing.phase_deg)
        start = nanoseconds // 10**6, seconds, *clocks, *prts, *sent, nanoseconds, *map(_binary, direction)
        yield start, firing.gates, _binary(firing.phase_step_deg)


def _binary(angle_deg: float) -> int:
    return round(angle_deg / DEGREES_PER_COUNT) % 65536


def _modes(radial: Radial) -> dict[str, Any]:
    sent = radial.polarization or ("horizontal" if radial.v is None else "hv_sim")
    if sent == "ldr":
        sent = "vertical" if radial.v_first else "horizontal"
    phase = _SZ_PHASE if is_sz(radial) else _CUSTOM_PHASE if radial.tx_phases_deg else 0
    return {
        "iPolarization": _POLARIZATIONS[sent],
        "iPhaseModSeq": _RANDOM_PHASE if radial.random_phase or has_random_phases(radial) else phase,
        "iUnfoldMode": ratio_code(radial) if radial.prt_mode == "dual" else 0,
    }


def _pulse_info(radial: Radial, left_out: frozenset[str]) -> bytes:
    resolution_m, mask = _range_mask(radial)
    power, modes = radial.noise_h or float(np.median(abs(radial.h) ** 2)), _modes(radial)
    noise_dbm = [10 * math.log10(noise) if noise else 0 for noise in (radial.noise_h, radial.noise_v)]
    second = radial.sends_v_alone and radial.v is not None  # V's receiver is the second.
    noise_dbm = noise_dbm[::-1] if second else noise_dbm
    keys = {
        "iVersion": 4,
        "iMajorMode": 0,
        "iPolarization": modes["iPolarization"],
        "iPhaseModSeq": modes["iPhaseModSeq"],
        "taskID.iSweep": radial.sweep % 65535 + 1,
        "taskID.iAuxNum": 0,
        "taskID.iScanType": _SCAN_TYPES.get(radial.sweep_mode),
        "taskID.sTaskName": "rvpsim",
        "sSiteName": radial.radar[:16],
        "iAqMode": 0,
        "iUnfoldMode": modes["iUnfoldMode"],
        "iPWidthCode": 0,
        "fPWidthUSec": radial.pulse_width_s and round(radial.pulse_width_s * 1e6, 6),
        "fDBzCalibCx" if second else "fDBzCalib": radial.dbz0,
        "iSampleSize": pulses_sent(radial),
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
    lines = "".join(
        f"{key}={value}\n" for key, value in keys.items() if value is not None and key not in left_out
    )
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
