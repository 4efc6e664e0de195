"""The same synthetic scan, saved in the ways that people save one, always gives the same radials."""

import bz2
import gzip
from io import BytesIO

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray as xr
from formats.arrays.saving import append, mat_object, pairs, read, save_hdf5, save_matlab_73, save_npz

from rvpsim import InputError

AXES = ("ray", "pulse", "gate")
START = np.datetime64("2024-05-01T23:59:58", "ns")
COUNT = 2.0**-6
"""The value of one count of the digitiser, where a file states a scale."""


class Scan:
    """Whole counts of a 12-bit digitiser, so that every type holds them exactly."""

    def __init__(self, rng):
        self.rng, shape = rng, (rng.integers(2, 7), rng.integers(3, 20), rng.integers(3, 12))
        self.h, self.v = rng.normal(0, 40, (2, *shape, 2)).round() @ [1, 1j]
        self.az = (rng.integers(360) + 0.75 * np.arange(shape[0])) % 360
        self.times = START + np.arange(shape[0]) * np.timedelta64(1250, "ms")
        self.seconds = self.times.astype(np.int64) / 1e9
        order = rng.permutation(3)
        self.dims = [AXES[place] for place in order]
        self.stored = {"h": self.h.transpose(order), "v": self.v.transpose(order)}
        self.columns = {"az": self.az, "t": self.seconds}

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def parts(self, kind, zero=0):
        return {
            part + name: (getattr(values, attribute) + zero).astype(kind)
            for name, values in self.stored.items()
            for part, attribute in (("i", "real"), ("q", "imag"))
        }

    def options(self, h="h", v="v", prefix="", dims=None):
        names = {"h_var": h, "v_var": v, "azimuth_var": "az", "time_var": "t"}
        return {key: prefix + name for key, name in names.items()} | {"axes": ",".join(dims or self.dims)}

    def rays(self):
        each = zip(self.h, self.v, self.az, self.seconds, strict=True)
        return [dict(zip(("h", "v", "az", "t"), values, strict=True)) for values in each]


def numpy_complex(path, scan):
    layout, kind = scan.pick(np.ascontiguousarray, np.asfortranarray), scan.pick("<c8", ">c8", "<c16")
    arrays = {name: layout(values, kind) for name, values in scan.stored.items()}
    times = scan.times.astype(scan.pick("M8[ns]", "M8[us]", "M8[ms]"))
    save_npz(path, scan.pick(np.savez, np.savez_compressed), **arrays, az=scan.az, t=times)
    return scan.options()


def digitiser_counts(path, scan):
    kind, zero = scan.pick(("i2", 0), (">i4", 0), ("u2", 2**15), ("u2", 2**11), ("i2", 2**11), (">u4", 2**23))
    scan.pick(save_npz, save_hdf5)(path, **scan.parts(kind, zero), **scan.columns)
    return scan.options("ih,qh", "iv,qv")


def digitiser_interleaved(path, scan):
    parts = scan.parts(*scan.pick(("i2", 0), ("u2", 2**13)))
    both = np.stack([np.stack([parts["i" + name], parts["q" + name]], -1) for name in "hv"], -2)
    save_npz(path, iq=both, **scan.columns)
    return scan.options("iq", dims=[*scan.dims, "channel", "iq"]) | {"v_var": None}


def xarray_file(path, scan):
    engine = scan.pick("netcdf4", "h5netcdf", "scipy")
    data = {name: (scan.dims, values * COUNT) for name, values in scan.parts("f4").items()}
    packing = scan.pick({}, {"dtype": "i2", "scale_factor": COUNT, "add_offset": 3.0, "_FillValue": -32768})
    clocks = [{}, {"units": "seconds since 2024-05-02T01:00:00+01:00", "dtype": "f8"}]
    clocks += [] if engine == "scipy" else [{"units": "nanoseconds since 1970-01-01", "dtype": "i8"}]
    dataset = xr.Dataset(data, {"az": ("ray", scan.az, {"units": "°"}), "t": ("ray", scan.times)})
    encoding = {name: dict(packing) for name in data} | {"t": scan.pick(*clocks)}
    dataset.to_netcdf(path, engine=engine, encoding=encoding)
    return scan.options("ih,qh", "iv,qv") | {"scale": COUNT}


def netcdf_complex(path, scan):
    last = scan.pick(None, "complex", "ri")
    format = scan.pick("NETCDF4", "NETCDF3_64BIT_DATA") if last else "NETCDF4"
    with netCDF4.Dataset(path, "w", format=format) as file:
        for name, size in zip([*scan.dims, last or "spare"], [*scan.stored["h"].shape, 2], strict=True):
            file.createDimension(name, size)
        kind = "i2" if last else file.createCompoundType(np.dtype([("r", "i2"), ("i", "i2")]), "pair")
        for name, values in scan.stored.items():
            variable = file.createVariable(name, kind, [*scan.dims, last] if last else scan.dims)
            variable[:] = np.stack([values.real, values.imag], -1) if last else pairs(values, "i2")
            variable.scale_factor = COUNT
        for name, values in scan.columns.items():
            file.createVariable(name, "f8", ["ray"])[:] = values
    return scan.options(dims=[*scan.dims, "iq"] if last and scan.pick(True, False) else None) | {
        "scale": COUNT
    }


def hdf5_with_links(path, scan):
    names = scan.pick(("r", "i"), ("real", "imag"), ("I", "Q"))
    arrays = {f"raw/{name}": pairs(values, "i2", names) for name, values in scan.stored.items()}
    attributes = {name: {"scale_factor": np.int16(1024)} for name in arrays} | {"tilt": {"units": "°"}}
    save_hdf5(path, attributes, **arrays, **scan.columns, tilt=0.5)
    with h5py.File(path, "r+") as file:
        file["z/h"], file["z/v"], file["z/top"] = file["raw/h"], h5py.SoftLink("/raw/v"), file["/"]
        file["größe".encode("latin-1")] = 1
        file["z/elsewhere"], file["z/nowhere"] = h5py.ExternalLink("other.h5", "/"), h5py.SoftLink("/absent")
    return scan.options("z/h", "z/v") | {"scale": 1024}


def matlab_plain(path, scan):
    datenums = scan.seconds / 86_400 + 719_529
    scipy.io.savemat(
        path, scan.stored | {"az": scan.az, "t": datenums}, do_compression=scan.pick(True, False)
    )
    append(path, mat_object("note", scan.pick("string", "datetime")))
    return scan.options()


def matlab_cells(path, scan):
    cells = {name: np.empty(len(scan.az), object) for name in "hv"}
    for name, cell in cells.items():
        cell[:] = list(getattr(scan, name))
    scipy.io.savemat(path, cells | scan.columns, do_compression=True, oned_as=scan.pick("row", "column"))
    return scan.options(dims=AXES)


def matlab_struct_array(path, scan):
    rays = np.array([tuple(ray.values()) for ray in scan.rays()], [(name, object) for name in scan.rays()[0]])
    scipy.io.savemat(path, {"scan": {"site": "here", "rays": rays}}, do_compression=scan.pick(True, False))
    return scan.options(prefix="scan.rays.", dims=AXES)


def matlab_73(path, scan):
    cells = {"h": tuple(scan.h), "v": tuple(scan.v)} | scan.columns
    value, dims = scan.pick((scan.stored | scan.columns, None), (cells, AXES), (scan.rays(), AXES))
    save_matlab_73(path, s=value, note="a string")
    return scan.options(prefix="s.", dims=dims)


WAYS = [numpy_complex, digitiser_counts, digitiser_interleaved, xarray_file, netcdf_complex, hdf5_with_links]
WAYS += [matlab_plain, matlab_cells, matlab_struct_array, matlab_73]


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_gives_the_same_radials(tmp_path, way):
    for seed in range(12):
        scan, path = Scan(np.random.default_rng(seed)), tmp_path / f"{seed}.mat"
        options = way(path, scan)
        scale = options.pop("scale", 1)
        path.write_bytes(scan.pick(bytes, bytes, gzip.compress, bz2.compress)(path.read_bytes()))
        radials = read(scan.pick(path, BytesIO(path.read_bytes())), **options)
        found = [[radial.h for radial in radials], [radial.v for radial in radials]]
        np.testing.assert_array_equal(found, [scan.h * scale, scan.v * scale], f"seed {seed}")
        assert [radial.azimuth_deg for radial in radials] == pytest.approx(scan.az, abs=1e-4), seed
        # A datenum resolves 10 µs.
        late_ns = [radial.time_ns for radial in radials] - scan.times.astype(np.int64)
        assert abs(late_ns).max() <= (20_000 if way is matlab_plain else 0), seed


@pytest.mark.parametrize("way", [numpy_complex, matlab_plain, matlab_cells, matlab_struct_array])
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path, way):
    rng, path, refusals = np.random.default_rng(1), tmp_path / "scan.mat", []
    for _ in range(40):
        options = way(path, Scan(rng))
        data = np.fromfile(path, np.uint8)
        data[rng.integers(min(len(data), 600), size=3)] = rng.choice([0, 1, 127, 255], 3)
        data.tofile(path)
        try:
            read(path, **options)
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 10
    assert all(text.startswith(f"{path}: ") and "\n" not in text for text in refusals)
