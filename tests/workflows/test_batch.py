"""An output can be trusted: what `--resume` skips, folders as inputs, and two runs with one output."""

import json
import os
import shutil
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from formats.arrays.saving import RADAR
from formats.recordings import iwrf, rvp8, train

from rvpsim import InputError
from rvpsim.formats.output_files import atomic
from rvpsim.workflows.batch import Job, run
from rvpsim.workflows.batch_paths import planned
from support import rvpsim, tone

DATA = iwrf(train(64))


def write(path, data=DATA):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


def said(outcome):
    return " ".join(text for _, text in outcome.messages)


def attribute(path, name):
    with netCDF4.Dataset(path) as file:
        return file.getncattr(name)


@pytest.fixture
def job(tmp_path):
    job = Job(write(tmp_path / "day1/a.iwrf"), tmp_path / "a.nc", {}, {"detector": "power"}, "skip")
    assert run(job).status == "written"
    return job


def test_the_same_content_and_settings_are_skipped_wherever_the_source_now_is(job, tmp_path):
    same_settings = {"processing": {"detector": "power", "despeckle": False}, "reading": {"pulses": None}}
    for same in (job, replace(job, source=write(tmp_path / "moved/b.iwrf")), replace(job, **same_settings)):
        outcome = run(same)
        assert (outcome.status, outcome.messages) == ("skipped", [])


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"reading": {"zdr_offset_db": 0.5}}, "zdr_offset_db"),
        ({"processing": {"detector": "power", "despeckle": True}}, "despeckle"),
    ],
)
def test_other_settings_make_the_output_again(job, change, name):
    outcome = run(replace(job, **change))
    assert (outcome.status, name in said(outcome)) == ("written", True)
    assert name in attribute(job.out, "rvpsim_provenance")
    assert [run(one).status for one in (replace(job, **change), job)] == ["skipped", "written"]


def test_a_source_that_changed_in_place_is_processed_again_even_with_its_old_time(job):
    before = job.source.stat()
    write(job.source, DATA[:-1] + b"\1")
    os.utime(job.source, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert [run(job).status, run(job).status] == ["written", "skipped"]


def test_a_half_copied_source_is_named_in_the_comment_and_finished_later(job):
    write(job.source, DATA[: len(DATA) // 2 + 9])
    assert (run(job).radials, "is cut off" in attribute(job.out, "comment")) == (1, True)
    write(job.source)
    assert (run(job).radials, "is cut off" in attribute(job.out, "comment")) == (4, False)


def test_another_recording_of_the_same_name_never_replaces_the_output(job, tmp_path):
    before = job.out.read_bytes()
    outcome = run(replace(job, source=write(tmp_path / "day2/a.iwrf", iwrf(train(64, lambda n: n / 32)))))
    assert (outcome.status, str(job.source) in outcome.error) == ("bad-input", True)
    assert job.out.read_bytes() == before


def test_an_output_of_an_earlier_release_is_skipped_with_a_warning_and_rubbish_is_refused(job):
    shutil.copy(os.path.join(os.path.dirname(__file__), "../release/4582b21/moments.nc"), job.out)
    outcome = run(job)
    assert (outcome.status, "does not record its source" in said(outcome)) == ("skipped", True)
    job.out.write_bytes(b"")
    assert run(job).status == "bad-input"


def test_a_run_leaves_the_draft_of_another_that_is_alive_and_removes_a_dead_ones(job):
    dead = write(job.out.with_name(".a.nc.0123abcd.part"))
    with atomic(job.out, overwrite=True) as draft:
        draft.write_text("the slower run's")
        assert run(replace(job, existing="overwrite")).status == "written"
    assert (job.out.read_text(), dead.exists()) == ("the slower run's", False)
    assert sorted(os.listdir(job.out.parent)) == ["a.nc", "day1"]


def test_a_folder_gives_its_recordings_in_the_same_tree(tmp_path):
    for name, data in {"day1/a.iwrf": DATA, "day2/a": rvp8(train(32)), "README": b"words"}.items():
        write(tmp_path / "in" / name, data)
    arguments = ["process", "in", "--out", "in/moments", "--resume", "--detector", "power", "--json"]
    for status in ("written", "skipped"):
        done = rvpsim(*arguments, cwd=tmp_path)
        found = [(file["out"], file["status"]) for file in json.loads(done.stdout)["files"]]
        assert found == [("in/moments/day1/a.nc", status), ("in/moments/day2/a.nc", status)]
        assert (done.returncode, "1 other files" in done.stderr) == (0, True)


def test_several_folders_and_patterns_keep_their_outputs_apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("day1/a.iwrf", "day2/a.iwrf", "day2/.a.iwrf.partial"):
        write(tmp_path / name)
    write(tmp_path / "day2/empty.iwrf", b"")

    def outputs(*inputs, **how):
        return {str(out): len(sources) for sources, out in planned(inputs, "out/", **how)}

    assert outputs("day1", "day2") == outputs("day*")
    assert list(outputs("day*")) == ["out/day1/a.nc", "out/day2/a.nc", "out/day2/empty.nc"]
    assert outputs("day2/*", join=True) == outputs("day2", join=True) == {"out/a.nc": 2}
    with pytest.raises(InputError, match="holds no array file"):
        outputs("day1", arrays=True)


def test_outputs_among_a_folders_array_files_are_not_taken_for_inputs(tmp_path):
    np.save(tmp_path / "a.npy", tone((8, 5), 1.0))
    job = Job(tmp_path / "a.npy", tmp_path / "a.nc", RADAR | {"axes": "pulse,gate"}, {"detector": "power"})
    assert run(job).status == "written"
    assert planned([tmp_path], tmp_path, arrays=True) == [((job.source,), job.out)]


def test_an_output_whose_name_suggests_another_format_gets_a_warning(job):
    outcome = run(replace(job, out=job.out.with_suffix(".h5")))
    assert (outcome.status, "suggests another format" in said(outcome)) == ("written", True)
