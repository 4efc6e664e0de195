"""Groups of flags that commands share."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import wraps
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

from rvpd.cli.reading import READING as READING
from rvpd.cli.scene import SCENE as SCENE
from rvpsim.model.options import Options

Group = Mapping[str, tuple[Any, ...]]
"""Each option's type and help, and its flag if that is not its name. A flag sets a bool to True, but a lone
one with a name of its own sets it to False."""

Given = dict[str, Any]


def flag_for(name: str, kind: Any, default: Any, meaning: str) -> tuple[Any, ...]:
    """A setting's entry in a group. `load_settings` checks what is given, and names the flag."""
    parts, dashed = get_args(kind), name.replace("_", "-")
    if kind is bool:
        return bool, f"{meaning} Default: {'on' if default else 'off'}.", f"--{dashed}/--no-{dashed}"
    if get_origin(kind) is tuple:
        kind, meaning, default = (
            list[str],
            f"{meaning} Join with commas.",
            ",".join(map(str, default)) or None,
        )
    elif get_origin(kind) is Literal:
        kind, meaning = str, f"{meaning} One of {', '.join(parts)}."
    elif parts:
        kind = parts[0]
    return kind, meaning if default is None else f"{meaning} Default: {default}."


PROCESSING: Group = {f.name: flag_for(f.name, f.type, f.default, f.metadata["help"]) for f in fields(Options)}


def without(group: Group, *names: str) -> Group:
    return {name: spec for name, spec in group.items() if name not in names}


def as_flags(given: Given) -> list[str]:
    """Settings as the command line spells them, for a daemon that a command starts."""
    words = []
    for name, value in given.items():
        words.append(("--no-" if value is False else "--") + name.replace("_", "-"))
        if not isinstance(value, bool):
            words.append(",".join(map(str, value)) if isinstance(value, list | tuple) else str(value))
    return words


def _heading(name: str, description: str) -> str:
    headings = {"Processing": PROCESSING, "Scenes and Level II": SCENE, "Recordings": READING}
    found = (title for title, group in headings.items() if name in group and group[name][1] == description)
    heading = next(found, "The daemon")
    return "Array files" if description.startswith("Arrays: ") else heading


def _shown(description: str) -> str:
    text = description.removeprefix("Arrays: ")
    return text if text == description else text[0].upper() + text[1:]


def _given(spec: tuple[Any, ...], value: Any) -> Any:
    if spec[0] == list[str]:
        return [item.strip() for text in value for item in text.split(",") if item.strip()]
    return not value if len(spec) == 3 and "/" not in spec[2] else value


def with_groups(**groups: Group) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command each group's options. The parameter named for a group gets those that were given."""

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        parameters = [p for p in inspect.signature(function).parameters.values() if p.name not in groups]
        for group in groups.values():
            for name, (kind, description, *flag) in group.items():
                option = typer.Option(
                    *(flag or ["--" + name.replace("_", "-")]),
                    help=_shown(description),
                    rich_help_panel=_heading(name, description),
                )
                annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
                parameters.append(
                    inspect.Parameter(
                        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
                    )
                )

        @wraps(function)
        def command(**values: Any) -> None:
            for parameter, group in groups.items():
                values[parameter] = {
                    name: _given(spec, value)
                    for name, spec in group.items()
                    if (value := values.pop(name)) is not None
                }
            function(**values)

        vars(command)["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return command

    return decorate
