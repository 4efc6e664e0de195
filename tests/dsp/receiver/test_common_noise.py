"""Noise that H and V share is not echo, and wide weather is not such noise."""

import numpy as np
import pytest
from signals import RSTER, correlated

from rvpsim import Processor
from rvpsim.pipeline.history.radar_memory import Context
from support import RATIO, data_file, radial, weather, white


def jammed(rng, jammer_db, v_db=0.0, pulses=17, gates=1862, snr_db=-np.inf, correlation=0.0):
    h, v = weather(rng, pulses, gates, snr_db)
    jammer = correlated(rng, pulses, gates, correlation, 10 ** (jammer_db / 10))
    return radial(h + jammer, v + jammer * 10 ** (v_db / 20) * np.exp(2j * np.pi * rng.random()))


def rate(processor, radials):
    results = [processor.process(r, Context()) for r in radials]
    assert {(r.faults, "common to H and V" in r.notes[0]) for r in results} == {(("common_noise",), True)}
    return np.mean([r.significant for r in results])


@pytest.mark.parametrize("noise", ["supplied", "estimate"])
@pytest.mark.parametrize(
    ("jammer_db", "v_db", "correlation"), [(-8, 0, 0), (6, 0, 0), (6, -20, 0), (-6, 20, 0), (60, 3, 0.85)]
)
def test_a_jammer_of_any_strength_and_balance_keeps_the_rate(jammer_db, v_db, correlation, noise):
    rng, processor = np.random.default_rng(0), Processor("uniform-sum", pfa=1e-2, noise=noise)
    radials = [jammed(rng, jammer_db, v_db, correlation=correlation) for _ in range(8)]
    assert 0.007 < rate(processor, radials) < 0.014


@pytest.mark.parametrize("options", [{"detector": "matched"}, {"clutter": "auto", "despeckle": True}, {}])
def test_a_jammer_over_the_header_passes_no_gate(options):
    rng = np.random.default_rng(1)
    assert rate(Processor(**options), [jammed(rng, 6, pulses=52, gates=591) for _ in range(4)]) == 0


@pytest.mark.parametrize(("pfa", "most"), [(1e-2, 16), (1e-3, 3)])
def test_a_real_jammer_keeps_about_the_rate_asked_for(pfa, most):
    radials = [radial(h, v, **RSTER) for h, v in np.load(data_file("real-iq", "rster-jammer.npy"))]
    assert rate(Processor("uniform-sum", pfa=pfa, noise="estimate"), radials) * 808 <= most


@pytest.mark.parametrize("share", [0.2, 0.7])
def test_a_storm_shows_through_a_jammer_with_its_own_polarimetry(share):
    x = np.linspace(-1, 2 / share - 1, 1862)
    r = jammed(np.random.default_rng(2), 6, 2, snr_db=np.where(x < 1, 22 - 35 * x**4, -np.inf))
    result, core = Processor().process(r), abs(x) < 0.55
    assert result.faults == ("common_noise",)
    assert result.significant[core].all()
    assert not result.significant[x > 1].any()
    found = {name: np.median(result.fields[name][core]) for name in ("VRADH", "ZDR", "PHIDP", "RHOHV")}
    assert found == pytest.approx({"VRADH": 5, "ZDR": 1, "PHIDP": 30, "RHOHV": 0.96}, rel=0.05, abs=0.2)
    assert found["RHOHV"] == pytest.approx(0.96, abs=0.02)


def test_filters_cost_a_jammed_radial_its_polarimetry_only_where_they_act():
    rng, gates = np.random.default_rng(9), np.arange(591)
    r = jammed(rng, 6, pulses=52, gates=591, snr_db=np.where(gates < 200, 25, -np.inf))
    clutter = 200 * white(rng, 1, 591) * (gates < 50)
    result = Processor(clutter="auto", interference="filter").process(radial(r.h + clutter, r.v + clutter))
    assert result.faults == ("common_noise",)
    assert result.significant[:200].all()
    assert np.isnan(result.fields["ZDR"][:50]).all()
    assert np.nanmedian(result.fields["ZDR"][50:200]) == pytest.approx(1, abs=0.2)
    assert np.isfinite(result.fields["ZDR"][50:200]).mean() > 0.8


@pytest.mark.parametrize("share", [0.15, 0.55, 0.75])
@pytest.mark.parametrize("peak_db", [-8, 10])
def test_a_jammer_is_found_on_every_radial_beside_weak_echo(share, peak_db):
    rng, x = np.random.default_rng(10), np.linspace(-1, 2 / share - 1, 591)
    snr_db, processor = np.where(x < 1, peak_db - 10 * x**2, -np.inf), Processor()
    results = [processor.process(jammed(rng, 0, 0, 52, 591, snr_db), Context()) for _ in range(20)]
    assert {r.faults for r in results} == {("common_noise",)}


def test_a_jammers_noise_does_not_stand_in_for_the_receivers():
    rng, processor = np.random.default_rng(3), Processor(noise="estimate")
    processor.process(radial(white(rng, 17, 1862), white(rng, 17, 1862, RATIO)))
    for _ in range(3):
        processor.process(jammed(rng, 20))
    result = processor.process(radial(*weather(rng, 17, 1862, 10)))
    assert (result.noise_source_h, result.noise_h) == ("recent", pytest.approx(1, abs=0.03))


@pytest.mark.parametrize(
    ("width", "varies"),
    [
        *[(width, None) for width in (2, 4, 5, 6, 6.5)],
        (5, "velocity"),
        (12, "snr_db"),
        (12, "phidp_deg"),
    ],
)
@pytest.mark.parametrize("snr_db", [0, 25])
def test_wide_weather_that_fills_a_radial_at_a_long_prt_is_not_common_noise(width, varies, snr_db):
    rng, ramp = np.random.default_rng(4), np.linspace(0, 1, 1862)
    changes = {"velocity": 40 * ramp, "snr_db": snr_db + 6 * ramp, "phidp_deg": 40 * ramp}
    echo = {"snr_db": snr_db, "width": width} | ({varies: changes[varies]} if varies else {})
    for _ in range(3):
        result = Processor().process(radial(*weather(rng, 17, 1862, **echo)))
        assert result.faults == ()
        assert result.significant.mean() > 0.4


@pytest.mark.parametrize("gates", [100, 600])
def test_a_wide_cell_that_fills_a_short_radial_is_not_common_noise(gates):
    rng, snr_db = np.random.default_rng(11), 5 + 20 * np.exp(-9 * np.linspace(-1, 1, gates) ** 2)
    assert {Processor().process(radial(*weather(rng, 17, gates, snr_db, 0, 8))).faults for _ in range(9)} == {
        ()
    }


@pytest.mark.parametrize(("pulses", "gates"), [(128, 28), (64, 40), (17, 40)])
def test_a_jammer_is_found_on_every_short_radial(pulses, gates):
    rng = np.random.default_rng(5)
    assert rate(Processor(), [jammed(rng, 6, pulses=pulses, gates=gates) for _ in range(150)]) < 1e-3


@pytest.mark.parametrize("width", [12, 16])
def test_wide_weather_under_alternating_h_and_v_is_not_common_noise(width):
    """Each channel alone is white, since its pulses are two PRTs apart."""
    x = weather(np.random.default_rng(6), 64, 900, 25, width=width)[0]
    result = Processor().process(radial(x[::2], x[1::2], prt_s=1e-3, polarization="hv_alt"))
    assert result.faults == ()
    assert result.significant.all()


def coded(rng, trip, snr_db, jammer_db):
    """SZ(8/64) samples cohered to the first trip, with one trip's echo in every gate."""
    sent = -np.cumsum(np.pi * np.arange(67) ** 2 / 8)
    turn = np.exp(1j * (sent[3 - trip :][:64] - sent[3:]))[:, None]
    jammer = white(rng, 64, 400, 10 ** (jammer_db / 10))
    h, v = (x * turn + jammer for x in weather(rng, 64, 400, snr_db))
    return radial(h, v, tx_phases_deg=np.degrees(sent) % 360)


def test_a_jammer_is_found_under_a_phase_code_and_another_trip_is_not_one():
    rng = np.random.default_rng(7)
    assert rate(Processor(), [coded(rng, 0, -np.inf, 6) for _ in range(3)]) == 0
    for trip in (1, 2, 3):
        assert Processor().process(coded(rng, trip, 10, -np.inf)).faults == ()


@pytest.mark.parametrize(("pulse_db", "share"), [(10, 0.01), (10, 0.05), (20, 0.01)])
def test_pulses_that_hit_h_and_v_are_left_to_the_interference_filter(pulse_db, share):
    rng = np.random.default_rng(8)
    h, v = weather(rng, 50, 600, np.where(np.arange(600) < 100, 25, -np.inf))
    pulses = 10 ** (pulse_db / 20) * (rng.random(h.shape) < share) * np.exp(7j * rng.random(h.shape))
    result = Processor(interference="filter").process(radial(h + pulses, v + pulses))
    assert "common_noise" not in result.faults
    assert np.median(result.fields["ZDR"][:100]) == pytest.approx(1, abs=0.2)
