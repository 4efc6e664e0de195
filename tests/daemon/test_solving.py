"""Radars take turns at the solver, and what it keeps is bounded."""

import os
from types import SimpleNamespace

import pytest

from rvpd.daemon import solving
from rvpd.daemon.solving import LANES, MAX_QUEUED, Solutions, Solver


@pytest.fixture
def solver(monkeypatch):
    """A solver whose process is played by the test. `started` lists the cases that it is given."""
    started, answers, clock = [], [], SimpleNamespace(now_s=0.0)
    process = SimpleNamespace(
        stdin=SimpleNamespace(write=lambda request: started.append((request[0], request[1:].decode()))),
        stdout=SimpleNamespace(fileno=lambda: 0, read=lambda size: answers.pop()),
    )
    monkeypatch.setattr(solving.children, "spawn", lambda *arguments: process)
    monkeypatch.setattr(solving, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    handlers = []
    real = Solver({}, lambda descriptor, handler: handlers.append(handler))

    def want(radar, count=1):
        for number in range(count):
            real.want(f"{radar}{number}", f"{radar}{number}".encode(), radar)

    def finish(name, seconds):
        clock.now_s += seconds
        answers.append(bytes(lane for lane, case in started if case == name))
        handlers[0]()

    yield SimpleNamespace(real=real, want=want, finish=finish, started=lambda: [case for _, case in started])
    os.close(real.solutions)


def test_a_radar_with_endless_cases_neither_fills_the_queue_nor_keeps_another_waiting(solver):
    solver.want("restless", 10 * MAX_QUEUED)
    solver.want("other")
    assert (solver.real.pending, solver.started()) == (MAX_QUEUED + 1, ["restless0", "other0"])


def test_the_radar_that_has_had_least_of_the_solver_goes_next(solver):
    for radar in ("slow", "stuck", "quick"):
        solver.want(radar, 3)
    assert len(solver.started()) == LANES
    solver.finish("slow0", 20)
    solver.finish("quick0", 1)
    solver.finish("quick1", 1)
    solver.finish("quick2", 1)
    assert solver.started()[LANES:] == ["quick0", "quick1", "quick2", "slow1"]


def test_the_file_of_solutions_starts_again_at_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(solving, "MOST_SOLUTION_BYTES", 1000)
    with open(tmp_path / "solutions", "w+b") as file:
        writer, reader = Solutions(file.fileno()), Solutions(file.fileno())
        for number in range(200):
            writer.add(f"Case({number})", (number / 3, 1.0))
            assert reader.find(f"Case({number})") == (number / 3, 1.0)
            assert (tmp_path / "solutions").stat().st_size <= 1000
        assert reader.find("Case(0)") is None
