"""`rvpsim thresholds prepare`"""

from collections.abc import Collection, Iterator
from itertools import product
from typing import Annotated, Any

import typer

from rvpd.cli.common import ConfigOption, JsonFlag, print_json, progress
from rvpd.cli.groups import PROCESSING, READING, Given, with_groups, without
from rvpsim.errors import InputError
from rvpsim.model.radial import SNR_THRESHOLD_DB, RadialInfo
from rvpsim.settings.tables import SWEEP_MODES
from rvpsim.thresholds.problem import check_pulses

_DESCRIBED = ("prt_s", "wavelength_m", "waveform", "snr_threshold_db", "radar", "sweep_mode")
_WITHOUT_TABLE = "radar.without.a.table"


@with_groups(flags=PROCESSING, reading=without(READING, "pulses", *PROCESSING))
def prepare(
    flags: Given,
    reading: Given,
    source: Annotated[str | None, typer.Argument(help="A recording of the radar, or a scene.")] = None,
    pulses: Annotated[
        str | None, typer.Option(metavar="LIST", help="Pulse counts, such as 44-52,64.")
    ] = None,
    single: Annotated[bool, typer.Option("--single", help="Without a recording: one channel.")] = False,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Solve now every threshold that a daemon with these settings would have to wait for.

    Give a recording, or --pulses with --prt-s and --wavelength-m. The solutions go in the cache, so run it as
    the daemon's user, with the same RVPSIM_CACHE_DIR.
    """
    from rvpd.settings import load_settings
    from rvpsim.cache import cache_folder
    from rvpsim.pipeline.processor import Processor
    from rvpsim.thresholds.store import Store, stored

    store, folder = Store(), cache_folder("thresholds")
    processor = Processor(store=store, **load_settings(config, **flags).processing_with_tables(reading))
    counts = pulse_counts(pulses) if pulses else []
    if source and single:
        raise InputError("--single does not go with a recording, which has its own channels")
    if source:
        radials = _recorded(source, counts, reading)
    else:
        radials = _described(counts, reading, not single, processor.tables.radars)
    cases = dict.fromkeys(case for info, dual in radials for case in processor.cases(info, dual))
    lacking = [case for case in cases if stored(case) is None]
    with progress() as bars:
        for case in bars.track(lacking, description="Thresholds"):
            store.missing(case)
            if stored(case) is None:
                raise OSError(
                    f"cannot keep thresholds in {folder}: set RVPSIM_CACHE_DIR to a writable folder"
                )
    if as_json:
        print_json({"cases": len(cases), "solved": len(lacking), "cache": str(folder)})
    else:
        print(f"Solved {len(lacking)} cases into {folder}; {len(cases) - len(lacking)} more were ready.")


def pulse_counts(text: str) -> list[int]:
    counts: set[int] = set()
    for part in text.split(","):
        ends = [end.strip() for end in part.split("-", 1)]
        if not all(end.isdecimal() for end in ends) or int(ends[0]) > int(ends[-1]):
            raise InputError(f"pulses must be counts and rising ranges, such as 6-12,17,52, not {text!r}")
        for end in ends:
            check_pulses(int(end))
        counts.update(range(int(ends[0]), int(ends[-1]) + 1))
    return sorted(counts)


def _recorded(source: str, counts: list[int], reading: Given) -> Iterator[tuple[RadialInfo, bool]]:
    from rvpsim.workflows.sources import open_source

    for count in counts or [0]:
        for radial in open_source(source, pulses=count or None, **reading):
            yield radial, radial.v is not None


def _described(
    counts: list[int], reading: Given, dual: bool, with_tables: Collection[str]
) -> Iterator[tuple[RadialInfo, bool]]:
    """Such radials from any radar in any sweep mode, unless the flags name one."""
    if not (counts and "prt_s" in reading and "wavelength_m" in reading):
        raise InputError("give a recording, or --pulses with --prt-s and --wavelength-m")
    for name in reading:
        if name not in _DESCRIBED:
            raise InputError(f"--{name.replace('_', '-')} applies only to a recording")
    radars = [_WITHOUT_TABLE, *with_tables]
    for count, waveform, radar, sweep_mode in product(counts, SNR_THRESHOLD_DB, radars, SWEEP_MODES):
        given: dict[str, Any] = {"waveform": waveform, "radar": radar, "sweep_mode": sweep_mode, **reading}
        yield RadialInfo(pulses=count, gates=1024, **given), dual
