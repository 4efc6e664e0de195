"""When a colour scale stays as usual, and when it follows the data."""

import numpy as np
import pytest

from rvpsim.model.fields import FIELDS
from rvpsim.plots.colour_limits import colour_limits


@pytest.mark.parametrize(
    ("field", "values"),
    [
        ("DBZH", np.linspace(-30, 60, 100)),
        ("DBZH", np.full(5, np.nan)),
        ("RHOHV", np.linspace(0.8, 3, 100)),
    ],
)
def test_ordinary_weather_keeps_the_usual_scale(field, values):
    assert colour_limits(FIELDS[field], values) == FIELDS[field].display_range


@pytest.mark.parametrize(("field", "least", "most"), [("DBZH", -40, -20), ("ZDR", 5, 12), ("WRADH", 8, 20)])
def test_values_that_are_mostly_off_the_scale_get_one_that_fits_whatever_a_wild_one_says(field, least, most):
    values = np.append(np.linspace(least, most, 2000), [1e6, np.inf, np.nan])
    margin = (most - least) / 10
    assert colour_limits(FIELDS[field], values) == pytest.approx((least - margin, most + margin), abs=0.1)


def test_one_value_gets_a_scale_around_it():
    assert colour_limits(FIELDS["DBZH"], np.array([-30.0])) == (-39, -21)
