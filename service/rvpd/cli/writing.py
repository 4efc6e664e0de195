"""The flags that say how moments are written, which `process` and `listen` share."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rvpsim.formats.export.registry import Output

FormatOption = Annotated[
    str | None,
    typer.Option("--format", help="cfradial (the default, whatever the name), cfradial2 or odim."),
]
OdimSourceOption = Annotated[
    list[str] | None,
    typer.Option(
        "--odim-source",
        metavar="SOURCE",
        help="The radar's identity in ODIM, such as NOD:fianj. For several, repeat it as RADAR=NOD:fianj.",
    ),
]


def chosen_output(format_name: str | None, odim_sources: list[str] | None) -> "Output":
    """Check the flags, and that the format's library is installed."""
    from rvpsim.formats.export.registry import Output

    output = Output(Output.format_name if format_name is None else format_name, tuple(odim_sources or ()))
    output.format.require_library()
    return output
