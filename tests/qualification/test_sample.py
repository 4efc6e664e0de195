"""A quick seeded sample of the cases that `make qualify` runs in full."""

import pytest

from qualification.cases import OWN_SERIES_START, draw_case
from qualification.verdict import judge

SEED = 1
CASES = 120
MOST_PULSES = 128
"""Longer dwells are left to the full run."""

NUMBERS = [*range(CASES), *range(OWN_SERIES_START, OWN_SERIES_START + CASES // 12)]
SAMPLE = [case for number in NUMBERS if (case := draw_case(SEED, number)).radar.pulses <= MOST_PULSES]


@pytest.mark.parametrize("case", SAMPLE, ids=lambda case: f"{case.number}-{case.weather.name}")
def test_every_failure_is_known_or_excused(case):
    if case.missing:
        pytest.skip(case.missing)
    verdict = judge(case)
    assert not any(failure.is_new for failure in verdict.failures), verdict
