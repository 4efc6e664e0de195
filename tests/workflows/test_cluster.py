"""`rvpsim process --scheduler`, on a Dask cluster on loopback."""

import json
import os
import signal
import subprocess
import sys

import netCDF4
import pytest
from distributed import Client, LocalCluster
from formats.recordings import rvp8, train

from rvpd.tools import runners
from support import RVPSIM, rvpsim


def test_a_batch_survives_a_killed_worker_and_resumes(tmp_path):
    data, names = rvp8(train(64)), ["a", "b", "slow", "c", "d"]
    for name in names:
        (tmp_path / f"{name}.data").write_bytes(data)
        if name != "slow":
            (tmp_path / f"{name}.data").rename(tmp_path / name)
    os.mkfifo(tmp_path / "slow")  # Its worker stays in mid-file for as long as the test likes.
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **local) as cluster,
        Client(cluster) as client,
    ):
        arguments = ["process", *names, "--out", "out", "--scheduler", cluster.scheduler_address, "--json"]
        with subprocess.Popen([*RVPSIM, *arguments], cwd=tmp_path, stdout=subprocess.PIPE) as batch:
            try:
                with open(tmp_path / "slow", "wb", buffering=0) as pipe:
                    pipe.write(data[: len(data) // 2])
                    busy = client.run(lambda dask_worker: (os.getpid(), str(dask_worker.state.executing)))
                    (victim,) = [pid for pid, tasks in busy.values() if "slow" in tasks]
                    (tmp_path / "slow.data").replace(tmp_path / "slow")
                    os.kill(victim, signal.SIGKILL)
                report = json.loads(batch.communicate(timeout=180)[0])
            finally:
                batch.kill()
        assert (batch.returncode, report["files"][2]["status"]) == (0, "written")
        assert sorted(os.listdir(tmp_path / "out")) == sorted(f"{name}.nc" for name in names)
        for name in names:
            with netCDF4.Dataset(tmp_path / f"out/{name}.nc") as file:
                assert file["DBZH"].shape == (4, 5)

        (tmp_path / "out/b.nc").rename(tmp_path / "out/.b.nc.0123abcd.part")  # As if killed while writing.
        untouched = (tmp_path / "out/a.nc").stat().st_mtime_ns
        again = json.loads(rvpsim(*arguments, cwd=tmp_path).stdout)
    assert [file["status"] for file in again["files"]] == ["skipped", "written", *["skipped"] * 3]
    assert (tmp_path / "out/a.nc").stat().st_mtime_ns == untouched
    assert len(os.listdir(tmp_path / "out")) == len(names)


def test_a_scheduler_that_dies_or_is_gone_is_named_in_one_line(tmp_path, monkeypatch):
    (tmp_path / "a").write_bytes(rvp8(train(64)))
    start = """
import sys, distributed
cluster = distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
print(cluster.scheduler_address, flush=True)
sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with subprocess.Popen([sys.executable, "-c", start], **pipes) as scheduler:
        try:
            address = scheduler.stdout.readline().strip()
            command = [*RVPSIM, "process", "a", "--out", "out", "--scheduler", address]
            with subprocess.Popen(command, stderr=subprocess.PIPE, **pipes) as batch:
                try:
                    assert "has no workers" in batch.stderr.readline()
                    scheduler.kill()
                    lines = batch.communicate(timeout=120)[1].splitlines()
                finally:
                    batch.kill()
        finally:
            scheduler.kill()
    assert (batch.returncode, len(lines)) == (1, 1), "\n".join(lines)
    assert f"lost the Dask scheduler at {address} with 1 files to go" in lines[0]
    monkeypatch.setattr(runners, "SCHEDULER_TIMEOUT_S", 0.2)
    with pytest.raises(OSError, match=f"no Dask scheduler answered at {address}"):
        list(runners.on_cluster([], address))
