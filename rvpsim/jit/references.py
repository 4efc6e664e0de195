"""What Python code refers to: the walk that finds the kernels that it can call."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property, lru_cache, partial, partialmethod
from inspect import ismodule
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType, SimpleNamespace
from typing import Any, TypeVar, cast

Wanted = TypeVar("Wanted")

_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy", "pydantic", "rich", "scipy", "zmq"}
"""Packages that hold no kernels, and would take long to walk."""

_PLAIN_VALUES = frozenset({bool, bytes, complex, float, int, str, type(None)})


def is_library(module: str | None) -> bool:
    """Whether a module, given by name, belongs to the standard library or to one of our dependencies."""
    return str(module).partition(".")[0] in _LIBRARIES


@cache
def names_used(code: CodeType) -> tuple[str, ...]:
    """The global names, attributes and imports in a function's code, and in the functions nested in it."""
    nested = (names_used(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    return tuple(dict.fromkeys(sum(nested, code.co_names)))


def instances_reached(kind: type[Wanted], roots: Iterable[object]) -> list[Wanted]:
    """The instances of a class that the roots lead to, each once. The walk does not go on through them."""
    starts = [each for root in roots for each in (vars(root).values() if ismodule(root) else [root])]
    found, definitions = _walk(kind, starts, stop_at_definitions=True)
    found += _reached_from_definitions(cast(type, kind), tuple(definitions))
    return list(dict.fromkeys(found))


@lru_cache(256)
def _reached_from_definitions(kind: type, definitions: tuple[object, ...]) -> list[Any]:
    """Objects differ from call to call, but the code behind them is the same, and is most of the walk."""
    return _walk(kind, definitions, stop_at_definitions=False)[0]


def _walk(kind: type, starts: Iterable[object], stop_at_definitions: bool) -> tuple[list[Any], list[object]]:
    """The instances that were reached, and the classes and plain functions at which the walk stopped."""
    waiting, seen = deque(starts), {}
    found: list[Any] = []
    definitions: list[object] = []
    while waiting:
        value = waiting.popleft()
        if type(value) in _PLAIN_VALUES or id(value) in seen:
            continue
        seen[id(value)] = value  # Holding the value keeps its id from being used again.
        if isinstance(value, kind):
            found.append(value)
        elif stop_at_definitions and _is_definition(value):
            definitions.append(value)
        else:
            waiting.extend(_referred_to(value))
    return found, definitions


def _is_definition(value: object) -> bool:
    return isinstance(value, type) or (isinstance(value, FunctionType) and "<" not in value.__qualname__)


def _referred_to(value: Any) -> Iterable[object]:
    if isinstance(value, FunctionType):
        return _used_by_function(value)
    if isinstance(value, ModuleType):
        return ()  # A function that names a module leads only to the attributes that it names too.
    if isinstance(value, type):
        return () if is_library(value.__module__) else (*vars(value).values(), *value.__bases__)
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, partial | partialmethod):
        return value.func, value.args, value.keywords
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, cached_property):
        return (value.func,)
    if isinstance(value, staticmethod | classmethod):
        return (value.__func__,)
    return _held_by_instance(value)


def _held_by_instance(value: Any) -> Iterator[object]:
    if isinstance(value, dict | MappingProxyType):
        yield from tuple(value.values())
    elif isinstance(value, list | tuple | set | frozenset | deque):
        yield from tuple(value)
    kind = type(value)
    attributes = getattr(value, "__dict__", {})
    if not is_library(kind.__module__) or kind is SimpleNamespace:
        yield kind
        yield from tuple(attributes.values())
        for base in kind.__mro__:
            yield from (getattr(value, slot, None) for slot in vars(base).get("__slots__", ()))
    elif not kind.__module__.startswith("numba"):
        yield attributes.get("__wrapped__")  # As under `lru_cache`.


def _used_by_function(function: FunctionType) -> Iterator[object]:
    values = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The cell is still empty.
            values.append(cell.cell_contents)
    yield from values
    if is_library(function.__globals__.get("__name__")):
        return
    names = names_used(function.__code__)
    imported = (sys.modules.get(name) for name in names if "." in name or name not in function.__globals__)
    modules = {each for each in (*values, *imported) if isinstance(each, ModuleType)}
    namespaces = [function.__globals__, *(vars(each) for each in modules if not is_library(each.__name__))]
    for namespace in namespaces:
        for name in names:
            value = namespace.get(name)
            if not isinstance(value, ModuleType):
                yield value
            elif value not in modules and not is_library(value.__name__):
                modules.add(value)
                namespaces.append(vars(value))
