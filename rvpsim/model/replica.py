"""The samples of a transmitted pulse, as the setting `replica` gives them."""

import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.errors import InputError
from rvpsim.model.plugins import Named
from rvpsim.model.radial import MAX_GATES

_MOST_FILE_BYTES = 4 << 20
"""The longest replica takes a fraction of this, also as text."""


class Replica(Named):
    """A pulse's samples, scaled to unit energy, in `value`. Files and messages hold only the name.

    The name has a digest of the samples, so two replicas are equal only if their samples are.
    """

    value: NDArray[np.complex128]


def load_replica(given: Any) -> Replica:
    """The replica in an array, or in a `.npy` or text file. Two real columns are I and Q."""
    if isinstance(given, Replica):
        return given
    is_path = isinstance(given, str | os.PathLike)
    what = f"the replica {given}" if is_path else "replica"
    samples = _as_samples(what, _read(Path(given)) if is_path else given)
    digest = hashlib.sha256(samples.astype("<c8").tobytes()).hexdigest()[:12]
    name = f"{len(samples)} samples, SHA-256 {digest}"
    return Replica(f"{Path(given).name} ({name})" if is_path else name, samples)


def _read(path: Path) -> Any:
    try:
        if path.stat().st_size > _MOST_FILE_BYTES:
            raise ValueError("it is too large to be one pulse")
        if path.suffix.lower() == ".npy":
            return np.array(np.load(path, mmap_mode="r"))  # A damaged shape then allocates nothing.
        lines = path.read_text().replace(",", " ").splitlines()
        return np.loadtxt(lines) if any(map(str.strip, lines)) else []
    except OSError as error:
        raise InputError(f"cannot read the replica {path}: {error.strerror}") from None
    except (ValueError, EOFError) as error:
        raise InputError(
            f"the replica {path} must be a .npy file, or text with columns of I and Q: {error}"
        ) from None


def _as_samples(what: str, given: Any) -> NDArray[np.complex128]:
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"{what} is not an array") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"{what} must be an array of numbers or the path of one, not {type(given).__name__}")
    array = array.squeeze()
    if array.ndim == 2 and array.shape[1] == 2 and array.dtype.kind != "c":
        array = array[:, 0] + 1j * array[:, 1]
    if array.ndim != 1 or not 2 <= len(array) <= MAX_GATES:
        raise InputError(f"{what} must be one row of 2 to {MAX_GATES} samples, not shaped {array.shape}")
    if not np.isfinite(array).all() or not array.any():
        raise InputError(f"{what} must be finite, and not all zero")
    samples = array.astype(np.complex128)
    samples /= abs(samples).max()
    samples /= np.linalg.norm(samples)
    samples.flags.writeable = False
    return samples
