"""Array files that are damaged, point elsewhere, or declare more than they hold."""

import struct
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from formats.arrays.saving import (
    append,
    mat_compressed,
    mat_element,
    mat_matrix,
    mat_object,
    read,
    save_hdf5,
    save_npz,
)

from rvpsim import InputError
from rvpsim.formats.arrays.containers import variables_in
from rvpsim.formats.arrays.variables import values_of
from support import tone

H = tone((3, 8, 5), 4.0)
DOUBLE, CELL, STRUCT, COMPLEX = 6, 1, 2, 0x800


def declared(shape, **extra):
    def write(path):
        with h5py.File(path, "w") as file:
            file.create_dataset("h", shape, "c8", chunks=(1, 8, 5))[0, :8, :5] = 1
            for name, size in extra.items():
                file.create_dataset(name, size, "f8")

    return write


def mat_with(variable):
    def write(path):
        scipy.io.savemat(path, {"other": 1.0})
        append(path, variable)

    return write


def npz_declaring(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, archive.open("h.npy", "w") as member:
        header = {"descr": "<c8", "fortran_order": False, "shape": (10**6, 64, 1000)}
        np.lib.format.write_array_header_1_0(member, header)


def npz_with_a_flipped_bit(path):
    save_npz(path, h=np.tile(H, (40, 1, 1)))
    data = bytearray(path.read_bytes())
    data[20_000] ^= 1
    path.write_bytes(data)


def hdf5_pointing_elsewhere(link):
    def write(path):
        save_hdf5(path.with_name("other.h5"), h=H)
        with h5py.File(path, "w") as file:
            link(file, str(path.with_name("other.h5")))

    return write


def external_link(file, other):
    file["h"] = h5py.ExternalLink(other, "h")


def link_through_a_link(file, other):
    file["there"], file["h"] = h5py.ExternalLink(other, "/"), h5py.SoftLink("/there/h")


def external_storage(file, other):
    file.create_dataset("h", H.shape, "c8", external=[(other, 0, H.nbytes)])


def virtual_dataset(file, other):
    layout = h5py.VirtualLayout(H.shape, "c8")
    layout[:] = h5py.VirtualSource(other, "h", H.shape)
    file.create_virtual_dataset("h", layout)


def ragged_cell(path):
    scipy.io.savemat(path, {"h": np.array([H[0], H[1, :6]], object)})


ONE_NUMBER = mat_element(9, bytes(8))
REFUSED = {
    "gates": (declared((1, 64, 2 * 10**6)), {}, "2000000 gates|declares"),
    "rays": (declared((10**9, 8, 5)), {}, "declares"),
    "rays that are nearly all absent": (declared((10**5, 64, 1000)), {}, "declares"),
    "azimuths": (declared((3, 8, 5), az=(10**9,)), {"azimuth_var": "az"}, "az .*declares"),
    "npz shape": (npz_declaring, {}, "cut off"),
    "npz checksum": (npz_with_a_flipped_bit, {}, "CRC"),
    "mat shape": (
        mat_with(mat_matrix(DOUBLE | COMPLEX, (4000, 64, 1000), "h", ONE_NUMBER, ONE_NUMBER)),
        {},
        "does not fit its shape",
    ),
    "mat cell": (mat_with(mat_matrix(CELL, (2**28, 1), "h")), {}, "h .*elements"),
    "mat length": (mat_with(struct.pack("<II", 14, 2**31)), {}, "cut off"),
    "mat string": (mat_with(mat_object("h", "string")), {}, "h holds string, not numbers"),
    "ragged cell": (ragged_cell, {}, r"element 2 is shaped \(6, 5\)"),
    **{
        link.__name__: (hdf5_pointing_elsewhere(link), {}, "another file, .*other.h5")
        for link in (external_link, link_through_a_link, external_storage, virtual_dataset)
    },
}


def traced_peak(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_names_its_cause_and_allocates_nothing(tmp_path, case):
    write, options, cause = REFUSED[case]
    write(path := tmp_path / "x.mat")

    def refused():
        with pytest.raises(InputError, match=cause):
            read(path, h_var="h", **options)

    assert traced_peak(refused) < 8e6


def test_a_large_struct_that_is_not_asked_for_is_not_loaded(tmp_path):
    scipy.io.savemat(path := tmp_path / "x.mat", {"h": H})
    field = mat_matrix(DOUBLE, (4 * 10**6, 1), "", mat_element(9, bytes(32 * 10**6)))
    names = mat_element(5, struct.pack("<i", 8)), mat_element(1, b"unused\0\0")
    append(path, mat_compressed(mat_matrix(STRUCT, (1, 1), "s", *names, field)))
    assert traced_peak(lambda: np.testing.assert_array_equal(read(path, h_var="h")[2].h, H[2])) < 8e6
    with pytest.raises(InputError, match=r"It holds: h \(3, 8, 5\) .*s.unused \(4000000, 1\) double"):
        read(path, h_var="x")


def test_files_that_matlab_itself_wrote_give_the_numbers_that_scipy_reads():
    """They come with SciPy, from versions 4 to 8 of MATLAB and in both byte orders."""
    paths = sorted(Path(scipy.io.matlab.__file__).parent.glob("tests/data/test*_[4-8]*.mat"))
    if not paths:
        pytest.skip("this SciPy was installed without its test data")
    compared = 0
    for path in (path for path in paths if "hdf5" not in path.name):
        theirs = scipy.io.loadmat(path, struct_as_record=False)
        with variables_in(path, path.read_bytes(), None) as variables:
            for name, variable in variables.items():
                root, *fields = name.split(".")
                value = theirs[root]
                for field in fields:
                    value = getattr(value.flat[0], field) if value.size == 1 else np.empty(0, object)
                if isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and "bool" not in name:
                    np.testing.assert_array_equal(values_of(name, variable), value, f"{path.name} {name}")
                    compared += 1
    assert compared > 40
