"""Super-resolution."""

import numpy as np
import pytest
from echoes import Echo, even, mean_db, received

from rvpsim import Processor


@pytest.mark.parametrize(("pulses", "prt_s", "width"), [(17, 3.1e-3, 2.5), (64, 780e-6, 4)])
def test_the_window_biases_nothing_and_scatters_by_a_known_factor(pulses, prt_s, width):
    plain, windowed = (
        Processor()
        .process(even(np.random.default_rng(1), [Echo(25, width=width)], pulses, 3000, prt_s, window=window))
        .fields
        for window in ("rectangular", "hann")
    )
    assert mean_db(windowed["SNRH"]) == pytest.approx(25, abs=0.15)
    for name, truth in (("VRADH", 5), ("WRADH", width), ("ZDR", 1), ("PHIDP", 20)):
        assert np.mean(windowed[name]) == pytest.approx(truth, abs=0.3), name
    for name in ("SNRH", "VRADH", "ZDR"):
        assert windowed[name].std() / plain[name].std() == pytest.approx(1.4, rel=0.15), name


def test_echo_at_the_edge_of_a_dwell_hardly_counts():
    signal = np.zeros((2, 32, 50), complex)
    signal[:, :2] = 30
    rng = np.random.default_rng(2)
    assert Processor().process(received(rng, signal)).significant.all()
    assert not Processor().process(received(rng, signal, window="hann")).significant.any()


@pytest.mark.parametrize("snr_db", [15, 35])
def test_the_multi_lag_width_allows_for_the_window_once(snr_db):
    radial = even(np.random.default_rng(3), [Echo(snr_db, width=1.5)], 32, 3000, 1e-3, window="hann")
    widths = Processor(estimators="multi-lag").process(radial).fields["WRADH"]
    assert np.sqrt(np.mean(widths**2)) == pytest.approx(1.55, abs=0.15)
