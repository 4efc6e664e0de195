"""The rules pass a healthy result, and catch one that has been spoiled on purpose."""

from dataclasses import replace

import numpy as np
import pytest

from qualification import verdict
from qualification.__main__ import main
from qualification.cases import Case
from qualification.conditions import C
from qualification.generators.interference import Wlan
from qualification.generators.surface import Ground
from qualification.generators.weather import Layer
from qualification.observation import observe


@pytest.fixture(scope="module")
def seen():
    return observe(Case(C, Layer(20, 7, 1.5), Ground(30)))


def failed_checks(seen):
    return {failure.check for failure in verdict.judge_observation(seen).failures}


def spoiled(seen, name, gates, change):
    values = seen.operational[name].copy()
    values[:, gates] = change(values[:, gates])
    return replace(seen, operational=seen.operational | {name: values})


def test_moving_rain_over_ordinary_clutter_keeps_every_rule(seen):
    assert not failed_checks(seen)


@pytest.mark.parametrize(
    ("check", "name", "gates", "change"),
    [
        ("lost", "kept", slice(250, 256), np.logical_not),
        ("halved", "DBZH", slice(250, 256), lambda dbz: dbz - 3.5),
        ("blanked", "VRADH", slice(250, 256), lambda velocity: velocity * np.nan),
        ("VRADH", "VRADH", slice(None), lambda velocity: 7 + 1.3 * (velocity - 7)),
        ("ZDR", "ZDR", slice(None), lambda zdr: zdr + 0.5),
        ("lost_if_disturbed", "kept", slice(100, 130), np.logical_not),
        ("flood", "kept", slice(400, 401), np.logical_not),
        ("edge_flood", "kept", slice(340, 348, 2), np.logical_not),
        ("clutter", "kept", slice(20, 30), np.logical_not),
    ],
)
def test_a_spoiled_field_fails_its_check(seen, check, name, gates, change):
    assert check in failed_checks(spoiled(seen, name, gates, change))


def test_a_note_on_healthy_weather_fails(seen):
    noted = [replace(result, faults=("clipped",)) for result in seen.results]
    assert "needless_note" in failed_checks(replace(seen, case=Case(C, Layer()), results=noted))


@pytest.mark.parametrize(
    ("level_db", "faults", "noted_radials", "flooded_gates", "is_excused"),
    [
        (3, ("bad_noise",), 8, 2, True),
        (3, ("bad_noise",), 2, 2, False),
        (3, ("clipped",), 8, 2, False),
        (3, ("bad_noise",), 8, 40, False),
        (25, ("bad_noise",), 8, 2, False),
    ],
    ids=["excused", "most radials are silent", "another fault", "worse than the limit", "within no limit"],
)
def test_an_excuse_needs_both_a_limit_and_its_note(
    seen, level_db, faults, noted_radials, flooded_gates, is_excused
):
    flooded = spoiled(seen, "kept", slice(400, 400 + flooded_gates), np.logical_not)
    results = [
        replace(each, faults=faults if n < noted_radials else ()) for n, each in enumerate(seen.results)
    ]
    case = replace(seen.case, nuisance=Wlan(level_db))
    assert verdict.judge_observation(replace(flooded, case=case, results=results)).holds(2) == is_excused


def test_the_command_fails_on_a_failure_that_is_not_known(capsys, monkeypatch):
    monkeypatch.setattr(verdict, "KNOWN", [])
    picked = "--weather rain --nuisance ground --flaw none --mode uniform --band C --count 1"
    assert main([*picked.split(), "--set", "clutter=off"]) == 1
    assert "NEW" in capsys.readouterr().out
