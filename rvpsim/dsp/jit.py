"""How kernels are compiled: at import, for fixed types, and cached where a folder can be written."""

import hashlib
import logging
import os
import shutil
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types

from rvpsim.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast-math without `nnan` and `ninf`, which would let LLVM delete the checks for bad samples. NumPy's error
# model drops the test for zero before each division, which would stop a loop from being vectorised.
_OPTIONS = {"fastmath": {"contract", "nsz"}, "error_model": "numpy", "nogil": True}
_INLINED_ACROSS_FILES = ("jit.py", "simd.py", "elementary.py")

log = logging.getLogger(__name__)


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
        folder = _writable_folder()
        if folder:
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                return cast(Function, numba.njit(signature, cache=True, **options)(function))
            except numba.core.errors.NumbaError:
                raise
            except Exception as error:  # A damaged cache file can raise anything that pickle can.
                log.warning("clearing the kernel cache in %s: %r", folder, error)
                shutil.rmtree(folder, ignore_errors=True)
            finally:
                numba.config.CACHE_DIR = usual
        return cast(Function, numba.njit(signature, **options)(function))

    return compile_now


def helper(function: Function, /) -> Function:
    """Mark a function that only kernels call. LLVM inlines it into their loops."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


@cache
def _writable_folder() -> Path | None:
    # Numba notices a change only in a kernel's own file, so the shared helpers name the folder.
    shared = b"".join(Path(__file__).with_name(name).read_bytes() for name in _INLINED_ACROSS_FILES)
    folder = cache_folder("kernels", hashlib.sha256(shared).hexdigest()[:12])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    except OSError:
        pass
    log.warning("cannot write to %s, so kernels are compiled at every start; set RVPSIM_CACHE_DIR", folder)
    return None
