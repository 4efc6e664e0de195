"""The radials of an array file, given sweeps and the notes on what they lack."""

from collections.abc import Iterable, Iterator

from rvpsim.formats.assembly.antenna_path import Ray
from rvpsim.formats.assembly.recorded_sweeps import RecordedSweeps
from rvpsim.formats.assembly.value_origins import trace
from rvpsim.formats.complaints import Complaints
from rvpsim.formats.read_options import ReadOptions
from rvpsim.model import assumed
from rvpsim.model.radial import Radial


def with_sweeps(
    radials: Iterable[Radial], options: ReadOptions, complaints: Complaints, origins: dict[str, str] | None
) -> Iterator[Radial]:
    """Number the radials and their sweeps. Radials with no angles are one sweep of an antenna at rest."""
    if options.super_resolution:
        raise complaints.error("--super-resolution does not apply to arrays")
    aimed = bool(options.azimuth_var or options.elevation_var)
    sweeps = RecordedSweeps(_rays(radials, options, aimed), complaints)
    for seq, (radial, label) in enumerate(sweeps.labelled()):
        notes = assumed.missing(vars(radial), radial.v is not None)
        for note in notes:
            complaints.note(note)
        if origins is not None:
            stated = {} if aimed else dict.fromkeys(("sweep", "sweep_mode"), "assumed: there are no angles")
            trace(origins, radial, options, stated)
        notes = [*radial.source_notes, *notes]
        yield radial.with_samples(radial.h, radial.v, seq=seq, source_notes=notes, **label._asdict())


def _rays(radials: Iterable[Radial], options: ReadOptions, aimed: bool) -> Iterator[Ray]:
    """Time is counted in dwells, since a file's own stamps may be absent or coarse."""
    time_s = 0.0
    for radial in radials:
        time_s += radial.dwell_s
        yield Ray(
            item=radial,
            size=radial.h.nbytes * (1 if radial.v is None else 2) + 4096,
            time_s=time_s,
            angles=[radial.azimuth_deg, radial.elevation_deg],
            prt_s=radial.prt_s,
            key=radial.v is None,
            mode=options.sweep_mode,
            final=not aimed,
        )
