"""A published radial, as the JSON that the page reads."""

import json
from base64 import b64encode
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpd.client.subscriber import Message
from rvpd.tools.view.spectra import radial_id
from rvpsim.model.fields import DETECTION, MOMENTS, Detection, Field

_HEADER_KEYS = (
    "azimuth_deg",
    "elevation_deg",
    "sweep_mode",
    "waveform",
    "pulses",
    "first_gate_m",
    "gate_spacing_m",
    "gas_db_per_km",
    "detector",
    "noise_h",
    "noise_v",
    "notes",
)


def gate_fields(message: Message) -> dict[str, NDArray[Any]]:
    """Every field that has one number for each gate, whether or not rvpsim knows it, but for DETECTION."""
    gates = len(message.fields[DETECTION])
    return {
        name: values
        for name, values in message.fields.items()
        if name != DETECTION and values.shape == (gates,) and values.dtype.kind in "biuf"
    }


def _descriptions(header: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """What plug-ins say of their fields. The default range is left out, so that the page fits its own."""
    described = {entry["name"]: dict(entry["about"]) for entry in header["fields"] if "about" in entry}
    for about in described.values():
        if tuple(about["display_range"]) == Field.display_range:
            del about["display_range"]
        about.pop("valid_range", None)  # It may be infinite, which JSON cannot say.
    return described


def encode(message: Message, number: int, received_s: float = 0.0) -> bytes:
    """A radial as JSON, with its arrays in base64.

    Most gates are noise and have no values, so `moments` leaves those gates out. It has a row for each of
    MOMENTS and then for each of `extra_fields`. A field that does have values in noise is also given at every
    gate, in `whole_fields`. `fields` names the fields that the radial came with.
    """
    header, fields, detection = message.header, gate_fields(message), message.fields[DETECTION]
    is_noise = detection == Detection.NOISE.value
    extra_fields = [name for name in fields if name not in MOMENTS]
    absent = np.full(len(detection), np.nan, np.float32)
    rows = {name: fields.get(name, absent) for name in (*MOMENTS, *extra_fields)}
    values = np.array(list(rows.values()), "<f4")
    has_values_in_noise = (np.isfinite(values) & is_noise).any(axis=1)
    has_spectra = header.get("options", {}).get("spectra")
    return json.dumps(
        {
            **{name: header[name] for name in _HEADER_KEYS},
            **{name: message.timing[name] for name in ("total_s", "budget_s", "late")},
            "number": number,
            "received_s": round(received_s, 3),
            "time_ms": header["time_ns"] // 10**6,
            "nyquist_m_s": header.get("extended_nyquist_m_s") or header["wavelength_m"] / 4 / header["prt_s"],
            "sections": header.get("sections", ()),
            "faults": header.get("faults", ()),
            "spectra_id": radial_id(header["seq"], header["time_ns"]) if has_spectra else None,
            "fields": list(fields),
            "descriptions": _descriptions(header),
            "extra_fields": extra_fields,
            "detection": _base64(detection),
            "moments": _base64(values[:, ~is_noise]),
            "whole_fields": {
                name: _base64(values[row]) for row, name in enumerate(rows) if has_values_in_noise[row]
            },
        }
    ).encode()


def _base64(array: NDArray[Any]) -> str:
    return b64encode(array.tobytes()).decode()
