"""How kernels are compiled: when first needed, for fixed types, and cached where a folder can be written."""

import hashlib
import inspect
import logging
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime.nrt import rtsys

from rvpsim.cache import cache_folder
from rvpsim.errors import InputError
from rvpsim.jit.references import instances_reached
from rvpsim.jit.signatures import annotated_types, listed_types
from rvpsim.jit.signatures import reads as reads
from rvpsim.jit.signatures import writes as writes

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast-math without `nnan` and `ninf`, which would let LLVM delete the checks for bad samples. NumPy's error
# model drops the test for zero before each division, which would stop a loop from being vectorised.
_OPTIONS = {"fastmath": {"contract", "nsz"}, "error_model": "numpy", "nogil": True}
_LIBRARIES = ("math", "numpy", "numba", "llvmlite")

log = logging.getLogger(__name__)
_recordings: list[list[str]] = []

if numba.config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, but rvpsim's kernels cannot run uncompiled: unset it")


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A numba dispatcher for one list of argument types, which gets its machine code when first needed."""

    def __init__(self, function: Callable[..., Any], argument_types: tuple[Any, ...], options: Any) -> None:
        super().__init__(function, targetoptions=options | {"nopython": True})
        self.argument_types = argument_types

    @property
    def is_prepared(self) -> bool:
        return not self._can_compile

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


def kernels_reached(*roots: object) -> list[Kernel]:
    """The kernels that Python code can call, starting from functions, classes, instances or modules.

    It follows global names, attributes of modules, methods, closures, containers and wrappers. It imports
    nothing, so an import inside a function counts only if that module is loaded already.
    """
    return instances_reached(Kernel, roots)


def prepare(kernels: Iterable[Kernel]) -> None:
    """Load kernels from the cache, or compile them, so that no later call waits."""
    for each in kernels:
        if each.is_prepared:
            continue
        with global_compiler_lock:
            if not each.is_prepared:
                _prepare(each)
                for names in _recordings:
                    names.append(f"{each.__module__}.{each.__qualname__}")


@contextmanager
def record_preparations() -> Iterator[list[str]]:
    """Give a list that collects the name of each kernel that is loaded or compiled inside the block."""
    names: list[str] = []
    _recordings.append(names)
    try:
        yield names
    finally:
        _recordings[:] = [other for other in _recordings if other is not names]


def _prepare(dispatcher: Kernel) -> None:
    if root := _writable_folder():
        folder = root / _fingerprint(dispatcher.py_func)
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
            _load_or_compile(dispatcher, dispatcher.argument_types)
            return
        except numba.core.errors.NumbaError:
            raise
        except Exception as error:  # A damaged cache file can raise anything that pickle can.
            log.warning("clearing the kernel cache in %s: %r", folder, error)
            shutil.rmtree(folder, ignore_errors=True)
            dispatcher._cache.disable()
        finally:
            numba.config.CACHE_DIR = usual
    _load_or_compile(dispatcher, dispatcher.argument_types)


def _load_or_compile(dispatcher: Any, signature: Any) -> Any:
    # Before it reads its cache, numba imports its whole compiler, which takes a third of a second. A cached
    # kernel needs only the allocator. These names are private: without them, the usual way is taken.
    with suppress(AttributeError):
        rtsys.initialize(dispatcher.targetctx)
        dispatcher._cache.load_overload = dispatcher._cache._load_overload
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def helper(function: Function, /) -> Function:
    """Mark a function that only kernels call. LLVM inlines it into their loops."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def _fingerprint(function: Callable[..., Any]) -> str:
    """Numba notices a change only in a kernel's own file. This covers all else that is compiled into it."""
    digest, seen = hashlib.sha256(_source(__file__)), set()

    def take(value: Any, names: list[str]) -> None:
        value = getattr(value, "py_func", getattr(value, "_defn", value))  # A helper's, or an intrinsic's.
        if inspect.isfunction(value):
            if value not in seen and value.__module__.partition(".")[0] not in _LIBRARIES:
                seen.add(value)
                digest.update(_source(value.__code__.co_filename))
                used = list(_names(value.__code__))
                for name in used:
                    take(value.__globals__.get(name), used)
        elif isinstance(value, ModuleType):
            if value.__name__.partition(".")[0] not in _LIBRARIES:
                for name in names:
                    take(vars(value).get(name), [])
        elif isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif isinstance(value, int | float | complex | str | tuple | np.generic):
            digest.update(repr(value).encode())

    take(function, [])
    return digest.hexdigest()[:16]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


@cache
def _source(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()


@cache
def _writable_folder() -> Path | None:
    folder = cache_folder("kernels")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    except OSError:
        pass
    log.warning("cannot write to %s, so kernels are compiled at every start; set RVPSIM_CACHE_DIR", folder)
    return None
