"""SQIH, KDP, DBTH and CCORH: their values, and their way to subscribers and files."""

import netCDF4
import numpy as np
import pytest
from echoes import Echo, clutter, even, mean_db
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from rvpd import Sender
from rvpd.tools.launch import LocalDaemon
from rvpsim import InputError, Processor
from rvpsim.formats.export.cfradial import write_cfradial
from rvpsim.model.fields import Detection
from rvpsim.pipeline.history.radar_memory import Context
from support import PRT_S, core_twin, data_file, radial, weather

EXTRAS = ["SQIH", "KDP", "DBTH", "CCORH"]


def run(r, **options):
    return Processor(extra_fields=EXTRAS, **options).process(r, Context())


@pytest.mark.parametrize(("pulses", "snr_db"), [(17, 10), (52, 5)])
def test_sqi_is_the_lag_one_correlation_with_the_noise_left_in(pulses, snr_db):
    r = radial(*weather(np.random.default_rng(0), pulses, 2000, snr_db))
    result, (ph, _, rh, _, _) = run(r), core_twin(r.h, r.v)
    np.testing.assert_allclose(
        result.fields["SQIH"], np.where(result.significant, abs(rh) / ph, np.nan), rtol=1e-4
    )
    expected = np.exp(-((np.pi * 2 / r.nyquist_m_s) ** 2) / 2) / (1 + 10 ** (-snr_db / 10))
    assert np.nanmean(result.fields["SQIH"]) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("dbz0", "spacing_m", "gates", "kdp"), [(60, 250, 9, 4.0), (-99, 250, 25, 1.0), (-99, 100, 61, -0.5)]
)
def test_kdp_is_unbiased_through_wraps_with_the_spread_of_its_window(dbz0, spacing_m, gates, kdp):
    phidp_deg = 2 * kdp * np.arange(16_000) * spacing_m / 1000
    h, v = weather(np.random.default_rng(0), 17, 16_000, 20, rhohv=0.98, phidp_deg=phidp_deg)
    fields = run(radial(h, v, dbz0=dbz0, gate_spacing_m=spacing_m, gas_db_per_km=0)).fields
    spread_deg = np.std((fields["PHIDP"] - phidp_deg + 180) % 360)
    assert fields["KDP"].mean() == pytest.approx(kdp, abs=0.01)
    expected = spread_deg * np.sqrt(3 / (gates * (gates**2 - 1))) / (spacing_m / 1000)
    assert fields["KDP"].std() == pytest.approx(expected, rel=0.15)


def test_kdp_skips_censored_gates_and_needs_over_half_of_its_window():
    place = np.arange(400)
    echo = ((place < 200) & (place % 4 > 0)) | ((place >= 300) & (place < 310))
    h, v = weather(
        np.random.default_rng(0), 52, 400, np.where(echo, 30, -99), rhohv=0.99, phidp_deg=place + 100
    )
    fields = run(radial(h, v, dbz0=-99)).fields
    assert np.isnan(fields["KDP"][~echo | (place >= 200)]).all()
    for g in np.flatnonzero(echo[:185])[12:]:
        near = echo & (abs(place - g) <= 12)
        slope = np.polyfit(place[near] / 4, np.unwrap(fields["PHIDP"][near], period=360), 1)[0]
        assert fields["KDP"][g] == pytest.approx(slope / 2, abs=1e-3)


@pytest.mark.parametrize(("dbz0", "spacing_m"), [(60, 250), (-99, 250), (60, 50)])
def test_kdp_passes_over_point_targets_and_a_stretch_of_random_phase(dbz0, spacing_m):
    rng, place = np.random.default_rng(1), np.arange(3000)
    foreign = (place % 7 == 0) | (place % 500 >= 400)
    rising = 2 * 1.5 * place * spacing_m / 1000
    errors = []
    for phidp_deg in (rising, np.where(foreign, rng.uniform(-180, 180, 3000), rising)):
        h, v = weather(rng, 52, 3000, 30, rhohv=0.99, phidp_deg=phidp_deg)
        kdp = run(radial(h, v, dbz0=dbz0, gate_spacing_m=spacing_m)).fields["KDP"][~foreign]
        assert np.isfinite(kdp).mean() > 0.99
        errors.append(np.nanpercentile(abs(kdp - 1.5), 99))
    assert errors[1] < 3 * errors[0]  # Beside the stretch, a fit may have only half of its window.


def test_kdp_follows_a_sudden_rise_of_20_degrees_a_kilometre():
    kdp = np.where(abs(np.arange(200) - 100) < 15, 20, 0)
    h, v = weather(np.random.default_rng(2), 52, 200, 40, rhohv=0.99, phidp_deg=np.cumsum(kdp / 2))
    found = run(radial(h, v, dbz0=60)).fields["KDP"]
    assert found[91:110] == pytest.approx(20, abs=2)
    assert found.sum() == pytest.approx(kdp.sum(), rel=0.1)


def test_one_channel_has_no_kdp():
    h, _ = weather(np.random.default_rng(0), 17, 100, 20)
    fields = run(radial(h, None)).fields
    assert np.isnan(fields["KDP"]).all()
    assert np.isfinite(fields["SQIH"]).all()


def test_dbth_is_the_reflectivity_without_a_filter_and_ccorh_the_difference():
    rain = np.repeat([20, 20, -99, -99], 500)
    echoes = [Echo(rain, 15.0), clutter(np.repeat([-99, 40, 40, -99], 500))]
    r = even(np.random.default_rng(0), echoes, 52, 2000, PRT_S[52], gas_db_per_km=0.01)
    result, unfiltered = run(r, clutter="auto"), run(r).fields
    total, correction, dbz = (result.fields[name] for name in ("DBTH", "CCORH", "DBZH"))
    np.testing.assert_allclose(total, unfiltered["DBZH"], atol=1e-3)
    np.testing.assert_allclose((total + correction)[:1000], dbz[:1000], atol=1e-3)
    assert np.median(correction[:500]) == 0
    assert mean_db(-correction[500:1000]) == pytest.approx(20, abs=1.5)
    assert np.mean(result.detection[1000:1500] == Detection.REMOVED) > 0.98
    assert np.median(correction[1000:1500]) < -40
    np.testing.assert_allclose(unfiltered["DBTH"], unfiltered["DBZH"], atol=1e-3)
    assert np.nanmax(abs(unfiltered["CCORH"])) == 0


def test_extra_fields_move_with_an_unfolded_echo():
    rng, processor, place = np.random.default_rng(0), Processor(extra_fields=EXTRAS), np.arange(1862)
    processor.process(radial(*weather(rng, 17, 1862, np.where((place > 700) & (place < 900), 25, -99))))
    h, v = weather(
        rng, 52, 591, np.where((place > 108) & (place < 308), 25, -99)[:591], phidp_deg=place[:591]
    )
    fields = processor.process(radial(h, v, waveform="doppler")).fields
    np.testing.assert_allclose(fields["DBTH"], fields["DBZH"], atol=1e-3)
    assert np.nanmean(fields["KDP"][710:890]) == pytest.approx(2, abs=0.2)
    np.testing.assert_array_equal(np.isfinite(fields["SQIH"]), np.isfinite(fields["VRADH"]))


def test_an_unknown_field_is_refused():
    with pytest.raises(InputError, match="SQIH"):
        Processor(extra_fields=["SQI"])


def test_a_subscriber_and_a_file_get_what_the_library_makes(tmp_path):
    r = radial(*weather(np.random.default_rng(0), 17, 400, np.linspace(-8, 30, 400)))
    options = {"detector": "pooled", "estimators": "multi-lag"}
    expected = Processor(extra_fields=EXTRAS, **options).process(r).fields
    flags = [part for name in EXTRAS for part in ("--extra-fields", name)]
    with (
        LocalDaemon("--workers", 1, "--detector", "pooled", "--estimators", "multi-lag", *flags) as daemon,
        daemon.subscribe() as subscriber,
        Sender(daemon.ingest) as sender,
    ):
        sender.send(r)
        result = subscriber.receive(60).result()
    np.testing.assert_equal(result.fields, expected)
    assert Detection.POOLED in result.detection
    assert np.nanmax(expected["RHOHV"]) > 1.05

    write_cfradial(tmp_path / "out.nc", [result])
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        for name, values in expected.items():
            np.testing.assert_array_equal(file[name][0].astype(float).filled(np.nan), values)
        assert file["KDP"].units == "degrees/km"
        assert "pooled" in file["DETECTION"].flag_meanings.lower()
        assert file["RHOHV"].valid_max == pytest.approx(1.05)


def test_kdp_agrees_with_py_art_on_a_real_storm():
    """Ours is from I/Q that is drawn from the recorded moments, and Py-ART's from the recorded PHIDP."""
    import pyart

    radar = pyart.io.read_nexrad_archive(str(data_file("level2", "KTLX20190525_222419.bin")), scans=[0])
    rays = np.argsort(np.sum(radar.fields["reflectivity"]["data"].filled(0) > 42, axis=1))[-60:]
    for field in radar.fields.values():
        field["data"] = field["data"][rays]
    # A shorter window reads high, since this method sets values under −2°/km to 0.
    theirs = pyart.retrieve.kdp_vulpiani(radar, band="S", windsize=16, n_iter=1)[0]["data"].filled(0)
    names = "reflectivity", "cross_correlation_ratio", "differential_phase"
    dbz, rhohv, phidp = (radar.fields[name]["data"].filled(0) for name in names)
    rng, ranges_m, ours = np.random.default_rng(0), radar.range["data"], []
    for ray in range(len(rays)):
        snr_db = np.where(rhohv[ray] > 0, dbz[ray] + 43 - 20 * np.log10(ranges_m / 1000), -99)
        h, v = weather(rng, 17, len(ranges_m), snr_db, rhohv=rhohv[ray].clip(0, 1), phidp_deg=phidp[ray])
        ours.append(np.nan_to_num(run(radial(h, v, dbz0=-43, first_gate_m=ranges_m[0])).fields["KDP"]))
    rain = minimum_filter1d((dbz > 35) & (rhohv > 0.9), 25)
    rise = (np.roll(phidp, -6, axis=1) - np.roll(phidp, 6, axis=1))[rain].mean() / 6
    ours, theirs = (uniform_filter1d(kdp, 13)[rain] for kdp in (ours, theirs))
    agreement = np.corrcoef(ours, theirs)[0, 1]
    print(f"{len(ours)} gates: ours {ours.mean():.3f}, Py-ART's {theirs.mean():.3f}, by the rise {rise:.3f}")
    print(f"correlation {agreement:.2f}, rms difference {np.std(ours - theirs):.2f}")
    assert len(ours) > 2000
    assert [theirs.mean(), rise] == pytest.approx([ours.mean()] * 2, rel=0.1)
    assert agreement > 0.7
