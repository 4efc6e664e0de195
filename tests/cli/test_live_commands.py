"""The commands that run the whole chain."""

import json
import subprocess

from daemons import daemon_with
from rvpd.tools.soak.verdict import FAULT_COUNTS
from support import RVPSIM, rvpsim


def test_the_demo_keeps_more_gates_with_the_hybrid_and_draws_them(tmp_path):
    run = rvpsim("demo", "--radials", 60, "--speed", 0, "--json", cwd=tmp_path)
    report = json.loads(run.stdout)
    assert (run.returncode, report["received"], report["published"]) == (0, 60, 60)
    assert report["gates_by_hybrid"] > 1.05 * report["gates_by_power"] > 1000
    assert (tmp_path / report["picture"]).read_bytes().startswith(b"\x89PNG")


def test_a_short_soak_has_every_fault_and_loses_only_what_is_in_flight_at_a_restart():
    flags = "--duration", 3, "--radars", 1, "--faults", "--max-late", 1, "--config", "operational"
    run = rvpsim("soak", *flags, "--json")
    report = json.loads(run.stdout)
    assert (run.returncode, report["breaches"]) == (0, [])
    assert report["sent"] == report["delivered"] + report["lost_at_restarts"] + report["sent_malformed"]
    assert all(report[count] for count in ("compared", "sent_restless", "flood_sent", "recordings_compared"))
    assert all(report[fault] for fault in FAULT_COUNTS)


def test_a_soak_of_a_running_daemon_that_dies_stops_and_exits_1():
    with daemon_with() as daemon:
        addresses = "--ingest", daemon.ingest, "--publish", daemon.publish, "--metrics", daemon.http
        command = [*RVPSIM, "soak", "--duration", "100", "--json", *addresses]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as soak:
            daemon.wait_for(lambda metrics: metrics["rvpsim_radials_published_total"] > 10)
            daemon.process.kill()
            report = json.load(soak.stdout)
    assert soak.returncode == 1
    assert "no daemon answers" in report["breaches"][0]


def test_a_soak_finds_rejected_radials():
    with daemon_with(max_radars=1) as daemon:
        addresses = "--ingest", daemon.ingest, "--publish", daemon.publish, "--metrics", daemon.http
        run = rvpsim("soak", "--duration", 1, "--radars", 2, "--max-late", 1, *addresses)
    assert run.returncode == 1
    assert "BREACH: good radials were rejected or dropped" in run.stdout


def test_an_unknown_command_suggests_the_nearest():
    run = rvpsim("srve")
    assert (run.returncode, run.stderr) == (2, "rvpsim: unknown command 'srve': did you mean 'serve'?\n")
