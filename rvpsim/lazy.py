"""Imports on first use: numba and SciPy take a second to load, and extras may be absent."""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType

from rvpsim.errors import MissingExtraError


def lazy_exports(package: str, **submodules: str) -> Callable[[str], object]:
    """A module `__getattr__` that finds each name in the submodule given for it."""

    def find(name: str) -> object:
        if name not in submodules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{submodules[name]}"), name)

    return find


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install the extra that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the '{extra}' extra ({error}): run pip install '.[{extra}]' in the rvpsim checkout"
        ) from error
