"""The message that carries a radial's Doppler spectra (docs/wire.md)."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.model.radial import RadialInfo
from rvpsim.model.spectra import Spectra

VERSION = 1
PREFIX = b"spectra/"
BYTES_PER_BIN = 16
"""With two channels: 4 for each power, and 8 for the cross-spectrum."""

_DTYPES = {"h": "<f4", "v": "<f4", "cross": "<c8"}
_INFO_KEYS = frozenset(field.name for field in fields(RadialInfo))


def topic(radar: str | None) -> bytes:
    """The topic of one radar, or the prefix of them all."""
    return PREFIX if radar is None else PREFIX + f"{radar}/".encode()


def encode(spectra: Spectra) -> tuple[dict[str, Any], list[NDArray[Any]]]:
    """The map that describes the spectra, and the array of each frame that follows it."""
    arrays = {name: values for name in _DTYPES if (values := getattr(spectra, name)) is not None}
    header = {
        "version": VERSION,
        "radial": spectra.info.header(),
        "bins": len(spectra.velocity_m_s),
        "bin_width_m_s": float(spectra.velocity_m_s[len(spectra.velocity_m_s) // 2 + 1]),
        "window": spectra.window,
        "segments": spectra.segments,
        "arrays": [{"name": name, "dtype": _DTYPES[name]} for name in arrays],
    }
    return header, list(arrays.values())


def frame_sizes(header: dict[str, Any]) -> list[int]:
    values = header["radial"]["gates"] * header["bins"]
    return [values * np.dtype(entry["dtype"]).itemsize for entry in header["arrays"]]


def decode(header: dict[str, Any], frames: Sequence[Any]) -> Spectra:
    """The inverse of `encode`. Its arrays are views of the frames. It ignores what later releases add."""
    if header["version"] != VERSION:
        raise ValueError(f"spectra of version {header['version']} are not supported, only {VERSION}")
    described = {key: value for key, value in header["radial"].items() if key in _INFO_KEYS}
    info = RadialInfo.from_checked({k: tuple(v) if type(v) is list else v for k, v in described.items()})
    bins = header["bins"]
    arrays: dict[str, Any] = {
        entry["name"]: np.frombuffer(frame, entry["dtype"]).reshape(info.gates, bins)
        for entry, frame in zip(header["arrays"], frames, strict=True)
        if entry["name"] in _DTYPES
    }
    velocity_m_s = (np.arange(bins) - bins // 2) * header["bin_width_m_s"]
    return Spectra(info, velocity_m_s, window=header["window"], segments=header["segments"], **arrays)
