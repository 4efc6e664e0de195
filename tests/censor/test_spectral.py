"""`spectral` and `pooled-spectral`: their rates, their sensitivity, and the moments of what they find."""

import functools

import numpy as np
import pytest
from cloud_echo import KA, in_noise, peak
from scipy.io import loadmat
from scipy.signal import lfilter

from rvpsim import Detection, Processor, Radial
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.study.rates import count_agrees, count_false_alarms, true_pfa
from rvpsim.thresholds.spectral_blocks import exceedance
from support import data_file, white

BOTH = ["spectral", "pooled-spectral"]
processor = functools.cache(Processor)


def run(radial, detector="spectral", **options):
    return processor(detector, **options).process(radial, Context())


def at_most(count, expected):
    return count <= expected + 3 * expected**0.5


def test_the_closed_form_is_the_tail_of_the_larger_eigenvalue():
    bins = white(np.random.default_rng(0), 2 * 40_000, 4).reshape(-1, 2, 4)
    larger = np.linalg.eigvalsh(bins @ bins.conj().transpose(0, 2, 1))[:, 1]
    assert np.mean(larger > 12) == pytest.approx(exceedance(np.array(4.0), np.array(12.0), True), rel=0.1)


@pytest.mark.parametrize("detector", BOTH)
@pytest.mark.parametrize(("pulses", "noise_v", "options"), [(17, 0.5, {}), (52, None, {"clutter": "range"})])
def test_noise_passes_at_the_rate_that_is_stated_and_below_the_one_asked_for(
    detector, pulses, noise_v, options
):
    options = options | {"pfa": 1e-2, "edge_pfa": 0.1}
    stated = true_pfa(pulses, 1.0, noise_v, detector=detector, **options)
    alarms = count_false_alarms(processor(detector, **options), 20_000, pulses, 1.0, noise_v)
    assert 20 < alarms < 200
    assert stated.value < 1e-2
    assert count_agrees(alarms, 20_000, stated)


@pytest.mark.parametrize("detector", BOTH)
@pytest.mark.parametrize("pulses", [64, 256, 1024])
def test_real_noise_whose_spectrum_is_not_flat_passes_at_no_more_than_the_rate(detector, pulses):
    noise = loadmat(data_file("real-iq", "ipix-noise.mat"))["sig"]
    dwells = noise[: len(noise) // pulses * pulses].reshape(-1, pulses, 28)[:234]
    alarms = sum(
        run(Radial(h=h, v=v, noise_h=2.0, noise_v=2.0, **KA), detector, pfa=5e-3).significant.sum()
        for h, v in zip(dwells[::2], dwells[1::2], strict=True)
    )
    assert at_most(alarms, 5e-3 * 28 * len(dwells) / 2)


@pytest.mark.parametrize("detector", BOTH)
@pytest.mark.parametrize("flaw", ["colour", "tone", "range correlation"])
def test_flawed_noise_holds_the_rate_and_echo_in_it_is_found(detector, flaw):
    rng = np.random.default_rng(1)
    noise = np.array([white(rng, 256, 1500) for _ in "hv"])
    if flaw == "tone":
        noise += 0.3 * np.exp(1.1j * np.arange(256))[:, None]
    else:
        noise = lfilter([0.84**0.5], [1, -0.4], noise, axis=1 if flaw == "colour" else 2)
    noise[:, :, :100] += peak(rng, 256, 100, -5, 3)
    h, v = noise
    result = run(Radial(h=h, v=v, noise_h=1.0, noise_v=1.0, **KA), detector, pfa=2e-3)
    assert result.significant[:100].mean() > 0.9
    assert at_most(result.significant[120:].sum(), 2e-3 * 1380)
    assert ("spectral_floor_raised" in result.note_codes) == (flaw != "range correlation")


@pytest.mark.parametrize(
    ("detector", "pulses", "width_m_s", "snr_db", "most_error_m_s"),
    [
        ("spectral", 256, 0.1, -11.4, 0.1),
        ("spectral", 256, 1.0, -9.1, 0.6),
        ("spectral", 1024, 0.3, -14.6, 0.2),
        ("pooled-spectral", 256, 0.3, -15.2, 0.12),
    ],
)
def test_half_of_a_narrow_echo_is_found_at_the_snr_of_the_theory(
    detector, pulses, width_m_s, snr_db, most_error_m_s
):
    """It fills the radial, and so must not be taken for the noise's floor either."""
    rng = np.random.default_rng(2)
    result = run(in_noise(rng, peak(rng, pulses, 400, snr_db + 0.3, -1, width_m_s)), detector)
    assert result.significant.mean() > 0.5
    assert np.nanstd(result.fields["VRADH"] + 1) < most_error_m_s
    assert not result.notes


@pytest.mark.parametrize("dual", [True, False])
@pytest.mark.parametrize(
    "options", [{}, {"estimators": "multi-lag", "velocity_pfa": 0.01, "interference": "filter"}]
)
def test_two_weak_peaks_give_the_moments_of_both(dual, options):
    rng, snr_db = np.random.default_rng(3), np.where(np.arange(200) < 100, -9.0, -99)
    echo = peak(rng, 1024, 200, snr_db, 0.5, 0.15) + peak(rng, 1024, 200, snr_db, -2.5, 0.15)
    fields = run(in_noise(rng, echo, dual), **options).fields
    # A band leaves out the far skirts of its peak, so the power reads a little low.
    expected = {"SNRH": (-6, 0.5), "VRADH": (-1, 0.1), "WRADH": (1.51, 0.1)}
    expected |= {"ZDR": (1, 0.2), "PHIDP": (30, 2), "RHOHV": (0.98, 0.03)} if dual else {}
    for name, (value, tolerance) in expected.items():
        assert np.mean(fields[name][:100]) == pytest.approx(value, abs=tolerance), name


def test_a_faint_peak_keeps_its_velocity_and_a_white_echo_gets_none():
    rng = np.random.default_rng(4)
    echo = np.zeros((2, 256, 600), np.complex64)
    echo[:, :, :100], echo[:, :, 200:400] = peak(rng, 256, 100, -12, 2, 0.1), white(rng, 256, 200, 0.5)
    result = run(in_noise(rng, echo), "pooled-spectral", velocity_pfa=0.01)
    has_velocity = np.isfinite(result.fields["VRADH"])
    assert has_velocity[:100].mean() > 0.85
    assert result.significant[200:400].mean() > 0.9
    assert has_velocity[200:400].mean() < 0.04


def test_noise_beside_strong_echo_passes_at_the_edge_rate():
    rng, strong = np.random.default_rng(5), np.arange(4000) % 10 == 0
    radial = in_noise(rng, peak(rng, 64, 4000, np.where(strong, 40, -99)))
    result = run(radial, "pooled-spectral", edge_pfa=0.05)
    assert np.mean(result.detection[~strong] == Detection.POOLED) == pytest.approx(0.05, abs=0.012)


@pytest.mark.parametrize("detector", BOTH)
def test_filtered_clutter_is_not_published_and_weak_echo_over_it_is(detector):
    rng, gate = np.random.default_rng(6), np.arange(400)
    clutter = peak(rng, 128, 400, np.where(gate < 300, 30, -99), 0, 0.25, rhohv=0.8)
    result = run(
        in_noise(rng, clutter + peak(rng, 128, 400, np.where(gate < 100, -3, -99), 6)),
        detector,
        clutter="auto",
    )
    assert result.significant[:100].mean() > 0.9
    assert np.nanmedian(result.fields["VRADH"][:100]) == pytest.approx(6, abs=0.1)
    assert result.significant[110:].sum() <= 3


def test_a_gate_that_is_not_finite_spoils_no_other():
    rng = np.random.default_rng(7)
    radial = in_noise(rng, peak(rng, 128, 60, np.where(np.arange(60) < 30, -5, -99)))
    radial.h[3, 10], radial.v[5, 20], radial.h[:, 25] = np.nan, np.inf, 1e15
    result = run(radial, "pooled-spectral")
    assert (result.detection[[10, 20]] == Detection.NON_FINITE).all()
    assert result.significant[:30].sum() >= 26
    assert not result.significant[40:].any()


@pytest.mark.parametrize(
    "mode", [{"polarization": "hv_alt"}, {"prt_mode": "staggered", "other_prt_s": 3e-4}], ids=str
)
def test_a_mode_with_no_plain_spectrum_gives_faint_gates_a_reflectivity_and_no_velocity(mode):
    rng, gate = np.random.default_rng(8), np.arange(120)
    snr_db = np.select([gate < 30, gate < 60], [10, -9], -99)
    result = run(in_noise(rng, peak(rng, 512, 120, snr_db, 0, 0.1), **mode))
    assert np.nanmedian(result.fields["SNRH"][30:60]) == pytest.approx(-9, abs=1.5)
    assert np.isfinite(result.fields["VRADH"][:30]).all()
    assert np.isnan(result.fields["VRADH"][30:60]).mean() > 0.8
    assert "spectral_no_velocity" in result.note_codes
