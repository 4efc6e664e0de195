"""Imports on first use: numba and SciPy take a second to load, and extras may be absent."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

from rvpsim import released
from rvpsim.errors import MissingExtraError


def lazy_exports(package: str, **submodules: str) -> Callable[[str], object]:
    """A module `__getattr__` that finds each name in the submodule given for it. `dir` lists them too."""
    own = vars(sys.modules[package])
    own["__dir__"] = lambda: sorted({*own, *submodules})
    homes = {
        name: home if home.startswith("rvpsim.") else f"{package}.{home}" for name, home in submodules.items()
    }
    return released.names(package, **homes)


def registered(package: str, entry: str) -> Any:
    """What a registry's "module:name" stands for, so that only what is in use is imported."""
    module, _, name = entry.partition(":")
    return getattr(import_module(f"{package}.{module}"), name)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install the extra that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the '{extra}' extra ({error}): run pip install '.[{extra}]' in the rvpsim checkout"
        ) from error
