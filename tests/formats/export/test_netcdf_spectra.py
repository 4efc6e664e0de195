"""Spectra in files and in xarray sweeps, read back by other programs."""

import numpy as np
import pytest
from cloud_echo import KA, in_noise, peak

from rvpsim import InputError, Processor, doppler_spectra, process_sweep
from rvpsim.formats import write_cfradial, write_timeseries
from rvpsim.formats.export.cfradial2 import write_cfradial2
from rvpsim.formats.export.odim import write_odim
from rvpsim.workflows import batch

xarray, xradar = pytest.importorskip("xarray"), pytest.importorskip("xradar")


@pytest.fixture(scope="module")
def radials():
    """Three of 64 pulses, and then a sweep of three of 32."""
    rng = np.random.default_rng(0)
    return [
        in_noise(rng, peak(rng, 64 >> n // 3, 20, 10), seq=n, sweep=n // 3, time_ns=n * 10**9, azimuth_deg=n)
        for n in range(6)
    ]


@pytest.mark.parametrize(
    ("write", "read"),
    [(write_cfradial, "open_cfradial1_datatree"), (write_cfradial2, "open_cfradial2_datatree")],
)
def test_each_kind_of_dwell_has_a_group_and_the_moments_still_open(tmp_path, radials, write, read):
    write(tmp_path / "a.nc", map(Processor(spectra=True, spectra_start_m=1000).process, radials))
    for group, first in [("spectra", 0), ("spectra_2", 3)]:
        expected = doppler_spectra(radials[first + 1], start_m=1000)
        with xarray.open_dataset(tmp_path / "a.nc", group=group) as found:
            np.testing.assert_array_equal(found.spectrum_ray, np.arange(3) + first)
            np.testing.assert_array_equal(found.spectrum_range, expected.ranges_m)
            np.testing.assert_allclose(found.spectrum_velocity, expected.velocity_m_s)
            np.testing.assert_array_equal(
                found.SPECTRUM_HV_RE[1] + 1j * found.SPECTRUM_HV_IM[1], expected.cross
            )
            np.testing.assert_array_equal(found.SPECTRUM_NOISE_V[1], expected.noise_v)
    with getattr(xradar.io, read, xarray.open_datatree)(tmp_path / "a.nc") as tree:
        assert tree["sweep_1"].DBZH.shape == (3, 20)


def test_odim_refuses_spectra_by_name(tmp_path, radials):
    with pytest.raises(InputError, match="no place for spectra"):
        write_odim(tmp_path / "a.h5", map(Processor(spectra=True).process, radials))


def test_a_sweep_in_xarray_has_the_spectra_of_each_ray(radials):
    h = np.array([radial.h for radial in radials[:3]])
    sweep = process_sweep(h, processor=Processor(spectra=True), noise_h=1.0, azimuth_deg=[0, 1, 2], **KA)
    assert sweep.SPECTRUM_H.dims == ("azimuth", "spectrum_range", "spectrum_velocity")
    np.testing.assert_array_equal(sweep.SPECTRUM_H[2], doppler_spectra(radials[2]).h)


def test_a_plotted_job_draws_its_spectra_too(tmp_path, radials):
    pytest.importorskip("matplotlib")
    write_timeseries(tmp_path / "a.iwrf", radials[:3], "iwrf")
    outcome = batch.run(batch.Job(tmp_path / "a.iwrf", tmp_path / "a.nc", {}, {"spectra": True}, plot=True))
    assert outcome.error is None
    assert (tmp_path / "a.spectra.png").read_bytes().startswith(b"\x89PNG")
