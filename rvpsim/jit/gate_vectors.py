"""`WIDTH` gates as one number: a vector that arithmetic, comparisons, `abs` and `math.sqrt` work on.

A logarithm or an arctangent is a long chain of steps that each wait for the last. The compiler's own
vectorising keeps one register of gates in flight, and most of the processor idle. These vectors span
several, so that their chains overlap. A scalar beside a vector is spread over it, as a float32 or an int32.
Indices are flat, and are not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from rvpsim.jit.lane_vectors import INSTRUCTIONS, address, operation, spread
from rvpsim.jit.numba_internals import cgutils

WIDTH = 32 if INSTRUCTIONS.startswith("AVX") else 16

_FLAGS = ["contract", "nsz"]


class _Wide(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, stored: Any) -> None:
        self.element, self.stored = element, ir.VectorType(stored, WIDTH)
        super().__init__(f"rvpsim.wide.{element}x{WIDTH}")


register_model(_Wide)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.stored))
_FLOATS, _INTEGERS = _Wide(types.float32, ir.FloatType()), _Wide(types.int32, ir.IntType(32))
_MASK, _BYTES = _Wide(types.boolean, ir.IntType(1)), _Wide(types.int8, ir.IntType(8))


def _as(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    if isinstance(kind, _Wide):
        return value
    if isinstance(wanted, _Wide):
        return spread(builder, context.cast(builder, value, kind, wanted.element), WIDTH)
    return context.cast(builder, value, kind, wanted)


def _binary(function: Callable[..., Any], emit: Callable[..., Any], result: Any = None) -> None:
    def typer(a: Any, b: Any) -> Any:
        wide = a if isinstance(a, _Wide) else b
        return (result or wide) if isinstance(wide, _Wide) else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = next(kind for kind in signature.args if isinstance(kind, _Wide))
        a, b = (_as(context, builder, *each, wide) for each in zip(args, signature.args, strict=True))
        return emit(builder, wide is _FLOATS, a, b)

    type_callable(function)(lambda context: typer)
    for kinds in ((_Wide, _Wide), (_Wide, types.Number), (types.Number, _Wide)):
        lower_builtin(function, *kinds)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, floats: bool, a: Any, b: Any) -> Any:
        return getattr(builder, f"f{name}")(a, b, flags=_FLAGS) if floats else getattr(builder, name)(a, b)

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, floats, a, b: (builder.fcmp_ordered if floats else builder.icmp_signed)(sign, a, b)


def _unary(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: lambda a: a if a is _FLOATS else None)
    lower_builtin(function, _Wide)(lambda context, builder, signature, args: emit(builder, args[0]))


def _built_in(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(a.type, [a.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{WIDTH}f32"), [a])

    return emit


for _function, _name in (
    (operator.add, "add"),
    (operator.sub, "sub"),
    (operator.mul, "mul"),
    (operator.truediv, "div"),
    (operator.and_, "and_"),
    (operator.or_, "or_"),
    (operator.lshift, "shl"),
    (operator.rshift, "ashr"),
):
    _binary(_function, _arithmetic(_name))
for _function, _name in ((operator.lt, "<"), (operator.gt, ">"), (operator.eq, "==")):
    _binary(_function, _comparison(_name), _MASK)
_unary(operator.neg, lambda builder, a: builder.fneg(a))
_unary(abs, _built_in("llvm.fabs"))
_unary(math.sqrt, _built_in("llvm.sqrt"))


@operation
def where(typing: Any, condition: Any, a: Any, b: Any) -> Any:
    """`a if condition else b`, gate by gate or for scalars."""
    result = typing.unify_types(a, b) if condition is not _MASK else a if isinstance(a, _Wide) else b
    result = _FLOATS if condition is _MASK and not isinstance(result, _Wide) else result

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = (_as(context, builder, args[i], signature.args[i], result) for i in (1, 2))
        return builder.select(args[0], *values)

    return result(condition, a, b), emit


def _conversion(source: _Wide, target: _Wide, instruction: str) -> Callable[..., Any]:
    def convert(typing: Any, a: Any) -> Any:
        given, result = (source, target) if isinstance(a, _Wide) else (source.element, target.element)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(args[0], context.get_value_type(result))

        return result(given), emit

    return operation(convert)


to_bits = _conversion(_FLOATS, _INTEGERS, "bitcast")
from_bits = _conversion(_INTEGERS, _FLOATS, "bitcast")
to_float = _conversion(_INTEGERS, _FLOATS, "sitofp")


@operation
def any_gate(typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_MASK), emit


@operation
def get(typing: Any, array: Any, index: Any) -> Any:
    """The gates that start at an index of a float32 or an int8 array."""
    result = _FLOATS if array.dtype is types.float32 else _BYTES

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, signature, args, result.stored), align=1)

    return result(array, types.intp), emit


class _WholeStore(ir.StoreInstr):  # type: ignore[misc]
    """A volatile store. LLVM would mask one that keeps some old values, which is ten times slower on AMD."""

    def descr(self, buf: list[str]) -> None:
        super().descr(buf)
        buf[-1] = buf[-1].replace("store ", "store volatile ", 1)


@operation
def put(typing: Any, array: Any, index: Any, values: Any) -> Any:
    """Store gates there, or one value in all."""
    wide = _FLOATS if array.dtype is types.float32 else _BYTES

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stored = _as(context, builder, args[2], values, wide)
        store = builder.store(stored, address(context, builder, signature, args, wide.stored), align=1)
        store.__class__ = _WholeStore

    return types.none(array, types.intp, values), emit
