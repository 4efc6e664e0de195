"""The encodings of I/Q samples. Decoded samples are in √mW, so that I² + Q² is in mW."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.rvp16 import LARGEST, SMALLEST, STEP, pack, unpack
from rvpsim.errors import InputError
from rvpsim.formats.complaints import Complaints
from rvpsim.model.arrays import Doubles, Floats, Samples
from rvpsim.model.radial import Radial

if TYPE_CHECKING:
    from rvpsim.formats.pulses import Pulse

SCALARS = {"float32": "f4", "scaled16": "i2", "dbm-phase": "i2", "packed16": "u2", "scaled32": "i4"}
"""The type of one stored number in each encoding, in the order of IWRF's codes 1 to 5."""

LARGEST_DEG = 720
"""A recorded phase beyond this is a placeholder, such as −9999."""

_DEGREES_PER_COUNT = 180 / 32767
_DBM_RANGE = 200.0


class Layout(NamedTuple):
    """How a pulse is stored: channel after channel, each being `burst` pairs and then the gates."""

    encoding: str
    channels: int
    dual: bool
    burst: int = 0
    gain: float = 1.0
    """The amplitude of a packed 1, or 0 if that is each pulse's own scale."""
    cohered: bool = True
    byte_order: str = "<"
    alternating: bool = False
    v_channel: int = 0
    """Where the co-polar samples are when V is sent alone or by turns."""
    conjugated: bool = False
    """The phase of a receding echo advances, where ours falls."""


def decode(
    pulses: Sequence["Pulse"],
    legacy_packing: bool = False,
    phases_deg: Sequence[float] | None = None,
    gates: int | None = None,
    cohered: bool | None = None,
) -> tuple[Samples, Samples | None]:
    """H and V of pulses with one layout, shaped (pulses, gates), as far as the shortest pulse reaches.

    If `gates` is given, shorter pulses are padded with zeros. `phases_deg` are those still in the samples, if
    they are known better than from the bursts, and `cohered` overrides the layout's word on whether any are.
    Alternating pulses give half their number to H and half to V. If V alone is sent, it takes H's place.
    """
    layout = pulses[0].setup.layout
    width = gates or min([pulse.gates for pulse in pulses])

    def channel(index: int, rows: slice = slice(None)) -> Samples:
        some = pulses[rows]
        samples = _stored(some, index, layout.burst, width, legacy_packing)
        if not (layout.cohered if cohered is None else cohered):
            carried = carried_phases_deg(some, index) if phases_deg is None else phases_deg[rows]
            samples *= np.exp(-1j * np.radians(carried)).astype(np.complex64)[:, None]
        return np.conjugate(samples, out=samples) if layout.conjugated else samples

    with np.errstate(all="ignore"):  # The processor marks gates with non-finite samples.
        if layout.alternating:
            v_first = int(pulses[0].vertical)
            return channel(0, slice(v_first, None, 2)), channel(layout.v_channel, slice(1 - v_first, None, 2))
        return channel(layout.v_channel), channel(1 - layout.v_channel) if layout.dual else None


def carried_phases_deg(pulses: Sequence["Pulse"], channel: int) -> Doubles:
    """The transmitted phase in a channel's samples, if they are not cohered. It is 0 where none is recorded.

    The last burst gate comes first, then the burst's stated phase, and then the commanded one. A channel with
    no burst of its own takes that of channel 0.
    """
    burst, own_then_first = pulses[0].setup.layout.burst, dict.fromkeys((channel, 0))
    records = [
        np.angle(gate, deg=True) * (gate != 0)
        for index in (own_then_first if burst else ())
        for gate in _stored(pulses, index, burst - 1, 1, False).T
    ]
    records += [np.array([pulse.burst_deg[index] for pulse in pulses]) for index in own_then_first]
    records.append(np.array([pulse.phase_deg for pulse in pulses]))
    for record in records:
        if (phases := np.where(abs(record) <= LARGEST_DEG, record, 0.0)).any():
            break
    return phases.astype(np.float64)


def _stored(pulses: Sequence["Pulse"], channel: int, first: int, count: int, legacy_packing: bool) -> Samples:
    """So many samples of a channel from its `first`, where the burst counts. Short pulses end in zeros."""
    layout = pulses[0].setup.layout
    scalar = np.dtype(layout.byte_order + SCALARS[layout.encoding])
    pair = 2 * scalar.itemsize
    start, size, step = pair * (channel * layout.burst + first), pair * count, pair * channel
    parts: list[Any] = [pulse.data[(at := start + step * pulse.gates) : at + size] for pulse in pulses]
    padded = count > min([pulse.gates for pulse in pulses])
    if padded:
        cut = (part[: pair * pulse.gates] for part, pulse in zip(parts, pulses, strict=True))
        parts = [bytes(part).ljust(size, b"\0") for part in cut]
    numbers = np.frombuffer(bytearray().join(parts), scalar).reshape(len(pulses), 2 * count)
    values = _values(numbers.astype(scalar.newbyteorder("="), copy=False), pulses, legacy_packing)
    if padded:  # A stored zero is not a zero sample in every encoding.
        values[np.arange(count) >= np.array([[pulse.gates] for pulse in pulses])] = 0
    return values


def _values(numbers: NDArray[Any], pulses: Sequence["Pulse"], legacy_packing: bool) -> Samples:
    layout = pulses[0].setup.layout
    if layout.encoding == "float32":
        return numbers.view(np.complex64)
    if layout.encoding == "packed16":
        if layout.gain and not legacy_packing:
            return unpack(numbers, gain=layout.gain)
        values: Floats = _legacy_table()[numbers] if legacy_packing else unpack(numbers).view(np.float32)
        values *= np.array(layout.gain or [[pulse.scale] for pulse in pulses], np.float32)
        return values.view(np.complex64)
    scale, offset = np.array([(pulse.scale, pulse.offset) for pulse in pulses], np.float32).T[:, :, None]
    values = numbers.astype(np.float32)
    if layout.encoding == "dbm-phase":
        amplitude = np.exp((values[:, ::2] * scale + offset) * np.float32(np.log(10) / 20))
        phase = values[:, 1::2] * np.float32(np.radians(_DEGREES_PER_COUNT))
        values[:, ::2], values[:, 1::2] = amplitude * np.cos(phase), amplitude * np.sin(phase)
    else:
        values *= scale
        values += offset
    return values.view(np.complex64)


@cache
def _legacy_table() -> Floats:
    """The RVP8's older floats: a 5-bit exponent over a sign and a 10-bit mantissa."""
    words = np.arange(1 << 16)
    mantissa = (words & 0x3FF) + np.where(words & 0x400, -2048, 1024)
    return np.where(words, np.ldexp(mantissa, (words >> 11) - 40), 0).astype(np.float32)


def encode(
    samples: Samples, layout: Layout, complaints: Complaints
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Samples shaped (pulses, n) as little-endian numbers shaped (pulses, 2·n), with scales and offsets."""
    scalar = np.dtype("<" + SCALARS[layout.encoding])
    values = samples.view(np.float32)
    scale, offset = np.ones((len(samples), 1), np.float32), np.zeros((len(samples), 1), np.float32)
    if layout.encoding == "float32":
        numbers: NDArray[Any] = values
    elif not np.isfinite(values).all():
        raise InputError(f"the {layout.encoding} encoding cannot hold NaN or infinite samples")
    elif layout.encoding == "packed16":
        values = values / np.float32(layout.gain)
        _check_packing(values, layout.gain, complaints)
        numbers = pack(values.view(np.complex64))
    elif layout.encoding == "dbm-phase":
        dbm = 20 * np.log10(np.maximum(abs(samples), 1e-30))
        scale[:], offset[:] = _DBM_RANGE / 65534, dbm.max(axis=1, keepdims=True) - _DBM_RANGE / 2
        numbers = np.empty_like(values)
        numbers[:, ::2] = np.rint((dbm - offset) / scale).clip(-32767, 32767)
        numbers[:, 1::2] = np.rint(np.angle(samples, deg=True) / _DEGREES_PER_COUNT)
    else:
        # Just short of full scale, so that rounding the scale to float32 cannot overflow the peak.
        scale[:] = np.maximum(abs(values).max(axis=1, keepdims=True) / (0.9999 * np.iinfo(scalar).max), 1e-37)
        numbers = np.rint(values / scale.astype(np.float64))
    return numbers.astype(scalar, copy=False), scale[:, 0], offset[:, 0]


def checked_for_packing(radials: Iterable[Radial], name: str) -> Iterator[Radial]:
    """The same radials, with a warning if 16-bit packed floats would not do them justice."""
    complaints = Complaints(name, live=True)
    for radial in radials:
        for samples in (radial.h, radial.v):
            if samples is not None:
                _check_packing(samples.view(np.float32), 1.0, complaints)
        yield radial


def _check_packing(values: Floats, gain: float, complaints: Complaints) -> None:
    if values.max() > LARGEST or values.min() < SMALLEST:
        limit_dbm = 20 * np.log10(LARGEST * gain)
        complaints.warn("samples above %.0f dBm saturate the 16-bit packing and are clipped", limit_dbm)
    if 0 < abs(values[0]).mean() < 4 * STEP:
        complaints.warn("samples are so weak that the 16-bit packing adds to their noise")
