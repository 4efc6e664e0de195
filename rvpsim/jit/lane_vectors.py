"""Vectors of `LANES` floats for numba, which keeps them in registers.

Left to itself the compiler vectorises only an innermost loop, so sums over pulses would live in memory.
These are generic LLVM vectors: it lowers them to AVX-512, AVX2, SSE or NEON, whichever the machine has.
Indices are flat, count the array's own elements, and are not checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic, models, register_model

from rvpsim.jit.numba_internals import cgutils, get_host_cpu_features


def _instructions() -> str:
    """The widest vectors that numba compiles for: the machine's, unless `NUMBA_CPU_FEATURES` says less."""
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    known = {"+avx512f": "AVX-512", "+avx2": "AVX2", "+neon": "NEON"}
    return next((name for flag, name in known.items() if flag in features.split(",")), "128-bit vectors")


INSTRUCTIONS = _instructions()
LANES = 16 if INSTRUCTIONS == "AVX-512" else 8
"""The core functions keep 14 vectors at hand, which must fit the registers: 16 of 8 lanes with AVX2."""

_INT = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_vector = _VectorType(f"rvpsim.float32x{LANES}")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def operation(typer: Callable[..., Any]) -> Callable[..., Any]:
    typed: Callable[..., Any] = intrinsic(typer)
    return typed


def address(context: Any, builder: Any, signature: Any, args: Any, pointee: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.bitcast(builder.gep(array.data, [args[1]]), pointee.as_pointer())


def _shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


def spread(builder: Any, value: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, lanes), None), value, _INT(0))
    return _shuffle(builder, first, first, [0] * lanes)


@operation
def zeros(typing: Any) -> Any:
    """All lanes 0."""
    return _vector(), lambda *_: ir.Constant(_VECTOR, [0.0] * LANES)


@operation
def load(typing: Any, array: Any, index: Any) -> Any:
    """The floats, or half as many complex numbers, that start at an index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, signature, args, _VECTOR), align=1)

    return _vector(array, types.intp), emit


@operation
def store(typing: Any, array: Any, index: Any, a: Any) -> Any:
    """Put a vector at an index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], address(context, builder, signature, args, _VECTOR), align=4)

    return types.none(array, types.intp, _vector), emit


@operation
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line at an index. Past the array's end it does no harm."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = address(context, builder, signature, args, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        read, keep_close, data = _INT(0), _INT(3), _INT(1)
        builder.call(function, [pointer, read, keep_close, data])

    return types.none(array, types.intp), emit


@operation
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c in each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.fmul(args[0], args[1], flags=["contract"])
        return builder.fadd(product, args[2], flags=["contract"])

    return _vector(_vector, _vector, _vector), emit


@operation
def scale_add(typing: Any, scalar: Any, a: Any, b: Any) -> Any:
    """scalar·a + b in each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scaled = builder.fmul(spread(builder, args[0], LANES), args[1], flags=["contract"])
        return builder.fadd(scaled, args[2], flags=["contract"])

    return a(types.float32, a, b), emit


@operation
def swap_pairs(typing: Any, a: Any) -> Any:
    """(I, Q) becomes (Q, I) in each pair of lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], args[0], [lane ^ 1 for lane in range(LANES)])

    return _vector(_vector), emit


@operation
def store_pairs(typing: Any, array: Any, index: Any, a: Any, even: Any, odd: Any) -> Any:
    """Store half a vector at an index: for each pair of lanes, even·first + odd·second."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        terms = []
        for start, weight in enumerate(args[3:]):
            lanes = _shuffle(builder, args[2], args[2], list(range(start, LANES, 2)))
            terms.append(builder.fmul(lanes, spread(builder, weight, LANES // 2)))
        total = builder.fadd(*terms)
        builder.store(total, address(context, builder, signature, args, total.type), align=4)

    return types.none(array, types.intp, _vector, types.float32, types.float32), emit
