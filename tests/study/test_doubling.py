"""The noise-doubling experiment."""

import json

import numpy as np
import pytest

from rvpsim import InputError, Processor
from rvpsim.emulator import Echo, Emulator, load_scene
from rvpsim.study.doubling import LOWERED, ORIGINAL, double_noise, first_sweeps, run_experiment
from rvpsim.thresholds.power import power_pfa
from support import RATIO, data_file, noise_radial, radial, rvpsim, weather


@pytest.fixture(scope="module")
def storm():
    """A sector of both sweeps of a split cut, through the cell beyond the Doppler range."""
    emulator = Emulator(load_scene("storm"))
    radials = [emulator.radial(sweep * 360 + azimuth) for sweep in (0, 1) for azimuth in range(110, 130)]
    return run_experiment(radials, ["hybrid", "matched"], emulator.truth)


@pytest.mark.parametrize("header", [{}, {"noise_h": None, "noise_v": None}])
def test_doubling_costs_3_db_of_snr_and_leaves_reflectivity_alone(header):
    rng = np.random.default_rng(0)
    clean = radial(*weather(rng, 17, 4000, np.repeat([30, -99], 2000)), **header)
    before = Processor().process(clean)
    noisier = double_noise(rng, clean, before, -35.5)
    after = Processor().process(noisier)
    powers = [np.mean(abs(channel[:, 2000:]) ** 2) for channel in (noisier.h, noisier.v)]
    assert powers == pytest.approx([2, 2 * RATIO], rel=0.03)
    assert np.nanmean(before.fields["SNRH"] - after.fields["SNRH"]) == pytest.approx(3.01, abs=0.02)
    assert np.nanmean(before.fields["DBZH"] - after.fields["DBZH"]) == pytest.approx(0, abs=0.02)


def test_scores_are_equations_6_2_to_6_4(storm):
    sweeps = storm.sweeps["surveillance"]
    snr_db = np.array([result.fields["SNRH"] for result in sweeps[ORIGINAL]])
    found = np.array([result.significant for result in sweeps["hybrid"]])
    original, bounded = snr_db >= 2, (snr_db >= 2) & (snr_db <= 5)
    (score,) = (s for s in storm.scores if (s.field, s.detector) == ("surveillance", "hybrid"))
    expected = found[original].mean(), found[bounded].mean(), found[~original].sum() / original.sum()
    assert (score.total, score.bounded, score.additional) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("field", ["surveillance", "doppler", "unfolded"])
def test_coherency_wins_back_what_power_loses_and_adds_real_echo(storm, field):
    scores = {score.detector: score for score in storm.scores if score.field == field}
    assert scores["power"].bounded < 0.2 < 0.6 < scores["hybrid"].bounded < scores["matched"].bounded
    assert scores["matched"].additional_echo > 100
    assert scores["matched"].additional_false <= 2


def test_an_empty_sky_has_no_ratios_and_only_false_alarms():
    rng = np.random.default_rng(1)
    radials = [noise_radial(rng, 17, 5000) for _ in range(10)]
    scores = run_experiment(radials, [], lambda info, ranges_m: Echo.of(0 * ranges_m)).scores
    (lowered,) = (score for score in scores if score.detector == LOWERED)
    expected = 50_000 * power_pfa(17, -1)
    assert (lowered.total, lowered.bounded, lowered.additional, lowered.additional_echo) == (
        None,
        None,
        None,
        0,
    )
    assert lowered.additional_false == pytest.approx(expected, abs=4 * expected**0.5)


def test_one_channel_without_a_truth_is_scored_but_not_split():
    h, _ = weather(np.random.default_rng(2), 17, 2000, 4)
    power, _, matched = run_experiment([radial(h, None)], ["matched"]).scores
    assert power.total < matched.total
    assert matched.additional_echo is matched.additional_false is None


def test_sweeps_are_counted_by_their_numbers():
    rng = np.random.default_rng(0)
    radials = [noise_radial(rng, 3, 1, sweep=sweep) for sweep in (4, 4, 5, 5, 5, 6)]
    assert len(list(first_sweeps(radials, 2))) == 5


def test_a_source_without_radials_is_refused():
    with pytest.raises(InputError, match="no radials"):
        run_experiment([])


def test_the_command_scores_and_draws_a_scene(tmp_path):
    done = rvpsim("evaluate", "doubling", "storm", "--radials", 45, "--out", tmp_path)
    assert "surveillance" in done.stdout
    assert {path.name for path in tmp_path.iterdir()} == {
        "doubling.json",
        "recovered.png",
        "surveillance.png",
    }


def test_the_command_scores_a_recording():
    done = rvpsim("evaluate", "doubling", data_file("timeseries", "float32.iwrf_ts"), "--json")
    scores = json.loads(done.stdout)["scores"]
    assert all(score["total"] > 0.5 and score["additional_echo"] is None for score in scores)
