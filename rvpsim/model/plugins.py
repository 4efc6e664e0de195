"""Finding a detector or a step that comes from outside the package."""

from functools import cache
from typing import Any, Self

from rvpsim.errors import InputError, unknown

DETECTOR_GROUP = "rvpsim.detectors"
STEP_GROUP = "rvpsim.steps"


class Named(str):
    """A name that carries the object which it names. Settings, files and messages hold only the name."""

    value: Any

    def __new__(cls, name: str, value: Any) -> Self:
        named = super().__new__(cls, name)
        named.value = value
        return named

    def __getnewargs__(self) -> tuple[str, Any]:  # type: ignore[override]
        return str(self), self.value

    def __deepcopy__(self, memo: object) -> Self:
        return self


def plugin_name(group: str, given: Any, built_in: tuple[str, ...] = ()) -> str:
    """The checked name of what a setting gives: one of `built_in`, an entry point's name, or an object."""
    kind = "step" if group == STEP_GROUP else "detector"
    if isinstance(given, Named):
        return given
    if isinstance(given, str):
        if given not in built_in and given not in _entry_points(group):
            known = [*built_in, *_entry_points(group)]
            if not known:
                raise InputError(
                    f"unknown {kind} {given!r}: no installed package has an entry point in {group}"
                )
            raise unknown(kind, given, known)
        return str(given)
    if type(given).__module__ == "builtins" and not callable(given):
        raise InputError(f"a {kind} must be a name or a plug-in, not {given!r}")
    name = getattr(given, "name", None) or getattr(given, "__name__", type(given).__name__)
    if name in built_in:
        raise InputError(f"a plug-in cannot be named {name}, which rvpsim has already")
    return Named(name, given)


def load_plugin(group: str, name: str) -> Any:
    """The object that a `plugin_name` stands for."""
    if isinstance(name, Named):
        return name.value
    try:
        return _entry_points(group)[name].load()
    except Exception as error:  # Importing another package can raise anything.
        raise InputError(f"cannot load the plug-in {name} of {group}: {error!r}") from error


@cache
def _entry_points(group: str) -> dict[str, Any]:
    from importlib.metadata import entry_points  # It takes 20 ms to import, and most runs have no plug-in.

    return {entry.name: entry for entry in entry_points(group=group)}
