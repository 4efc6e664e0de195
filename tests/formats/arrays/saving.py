"""Saving arrays as other programs do, and reading them back as radials."""

import struct
import zlib

import h5py
import numpy as np

from rvpsim.formats import read_radials

RADAR = {"prt_s": 1e-3, "wavelength_m": 0.05}


def read(path, axes="ray,pulse,gate", warnings=None, **options):
    warn = (warnings if warnings is not None else []).append
    return list(read_radials(path, warn=warn, axes=axes, **RADAR | options))


def save_npz(path, save=np.savez, **arrays):
    with open(path, "wb") as file:
        save(file, **arrays)


def save_hdf5(path, attributes=(), **arrays):
    """`attributes` has those of some of the arrays, by name."""
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file[name] = values
            file[name].attrs.update(dict(attributes).get(name, {}))


def pairs(values, kind, names=("r", "i")):
    """Complex values as a compound type."""
    compound = np.empty(values.shape, [(name, kind) for name in names])
    compound[names[0]], compound[names[1]] = values.real, values.imag
    return compound


def save_matlab_73(path, **values):
    """As MATLAB lays out arrays, structs (dicts), cells (tuples) and struct arrays (lists of dicts)."""

    def references(items):
        names = [put(store, str(len(store)), item).ref for item in items]
        return np.array(names, h5py.ref_dtype)[:, None]

    def put(group, name, value):
        if isinstance(value, dict | list):
            node, kind = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    put(node, field, value[field])
                else:
                    node[field] = references([item[field] for item in value])
        elif isinstance(value, tuple):
            node, kind = group.create_dataset(name, data=references(value)), "cell"
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.uint32([[0xDD000000, 2, 1, 1, 1, 1]])), "string"
        else:
            value = np.atleast_2d(value).T
            data = pairs(value, "f8", ("real", "imag")) if value.dtype.kind == "c" else value.astype("f8")
            node, kind = group.create_dataset(name, data=data), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        store = file.create_group("#refs#")
        for name, value in values.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def mat_element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def mat_matrix(matlab_class, shape, name, *parts):
    """One variable of a version 5 MAT file. A `shape` of None leaves it out, as an object's is."""
    dimensions = b"" if shape is None else mat_element(5, struct.pack(f"<{len(shape)}i", *shape))
    flags = mat_element(6, struct.pack("<II", matlab_class, 0))
    return mat_element(14, flags + dimensions + mat_element(1, name.encode()) + b"".join(parts))


def mat_object(name, class_name):
    """A `string`, a `datetime` or another object, whose value is kept in a nameless variable."""
    handle = mat_matrix(13, (6, 1), "", mat_element(6, np.uint32([0xDD000000, 2, 1, 1, 1, 1]).tobytes()))
    variable = mat_matrix(
        17, None, name, mat_element(1, b"MCOS"), mat_element(1, class_name.encode()), handle
    )
    return mat_compressed(variable) + mat_matrix(9, (1, 8), "", mat_element(2, bytes(8)))


def mat_compressed(variable):
    packed = zlib.compress(variable, 1)
    return struct.pack("<II", 15, len(packed)) + packed


def append(path, data):
    with open(path, "ab") as file:
        file.write(data)
