import numpy as np
import pytest

from rvpsim import Processor
from rvpsim.dsp.core_functions import core_functions
from support import RATIO, core_twin, moments_twin, radial, weather, white

TOLERANCE = {
    "DBZH": 1e-3,
    "VRADH": 1e-3,
    "WRADH": 2e-2,
    "ZDR": 1e-2,
    "PHIDP": 1e-2,
    "RHOHV": 1e-2,
    "SNRH": 1e-3,
}


def varied(rng, pulses, gates):
    snr_db, velocity, phidp = (
        rng.uniform(-3, 80, gates),
        rng.uniform(-30, 30, gates),
        rng.uniform(-180, 180, gates),
    )
    return weather(rng, pulses, gates, snr_db, velocity, phidp_deg=phidp)


def assert_matches_twin(r):
    result = Processor().process(r)
    for name, expected in moments_twin(r).items():
        assert result.fields[name].dtype == np.float32
        expected = np.where(result.significant, expected, np.nan)
        np.testing.assert_allclose(result.fields[name], expected, atol=TOLERANCE[name], rtol=0, err_msg=name)
    return result


@pytest.mark.parametrize("pulses", [3, 4, 17, 52, 1024])
@pytest.mark.parametrize("gates", [1, 7, 8, 9, 31, 256, 591, 1024])
def test_core_functions_equal_their_formulas_at_any_shape(pulses, gates):
    rng = np.random.default_rng(gates)
    h, v = white(rng, pulses, gates), white(rng, pulses, gates)
    ph, pv, rh, rv, rhv = core_twin(h, v)
    expected = [ph, rh.real, rh.imag, pv, rv.real, rv.imag, rhv.real, rhv.imag]
    np.testing.assert_allclose(core_functions(h, v), expected, atol=5e-6)


@pytest.mark.parametrize(("pulses", "gates"), [(17, 1862), (52, 591), (6, 1), (89, 13), (278, 100)])
def test_every_field_equals_its_formula(pulses, gates):
    h, v = varied(np.random.default_rng(1), pulses, gates)
    assert assert_matches_twin(radial(h, v, gas_db_per_km=0.012, first_gate_m=2125.0)).significant.any()


@pytest.mark.parametrize("noise", [1e-14, 3.4e-6, 1e9])
def test_results_do_not_depend_on_the_unit_of_power(noise):
    h, v = varied(np.random.default_rng(2), 17, 1000)
    scale = np.float32(noise**0.5)
    scaled = assert_matches_twin(radial(h * scale, v * scale, noise_h=noise, noise_v=noise * RATIO))
    np.testing.assert_array_equal(scaled.detection, Processor().process(radial(h, v)).detection)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, complex(0, np.nan), 1e30])
@pytest.mark.parametrize("channel", [0, 1])
def test_a_non_finite_sample_flags_its_gate_and_no_other(bad, channel):
    samples = varied(np.random.default_rng(3), 17, 100)
    clean = Processor().process(radial(*samples))
    spoilt = [0, 40, 99]
    samples[channel][[0, 8, 16], spoilt] = bad
    result = Processor().process(radial(*samples))
    assert np.flatnonzero(result.detection == 4).tolist() == spoilt
    assert np.isnan(result.moments[:, spoilt]).all()
    np.testing.assert_array_equal(np.delete(result.moments, spoilt, 1), np.delete(clean.moments, spoilt, 1))


def test_a_gate_without_signal_in_v_keeps_its_h_fields():
    h, v = weather(np.random.default_rng(4), 17, 50, 30)
    fields = Processor().process(radial(h, v * np.float32(1e-3))).fields
    assert np.isnan([fields["ZDR"], fields["RHOHV"]]).all()
    assert np.isfinite([fields["DBZH"], fields["VRADH"], fields["WRADH"], fields["PHIDP"]]).all()


def test_single_polarisation_has_no_polarimetric_fields():
    h, _ = weather(np.random.default_rng(5), 52, 400, 30, velocity=-12)
    result = Processor("power").process(radial(h, None))
    assert np.isnan([result.fields[name] for name in ("ZDR", "PHIDP", "RHOHV")]).all()
    assert result.fields["VRADH"].mean() == pytest.approx(-12, abs=0.1)
    assert result.noise_v is None


def test_offsets_and_flips_apply_to_their_fields_and_phase_wraps():
    h, v = weather(np.random.default_rng(6), 52, 400, 40, velocity=9, zdr_db=2, rhohv=0.999, phidp_deg=100)
    changes = {"zdr_offset_db": -0.5, "phidp_offset_deg": -120, "flip_velocity": True, "flip_phidp": True}
    fields = Processor().process(radial(h, v, **changes)).fields
    assert [fields[name].mean() for name in ("VRADH", "ZDR", "PHIDP")] == pytest.approx(
        [-9, 1.5, 140], abs=0.15
    )


def test_reflectivity_is_undefined_at_range_zero_but_the_rest_is_not():
    fields = Processor().process(radial(*weather(np.random.default_rng(7), 17, 9, 30), first_gate_m=0)).fields
    assert np.isnan(fields["DBZH"]).tolist() == [True] + [False] * 8
    assert np.isfinite(fields["SNRH"]).all()
