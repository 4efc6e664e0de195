"""Array files, written by the libraries that users write them with."""

import tracemalloc

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray as xr
from formats.arrays.saving import RADAR, read, save_npz

from rvpsim import InputError
from rvpsim.formats import read_radials
from support import tone

H, V = tone((2, 3, 8, 5), 4.0)
PAIRS = {"ih": H.real, "qh": H.imag, "iv": V.real, "qv": V.imag}
AS_PAIRS = {"h_var": "ih,qh", "v_var": "iv,qv"}
AS_COMPLEX = {"h_var": "h", "v_var": "v"}


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, samples in (("s/h", H), ("s/v", V)):
            file[name] = np.ascontiguousarray(samples.T).view([("real", "f4"), ("imag", "f4")])
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["iq/h"], file["iq/v"] = H, V


def netcdf(path, values=PAIRS, **how):
    xr.Dataset({name: (("time", "pulse", "range"), one) for name, one in values.items()}).to_netcdf(
        path, **how
    )


WRITERS = {
    "mat": (lambda p: scipy.io.savemat(p, {"h": H, "v": V}, appendmat=False), AS_COMPLEX),
    "mat struct": (
        lambda p: scipy.io.savemat(p, {"s": PAIRS}, appendmat=False, do_compression=True),
        {"h_var": "s.ih,s.qh", "v_var": "s.iv,s.qv"},
    ),
    "mat 7.3": (matlab_73, {"h_var": "s.h", "v_var": "s.v"}),
    "npz": (lambda p: save_npz(p, h=H, v=np.asfortranarray(V).astype(">c16")), AS_COMPLEX),
    "npz compressed": (lambda p: save_npz(p, np.savez_compressed, **PAIRS), AS_PAIRS),
    "hdf5": (hdf5, {"h_var": "/iq/h", "v_var": "iq/v"}),
    "netcdf 3": (lambda p: netcdf(p, format="NETCDF3_CLASSIC", engine="scipy"), AS_PAIRS),
    "netcdf 4": (lambda p: netcdf(p, engine="netcdf4"), AS_PAIRS),
    "netcdf complex": (
        lambda p: netcdf(p, {"h": H, "v": V}, engine="netcdf4", auto_complex=True),
        AS_COMPLEX,
    ),
    "h5netcdf": (lambda p: netcdf(p, {"h": H, "v": V}, engine="h5netcdf", invalid_netcdf=True), AS_COMPLEX),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_container_gives_its_samples_and_lists_them_when_given_too_little(tmp_path, kind):
    write, names = WRITERS[kind]
    write(path := tmp_path / "recording")
    radials = read(path, **names)
    np.testing.assert_array_equal([[r.h for r in radials], [r.v for r in radials]], [H, V])
    with pytest.raises(InputError, match=r"needs --h-var .* --axes .*, --prt-s, --wavelength-m.*\(3, 8, 5\)"):
        list(read_radials(path))
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match=r"recording: "):
        read(path, **names)


@pytest.mark.parametrize(
    "axes", ["channel,ray,pulse,gate", "gate,pulse,channel,ray", "ray,gate,channel,pulse"]
)
def test_axes_come_in_any_order(tmp_path, axes):
    order = [["channel", "ray", "pulse", "gate"].index(axis) for axis in axes.split(",")]
    np.save(tmp_path / "x.npy", np.stack([H, V]).transpose(order))
    radials = read(tmp_path / "x.npy", axes)
    np.testing.assert_array_equal([[r.h for r in radials], [r.v for r in radials]], [H, V])


@pytest.mark.parametrize(("axes", "place"), [("ray,pulse,gate,iq", 3), ("ray,iq,pulse,gate", 1)])
def test_i_and_q_can_lie_along_an_axis(tmp_path, axes, place):
    h, v = (np.stack([x.real, x.imag], place) for x in (H, V))
    save_npz(tmp_path / "x", h=h, v=v, whole=h + 0j)
    radials = read(tmp_path / "x", axes, **AS_COMPLEX)
    np.testing.assert_array_equal([[r.h for r in radials], [r.v for r in radials]], [H, V])
    for names, cause in (("h,v", "in one real variable"), ("whole", "holds complex64")):
        with pytest.raises(InputError, match=cause):
            read(tmp_path / "x", axes, h_var=names)


def test_pulses_cut_a_train_with_an_angle_and_a_time_for_each_pulse(tmp_path):
    train, step = H.reshape(24, 5), np.arange(24)
    columns = {"az": (359 + step / 4)[:, None] % 360, "el": np.full(24, 359.8), "t": 1.7e9 + step / 1e3}
    save_npz(tmp_path / "x", h=train.T, **columns)
    warnings, names = [], {"h_var": "h", "azimuth_var": "az", "elevation_var": "el", "time_var": "t"}
    radials = list(
        read_radials(tmp_path / "x", warn=warnings.append, axes="gate,pulse", pulses=7, **RADAR, **names)
    )
    np.testing.assert_array_equal([r.h for r in radials], train[:21].reshape(3, 7, 5))
    assert [r.azimuth_deg for r in radials] == pytest.approx([359.75, 1.5, 3.25])
    assert (radials[1].elevation_deg, radials[1].time_ns) == (-0.2, 1_700_000_000_007_000_000)
    assert "the last 3 of 24 pulses" in warnings[0]
    assert any("gate spacing is not known" in text for text in warnings)
    assert any("gate spacing is not known" in text for text in radials[0].source_notes)


def test_packed_and_missing_values_and_cf_times_are_decoded(tmp_path):
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        for name, size in zip("abc", H.shape, strict=True):
            file.createDimension(name, size)
        for name in ("ih", "qh"):
            variable = file.createVariable(name, "i2", ("a", "b", "c"), fill_value=-9999)
            variable.scale_factor = 0.01
            variable[:] = PAIRS[name]
        variable[1, 2, 3] = np.ma.masked
        file.createVariable("t", "f8", ("a",)).units = "minutes since 1970-01-02"
        file["t"][:] = [0, 1, 2]
    radials = read(tmp_path / "x.nc", h_var="ih,qh", time_var="t")
    assert np.argwhere(np.isnan([r.h for r in radials])).tolist() == [[1, 2, 3]]
    np.testing.assert_allclose(radials[0].h, H[0], atol=0.01)
    assert radials[2].time_ns == (86_400 + 120) * 10**9


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"h_var": "ih"}, "holds float32: name one complex variable"),
        ({"h_var": "ih,qx"}, "unknown variable 'qx'"),
        ({"axes": "pulse,gate"}, r"names 2 axes, but ih is shaped \(3, 8, 5\)"),
        ({"axes": "ray,gate,pulse"}, "has gate where ih has its dimension 'pulse'"),
        ({"axes": "ray,pulse,bin"}, "unknown axis 'bin'"),
        ({"axes": "channel,pulse,gate"}, "6 channels"),
        ({"axes": "iq,pulse,gate", "h_var": "ih", "v_var": "iv"}, "must have two elements"),
        ({"pulses": 9}, "give --pulses, at most 8"),
        ({"azimuth_var": "ih"}, "fits neither 3 rays"),
        ({"index_deg": 1}, "does not apply"),
    ],
)
def test_a_description_that_does_not_fit_is_refused(tmp_path, options, cause):
    netcdf(tmp_path / "x.nc")
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "x.nc", **AS_PAIRS | options)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_nothing_is_unpickled(tmp_path, save):
    with open(tmp_path / "x", "wb") as file:
        save(file, np.full((8, 2), Trap(tmp_path / "sprung")))
    with pytest.raises(InputError, match="pickled"):
        read(tmp_path / "x", "pulse,gate")
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("name", ["x.npy", "x.npz", "x.h5"])
def test_a_large_file_is_read_in_pieces(tmp_path, name):
    samples = np.ones((8192, 1024), np.complex64)
    if name == "x.h5":
        with h5py.File(tmp_path / name, "w") as file:
            file["h"] = samples
    else:
        (np.save if name == "x.npy" else np.savez_compressed)(tmp_path / name, samples)
    tracemalloc.start()
    count = sum(1 for _ in read_radials(tmp_path / name, axes="pulse,gate", pulses=32, **RADAR))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (count, peak < samples.nbytes / 3) == (256, True)
