"""How kernels are compiled: at import, for fixed types, and cached where a folder can be written."""

import hashlib
import inspect
import logging
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core.runtime.nrt import rtsys

from rvpsim.cache import cache_folder
from rvpsim.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast-math without `nnan` and `ninf`, which would let LLVM delete the checks for bad samples. NumPy's error
# model drops the test for zero before each division, which would stop a loop from being vectorised.
_OPTIONS = {"fastmath": {"contract", "nsz"}, "error_model": "numpy", "nogil": True}
_LIBRARIES = ("math", "numpy", "numba", "llvmlite")

log = logging.getLogger(__name__)

if numba.config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, but rvpsim's kernels cannot run uncompiled: unset it")


def reads(dtype: str, ndim: int = 1) -> Any:
    """The type of a C-ordered array that a kernel only reads, so that read-only buffers fit it too."""
    return types.Array(getattr(types, dtype), ndim, "C", readonly=True)


def writes(dtype: str, ndim: int = 1) -> Any:
    """The type of a C-ordered array that a kernel fills."""
    return types.Array(getattr(types, dtype), ndim, "C")


def kernel(*arguments: Any, reorder_sums: bool = False) -> Callable[[Function], Function]:
    """Compile a function now, so that no radial ever waits for the compiler.

    Arguments are `reads(...)`, `writes(...)` or the name of a scalar type. `reorder_sums` lets a sum over a
    loop be vectorised, at the price of another rounding.
    """
    signature = tuple(getattr(types, a) if isinstance(a, str) else a for a in arguments)
    options = _OPTIONS | ({"fastmath": {"contract", "nsz", "reassoc"}} if reorder_sums else {})

    def compile_now(function: Function) -> Function:
        if root := _writable_folder():
            folder = root / _fingerprint(function)
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                return cast(
                    Function, _load_or_compile(numba.njit(cache=True, **options)(function), signature)
                )
            except numba.core.errors.NumbaError:
                raise
            except Exception as error:  # A damaged cache file can raise anything that pickle can.
                log.warning("clearing the kernel cache in %s: %r", folder, error)
                shutil.rmtree(folder, ignore_errors=True)
            finally:
                numba.config.CACHE_DIR = usual
        return cast(Function, numba.njit(signature, **options)(function))

    return compile_now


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
