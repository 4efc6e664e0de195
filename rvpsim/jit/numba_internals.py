"""All that we take from numba beyond its documented interface, with a clear error if a part is missing."""

import gc
import itertools
import pickle
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from operator import attrgetter
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numba

from rvpsim.errors import InputError, MissingExtraError

if numba.config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, but rvpsim's kernels cannot run uncompiled: unset it")

try:
    from numba.core import cgutils, serialize
    from numba.core.bytecode import FunctionIdentity
    from numba.core.codegen import JITCodeLibrary, get_host_cpu_features
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import CPUDispatcher, cpu_target
    from numba.core.runtime.nrt import rtsys

    attrgetter("_unique_ids")(FunctionIdentity)
    attrgetter("_reduce", "_rebuild")(CompileResult)
    attrgetter("_compile_for_args", "get_call_template", "add_overload")(CPUDispatcher)
    attrgetter("_finalize_final_module", "_get_module_for_linking", "_optimize_functions")(JITCodeLibrary)
    attrgetter("_library_class", "_engine._defined_symbols")(cpu_target.target_context.codegen())
except (ImportError, AttributeError) as error:
    raise MissingExtraError(
        f"rvpsim cannot compile its kernels with numba {numba.__version__} ({error}): "
        "run pip install --constraint constraints.txt . in the rvpsim checkout, to get a tested version"
    ) from error

__all__ = ["CPUDispatcher", "cgutils", "get_host_cpu_features", "global_compiler_lock"]

_SETTINGS = (
    *("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "DEBUG_JIT", "DEBUG_NRT", "LLVM_REFPRUNE_FLAGS"),
    *("LLVM_REFPRUNE_PASS", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE", "USING_SVML"),
)
"""Those of `numba.config` that change the machine code."""

_WRAPPERS = ("_ZN7cpython", "cfunc.")
"""How the names start of the functions through which Python and C call compiled code."""

_ENVIRONMENT = "_ZN08NumbaEnv"
_RECURSIVE_CALL = ".numba.unresolved$"


def describe_compiler() -> str:
    """The versions, the settings and the processor that machine code is made with and for."""
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    processor = cpu_target.target_context.codegen().magic_tuple()
    return repr((numba.__version__, llvmlite.__version__, llvm.llvm_version_info, settings, processor))


def compile_to_bytes(dispatcher: Any, argument_types: tuple[Any, ...]) -> bytes | None:
    """Give a dispatcher its machine code. Return it for `load_from_bytes`, unless it holds an address."""
    with _lean_compiler():
        dispatcher.compile(argument_types)
    dispatcher.disable_compile()
    result = dispatcher.overloads[argument_types]
    if result.library.has_dynamic_globals:  # Such as a C function, or an array of more than a megabyte.
        return None
    return bytes(serialize.dumps(result._replace(type_annotation="")._reduce()))


def load_from_bytes(dispatcher: Any, stored: bytes) -> None:
    """Give a dispatcher machine code that was compiled earlier. The bytes must have been checked."""
    context = dispatcher.targetctx
    # Numba's own cache imports the whole compiler here, in a third of a second. Only the allocator is needed.
    rtsys.initialize(context)
    (name, kind, (machine_code, bitcode)), description, *rest = pickle.loads(stored)
    # The bitcode is needed only to compile a kernel that calls this one. Reading it, and listing its symbols,
    # would take most of the time.
    context.codegen()._engine._defined_symbols.add(description.llvm_cpython_wrapper_name)
    library = name, kind, (machine_code, llvm.parse_assembly("").as_bitcode())
    result = CompileResult._rebuild(context, library, description, *rest)
    result.library._get_module_for_linking = cache(lambda: llvm.parse_bitcode(bitcode))
    context.insert_user_function(result.entry_point, result.fndesc, [result.library])
    dispatcher.add_overload(result)
    dispatcher.disable_compile()


@contextmanager
def _lean_compiler() -> Iterator[None]:
    """Spare the compiler the work that does not change a kernel. The caller holds the compiler's lock."""
    context = cpu_target.target_context
    rtsys.initialize(context)
    codegen = context.codegen()
    usual = codegen._library_class, FunctionIdentity._unique_ids, gc.isenabled()
    codegen._library_class = _LeanLibrary
    # Numba numbers its symbols from 1 in each process. Kernels from several processes are loaded into one,
    # where two functions with the same name and number would be taken for each other.
    FunctionIdentity._unique_ids = itertools.count(secrets.randbits(60))
    gc.disable()  # The compiler makes millions of objects, and searching them for garbage is slow.
    try:
        yield
    finally:
        codegen._library_class, FunctionIdentity._unique_ids, was_collecting = usual
        if was_collecting:
            gc.enable()


class _LeanLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Numba's unit of compiled code, which makes no machine code for a function that is only linked in.

    A kernel takes its own copy of each helper, and of each of numba's functions such as `min` and `np.empty`.
    """

    _final_module: Any
    _postponed: Any = None

    def _optimize_functions(self, module: Any) -> None:
        super()._optimize_functions(_Definitions(module))

    def _finalize_final_module(self) -> None:
        module = self._final_module
        functions = [function.name for function in module.functions if not function.is_declaration]
        variables = [variable.name for variable in module.global_variables]
        if not functions or any(n.startswith((*_WRAPPERS, _RECURSIVE_CALL)) for n in functions + variables):
            super()._finalize_final_module()
            return
        self._finalize_dynamic_globals()
        # Numba goes on to store a pointer in the function's environment variable, so that must exist.
        lines = (f'@"{name}" = common global i8* null' for name in variables if name.startswith(_ENVIRONMENT))
        self._final_module = llvm.parse_assembly("\n".join(lines))
        super()._finalize_final_module()
        self._final_module = self._postponed = module

    def _generate_machine_code(self) -> None:
        if self._postponed is not None:
            self._postponed = self._compiled_object = None
            super()._finalize_final_module()

    def get_pointer_to_function(self, name: str) -> Any:
        self._ensure_finalized()
        if self._postponed is not None and any(each.name == name for each in self._postponed.functions):
            self._generate_machine_code()
        return super().get_pointer_to_function(name)

    def serialize_using_object_code(self) -> Any:
        self._ensure_finalized()
        self._generate_machine_code()
        return super().serialize_using_object_code()


class _Definitions:
    """A module without the functions that it only declares, for each of which numba would build passes."""

    def __init__(self, module: Any) -> None:
        self._module = module
        self.functions = [function for function in module.functions if not function.is_declaration]

    @property
    def data_layout(self) -> Any:
        return self._module.data_layout

    @data_layout.setter
    def data_layout(self, layout: Any) -> None:
        self._module.data_layout = layout
