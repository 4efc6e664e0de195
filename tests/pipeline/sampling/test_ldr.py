"""LDR mode, on synthetic echoes with a known depolarisation."""

import numpy as np
import pytest
from echoes import Echo, clutter, depolarised, magnetron

from rvpsim import Processor
from rvpsim.errors import InputError
from rvpsim.model.fields import Detection
from support import RATIO, noise_radial

GATES = 2000
LDR = {"polarization": "ldr"}


@pytest.fixture(scope="module")
def plain():
    return Processor()


@pytest.fixture(scope="module")
def operational():
    return Processor.from_settings("operational", noise="supplied")


@pytest.fixture
def rng():
    return np.random.default_rng(4)


@pytest.mark.parametrize(
    ("snr_db", "share", "bias_db", "scatter_db"), [(20, 0.37, 2.1, 1.8), (25, 0.98, 0, 2.2), (40, 1, 0, 2.1)]
)
def test_ldr_is_corrected_for_noise_and_blanked_below_its_limit(
    plain, rng, snr_db, share, bias_db, scatter_db
):
    fields = plain.process(depolarised(rng, [Echo(snr_db)], [-25], 64, GATES)).fields
    kept = np.isfinite(fields["LDR"])
    assert kept.mean() == pytest.approx(share, abs=0.07)
    assert fields["LDR"][kept].mean() + 25 == pytest.approx(bias_db, abs=0.4)
    assert fields["LDR"][kept].std() == pytest.approx(scatter_db, rel=0.15)
    assert (fields["LDR"][kept] > fields["LDR_LIMIT"][kept]).all()


@pytest.mark.parametrize(("pulses", "least_snr_db"), [(17, -0.4), (64, -3.7)])
def test_the_limit_is_the_least_cross_polar_snr_over_the_co_polar_one(plain, rng, pulses, least_snr_db):
    fields = plain.process(depolarised(rng, [Echo(20)], [-99], pulses, 50, ldr_offset_db=1.5)).fields
    expected = least_snr_db + 10 * np.log10(RATIO) - fields["SNRH"] + 1.5
    np.testing.assert_allclose(fields["LDR_LIMIT"], expected, atol=0.06)


@pytest.mark.parametrize("options", [{}, {"clutter": "range"}], ids=["unfiltered", "filtered"])
def test_cross_polar_noise_passes_once_in_a_thousand(rng, options):
    subject, passed = Processor("none", **options), 0
    for _ in range(8):
        noise = noise_radial(rng, 17, 16_000, **LDR)
        echo = 30 * (-1) ** np.arange(17)[:, None]
        passed += np.isfinite(
            subject.process(noise.with_samples(noise.h + echo, noise.v)).fields["LDR"]
        ).sum()
    assert passed == pytest.approx(128, abs=3 * 128**0.5)


def test_the_other_fields_are_those_of_the_co_polar_channel_alone(plain, rng):
    radial = depolarised(rng, [Echo(np.linspace(-10, 25, 400), 9)], [-15], 52, 400)
    alone = radial.with_samples(radial.h, None, polarization=None, noise_v=None)
    # The interference filter looks at both channels, and so makes other chance hits.
    for subject in (plain, Processor.from_settings("operational", noise="supplied", interference="off")):
        result, expected = subject.process(radial), subject.process(alone)
        for name, values in expected.fields.items():
            np.testing.assert_array_equal(result.fields[name], values, name)
        assert result.noise_v == RATIO
        assert not result.notes
        assert subject.cases(radial, True) == subject.cases(alone, False)
    assert np.isnan(result.fields["LDR_LIMIT"][result.detection == Detection.POOLED]).all()


def test_clutter_and_interference_are_taken_out_of_both_channels(operational, rng):
    radial = depolarised(rng, [Echo(35, 12), clutter(45)], [-22, -6], 64, 400)
    radial.h[20, ::3] += 3000
    radial.v[20, ::3] += 3000
    ldr = operational.process(radial).fields["LDR"]
    assert np.isfinite(ldr).mean() > 0.95
    assert [np.nanmedian(ldr[start::3]) for start in (0, 1)] == pytest.approx([-22, -22], abs=0.8)


def test_the_cross_polar_noise_is_estimated_where_it_is_not_given(plain, rng):
    echo = Echo(np.where(np.arange(GATES) < 600, 30, -99))
    result = plain.process(depolarised(rng, [echo], [-27], 64, GATES, noise_v=None))
    assert (result.noise_v, result.noise_source_v) == (pytest.approx(RATIO, rel=0.02), "estimate")
    assert np.nanmean(result.fields["LDR"]) == pytest.approx(-27, abs=0.4)


def test_a_magnetrons_second_trip_has_its_ldr_at_its_true_range(rng):
    radial = magnetron(rng, [[], [Echo(35, zdr_db=20, rhohv=0.0)]], 200, **LDR)
    ldr = Processor(second_trip="recover").process(radial).fields["LDR"]
    assert np.isnan(ldr[:200]).all()
    assert ldr[200:].mean() == pytest.approx(-20, abs=0.4)


def test_a_dead_cross_polar_channel_is_reported(plain, rng):
    radial = depolarised(rng, [Echo(np.where(np.arange(200) < 50, 30, -99))], [-20], 32, 200)
    result = plain.process(radial.with_samples(radial.h, np.zeros_like(radial.v)))
    assert result.note_codes == ("dead_v", "no_cross_polar")
    assert result.significant[:50].all()
    assert np.isnan(result.fields["LDR"]).all()


def test_ldr_needs_two_channels_and_even_pulses(rng):
    radial = noise_radial(rng, 16, 4, **LDR)
    with pytest.raises(InputError, match="does not fit 1 channels"):
        radial.with_samples(radial.h, None)
    with pytest.raises(InputError, match="staggered"):
        radial.with_samples(radial.h, radial.v, prt_mode="staggered", other_prt_s=1.5e-3)


@pytest.mark.parametrize(("pulses", "snr_db"), [(32, 15), (64, 25)])
def test_even_echo_in_every_gate_is_not_taken_for_the_noise(rng, pulses, snr_db):
    result = Processor(noise="estimate").process(
        depolarised(rng, [Echo(snr_db, width=4)], [-25], pulses, 600)
    )
    assert np.nanmedian(result.fields["SNRH"]) == pytest.approx(snr_db, abs=0.5)
