"""The import paths of earlier releases. Each gives the very module, or name, that has taken its place."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED_INTO = {
    ("rvpsim", "rvpsim.model"): "arrays fields options radial result surveillance",
    ("rvpsim", "rvpsim.pipeline"): "processor",
    ("rvpsim", "rvpsim.formats"): "batch sources",
    ("rvpsim.study", "rvpsim.plots"): "canvas ppi",
    ("rvpsim.thresholds", "rvpsim.study"): "rates",
    ("rvpsim.thresholds", "rvpsim.thresholds.solve"): "calibrate candidates conditional cross_entropy "
    "directions noise_moments plain weather weights",
    ("rvpd", "rvpd.client"): "bridge link pacing probe sender subscriber tally",
    ("rvpd", "rvpd.tools"): "bench demo launch runners soak view",
    ("rvpd", "rvpd.transport"): "curve endpoints ipc web wire",
}
MODULES = {
    f"{old}.{name}": f"{new}.{name}" for (old, new), names in _MOVED_INTO.items() for name in names.split()
} | {"rvpsim.memory": "rvpsim.pipeline.history", "rvpsim.dsp.noise_choice": "rvpsim.pipeline.stages.noise"}


def names(module: str, **homes: str) -> Callable[[str], object]:
    """A `__getattr__` for a module whose names now live in `homes`, or are among the moved `MODULES`."""

    def find(name: str) -> object:
        if name in homes:
            return getattr(import_module(homes[name]), name)
        if f"{module}.{name}" in MODULES:
            return import_module(f"{module}.{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _Finder:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, last = name.rpartition(".")
        new = MODULES.get(name) or (package in MODULES and f"{MODULES[package]}.{last}")
        return ModuleSpec(name, self, origin=new) if new else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(module.__spec__.origin)  # type: ignore[arg-type, union-attr]


# First, or the files of a moved package would be loaded a second time under its old name.
sys.meta_path.insert(0, _Finder())
