"""`simulate`, `process`, `replay` and `listen`, run as a user would."""

import gzip
import json
import os
import signal
import subprocess
from dataclasses import asdict
from importlib import import_module
from itertools import islice

import netCDF4
import numpy as np
import pytest
import typer
from formats.recordings import iwrf, rvp8, train

from rvpd import Sender
from rvpd.tools.launch import LocalDaemon
from rvpsim import InputError
from rvpsim.emulator import Emulator, load_scene
from rvpsim.formats import write_timeseries
from rvpsim.model.fields import MOMENTS
from rvpsim.model.options import Options
from rvpsim.workflows.batch import output_paths
from rvpsim.workflows.sources import open_source
from support import RVPSIM, rvpsim

SCAN = [*range(40, 44), *range(400, 404), *range(1520, 1526)]  # A split cut and a batch cut, in a storm.


@pytest.fixture(scope="module")
def daemon():
    with LocalDaemon("--workers", 1) as running:
        yield running


def fields_of(path):
    """Every field, with the rays in the order of their times."""
    with netCDF4.Dataset(path) as file:
        order = np.argsort(file["pulse_time"][:])
        return {name: file[name][:][order].astype(float).filled(np.nan) for name in (*MOMENTS, "DETECTION")}


def assert_within_quantisation(fields, messages):
    found = {
        name: np.hstack([row[: m.header["gates"]] for row, m in zip(rows, messages, strict=True)])
        for name, rows in fields.items()
    }
    truth = {name: np.hstack([message.fields[name] for message in messages]) for name in fields}
    # A step of 2⁻¹¹ in each sample moves only the gates that lie that close to a threshold.
    assert np.mean(found["DETECTION"] != truth["DETECTION"]) < 5e-4
    clear = truth["SNRH"] > 6
    assert clear.sum() > 500
    limits = {
        "DBZH": 0.005,
        "SNRH": 0.005,
        "ZDR": 0.01,
        "VRADH": 0.01,
        "PHIDP": 0.05,
        "RHOHV": 0.002,
        "WRADH": 0.05,
    }
    for name, limit in limits.items():
        assert np.nanquantile(abs(found[name] - truth[name])[clear], 0.999) < limit, name


def test_scene_to_file_to_process_equals_scene_to_daemon(tmp_path, daemon):
    scene = ["storm", "--radials", 45, "--seed", 3, "--loss-db", 2]
    with daemon.subscribe() as subscriber:
        sent = rvpsim("replay", *scene, "--to", daemon.ingest, "--speed", 0, "--json")
        messages = [subscriber.receive(30) for _ in range(45)]
    assert json.loads(sent.stdout)["sent"] == 45
    for format in ("rvp8", "iwrf"):
        assert (
            "45 radials" in rvpsim("simulate", *scene, "--out", tmp_path / format, "--format", format).stdout
        )
    run = rvpsim("process", "rvp8", "iwrf", "--out", "out", cwd=tmp_path)
    assert (run.returncode, run.stderr) == (0, "")
    assert_within_quantisation(fields_of(tmp_path / "out/rvp8.nc"), messages)
    for name, values in fields_of(tmp_path / "out/iwrf.nc").items():
        np.testing.assert_allclose(values, [message.fields[name] for message in messages], atol=2e-3)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_listen_writes_a_file_for_each_sweep_and_what_it_holds_at_a_signal(tmp_path, daemon, stop):
    emulator = Emulator(load_scene("storm"), radar=stop.name, start_ns=1_369_079_161 * 10**9)
    before = daemon.metrics()["rvpsim_subscriptions_total"]
    command = [*RVPSIM, "listen", "--from", daemon.publish, "--out", tmp_path / "live", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as listener:
        try:
            daemon.wait_for(lambda metrics: metrics["rvpsim_subscriptions_total"] > before)
            with daemon.subscribe() as subscriber, Sender(daemon.ingest) as sender:
                for seq, radial in enumerate(map(emulator.radial, SCAN)):
                    sender.send(radial.with_samples(radial.h, radial.v, seq=seq))
                messages = [subscriber.receive(30) for _ in SCAN]
            listener.send_signal(stop)
            report = json.loads(listener.communicate(timeout=60)[0])
        finally:
            listener.kill()
    assert (listener.returncode, report["radials"], report["missed"], report["files"]) == (0, 14, 0, 4)
    files = sorted(
        (tmp_path / "live").iterdir(), key=lambda path: (path.name.split("_")[4], "dop" in path.name)
    )
    assert files[0].name == f"{stop.name}_20130520_194603_v0_s00_surveillance.nc"
    for path, rows in zip(files, ([0, 1, 2, 3], [4, 5, 6, 7], [8, 10, 12], [9, 11, 13]), strict=True):
        np.testing.assert_array_equal(fields_of(path)["VRADH"], [messages[n].fields["VRADH"] for n in rows])

    if stop == signal.SIGTERM:  # Unfolding, too, is the same from a file.
        write_timeseries(tmp_path / "cuts", map(emulator.radial, SCAN))
        assert rvpsim("process", tmp_path / "cuts", "--out", tmp_path / "cuts.nc").returncode == 0
        assert [message.header["unfolded"] for message in messages].count(True) == 7
        assert_within_quantisation(fields_of(tmp_path / "cuts.nc"), messages)


def test_replay_sends_a_recording_with_its_own_times_and_at_any_strength(tmp_path, daemon):
    loud = train(48, values=lambda n: np.full((2, 5, 2), 5, "f4"))
    (tmp_path / "file").write_bytes(gzip.compress(iwrf(loud)))
    with daemon.subscribe() as subscriber:
        flags = ["--to", daemon.ingest, "--encoding", "rvp16", "--pulses", 24, "--loop", "--radials", 5]
        run = rvpsim("replay", tmp_path / "file", *flags, "--speed", 0)
        messages = [subscriber.receive(30) for _ in range(5)]
    headers = [message.header for message in messages]
    assert (run.returncode, run.stdout[:14], run.stderr) == (0, "Sent 5 radials", "")
    assert messages[0].fields["SNRH"] == pytest.approx(10 * np.log10(50) + 80, abs=0.01)
    assert np.diff([header["time_ns"] for header in headers]).tolist() == [24_000_000] * 4
    assert [(header["seq"], header["volume"]) for header in headers] == [(n, n // 2) for n in range(5)]


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_bad_file_does_not_stop_a_batch(tmp_path, jobs):
    files = {"empty": b"", "cut.ts": rvp8(train(40))[:-9], "good.iwrf_ts.gz": gzip.compress(iwrf(train(48)))}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    run = rvpsim("process", "absent", *files, "--out", "out", "--jobs", jobs, "--json", cwd=tmp_path)
    outcomes = [(file["status"], file["radials"]) for file in json.loads(run.stdout)["files"]]
    assert outcomes == [("bad-input", 0), ("bad-input", 0), ("written", 2), ("written", 3)]
    assert (run.returncode, sorted(os.listdir(tmp_path / "out"))) == (2, ["cut.nc", "good.nc"])
    for line in ("rvpsim: absent: cannot be read", "rvpsim: empty: is empty", "warning: cut.ts: is cut off"):
        assert run.stderr.count(line) == 1
    assert "Traceback" not in run.stderr


def test_a_cut_file_exits_0_and_nothing_is_overwritten_unasked(tmp_path):
    (tmp_path / "cut").write_bytes(rvp8(train(40))[:-9])
    (tmp_path / "out.nc").write_text("mine")
    run = rvpsim("process", "cut", "--out", "out.nc", cwd=tmp_path)
    assert (run.returncode, len(run.stderr.splitlines()), (tmp_path / "out.nc").read_text()) == (2, 1, "mine")

    (tmp_path / "settings.toml").write_text('detector = "power"\ndespeckle = true')
    flags = ["--overwrite", "--plot", "--config", "settings.toml", "--no-unfold", "--latitude-deg", 35]
    run = rvpsim("process", "cut", "--out", "out.nc", *flags, cwd=tmp_path)
    assert (run.returncode, "cut off" in run.stderr) == (0, True)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        settings = json.loads(file.processor_settings)
        assert (file.detector, settings["despeckle"], settings["unfold"]) == ("power", True, False)
        assert file["latitude"][...] == 35


def test_outputs_never_collide_with_each_other_or_an_input(tmp_path):
    a, b = tmp_path / "a.ts", tmp_path / "a.iwrf_ts"
    assert [path.name for path in output_paths([a, b], tmp_path)] == ["a.ts.nc", "a.iwrf_ts.nc"]
    with pytest.raises(InputError, match="2 inputs would be written"):
        output_paths([a, tmp_path / "other" / "a.ts"], tmp_path)
    with pytest.raises(InputError, match="is an input"):
        output_paths([a], a)


def test_an_option_that_does_not_apply_to_the_source_is_an_error(tmp_path):
    (tmp_path / "file").write_bytes(rvp8(train(16)))
    for source, option, flag in (
        ("storm", "index_deg", "--index-deg"),
        (tmp_path / "file", "loss_db", "--loss-db"),
    ):
        with pytest.raises(InputError, match=f"{flag} does not apply"):
            open_source(source, **{option: 3})
    run = rvpsim("replay", tmp_path / "file", "--single-pol")
    assert (run.returncode, run.stdout, run.stderr[:35]) == (2, "", "rvpsim: --single-pol does not apply")


def test_impairments_reach_the_emulator():
    (radial,) = islice(open_source("noise", vcp=21, dual=False, noise_header=False, radar="X", seed=None), 1)
    assert (radial.v, radial.noise_h, radial.radar, radial.pulses) == (None, None, "X", 28)


@pytest.mark.parametrize("name", ["process", "serve", "budget", "demo", "soak"])
def test_each_command_that_processes_has_every_setting(name):
    command = typer.main.get_command(import_module(f"rvpd.cli.{name}").app)
    flags = {flag for parameter in command.params for flag in parameter.opts}
    assert {"--" + key.replace("_", "-") for key in asdict(Options())} <= flags
