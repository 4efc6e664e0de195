"""What the commands share: their set-up, common options, progress bars and reports."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]
ConfigOption = Annotated[Path | None, typer.Option(help="A TOML settings file.")]
DetectorOption = Annotated[
    str | None,
    typer.Option(
        help="hybrid (default), power, uniform-sum, weighted-sum, power-or-sum, matched or likelihood-ratio."
    ),
]
PfaOption = Annotated[float | None, typer.Option(help="The false-alarm rate, from 1e-8 to 1e-2.")]
NoiseOption = Annotated[str | None, typer.Option(help="supplied (default) or estimate.")]
FromOption = Annotated[str, typer.Option("--from", help="The daemon's publish endpoint.")]
KeyOption = Annotated[
    Path | None, typer.Option(help="This client's secret key file, for an encrypted daemon.")
]
ServerKeyOption = Annotated[Path | None, typer.Option(help="The encrypted daemon's public key file.")]


def command(description: str | None = None) -> typer.Typer:
    """The application of one command module."""
    return typer.Typer(
        help=description,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def progress() -> Progress:
    """Progress bars on stderr, shown only on a terminal."""
    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal)


def print_json(report: object) -> None:
    print(json.dumps(report, indent=2, allow_nan=False))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table on stdout, with its first column to the left and the rest to the right."""
    table = Table(title=title, title_justify="left", box=None, pad_edge=False)
    for index, column in enumerate(columns):
        table.add_column(column, justify="right" if index else "left")
    for row in rows:
        table.add_row(*map(str, row))
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    console.print(table)
    console.print()
