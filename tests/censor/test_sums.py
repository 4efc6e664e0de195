import numpy as np
import pytest

from rvpsim import Processor
from rvpsim.thresholds import true_pfa
from support import noise_radial


@pytest.mark.parametrize(
    ("pulses", "outcome"),
    [
        (6, "passes noise at"),
        (17, None),
        (24, None),
        (52, "rejects weak"),
        (128, "rejects weak"),
        (1024, "rejects weak"),
    ],
)
def test_hybrid_warns_once_where_its_snr_threshold_sets_the_rate_and_not_pfa(pulses, outcome, caplog):
    asked, default = Processor(pfa=1.2e-6), Processor()
    for processor in (asked, asked, default):
        processor.process(noise_radial(np.random.default_rng(0), pulses, 64))
    assert [outcome in message for message in caplog.messages] == ([True] if outcome else [])
    if pulses <= 128:
        ratio = true_pfa(pulses, pfa=1.2e-6).value / 1.2e-6
        assert (1 / 3 < ratio < 3) == (outcome is None)
