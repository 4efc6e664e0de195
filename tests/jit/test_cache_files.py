import os
import tempfile
import time

import numpy as np
import pytest

from rvpsim.jit import preparation
from rvpsim.jit.cache_files import KernelCache, prune
from rvpsim.jit.kernels import kernel

DAY_S = 86_400


def square(x: int):
    return x * x


def age(path, days, read_days=None):
    os.utime(
        path, (time.time() - (days if read_days is None else read_days) * DAY_S, time.time() - days * DAY_S)
    )


def test_no_flipped_bit_or_cut_gets_past_the_checksum(tmp_path):
    cache = KernelCache(tmp_path)
    cache.write("job", b"machine code")
    assert cache.read("job") == b"machine code"
    whole = (tmp_path / "job.kernel").read_bytes()
    flipped = ((int.from_bytes(whole) ^ 1 << bit).to_bytes(len(whole)) for bit in range(8 * len(whole)))
    for damaged in (*flipped, *(whole[:length] for length in range(len(whole)))):
        (tmp_path / "job.kernel").write_bytes(damaged)
        assert cache.read("job") is None
    (tmp_path / "other.kernel").write_bytes(whole)
    assert cache.read("other") is None


def test_a_damaged_kernel_is_compiled_again_with_a_warning_and_never_loaded(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("RVPSIM_CACHE_DIR", str(tmp_path))
    kernel(square)(3)
    (entry,) = tmp_path.glob("kernels/*.kernel")
    random = np.random.default_rng(0)
    with monkeypatch.context() as patch:
        patch.setattr(preparation, "load_from_bytes", lambda *_: pytest.fail("damaged code was loaded"))
        for _ in range(5):
            damaged = bytearray(entry.read_bytes())
            damaged[random.integers(len(damaged))] ^= 1 << random.integers(8)
            entry.write_bytes(damaged)
            assert kernel(square)(3) == 9
    assert f"{entry} is damaged" in caplog.text
    monkeypatch.setattr(preparation, "compile_to_bytes", lambda *_: pytest.fail("it was not stored again"))
    assert kernel(square)(4) == 16


@pytest.fixture
def unwritable(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("RVPSIM_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"rvpsim-kernels-{os.getuid()}"


def test_without_a_writable_cache_kernels_are_shared_through_a_private_folder(
    unwritable, monkeypatch, caplog
):
    assert kernel(square)(3) == 9
    assert f"kernels are kept in {unwritable}; set RVPSIM_CACHE_DIR" in caplog.text
    monkeypatch.setattr(preparation, "compile_to_bytes", lambda *_: pytest.fail("it was compiled twice"))
    assert kernel(square)(4) == 16


def test_a_temporary_folder_that_others_can_write_is_not_used(unwritable, caplog):
    unwritable.mkdir()
    unwritable.chmod(0o777)
    assert kernel(square)(3) == 9
    assert "kernels are compiled at every start" in caplog.text
    assert not list(unwritable.iterdir())


def test_pruning_takes_only_our_entries_that_no_version_has_used_for_a_month(tmp_path):
    cache = KernelCache(tmp_path)
    for name, days in {"stale": 31, "loaded": 31, "recent": 29}.items():
        cache.write(name, b"code")
        age(tmp_path / f"{name}.kernel", days)
    cache.read("loaded")
    for folder, read_days in {"a" * 16: 31, "b" * 16: 1, "foreign": 99}.items():
        (tmp_path / folder / "dsp").mkdir(parents=True)
        (tmp_path / folder / "dsp" / "job.nbc").touch()
        age(tmp_path / folder / "dsp" / "job.nbc", 99, read_days)
    prune(tmp_path)
    left = {path.name for path in tmp_path.iterdir()}
    assert left == {"loaded.kernel", "recent.kernel", "b" * 16, "foreign", "pruned"}
