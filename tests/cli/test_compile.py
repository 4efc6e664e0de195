import os
import re
import subprocess
import sys

from rvpsim.cache import cache_folder
from rvpsim.emulator import Emulator, load_scene
from rvpsim.formats import write_timeseries
from support import rvpsim

# Runs the command, and then says what a worker and the readers still had to load.
COMPILE_AND_WORK = """
import sys, tempfile
import numpy as np
from rvpd.cli.compile import app
from rvpd.daemon.choices import Choices
from rvpd.daemon.solving import Solutions
from rvpsim.dsp import moments, rvp16
from rvpsim.formats import read_radials
from rvpsim.jit.kernels import record_preparations
app(["--despeckle"], standalone_mode=False)
with record_preparations() as names, tempfile.TemporaryFile() as file:
    Choices({"despeckle": True}, Solutions(file.fileno()), print).warm_up()
    moments.count_classes(np.zeros(1, np.int8))
    rvp16.unpack(rvp16.pack(np.ones(1, np.complex64)))
    assert list(read_radials(sys.argv[1]))
print(names)
"""


def test_it_leaves_nothing_for_a_worker_or_a_reader_to_compile(tmp_path):
    recording = tmp_path / "storm.rvp8"
    write_timeseries(recording, map(Emulator(load_scene("storm")).radial, range(3)))
    run = subprocess.run([sys.executable, "-c", COMPILE_AND_WORK, recording], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert re.fullmatch(
        rf"\d+ kernels are ready in {cache_folder('kernels').absolute()}\.\n\[\]\n", run.stdout
    )


def test_it_fails_where_the_kernels_cannot_be_kept(tmp_path):
    (tmp_path / "file").touch()
    run = rvpsim("compile", env=os.environ | {"RVPSIM_CACHE_DIR": str(tmp_path / "file")})
    assert (run.returncode, run.stdout) == (1, "")
    assert run.stderr.endswith("set RVPSIM_CACHE_DIR to a writable folder\n")
