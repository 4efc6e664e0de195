"""What the writers can leave out of a file, as other producers do."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from rvpsim.errors import InputError, unknown


class Fields(NamedTuple):
    """Names, joined with spaces. RVP8's are None where a file cannot do without them."""

    iwrf: str
    rvp8: str | None = ""


OMISSIONS = {
    "supplement": Fields(""),
    "sweep-numbers": Fields("volume_num sweep_num", "taskID.iSweep"),
    "sweep-ends": Fields("event_flags"),
    "fixed-angles": Fields("current_fixed_angle fixed_el fixed_az"),
    "scan-type": Fields("scan_mode", "taskID.iScanType"),
    "transitions": Fields("antenna_transition"),
    "dbz0": Fields("base_dbz_1km_hc base_dbz_1km_vc", "fDBzCalib fDBzCalibCx"),
    "noise": Fields("noise_dbm_hc noise_dbm_vc noise_dbm_hx noise_dbm_vx", "fNoiseDBm"),
    "site": Fields("latitude_deg longitude_deg altitude_m"),
    "wavelength": Fields("wavelength_cm", "fWavelengthCM"),
    "widths": Fields("beamwidth_deg_h beamwidth_deg_v pulse_width_us", "fPWidthUSec"),
    "start-range": Fields("start_range_m", None),
    "prt-next": Fields("prt_next", "iNextPRT"),
    "pulse-count": Fields("integration_cycle_pulses block_mode_prt2_pulses", "iSampleSize"),
    "modes": Fields("xmit_rcv_mode xmit_phase_mode prf_mode pol_mode", "iPhaseModSeq iUnfoldMode"),
}
SWEEPS = ("sweep-numbers", "sweep-ends", "fixed-angles", "scan-type", "transitions")
"""What `sweeps` stands for: all that tells sweeps apart, but the antenna's path."""

_UNSET_AS_ZERO = ("_mode", "event_flags", "antenna_transition")


def omitted(omit: Iterable[str], format: str) -> frozenset[str]:
    """A format's fields that are to be left out. With any goes `supplement`, which would put them back."""
    fields: set[str] = set()
    for given in omit.split(",") if isinstance(omit, str) else omit:
        given = given.strip().replace("_", "-")
        for name in SWEEPS if given == "sweeps" else [given]:
            if name not in OMISSIONS:
                raise unknown("field to omit", name, ["sweeps", *OMISSIONS])
            if (names := getattr(OMISSIONS[name], format)) is None:
                raise InputError(f"an {format} file cannot leave out {name}: use the iwrf format")
            fields |= {"supplement", *names.split()}
    return frozenset(fields)


def unset(values: dict[str, Any], fields: frozenset[str]) -> dict[str, Any]:
    """An IWRF packet's values without these fields: 0 for an enum or a flag, and otherwise None."""
    return values | {name: 0 if name.endswith(_UNSET_AS_ZERO) else None for name in fields & values.keys()}
