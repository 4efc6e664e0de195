import numpy as np
import pytest

from rvpsim import Processor
from support import radial, tone


def added(wavelength_m, **info):
    one = radial(
        tone((8, 4), 1), None, wavelength_m=wavelength_m, first_gate_m=1e5, gate_spacing_m=1e5, **info
    )
    plain = Processor().process(one.with_samples(one.h, None, gas_db_per_km=0))
    result = Processor(gas_model=True).process(one)
    return result.fields["DBZH"] - plain.fields["DBZH"], result.notes


@pytest.mark.parametrize(("wavelength_m", "factor"), [(0.11, 1), (0.055, 1.2), (0.032, 1.5)])
@pytest.mark.parametrize("own_db_per_km", [0, 0.016])
def test_the_model_adds_what_lrose_does_in_place_of_the_radials_own_figure(
    wavelength_m, factor, own_db_per_km
):
    db, _ = added(wavelength_m, elevation_deg=0.5, gas_db_per_km=own_db_per_km)
    np.testing.assert_allclose(db[[0, 3]] / factor, [1.46, 2.80], atol=0.01)


def test_another_band_is_left_alone_with_a_note():
    db, notes = added(0.0086)
    assert not db.any()
    assert "the gas model is for S, C and X band: not applied" in notes
