"""What the header and the waveform of a RadarKit file say."""

import math
import struct
from typing import Any, NamedTuple

import numpy as np

from rvpsim.errors import InputError
from rvpsim.formats.byte_stream import Stream
from rvpsim.formats.pulses import Setup, radar_name
from rvpsim.formats.sample_encodings import Layout
from rvpsim.model import assumed
from rvpsim.model.radial import MAX_GATES

VERSIONS = (6, 7, 8)

_HEADER_BYTES = 4096
_WAVEFORM_HEAD_BYTES = 512
_BYTES_A_WAVEFORM_SAMPLE = 12
"""Each sample is stored as a complex float32, and again as a complex int16."""
_MOST_GROUPS = 22
_MOST_FILTERS = 8
_MOST_WAVEFORM_SAMPLES = 1 << 20
_RAW, _AFTER_MATCHED_FILTER = 1, 2
_HOPPING = 0x04 | 0x80
_MULTIPLEXED = 0x10
_SCAN_TYPE_MASK = 0x60
_PPI, _RHI, _POINTING = 0x20, 0x40, 0x60
_REFERENCE_GATE_M = 150.0
"""RadarKit's calibration is that of raw samples this far apart."""
_SAME = 1e-3
"""Calibrations that differ by less, in dB or radians, are one."""
_CONFIG_AT = {6: 1336, 7: 1336, 8: 1352}
"""Where the sweep's elevation is, from which all versions have the same layout."""
_SWEEP_NUMBERS_AT = 1336
_ORIGINS = {
    "prt_s": "the configuration's prt",
    "wavelength_m": "the radar's description",
    "first_gate_m": "assumed: RadarKit's first gate is at range 0",
    "gate_spacing_m": "gateSizeMeters × pulseToRayRatio",
    "noise_h": "the configuration's noise",
    "noise_v": "the configuration's noise",
    "dbz0": "derived: noise, systemZCal, ZCal and the filter's sensitivity gain",
    "zdr_offset_db": "derived: systemDCal, DCal and both channels' Z calibration",
    "latitude_deg": "the radar's description",
    "sweep_mode": "startMarker",
    "polarization": "assumed",
}


def _layout(size: int, **fields: tuple[int, Any]) -> np.dtype[Any]:
    offsets, kinds = zip(*fields.values(), strict=True)
    return np.dtype({"names": list(fields), "formats": kinds, "offsets": offsets, "itemsize": size})


# fmt: off
_DESCRIPTION = _layout(
    560, version=(128, "<u4"), data_type=(132, "u1"), ratio=(264, "<u2"), latitude=(396, "<f8"),
    longitude=(404, "<f8"), wavelength=(420, "<f4"), name=(424, "S128"), prefix=(552, "S8"),
)
_CONFIG = _layout(
    276, elevation=(0, "<f4"), azimuth=(4, "<f4"), marker=(8, "<u4"), prt=(12, "<f4"),
    pulse_width=(44, "<f4"), noise=(124, "2<f4"), system_z=(132, "2<f4"), system_zdr=(140, "<f4"),
    system_phase=(144, "<f4"), filter_z=(148, "(8,2)<f4"), filter_zdr=(212, "8<f4"),
    filter_phase=(244, "8<f4"),
)
_WAVEFORM = _layout(
    _WAVEFORM_HEAD_BYTES, groups=(0, "u1"), depth=(1, "<u4"), kind=(5, "<u4"), filters=(153, "22u1"),
)
_FILTER = _layout(
    64, input_origin=(12, "<u4"), output_origin=(16, "<u4"), length=(20, "<u4"), sensitivity_gain=(28, "<f4"),
)
# fmt: on


class FileHeader(NamedTuple):
    """All that comes before the pulses. A file has one configuration."""

    description: Any
    config: Any
    sweep_numbers: dict[str, int]
    filters: Any
    """The matched filters whose gates make up a pulse. There are several if pulses are multiplexed."""

    @property
    def version(self) -> int:
        return int(self.description["version"])

    @property
    def prt_s(self) -> float:
        return _tidy(self.config["prt"])

    def setup(self, raw_gate_m: float) -> Setup:
        """The setup of pulses whose raw samples were this far apart."""
        radar, config, scan = self.description, self.config, self.config["marker"] & _SCAN_TYPE_MASK
        header = self.sweep_numbers | self._calibration(raw_gate_m)
        header |= {
            "radar": radar_name(radar["prefix"] or radar["name"]),
            "wavelength_m": _tidy(radar["wavelength"]) or None,
            "first_gate_m": 0.0,
            "gate_spacing_m": _tidy(raw_gate_m * max(int(radar["ratio"]), 1)),
            "pulse_width_s": _tidy(config["pulse_width"]) or None,
            "sweep_mode": {_RHI: "rhi", _POINTING: "pointing"}.get(scan),
        }
        if scan in (_PPI, _RHI):
            header["fixed_angle_deg"] = _tidy(config["azimuth" if scan == _RHI else "elevation"])
        if radar["latitude"] or radar["longitude"]:  # Its height is over the ground, and so is no altitude.
            header |= {"latitude_deg": float(radar["latitude"]), "longitude_deg": float(radar["longitude"])}
        notes = [assumed.NO_POLARISATION]
        if not len(self.filters):
            notes.append(assumed.NO_WAVEFORM)
        elif (count := len(self.filters)) > 1:
            header["sections"] = self._sections()
            zdr_db = config["filter_zdr"] - np.diff(config["filter_z"])[:, 0]
            if np.ptp(zdr_db[:count]) > _SAME or np.ptp(config["filter_phase"][:count]) > _SAME:
                notes.append(assumed.MULTIPLEXED)
        return Setup(
            {key: value for key, value in header.items() if value is not None},
            # RadarKit's velocity and PHIDP both have the opposite sign to ours.
            Layout("float32", 2, True, conjugated=True),
            marks_sweeps=False,
            notes=tuple(notes),
            origins=_ORIGINS,
        )

    def _sections(self) -> list[dict[str, Any]]:
        """How each filter's reflectivity calibration differs from the first's. A later one wins a gate."""
        ratio, levels_db = max(int(self.description["ratio"]), 1), np.zeros(MAX_GATES)
        own_db = self.config["filter_z"][: len(self.filters), 0] - self.filters["sensitivity_gain"]
        for each, level_db in zip(self.filters, own_db - own_db[0], strict=True):
            start, origin, length = (
                math.ceil(each[name] / ratio) for name in ("input_origin", "output_origin", "length")
            )
            levels_db[start : origin + length] = level_db
        starts = np.flatnonzero(np.diff(levels_db, prepend=0)).tolist()
        return [{"start_gate": gate, "dbz0_db": _tidy(levels_db[gate])} for gate in starts]

    def _calibration(self, raw_gate_m: float) -> dict[str, Any]:
        """RadarKit calibrates each channel's absolute power, and takes ZDR from the two reflectivities."""
        config = self.config
        noise_h, noise_v = (_tidy(power) if power > 0 else None for power in config["noise"])
        h_db, v_db = (config["system_z"] + config["filter_z"][0]).tolist()
        gain_db = float(self.filters["sensitivity_gain"][0]) if len(self.filters) else 0.0
        sampling_db = 10 * math.log10(raw_gate_m / _REFERENCE_GATE_M)
        phase_deg = math.degrees(config["system_phase"] + config["filter_phase"][0])
        return {
            "noise_h": noise_h,
            "noise_v": noise_v,
            "dbz0": noise_h and _tidy(10 * math.log10(noise_h) + h_db - gain_db - sampling_db),
            "zdr_offset_db": round(h_db - v_db + float(config["system_zdr"] + config["filter_zdr"][0]), 4),
            "phidp_offset_deg": round((phase_deg + 180) % 360 - 180, 4),
        }


@np.errstate(all="ignore")
def read_header(stream: Stream) -> FileHeader:
    """Read up to the first pulse."""
    data = _take(stream, _HEADER_BYTES)
    description = np.frombuffer(data, _DESCRIPTION, 1)[0]
    version, data_type = int(description["version"]), description["data_type"]
    if version not in VERSIONS:
        raise InputError(f"is in RadarKit's format {version}, and only formats 6 to 8 can be read")
    if data_type == _RAW:
        raise InputError(
            "is a RadarKit .rkr file, whose samples have not been through the matched filter: "
            "only .rkc files can be read"
        )
    if data_type != _AFTER_MATCHED_FILTER:
        raise InputError(f"is damaged: its data type is {data_type}")
    config = np.frombuffer(data, _CONFIG, 1, _CONFIG_AT[version])[0]
    if not all(np.isfinite(config[name]).all() for name in _CONFIG.names or ()):
        raise InputError("is damaged: its configuration holds values that are not numbers")
    if not 0 < config["prt"] <= 1:
        raise InputError(f"is damaged: its PRT is {config['prt']:g} s")
    volume, sweep = struct.unpack_from("<QQ", data, _SWEEP_NUMBERS_AT) if version == 8 else (0, 0)
    filters = _read_filters(stream) if version > 6 else np.empty(0, _FILTER)
    return FileHeader(description, config, {"volume": volume % 2**31, "sweep": sweep % 2**31}, filters)


def _read_filters(stream: Stream) -> Any:
    """Read the waveform, and return the filters that RadarKit takes its calibration from."""
    waveform = np.frombuffer(_take(stream, _WAVEFORM_HEAD_BYTES), _WAVEFORM)[0]
    groups, depth = int(waveform["groups"]), int(waveform["depth"])
    counts = waveform["filters"][:groups].tolist()
    if groups > _MOST_GROUPS or depth > _MOST_WAVEFORM_SAMPLES or max(counts, default=0) > _MOST_FILTERS:
        raise InputError(f"is damaged: its waveform claims {groups} groups of {depth} samples")
    if waveform["kind"] & _HOPPING and groups > 1:
        raise InputError("its waveform hops in frequency, so successive pulses do not give a velocity")
    filters = np.empty(0, _FILTER)
    for group, count in enumerate(counts):
        data = _take(stream, count * _FILTER.itemsize + depth * _BYTES_A_WAVEFORM_SAMPLE)
        if not group:
            filters = np.frombuffer(data, _FILTER, count)
    return filters if waveform["kind"] & _MULTIPLEXED else filters[:1]


def _take(stream: Stream, size: int) -> bytes:
    if not stream.need(size):
        raise InputError("is cut off before its first pulse")
    stream.at += size
    return stream.data[stream.at - size : stream.at]


def _tidy(value: float) -> float:
    """The short decimal that a float32 stands for."""
    return float(f"{value:.7g}")
