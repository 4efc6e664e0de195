"""Errors that a user can mend. The command line prints each as one line."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An argument, setting, radial or file that cannot be used. The message names the cause."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message gives the install command."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a hint."""
    choices = list(known)
    nearest = get_close_matches(str(name), choices, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {kind} {name!r}: {hint}")


class KeywordError(InputError, TypeError):
    """A keyword argument that is unknown or missing."""
