import functools
import gc
import pickle
import runpy
import types
from dataclasses import dataclass

import cloudpickle
import numba
import numpy as np
import pytest

from rvpsim.dsp import rvp16
from rvpsim.errors import MissingExtraError
from rvpsim.jit import numba_internals
from rvpsim.jit.kernels import helper, kernel, kernels_reached, prepare, reads, record_preparations, writes
from rvpsim.jit.signatures import Float32, Reads, Reads2D, Writes, Writes3D
from rvpsim.model.arrays import Floats, Mask, Samples


@helper
def double(x):
    return 2 * x


@kernel
def first_doubled(values: Reads[Floats]) -> float:
    return double(values[0])


@kernel
def outer(values: Reads[Floats], out: Writes[Floats]) -> None:
    out[0] = first_doubled(values)


def test_annotations_give_the_types_that_a_list_does():
    def job(a: Reads2D[Samples], b: Writes3D[Floats], c: Reads[Mask], d: int, e: float, f: Float32, g: bool):
        pass

    arrays = reads("complex64", 2), writes("float32", 3), reads("boolean")
    listed = kernel(*arrays, "int64", "float64", "float32", "boolean")(job)
    assert (
        kernel(job).argument_types == kernel(reorder_sums=True)(job).argument_types == listed.argument_types
    )


def test_an_argument_without_a_full_type_is_named():
    def job(gain: float, values: Floats):
        pass

    with pytest.raises(TypeError, match=r"argument 'values' of the kernel .*job"):
        kernel(job)


def test_a_kernel_is_prepared_once_by_its_first_call_or_by_prepare():
    with record_preparations() as names:
        called, prepared = kernel(outer.py_func), kernel(outer.py_func)
        assert names == []
        out = np.zeros(1, np.float32)
        called(np.full(1, 3, np.float32), out=out)
        prepare([prepared])
    assert out[0] == 6
    assert names.count(f"{__name__}.outer") == 2
    with record_preparations() as names:
        prepared(out, out)
        prepare([called, prepared])
    assert (names, out[0]) == ([], 12)


def test_even_the_first_call_refuses_an_array_of_another_type():
    with pytest.raises(TypeError, match="No matching definition"):
        kernel(first_doubled.py_func)(np.ones(1, np.float64))


def calls_outer():
    return [outer(*pair) for pair in ()]


class Base:
    @property
    def value(self):
        return calls_outer()


class Derived(Base):
    pass


@dataclass(slots=True)
class Holder:
    held: object


def closure_over(function):
    return lambda: function()


def module_with(**attributes):
    module = types.ModuleType("plug_in")
    vars(module).update(attributes)
    return module


@pytest.mark.parametrize(
    "root",
    [
        calls_outer,
        Derived,
        Derived(),
        Holder({"steps": [calls_outer]}),
        closure_over(outer),
        functools.lru_cache(calls_outer),
        functools.partial(calls_outer),
        module_with(function=calls_outer, numpy=np),
    ],
)
def test_the_kernels_that_python_can_call_are_reached_and_no_others(root):
    assert kernels_reached(root) == [outer]


def test_of_a_module_that_a_function_names_only_the_named_attributes_count():
    assert kernels_reached(lambda: rvp16._pack) == [rvp16._pack]


def test_a_pickled_kernel_still_runs():
    assert pickle.loads(pickle.dumps(outer)) is outer
    nameless = pickle.loads(cloudpickle.dumps(kernel("int64")(lambda x: x + 1)))
    assert nameless(1) == 2


def test_numba_still_compiles_other_code_with_what_a_kernel_has_used(tmp_path, monkeypatch):
    monkeypatch.setenv("RVPSIM_CACHE_DIR", str(tmp_path))
    triple = helper(lambda x: max(3 * x, 0))
    assert kernel("int64")(lambda x: triple(x))(2) == 6
    assert numba.njit(lambda x: triple(x) + max(x, 0))(2) == 8
    assert gc.isenabled()


def test_a_numba_that_lacks_a_private_name_is_named_with_the_cure(monkeypatch):
    monkeypatch.delattr(numba.core.compiler.CompileResult, "_rebuild")
    with pytest.raises(MissingExtraError, match=rf"numba {numba.__version__} .*_rebuild.*constraints.txt"):
        runpy.run_path(numba_internals.__file__)
