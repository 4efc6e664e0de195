"""The key under which a kernel is cached: a hash of all that decides its machine code, and of nothing else.

It covers the bytecode of the kernel and of what it calls, the constants that they name, the types, the
compiler and the processor. Paths, line numbers, comments and docstrings are left out.
"""

import hashlib
import sys
from contextlib import suppress
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from rvpsim.jit.numba_internals import describe_compiler
from rvpsim.jit.references import is_library, names_used

_CODE_GENERATORS = [
    Path(__file__).with_name(f"{name}.py").read_bytes()
    for name in ("gate_vectors", "lane_vectors", "numba_internals")
]
"""These register operators and steer the compiler, so a kernel depends on them without naming them."""

_CONSTANTS = (bool, bytes, complex, float, int, str, slice, Enum, np.generic, np.dtype, type(None))


class Contents(NamedTuple):
    """What is compiled into a kernel."""

    key: str
    callees: list[Any]
    """The other kernels that it calls, directly or not."""
    size: int
    """Bytes of bytecode, the callees' included: a rough measure of the time that it takes to compile."""


def contents_of(kernel: Any) -> Contents:
    walk = _Walk(kernel)
    walk.add(kernel)
    return Contents(walk.digest.hexdigest()[:32], walk.callees, walk.size)


class _Walk:
    def __init__(self, kernel: Any) -> None:
        self.digest = hashlib.sha256(_toolchain())
        self.callees: list[Any] = []
        self.size = 0
        self._kernel = kernel
        self._visited: dict[Any, int] = {}

    def add(self, value: Any, attributes: tuple[str, ...] = ()) -> None:
        """Hash a value. Of a module, only the given attributes count."""
        if isinstance(value, _CONSTANTS):
            self._write(type(value).__name__, value)
        elif isinstance(value, np.ndarray):
            self._write(value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).digest())
        elif isinstance(value, tuple | list):
            self._write(len(value), getattr(value, "_fields", None))
            for item in value:
                self.add(item, attributes)
        elif isinstance(value, frozenset | set):
            self._write(sorted(map(repr, value)))
        elif isinstance(value, dict):
            self.add(list(value.items()))
        elif isinstance(value, CodeType):
            self._add_code(value)
        elif isinstance(value, ModuleType):
            self._write(value.__name__)
            if not is_library(value.__name__) and self._is_new((value, attributes)):
                self._add_names(vars(value), attributes)
        elif self._is_new(id(value)):
            self._add_object(value)

    def _add_object(self, value: Any) -> None:
        kind = type(value)
        if kind is type(self._kernel) and value is not self._kernel:
            self.callees.append(value)
        if isinstance(value, FunctionType) and not is_library(value.__module__):
            # A plain function gets into a kernel through an overload, which is usually written beside it.
            self._write(_source_of(value.__module__))
            self._add_function(value)
        elif hasattr(value, "py_func"):  # A kernel, a helper, or another function that numba compiles.
            self._write(getattr(value, "argument_types", None), value.locals)
            self.add(value.targetoptions)
            self._add_function(value.py_func)
        elif hasattr(value, "_defn"):  # An intrinsic.
            self._add_function(value._defn)
        elif hasattr(value, "_dispatcher"):  # A function under `numba.vectorize`.
            self.add(value._dispatcher)
        elif kind.__module__.startswith(("numba.core.types", "llvmlite.ir")):
            self._write(str(value))
        else:
            module = getattr(value, "__module__", kind.__module__)
            self._write(module, getattr(value, "__name__", kind.__name__), _source_of(module))

    def _add_function(self, function: FunctionType) -> None:
        self._write(function.__module__, function.__qualname__)
        self._add_code(function.__code__, function.__doc__)
        names = names_used(function.__code__)
        self.add(function.__defaults__)
        for cell in function.__closure__ or ():
            self.add(cell.cell_contents, names)
        self._add_names(function.__globals__, names)

    def _add_names(self, namespace: dict[str, Any], names: tuple[str, ...]) -> None:
        for name in names:
            if name in namespace:
                self._write(name)
                self.add(namespace[name], names)

    def _add_code(self, code: CodeType, docstring: str | None = None) -> None:
        self.size += len(code.co_code)
        self._write(code.co_code, code.co_exceptiontable, code.co_names, code.co_argcount)
        self.add([None if each is docstring else each for each in code.co_consts])

    def _is_new(self, identity: Any) -> bool:
        is_new = identity not in self._visited
        self._write(self._visited.setdefault(identity, len(self._visited)))
        return is_new

    def _write(self, *values: object) -> None:
        self.digest.update(repr(values).encode())


@cache
def _toolchain() -> bytes:
    versions = repr((sys.implementation.name, tuple(sys.version_info), np.__version__, describe_compiler()))
    return hashlib.sha256(b"".join([versions.encode(), *_CODE_GENERATORS])).digest()


@cache
def _source_of(module: str | None) -> bytes | None:
    """A hash of a module's file. A library has none, and nor has code that was typed at a prompt."""
    if not is_library(module):
        with suppress(OSError):
            path = getattr(sys.modules.get(str(module)), "__file__", None) or ""
            return hashlib.sha256(Path(path).read_bytes()).digest()
    return None
