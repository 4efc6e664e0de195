import numpy as np
import pytest
from echoes import Echo
from ground import DOPPLER, ground, scene

from rvpsim import Detection, InputError, Processor


@pytest.mark.parametrize("window", ["rectangular", "hann"])
def test_min_ccor_db_removes_just_the_gates_whose_ccorh_is_lower(window):
    radial = scene(0, DOPPLER, 300, Echo(20, 12.0), ground(np.linspace(15, 50, 300)), window=window)
    plain = Processor(clutter="auto", extra_fields=["CCORH"]).process(radial)
    result = Processor(clutter="auto", min_ccor_db=-18).process(radial)
    too_low = plain.fields["CCORH"] < -18
    # The clutter is 18 dB above the weather from gate 197 on, and each fades by a few dB.
    assert too_low[:100].mean() < 0.05
    assert too_low[270:].mean() > 0.8
    np.testing.assert_array_equal(result.detection, np.where(too_low, Detection.REMOVED, plain.detection))
    np.testing.assert_array_equal(result.fields["DBZH"], np.where(too_low, np.nan, plain.fields["DBZH"]))
    assert "CCORH" not in result.fields


def test_min_ccor_db_is_refused_with_the_wrong_sign():
    with pytest.raises(InputError, match="min_ccor_db"):
        Processor(clutter="auto", min_ccor_db=18)
