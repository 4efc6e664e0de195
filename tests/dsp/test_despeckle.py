import numpy as np
import pytest

from rvpsim import Detection, Processor
from rvpsim.dsp.despeckle import despeckle
from support import radial, weather


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("0102000", "0505000"),
        ("0120211", "0120211"),
        ("1001001", "5005005"),
        ("0130030", "0130030"),
        ("4150000", "4550000"),
        ("1", "5"),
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
