"""Multi-lag estimators, against their formulas and an independent simulation of them."""

import numpy as np
import pytest
from echoes import Echo, clutter, even

from rvpsim import Processor
from rvpsim.model.fields import Detection
from rvpsim.pipeline.history.radar_memory import Context
from support import PRT_S, RATIO, radial, weather

NAMES = "WRADH", "RHOHV", "ZDR"


def both(r, detector="hybrid", **options):
    """The classic result, then the multi-lag one."""
    kinds = "classic", "multi-lag"
    return [Processor(detector, estimators=kind, **options).process(r, Context()) for kind in kinds]


def twin(h, v, nyquist):
    """Width, RHOHV and ZDR of one gate."""
    pulses = len(h)

    def lag(x, y, k):
        return np.mean(x[: pulses - k].conj() * y[k:]) if k >= 0 else lag(y, x, -k).conj()

    powers = abs(h) ** 2 + abs(v) ** 2 - (1 + RATIO)
    a = np.abs(
        [(lag(h, h, k) + lag(v, v, k)) / np.mean([powers[: pulses - k], powers[k:]]) for k in range(5)]
    )
    a[0] = 1
    last = next((k for k in range(1, 4) if a[k] <= 0.6), 4)
    last = 1 if (1 - a[1]) * powers.mean() > np.clip(5 / pulses**0.5, 0.2, 0.7) * (1 + RATIO) else last
    used = np.arange(last > 2, last + 1)
    width = nyquist / np.pi * np.sqrt(2 * max(-np.polyfit(used**2, np.log(a[used]), 1)[0], 0))
    k = np.arange(-min(pulses // 3, 12), min(pulses // 3, 12) + 1)
    turn = np.angle(lag(h, h, 1) + lag(v, v, 1))
    weights = (1 - abs(k) / pulses) * np.exp(-2 * (np.pi * k * max(width, 2) / nyquist) ** 2 - 1j * k * turn)
    sh, sv, cross = (weights @ [lag(x, y, each) for each in k] for x, y in ((h, h), (v, v), (h, v)))
    sh, sv = sh.real - 1, sv.real - RATIO
    return width, abs(cross) / np.sqrt(sh * sv), 10 * np.log10(sh / sv)


@pytest.mark.parametrize(
    ("pulses", "prt_s", "wavelength_m", "gates"),
    [(17, 3.1e-3, 0.11, 37), (52, 1e-3, 0.11, 37), (64, 5e-4, 0.032, 3), (128, 3e-4, 0.11, 21)],
)
def test_the_kernels_are_the_formulas(pulses, prt_s, wavelength_m, gates):
    r = even(np.random.default_rng(0), [Echo(10)], pulses, gates, prt_s, wavelength_m, zdr_offset_db=0.5)
    found = np.array([both(r)[1].fields[name] for name in NAMES]).T
    expected = [twin(h, v, r.nyquist_m_s) for h, v in zip(r.h.T, r.v.T, strict=True)]
    assert (
        abs(found - expected - [0, 0, 0.5]) < [0.01, 0.005, 0.06]
    ).all()  # The least weights are left out.


@pytest.mark.parametrize(
    ("pulses", "snr_db", "width", "rhohv", "zdr"),
    [
        (17, -2, (-0.24, 0.88), (0.048, 0.22), (1.14, 2.31)),
        (17, 2, (-0.19, 0.78), (0.044, 0.14), (0.29, 1.93)),
        (17, 5, (-0.11, 0.68), (0.024, 0.081), (0.06, 1.48)),
        (17, 10, (-0.06, 0.49), (0.008, 0.031), (0.00, 0.91)),
        (52, -2, (-0.11, 1.29), (0.017, 0.085), (0.80, 1.50)),
        (52, 2, (-0.09, 0.60), (0.014, 0.049), (0.10, 1.16)),
        (52, 5, (-0.05, 0.50), (0.008, 0.031), (0.00, 0.93)),
        (52, 10, (-0.03, 0.47), (0.003, 0.017), (0.00, 0.67)),
    ],
)
def test_bias_and_spread_in_weak_echo_are_those_of_the_method(pulses, snr_db, width, rhohv, zdr):
    r = radial(*weather(np.random.default_rng(0), pulses, 16_000, snr_db, rhohv=0.98), snr_threshold_db=2.0)
    classic, result = both(r)
    np.testing.assert_array_equal(result.detection, classic.detection)
    for name, truth, (bias, spread), slack in zip(
        NAMES, (2, 0.98, 1), (width, rhohv, zdr), (0.3, 0.005, 0.4), strict=True
    ):
        errors = result.fields[name][result.significant] - truth
        assert np.isnan(errors).mean() < 0.003
        assert np.nanmean(errors) == pytest.approx(bias, abs=slack), name
        assert np.nanstd(errors) < 1.15 * spread, name
    if pulses == 52 and 2 <= snr_db <= 5:
        zeros = [np.mean(each.fields["WRADH"][each.significant] == 0) for each in (classic, result)]
        assert zeros[0] > 0.3
        assert zeros[1] < 0.01


@pytest.mark.parametrize("pulses", [17, 52])
@pytest.mark.parametrize("width", [1, 4, 8])
def test_no_error_grows_by_much_at_other_widths(pulses, width):
    snr_db = np.repeat([5, 10, 20], 3000)
    results = both(radial(*weather(np.random.default_rng(1), pulses, 9000, snr_db, width=width, rhohv=0.98)))
    for name, truth in zip(NAMES, (width, 0.98, 1), strict=True):
        old, new = (
            np.nanmean((each.fields[name].reshape(3, -1) - truth) ** 2, axis=1) ** 0.5 for each in results
        )
        assert (new < 1.15 * old).all(), name


def test_strong_gates_get_a_steadier_width_and_keep_the_classic_ratios():
    classic, result = both(radial(*weather(np.random.default_rng(0), 52, 600, np.resize([40, 5, -99], 600))))
    assert result.fields["WRADH"][::3].std() < classic.fields["WRADH"][::3].std()
    for name in ("ZDR", "RHOHV"):
        np.testing.assert_array_equal(result.fields[name][::3], classic.fields[name][::3])
    for name in classic.fields.keys() - NAMES:
        np.testing.assert_array_equal(result.fields[name], classic.fields[name])
    assert np.isnan(result.moments[:, 2::3]).all()


@pytest.mark.parametrize("pulses", [3, 4, 5, 52])
def test_one_channel_gets_a_width_at_any_pulse_count(pulses):
    r = even(np.random.default_rng(0), [Echo(8)], pulses, 3000, 1e-3, single=True)
    classic, result = both(r)
    old, new = (np.nanmean((each.fields["WRADH"] - 2) ** 2) for each in (classic, result))
    assert new < 1.05 * old
    assert np.isnan(result.fields["RHOHV"]).all()


def test_pooled_gates_get_estimates_from_pooled_lags_that_a_strong_neighbour_stays_out_of():
    snr_db = np.resize([35] + [-99] * 19, 6000)
    r = even(np.random.default_rng(0), [Echo(-7), Echo(snr_db, -15.0, 6.0, zdr_db=6)], 52, 6000, PRT_S[52])
    classic, result = both(r, "pooled", edge_pfa=0.2)
    pooled = result.detection == Detection.POOLED
    old, new = (np.nanmean((each.fields["WRADH"][pooled] - 2) ** 2) ** 0.5 for each in (classic, result))
    assert pooled.sum() > 500
    assert new < old / 2
    assert np.nanmedian(result.fields["ZDR"][pooled]) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("velocity", [0.0, 3.0, 15.0])
def test_the_clutter_filter_does_not_bias_the_estimates(velocity):
    r = even(np.random.default_rng(0), [clutter(40), Echo(12, velocity, 3.0)], 52, 2000, PRT_S[52])
    result = both(r, clutter="auto")[1]
    found = [np.nanmedian(result.fields[name]) for name in NAMES]
    assert (abs(np.subtract(found, [3, 0.98, 1])) < [0.6, 0.015, 0.15]).all()


def test_interference_does_not_bias_the_estimates():
    h, v = weather(np.random.default_rng(0), 52, 2000, 5, rhohv=0.98)
    h[[7, 8, 30]] += 100
    result = both(radial(h, v), interference="filter")[1]
    found = [np.nanmean(result.fields[name]) for name in NAMES]
    assert (abs(np.subtract(found, [2, 0.988, 1])) < [0.15, 0.01, 0.15]).all()
