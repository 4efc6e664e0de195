"""Checking the fields of the emulator's frozen settings."""

from collections.abc import Mapping
from typing import Any

from rvpsim.errors import InputError
from rvpsim.model import values as plain


def check_numbers(settings: object, limits: Mapping[str, tuple[float, float]]) -> None:
    """Make each field that is set a plain number within its closed range."""
    plain.check_fields(
        settings, limits, only=[name for name in limits if getattr(settings, name) is not None]
    )


def check_angles(settings: object, name: str, count: int | None = None) -> None:
    """Make a field a tuple of degrees. It may be given as numbers, or as text joined with commas."""
    given: Any = getattr(settings, name)
    if given is None:
        return
    try:
        items = (
            given.split(",") if isinstance(given, str) else given if hasattr(given, "__len__") else [given]
        )
        angles = [float(item) for item in items]
    except (TypeError, ValueError):
        angles = []
    if not angles or count not in (None, len(angles)):
        raise InputError(f"{name} must be {count or 'one or more'} angles, as in 10,50, not {given!r}")
    vars(settings)[name] = tuple(plain.number(name, angle, -360, 360) for angle in angles)


def check_needs(settings: object, needs: Mapping[str, str]) -> None:
    """Refuse a field that differs from its default while the one that gives it effect is unset."""
    for name, needed in needs.items():
        if getattr(settings, name) != getattr(type(settings), name) and getattr(settings, needed) is None:
            raise InputError(f"{name} has no effect without {needed}")
