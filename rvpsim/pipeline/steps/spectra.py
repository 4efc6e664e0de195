"""`spectra = true`: the Doppler spectra of each radial, kept in its result."""

from rvpsim.dsp.spectra.periodogram import doppler_spectra, transform_flops
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import MIN_PULSES, Radial
from rvpsim.model.spectra import gates_between
from rvpsim.pipeline.records import Report
from rvpsim.pipeline.step import Phase, step

_STAGGERED = Note("spectra_staggered", "a staggered PRT has no plain spectrum: this radial has no spectra")
_NO_GATES = Note("spectra_no_gates", "no gate lies from spectra_start_m to spectra_range_m: no spectra")
_CODED = Note(
    "spectra_first_trip", "the spectra are the first trip's: the transmitted phases spread other trips"
)
_ALTERNATING = Note(
    "spectra_half_nyquist", "with alternating H and V, the spectra fold at half the Nyquist velocity"
)
_FEWER_SEGMENTS = Note(
    "spectra_fewer_segments", "the dwell is too short for spectra_segments: the spectra have fewer"
)


@step(Phase.CLEAN, wanted=lambda options: options.spectra)
def keep_spectra(options: Options, radial: Radial, report: Report) -> None:
    """They are those of the samples before any cleaning, so that clutter and interference can be seen."""
    start_m, range_m = options.spectra_start_m, options.spectra_range_m
    gates = gates_between(radial, start_m, range_m)
    if radial.prt_mode == "staggered" or gates.start == gates.stop:
        report.note(_STAGGERED if radial.prt_mode == "staggered" else _NO_GATES)
        return
    segments = min(options.spectra_segments, radial.pulses // MIN_PULSES)
    if segments < options.spectra_segments:
        report.note(_FEWER_SEGMENTS)
    if radial.tx_phases_deg is not None or radial.random_phase:
        report.note(_CODED)
    if radial.polarization == "hv_alt":
        report.note(_ALTERNATING)
    report.spectra = doppler_spectra(radial, "hann", segments, start_m=start_m, range_m=range_m)
    each_gate = segments * transform_flops(radial.pulses // segments, radial.v is not None)
    report.flops += each_gate * report.spectra.info.gates
