"""The configured processing is ready in time, and the daemon says when it is not."""

import json

import numpy as np
import pytest

from daemons import daemon_with, same, small, take, until
from rvpd import Sender
from rvpd.daemon.choices import Choices
from rvpd.daemon.solving import Solutions, Solver
from rvpd.settings import OPERATIONAL, load_settings
from rvpsim import Processor
from rvpsim.cache import cache_folder
from rvpsim.pipeline.history.radar_memory import Context
from support import rvpsim

C_BAND = {"prt_s": 1e-3, "wavelength_m": 0.053, "waveform": "doppler"}
ODD_WEIGHTS = {"detector": "weighted-sum", "weights": [1, 0.5, 2]}
FALLBACKS = 'rvpsim_radar_fallback_radials_total{radar="A"}'


@pytest.fixture
def cold(tmp_path, monkeypatch):
    """A cache with the kernels, and no threshold."""
    kernels = cache_folder("kernels").resolve()
    kernels.mkdir(parents=True, exist_ok=True)
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache" / "kernels").symlink_to(kernels)
    monkeypatch.setenv("RVPSIM_CACHE_DIR", str(tmp_path / "cache"))


@pytest.fixture
def choices(cold, tmp_path):
    """Makes a worker's choices, with the list of the cases that it asks for."""
    with open(tmp_path / "solutions", "w+b") as file:

        def make(**options):
            wanted = []
            return Choices(options, Solutions(file.fileno()), wanted.append), wanted

        yield make


@pytest.mark.parametrize("detector", ["hybrid", "pooled"])
def test_a_wandering_c_band_radar_has_the_operational_processing_from_its_first_radial(cold, detector):
    radials = [small(seq, pulses=44 + seq, gates=300, **C_BAND) for seq in range(9)]
    options = load_settings(OPERATIONAL, detector=detector).processing()
    with (
        daemon_with(flags=("--config", "operational", "--detector", detector)) as daemon,
        daemon.subscribe() as subscriber,
        Sender(daemon.ingest) as sender,
    ):
        for radial in radials:
            sender.send(radial)
        messages = take(subscriber, 9)
        assert (daemon.metrics()[FALLBACKS], daemon.solvers()) == (0, [])
    processor = Processor(**options)
    assert all(same(m, processor.process(radial)) for m, radial in zip(messages, radials, strict=True))


def test_a_worker_asks_for_every_threshold_at_once_and_wastes_no_work(choices, monkeypatch):
    options = {"detector": "likelihood-ratio", "clutter": "auto"}
    worker, wanted = choices(**options)
    radial, used, process = small(0, pulses=47, **C_BAND), [], Processor.process
    monkeypatch.setattr(Processor, "process", lambda self, *a: used.append(self) or process(self, *a))
    result = worker.process(radial, Context())
    assert [processor.options.detector for processor in used] == [result.detector] == ["hybrid"]
    assert wanted == Processor(**options).cases(radial)
    assert len(wanted) > 1


MODES = [
    {"window": "hann"},
    {"prt_mode": "staggered", "other_prt_s": 1.5e-3},
    {"prt_mode": "dual", "other_prt_s": 1.25e-3},
    {"polarization": "hv_alt"},
    {"tx_phases_deg": np.cumsum(np.arange(43) ** 2 * 22.5) % 360},
]


@pytest.mark.parametrize("changes", [{}, ODD_WEIGHTS, {"detector": "matched", "pfa": 3e-4}], ids=str)
def test_every_mode_has_a_fallback_that_needs_no_solving(choices, changes):
    worker, wanted = choices(**load_settings(OPERATIONAL, **changes).processing())
    for mode in MODES:
        wanted.clear()
        result = worker.process(small(0, pulses=40, **C_BAND, **mode), Context())
        assert result.extra_fields == ("SQIH", "KDP")
        assert any("thresholds are not ready" in note for note in result.notes) == bool(wanted)


def test_a_case_stays_pending_while_its_failure_is_logged(monkeypatch):
    def cannot_spawn(*arguments):
        raise OSError("no memory")

    solver, seen = Solver({}, None), []
    monkeypatch.setattr("rvpd.daemon.children.spawn", cannot_spawn)
    monkeypatch.setattr("rvpd.daemon.solving.log.error", lambda *record: seen.append(solver.pending))
    solver.want("a case", b"")
    assert (seen, solver.pending, solver.failures) == ([1], 1, 1)


def test_a_killed_solver_is_tried_again_and_needs_no_writable_cache(cold, tmp_path):
    (tmp_path / "cache" / "thresholds").touch()
    with (
        daemon_with(**ODD_WEIGHTS) as daemon,
        daemon.subscribe() as subscriber,
        Sender(daemon.ingest) as sender,
    ):

        def single(pulses):
            return small(0).with_samples(small(0).h[:pulses], None)

        def answer(pulses):
            sender.send(single(pulses))
            return take(subscriber, 1)[0]

        first = answer(7).header
        assert first["detector"] == "hybrid"
        assert first["notes"] == ["thresholds are not ready: used hybrid at its default PFA"]
        until(daemon.solvers)[0].kill()
        metrics = daemon.wait_for(lambda now: not now["rvpsim_thresholds_pending"], 200)
        assert (metrics["rvpsim_solver_failures_total"], metrics[FALLBACKS]) == (1, 1)
        solver = daemon.solvers()
        for pulses in (7, 8):
            until(lambda n=pulses: subscriber.receive(0.2) or not answer(n).header["notes"], 200)
        assert daemon.solvers() == solver  # It stays for the next case.
        assert same(answer(8), Processor(**ODD_WEIGHTS).process(single(8)))


def test_thresholds_solved_ahead_serve_the_first_radial(choices, tmp_path):
    flags = "--config", tmp_path / "site.toml", "--pulses", "7-8", "--single", "--json"
    flags[1].write_text('[radars.A.rhi]\ndetector = "weighted-sum"\nweights = [1, 0.5, 2]')
    assert "give a recording, or --pulses with" in rvpsim("thresholds", "prepare", *flags).stderr
    run = rvpsim("thresholds", "prepare", *flags, "--prt-s", 1e-3, "--wavelength-m", 0.053)
    assert json.loads(run.stdout)["solved"] == 2
    worker, wanted = choices(**ODD_WEIGHTS)
    for pulses in (7, 8, 9):
        radial = small(0, **C_BAND)
        result = worker.process(radial.with_samples(radial.h[:pulses], None), Context())
        assert result.detector == ("hybrid" if pulses == 9 else "weighted-sum")
    assert len(wanted) == 1
