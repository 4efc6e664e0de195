"""Kernels: functions that numba compiles for one list of argument types, when they are first needed."""

import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba

from rvpsim.jit.numba_internals import CPUDispatcher
from rvpsim.jit.preparation import prepare, record_preparations
from rvpsim.jit.references import instances_reached
from rvpsim.jit.signatures import annotated_types, listed_types, reads, writes

__all__ = [
    "Kernel",
    "helper",
    "kernel",
    "kernels_reached",
    "prepare",
    "reads",
    "record_preparations",
    "writes",
]

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast-math without `nnan` and `ninf`, which would let LLVM delete the checks for bad samples. NumPy's error
# model drops the test for zero before each division, which would stop a loop from being vectorised.
_OPTIONS = {"fastmath": {"contract", "nsz"}, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A numba dispatcher for one list of argument types, which gets its machine code when first needed."""

    def __init__(self, function: Callable[..., Any], argument_types: tuple[Any, ...], options: Any) -> None:
        super().__init__(function, targetoptions=options | {"nopython": True})
        self.argument_types = argument_types

    @property
    def is_prepared(self) -> bool:
        return not self._can_compile

    @property
    def is_importable(self) -> bool:
        """Whether another process can find this kernel by its module and its name."""
        module = sys.modules.get(self.__module__)
        return self.__module__ != "__main__" and getattr(module, self.__qualname__, None) is self

    def __reduce__(self) -> Any:
        if self.is_importable:
            return self.__qualname__
        return Kernel, (self.py_func, self.argument_types, self.targetoptions)

    def _compile_for_args(self, *arguments: Any) -> Any:
        prepare([self])
        return self  # Numba calls what is returned, and the dispatcher then checks the arguments' types.

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        prepare([self])  # Another kernel, which calls this one, is being compiled.
        return super().get_call_template(arguments, keywords)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(*arguments: Any, reorder_sums: bool = False) -> Callable[[Function], Function]: ...
def kernel(*arguments: Any, reorder_sums: bool = False) -> Any:
    """Mark a function to be compiled, for the types in its annotations (see `rvpsim.jit.signatures`).

    It is compiled by `prepare`, or else by its first call. `reorder_sums` lets a sum over a loop be
    vectorised, at the price of another rounding. The types can be listed as arguments instead, each as
    `reads(...)`, `writes(...)` or the name of a scalar type.
    """
    if len(arguments) == 1 and inspect.isfunction(arguments[0]):
        return kernel()(arguments[0])
    options = _OPTIONS | ({"fastmath": {"contract", "nsz", "reassoc"}} if reorder_sums else {})
    return lambda function: Kernel(function, listed_types(arguments) or annotated_types(function), options)


def helper(function: Function, /) -> Function:
    """Mark a function that only kernels call. LLVM inlines it into their loops."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def kernels_reached(*roots: object) -> list[Kernel]:
    """The kernels that Python code can call, starting from functions, classes, instances or modules.

    It follows global names, attributes of modules, methods, closures, containers and wrappers. It imports
    nothing, so an import inside a function counts only if that module is loaded already.
    """
    return instances_reached(Kernel, roots)
