import sys
import types

import numba
import pytest

from rvpsim.jit import cache_key
from rvpsim.jit.cache_key import contents_of

SHARED = """
import numpy as np
from rvpsim.jit.kernels import helper, kernel
GAIN, STEP, LAST, UNUSED = 2, 10, 100, 7
TABLE, real = np.array([1, 2], np.int8), np.float32
@helper
def shift(x, by=1):
    return real(x) + STEP * by
@kernel
def look_up(x: int):
    return TABLE[x]
"""
JOB = """
import shared
from shared import GAIN, kernel, look_up, shift
@kernel
def job(x: int):
    "Says what it does."
    return shift(x * GAIN) + shared.LAST + look_up(0)
"""


@pytest.fixture
def key(monkeypatch):
    """The key of the kernel above, with one piece of its source replaced."""

    def find(old="", new="", folder="here"):
        assert old in SHARED + JOB
        for name, source in (("shared", SHARED), ("job", JOB)):
            module = types.ModuleType(name)
            monkeypatch.setitem(sys.modules, name, module)
            exec(compile(source.replace(old, new), f"/{folder}/{name}.py", "exec"), vars(module))
        return contents_of(module.job).key

    return find


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 2,", "= 3,"),
        ("= 2,", "= 2.0,"),
        (" 10,", " 11,"),
        ("100", "101"),
        ("[1, 2]", "[1, 3]"),
        ("np.int8", "np.uint8"),
        ("np.float32", "np.float64"),
        ("by=1", "by=2"),
        ("+ STEP", "- STEP"),
        ("job(x: int)", "job(x: float)"),
        ("look_up(x: int)", "look_up(x: bool)"),
        ("@kernel\ndef job", "@kernel(reorder_sums=True)\ndef job"),
    ],
)
def test_the_key_follows_all_that_is_compiled_into_a_kernel(key, old, new):
    assert key(old, new) != key()


@pytest.mark.parametrize(
    ("old", "new"), [("100, 7", "100, 8"), ("@kernel", "# A remark.\n\n@kernel"), ("Says", "Tells")]
)
def test_the_key_ignores_the_path_and_the_rest_of_the_file(key, old, new):
    assert key(old, new, folder="elsewhere") == key()


def test_the_key_follows_the_compiler_and_the_processor(key, monkeypatch):
    keys = {key()}
    monkeypatch.setattr(cache_key, "_toolchain", cache_key._toolchain.__wrapped__)
    codegen = numba.core.registry.cpu_target.target_context.codegen()
    changes = (numba, "__version__"), (numba.config, "CPU_NAME"), (codegen, "_tm_features")
    for owner, name in changes:
        monkeypatch.setattr(owner, name, "another")
        keys.add(key())
    assert len(keys) == 1 + len(changes)
