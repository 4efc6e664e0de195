import numpy as np
import pytest

from rvpsim import InputError
from rvpsim.dsp.rvp16 import pack, unpack

WORDS = np.arange(65536, dtype=np.uint16)


def by_formula(words):
    e, s, m = words.astype(int) >> 12, words.astype(int) >> 11 & 1, words.astype(int) & 0x7FF
    return np.where(e == 0, (m - 2048 * s) * 2.0**-24, np.where(s, m - 4096, m + 2048) * 2.0 ** (e - 25))


def test_every_code_decodes_as_the_manual_says_and_round_trips():
    samples = unpack(WORDS)
    np.testing.assert_array_equal(samples.view(np.float32), by_formula(WORDS))
    np.testing.assert_array_equal(pack(samples), WORDS)


def test_a_recorded_burst_magnitude_packs_to_its_recorded_word():
    assert pack(np.array([0.396577 - 1j], np.complex64)).tolist() == [0xC4B1, 0xD800]


def test_packing_picks_the_nearest_value_and_saturates():
    rng = np.random.default_rng(1)
    values = (rng.choice([-1, 1], 200_000) * 10 ** rng.uniform(-9, 1, 200_000)).astype(np.float32)
    grid = np.sort(by_formula(WORDS))
    above = np.searchsorted(grid, values).clip(1, 65535)
    least = np.minimum(abs(grid[above] - values), abs(grid[above - 1] - values))
    np.testing.assert_array_equal(abs(by_formula(pack(values.view(np.complex64))) - values), least)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_non_finite_samples_are_refused(bad):
    with pytest.raises(InputError, match="NaN or infinite"):
        pack(np.array([1, bad], np.complex64))
