"""`rvpsim thresholds`, from its arguments to its report."""

import json

import pytest
from typer.testing import CliRunner

from rvpd.cli.thresholds import app
from rvpsim import InputError
from support import rvpsim

MISPRINT = "# rvpsim threshold table, version 1\npulses,pfa,A,B,C\n37,1.2e-6,9.3505,0.012681,0.49756\n"


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stdout


def results(*arguments, status=0):
    return json.loads(run(*arguments, "--json", status=status))["results"]


def test_solve_gives_the_published_threshold_with_its_error():
    (row,) = results("solve", "--pulses", 52)
    assert row["threshold"] == pytest.approx(3.4511, abs=4 * row["threshold_error"])
    lines = run("solve", "--pulses", 3, "--single", "--solver", "cross-entropy", "--solver", "conditional")
    assert lines.count("±") == 2


def test_pfa_reads_the_settings_file_and_counts_filtered_noise(tmp_path):
    (tmp_path / "settings.toml").write_text('detector = "uniform-sum"\npfa = 0.01\n')
    arguments = "--config", tmp_path / "settings.toml", "--pulses", 6, "--single", "--removed", 2
    (row,) = results("pfa", *arguments, "--count", "1e5")
    assert row["true_pfa"] == pytest.approx(0.01, rel=0.05)
    assert row["counted"] == pytest.approx(1000, abs=130)
    assert row["agrees"]


def test_a_fitted_table_verifies_and_a_misprinted_one_does_not(tmp_path):
    path = tmp_path / "table.csv"
    assert [row["pulses"] for row in results("fit", "--out", path, "--pulses", "3-4,7")] == [3, 4, 7]
    assert [row["verdict"] for row in results("verify", path)] == ["ok"] * 9
    path.write_text(MISPRINT)
    assert [row["verdict"] for row in results("verify", path, status=1)] == ["FAILS"] * 3


def test_optimise_and_candidates_report_detection_rates():
    (row,) = results("optimise", "--pulses", 4, "--ratio", 0.3, "--pfa", 1e-3, "--weights", "0,0,0")
    assert row["pod"] > row["uniform_pod"] > row["other_pod"]
    assert run("candidates", "--pulses", 4, "--pfa", 1e-2).count("±") == 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve --ratio 11", "from 0.1 to 10"),
        ("solve --pfa 0.5", "from 1e-08 to 0.01"),
        ("solve --solver conditonal", "did you mean 'conditional'"),
        ("solve --weights 1,2", "three numbers"),
        ("solve --seed -1", "seed must be"),
        ("solve --precision 0", "precision must be"),
        ("pfa --pulses 2", "from 3 to 8192"),
        ("pfa --count 0", "from 1 to"),
        ("fit --out x.csv --pulses 9-3", "rising ranges"),
        ("fit --out absent/x.csv --pulses 9", "cannot write"),
        ("optimise --rhohv 2", "from 0 to 1"),
        ("candidates --pfa 1e-8", "from 1e-06 to 0.01"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        run(*arguments.split())


def test_the_daemon_refuses_a_misprinted_table_at_start(tmp_path):
    (tmp_path / "table.csv").write_text(MISPRINT)
    (tmp_path / "settings.toml").write_text(f'table = "{tmp_path / "table.csv"}"\n')
    endpoints = "--ingest", f"ipc://{tmp_path}/in", "--publish", f"ipc://{tmp_path}/out"
    done = rvpsim("serve", "--config", tmp_path / "settings.toml", *endpoints, "--metrics", "127.0.0.1:0")
    assert done.returncode == 2
    assert "A = 9.3505" in done.stderr
    assert "Traceback" not in done.stderr
