import logging
import os
import pty
import subprocess
import sys
import threading

import pytest

from rvpsim.dsp import gate_subsets
from rvpsim.jit import compiler_processes, preparation
from rvpsim.jit.cache_files import kernel_cache
from rvpsim.jit.cache_key import contents_of
from rvpsim.jit.compiler_processes import CompilerProcesses
from rvpsim.jit.kernels import kernel, prepare

# Four kernels with one name, which differ only in a constant. It prints how many it compiled itself.
PROGRAM = """
from rvpsim.jit.kernels import kernel, prepare
def times(factor):
    return kernel("int64")(lambda x: factor * x)
kernels = [times(factor) for factor in range(4)]
prepare(kernels)
print(sum(sum(each.stats.cache_misses.values()) for each in kernels), *(each(10) for each in kernels))
"""

two_cores = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="no core is left for a compiler")


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RVPSIM_CACHE_DIR", str(tmp_path))


def plus(step):
    return kernel("int64")(lambda x: x + step)


def lock_of(job):
    return kernel_cache().lock(f"lambda-{contents_of(job).key}")


def test_processes_that_start_together_compile_each_kernel_once_and_draw_one_bar(tmp_path):
    screen, terminal = pty.openpty()
    processes = []
    for folder in (tmp_path / "here", tmp_path / "elsewhere"):
        folder.mkdir()
        (folder / "program.py").write_text(PROGRAM)
        command, env = [sys.executable, folder / "program.py"], os.environ | {"TERM": "xterm"}
        processes.append(
            subprocess.Popen(command, env=env, stdout=subprocess.PIPE, stderr=terminal, text=True)
        )
    outputs = [process.communicate()[0].split() for process in processes]
    assert [output[1:] for output in outputs] == [["0", "10", "20", "30"]] * 2
    assert sum(int(output[0]) for output in outputs) == 4
    shown = os.read(screen, 65536)
    os.close(screen), os.close(terminal)
    assert b"Compiling kernels" in shown
    assert shown.count(b"\x1b[?25l") == 1  # Each bar starts by hiding the cursor.


def test_progress_is_logged_while_compiling_and_a_warm_start_is_silent(caplog, monkeypatch):
    monkeypatch.setattr(os, "isatty", lambda descriptor: False)
    with caplog.at_level(logging.INFO, "rvpsim"):
        prepare(map(plus, range(3)))
        assert caplog.messages[0] == "compiling 3 kernels that are not in the cache yet"
        assert caplog.messages[-1].startswith("compiled 3 kernels in ")
        caplog.clear()
        prepare(map(plus, range(3)))
    assert caplog.messages == []


def test_the_kernel_of_a_killed_compiler_is_taken_over(caplog):
    job = plus(1)
    lock = lock_of(job)
    assert lock.acquire()
    with subprocess.Popen(["sleep", "60"], pass_fds=[lock.descriptor]) as holder:
        lock.close()
        threading.Timer(0.3, holder.kill).start()
        prepare([job])
        assert holder.wait(1) == -9
    assert (job(1), caplog.messages) == (2, [])


def test_a_suspended_compiler_is_not_waited_for_without_end(monkeypatch, caplog):
    monkeypatch.setattr(preparation, "PATIENCE_S", 0.1)
    job = plus(1)
    lock = lock_of(job)
    assert lock.acquire()
    assert job(1) == 2
    assert "gave up waiting" in caplog.text
    lock.release()


def test_a_kernel_that_cannot_be_compiled_raises_its_error_and_frees_its_lock():
    job = kernel("int64")(lambda x: x.missing)
    with pytest.raises(Exception, match="Unknown attribute 'missing'"):
        prepare([job])
    lock = lock_of(job)
    assert lock.acquire()
    lock.release()


@two_cores
def test_an_idle_core_gets_a_compiler_whose_kernels_this_process_can_load(monkeypatch):
    monkeypatch.setattr(compiler_processes, "_MOST_COMPILERS", 2)
    sizes = dict.fromkeys([gate_subsets._take, gate_subsets._put], 10**6)
    with CompilerProcesses(kernel_cache()) as compilers:
        with CompilerProcesses(kernel_cache()):
            compilers.start(sizes)
            assert compilers._processes == []
        compilers.start(sizes)
        assert [process.wait() for process in compilers._processes] == [0]
    monkeypatch.setattr(preparation, "compile_to_bytes", lambda *_: pytest.fail("it was compiled twice"))
    prepare(kernel(each.py_func) for each in sizes)
