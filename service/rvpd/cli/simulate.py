"""`rvpsim simulate`"""

from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from rvpd.cli.common import JsonFlag, command, print_json, progress
from rvpd.cli.groups import READING, SCENE, Given, with_groups
from rvpd.cli.stopping import interrupt_on_sigterm

app = command()


@app.command()
@with_groups(options={**SCENE, **READING})
def simulate(
    options: Given,
    out: Annotated[Path, typer.Option(help="The file to write.")],
    source: Annotated[
        str,
        typer.Argument(
            help="storm, clear-air, cloud, noise, a Level II file, or a time series or array file to convert."
        ),
    ] = "storm",
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format", help="rvp8 or iwrf. Default: iwrf for a name in .iwrf_ts or .iwrf, else rvp8."
        ),
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(help="For iwrf: float32 (default), scaled16, dbm-phase, packed16 or scaled32."),
    ] = None,
    omit: Annotated[
        list[str] | None,
        typer.Option(
            help="Leave these out, as other producers do. Join with commas: supplement, sweep-numbers, "
            "sweep-ends, fixed-angles, scan-type, transitions (sweeps is those five), dbz0, noise, site, "
            "wavelength, widths, start-range, prt-next, pulse-count, modes. The supplement goes too."
        ),
    ] = None,
    radials: Annotated[int | None, typer.Option(min=1, help="Write this many. Default: one volume.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write the emulator's synthetic time series to a file. A whole volume takes gigabytes."""
    from rvpsim.formats import write_timeseries
    from rvpsim.workflows.sources import open_source, source_kind

    file_format = file_format or ("iwrf" if out.suffix in (".iwrf_ts", ".iwrf") else "rvp8")
    endless = radials is not None and source_kind(source) == "scene"
    feed = islice(open_source(source, loop=endless, **options), radials)
    interrupt_on_sigterm()
    with progress() as bars:
        counted = bars.track(feed, radials, description="Radials")
        names = [name for text in omit or () for name in text.split(",")]
        count = write_timeseries(
            out, counted, file_format, encoding=encoding, overwrite=overwrite, omit=names
        )
    size = out.stat().st_size
    if as_json:
        print_json(
            {"source": source, "out": str(out), "format": file_format, "radials": count, "bytes": size}
        )
    else:
        print(f"Wrote {count} radials to {out} ({file_format}, {size / 1e6:.1f} MB).")
