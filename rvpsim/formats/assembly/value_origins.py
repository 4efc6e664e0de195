"""Where each value of a radial's description came from, in a few words, for `rvpsim inspect`."""

from rvpsim.formats.assembly.dwells import Dwell
from rvpsim.formats.read_options import ReadOptions, flag_of
from rvpsim.model.radial import Radial
from rvpsim.pipeline.sampling import sampling_of

_FLAGS = {"noise_h": "noise_h_dbm", "noise_v": "noise_v_dbm", "site": "latitude_deg"}
_UNSTATED = {
    "pulses": "the arrays' shape",
    "prt_s": "assumed",
    "wavelength_m": "assumed",
    "first_gate_m": "assumed",
    "gate_spacing_m": "assumed",
    "noise_h": "not stated: estimated from the samples",
    "noise_v": "not stated: estimated from the samples",
    "dbz0": "not stated: the dbz0 setting stands in",
    "zdr_offset_db": "not stated: none is applied",
    "site": "not stated",
    "sweep": "derived from the antenna's path",
    "sweep_mode": "derived from the antenna's path",
    "waveform": "assumed",
    "polarization": "the number of channels",
    "mode": "assumed: one PRT and no phase code",
}
_LENGTHS = {
    "default": "assumed",
    "block": "derived: a block of one PRT",
    "angle": "derived: a sector's pulses",
}


def trace(origins: dict[str, str], radial: Radial, options: ReadOptions, stated: dict[str, str]) -> None:
    """Add a radial's origins to those of the radials before it. `stated` has those that its source gives."""
    for key, unstated in _UNSTATED.items():
        flag, origin = _FLAGS.get(key, key), stated.get(key, unstated)
        if getattr(options, flag, None) is not None:
            origin = flag_of(flag)
        elif key == "dbz0" and key in stated and options.noise_h_dbm is not None:
            origin += ", moved with --noise-h-dbm"
        if key == "noise_v" and radial.v is None:
            origin = "there is no V"
        if origin not in origins.setdefault(key, origin).split("; "):
            origins[key] += f"; {origin}"


def trace_pulses(origins: dict[str, str], radial: Radial, dwell: Dwell, options: ReadOptions) -> None:
    setup = dwell.pulses[0].setup
    always = ("pulses", "prt_s", "polarization")
    stated = {
        key: text for key, text in setup.origins.items() if key in always or setup.header.get(key) is not None
    }
    if "latitude_deg" in stated:
        stated["site"] = stated["latitude_deg"]
    if not setup.marks_sweeps:
        stated.pop("sweep", None)
    if dwell.chosen_by in _LENGTHS:
        stated["pulses"] = _LENGTHS[dwell.chosen_by]
    stated.setdefault("waveform", "derived from the PRTs")
    modes = sampling_of(radial)
    signs = {
        "SZ-2, by the recorded phases": "SZ-2" in modes,
        "random phase, by the recorded phases": "random phase" in modes,
        "a changing phase, which is stated but not recorded": "unknown phase" in modes,
        "staggered PRT, by the pulses' intervals": dwell.staggered,
        "dual PRF, by its blocks of pulses": radial.prt_mode == "dual",
        "batch, by its blocks of pulses": radial.prt_mode == "fixed" and dwell.other_prt_s is not None,
        f"alternating H and V, by {stated.get('polarization')}": radial.polarization == "hv_alt",
        f"LDR, by {stated.get('polarization')}": "LDR" in modes,
        "super-resolution": radial.window == "hann",
    }
    stated["mode"] = " with ".join(text for text, seen in signs.items() if seen) or "uniform, by the pulses"
    trace(origins, radial, options, stated)
