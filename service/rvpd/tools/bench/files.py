"""The speed of decoding, and of whole files."""

import subprocess
from collections import deque
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from rvpd.tools.bench import Rows
from rvpd.tools.bench.timing import interleaved
from rvpd.tools.launch import COMMAND
from rvpsim.dsp.rvp16 import pack, unpack
from rvpsim.emulator import Emulator, load_scene
from rvpsim.formats import read_radials, write_timeseries

ARCHIVE_RADIALS = 2160
KINDS = [("rvp8", None)] + [("iwrf", e) for e in ("float32", "scaled16", "dbm-phase", "packed16", "scaled32")]


def decode() -> Rows:
    emulator = Emulator(load_scene("storm"))
    radials = [emulator.radial(index) for index in (*range(330, 360), *range(360, 390))]
    first = radials[0]
    words, out = pack(first.h), np.empty_like(first.h)
    (channel_s,) = interleaved(partial(unpack, words, out))
    timings = {"rvp16 on the wire": (2 * channel_s, first.dwell_s, 2 * words.nbytes)}
    with TemporaryDirectory() as folder:
        for name, encoding in KINDS:
            path = Path(folder, "samples")
            write_timeseries(path, radials, name, encoding=encoding, overwrite=True)
            (read_s,) = interleaved(partial(read_through, path), rounds=5)
            duration_s = sum(radial.dwell_s for radial in radials)
            timings[f"{name} {encoding or 'file'}"] = read_s, duration_s, path.stat().st_size
    return [
        {"input": name, "mb_per_s": size / taken_s / 1e6, "times_radar_pace": duration_s / taken_s}
        for name, (taken_s, duration_s, size) in timings.items()
    ]


def archive() -> Rows:
    rows = []
    with TemporaryDirectory() as folder:
        for name in ("storm.ts", "storm.iwrf", "storm.ts.gz"):
            path = Path(folder, name)
            if path.suffix == ".gz":
                _run("gzip", "-1", path.with_suffix(""))
            else:
                _run(*COMMAND, "simulate", "--radials", ARCHIVE_RADIALS, "--out", path)
            rival = ("gzip", "-t") if path.suffix == ".gz" else ("md5sum",)
            process = partial(_run, *COMMAND, "process", path, "--out", Path(folder, "out.nc"), "--overwrite")
            ours_s, rival_s = interleaved(process, partial(_run, *rival, path), rounds=5)
            row = {"file": name, "mb": path.stat().st_size / 1e6, "process_s": ours_s}
            rows.append(row | {"rival": " ".join(rival), "rival_s": rival_s, "times_rival": ours_s / rival_s})
    return rows


def _run(*command: object) -> None:
    done = subprocess.run([*map(str, command)], capture_output=True, text=True)
    if done.returncode:
        raise OSError(f"{command[0]} failed: {done.stderr.strip()}")


def read_through(path: Path) -> None:
    deque(read_radials(path), maxlen=0)
