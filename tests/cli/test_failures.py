"""A full disk, a narrow console and a fault of our own each end a command in one line."""

import os
import resource
import signal
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from rvpd.cli import keys
from rvpd.cli.main import main
from support import rvpsim, white


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs the entry point in this process, and gives its exit code and what it said on stderr."""
    monkeypatch.chdir(tmp_path)
    for name in ("gc.freeze", "gc.set_threshold", "rvpd.logs.configure"):
        monkeypatch.setattr(name, lambda *arguments: None)

    def run(words):
        monkeypatch.setattr(sys, "argv", ["rvpsim", *words.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, capsys.readouterr().err

    return run


@contextmanager
def room_for(size):
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize(
    ("words", "output"),
    [
        ("keys {}/daemon", "daemon.key"),
        ("thresholds fit --pulses 6 --pfa 1e-2 --precision 0.1 --out {}/table.csv", "table.csv"),
        (
            "inspect noise.npy --axes ray,pulse,gate --prt-s 1e-3 --wavelength-m 0.1 --out {}/noise.svg",
            "noise.svg",
        ),
    ],
)
def test_a_full_disk_is_named_with_the_output_and_leaves_nothing(command, tmp_path, words, output):
    np.save("noise.npy", white(np.random.default_rng(0), 16 * 40, 500).reshape(40, 16, 500))
    os.mkdir("roomy"), os.mkdir("full")
    assert (command(words.format("roomy"))[0], output in os.listdir("roomy")) == (0, True)
    with room_for(20):
        code, error = command(words.format("full"))
    assert (code, error) == (1, f"rvpsim: cannot write full/{output}: File too large\n")
    assert os.listdir("full") == []


def test_an_unforeseen_error_is_one_line(command, monkeypatch):
    monkeypatch.setattr(keys, "app", lambda *arguments, **keywords: {}["two\nlines"])
    code, error = command("keys x")
    assert (code, error.count("\n"), "KeyError" in error) == (1, 1, True)


def test_help_prints_on_a_console_that_has_no_greek():
    done = rvpsim("process", "--help", env=os.environ | {"PYTHONIOENCODING": "cp1252"}, encoding="cp1252")
    assert (done.returncode, "--weights" in done.stdout, done.stderr) == (0, True, "")
