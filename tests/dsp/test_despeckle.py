import numpy as np
import pytest
from signals import correlated

from rvpsim import Detection, Processor
from rvpsim.dsp.despeckle import despeckle
from support import RATIO, radial, weather


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("0102000", "0505000"),
        ("0120211", "0120211"),
        ("1001001", "5005005"),
        ("0130030", "0130030"),
        ("4150000", "4550000"),
        ("1", "5"),
        ("0606610", "0506610"),
    ],
)
def test_only_gates_with_no_echo_beside_them_go(before, after):
    detection = np.array(list(before), np.int8)
    despeckle(detection)
    assert "".join(map(str, detection)) == after


def test_a_speckle_loses_its_moments_and_an_echo_keeps_both_edges():
    snr_db = np.full(60, -np.inf)
    snr_db[10], snr_db[30:40] = 30, 30
    r = radial(*weather(np.random.default_rng(0), 17, 60, snr_db))
    plain, cleaned = Processor().process(r), Processor(despeckle=True).process(r)
    assert plain.significant[10]
    assert cleaned.detection[10] == Detection.REMOVED
    assert np.isnan(cleaned.moments[:, 10]).all()
    assert list(np.flatnonzero(cleaned.significant)) == list(range(30, 40))
    np.testing.assert_array_equal(cleaned.moments[:, 11:], plain.moments[:, 11:])


def test_despeckling_removes_false_alarms_that_come_in_runs():
    rng, before, after = np.random.default_rng(1), 0, 0
    plain, cleaning = (Processor("power", pfa=2e-3, despeckle=on) for on in (False, True))
    for _ in range(50):
        r = radial(*(correlated(rng, 17, 1862, 0.83, power) for power in (1, RATIO)))
        r.h[:, 100:104] *= 10
        cleaned = cleaning.process(r).significant
        assert cleaned[100:104].all()
        before, after = before + plain.process(r).significant[110:].sum(), after + cleaned[110:].sum()
    assert before > 120
    assert after < 0.05 * before
