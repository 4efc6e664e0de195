"""What the commands share: their set-up, common options, progress bars and reports."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from typer.core import TyperCommand

Function = TypeVar("Function", bound=Callable[..., Any])
_TYPES = re.compile(r"<[^<>|]*>")

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]
ConfigOption = Annotated[
    Path | None, typer.Option(help="A TOML settings file, or operational for those of a live radar.")
]
DetectorOption = Annotated[str | None, typer.Option(help="The detector. Default: hybrid.")]
PfaOption = Annotated[float | None, typer.Option(help="The false-alarm rate, from 1e-8 to 1e-2.")]
NoiseOption = Annotated[str | None, typer.Option(help="supplied (default) or estimate.")]
FromOption = Annotated[str, typer.Option("--from", help="The daemon's publish endpoint.")]
KeyOption = Annotated[
    Path | None, typer.Option(help="This client's secret key file, for an encrypted daemon.")
]
ServerKeyOption = Annotated[Path | None, typer.Option(help="The encrypted daemon's public key file.")]


class _Grouped(TyperCommand):
    """Help with a heading over each group of flags."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                sections.setdefault(getattr(parameter, "rich_help_panel", None) or usual, []).append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl([(_TYPES.sub(_placeholder, flag), text) for flag, text in records])


def _placeholder(found: re.Match[str]) -> str:
    kind = found[0].lower()
    return "PATH" if "path" in kind else "N" if "int" in kind else "X" if "float" in kind else "TEXT"


class _Application(typer.Typer):
    def command(self, *names: Any, **settings: Any) -> Callable[[Function], Function]:
        settings.setdefault("cls", _Grouped)
        return super().command(*names, **settings)


def command(description: str | None = None) -> typer.Typer:
    """The application of one command module."""
    return _Application(
        help=description,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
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
