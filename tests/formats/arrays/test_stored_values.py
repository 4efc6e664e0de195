"""Fill values, saturation and a digitiser's zero."""

import netCDF4
import numpy as np
import pytest
from formats.arrays.saving import read, save_npz

from rvpsim import InputError, Processor


def noise_counts(spread, shape=(4, 32, 60, 2)):
    return np.random.default_rng(0).normal(0, spread, shape)


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_samples_at_the_default_fill_value_are_saturated_unless_never_written(tmp_path, format):
    counts = noise_counts(10)
    counts[:, :, 20:30] *= 4000
    counts = counts.round().clip(-32767, 32767)
    with netCDF4.Dataset(tmp_path / "x.nc", "w", format=format) as file:
        for name, size in zip("abc", counts.shape, strict=False):
            file.createDimension(name, size)
        for part, name in enumerate("IQ"):
            file.createVariable(name, "i2", tuple("abc"))[:3] = counts[:3, ..., part]
    *written, unwritten = read(tmp_path / "x.nc", h_var="I,Q", noise_h_dbm=23)
    np.testing.assert_array_equal([radial.h for radial in written], counts[:3] @ [1, 1j])
    assert np.isnan(unwritten.h).all()
    result = Processor("power").process(written[0])
    assert "clipped" in result.faults
    assert np.isfinite(result.fields["DBZH"][20:30]).all()


@pytest.mark.parametrize(("kind", "zero"), [("u1", 128), ("u1", 127.5), ("u2", 32_768), ("u2", 2048)])
def test_the_zero_of_unsigned_samples_is_removed_with_a_note(tmp_path, kind, zero):
    counts = (noise_counts(3) + zero).round()
    save_npz(tmp_path / "x", iq=counts.astype(kind))
    radials = read(tmp_path / "x", "ray,pulse,gate,iq")
    np.testing.assert_array_equal([radial.h for radial in radials], (counts - zero) @ [1, 1j])
    assert any(f"{zero:g}" in note and "unsigned" in note for note in radials[0].source_notes)


def test_signed_samples_that_were_saved_as_unsigned_are_refused(tmp_path):
    save_npz(tmp_path / "x", iq=noise_counts(30).astype("i2").view("u2"))
    with pytest.raises(InputError, match="unsigned, but not centred"):
        read(tmp_path / "x", "ray,pulse,gate,iq")
