"""What the names of an array's dimensions say about where its rays, channels, pulses and gates are."""

import re
from collections.abc import Sequence

from rvpsim.errors import InputError

_AXIS_NAMES = {
    "ray": ("ray", "radial", "azimuth", "elevation", "dwell", "beam", "time"),
    "channel": ("channel", "polarization", "polarisation", "pol"),
    "pulse": ("pulse", "slowtime", "time"),
    "gate": ("gate", "range", "bin", "rangebin", "rangegate", "fasttime"),
}


def axis_named(dim: object) -> set[str]:
    """Which of ray, channel, pulse and gate a dimension's name can mean."""
    word = re.sub(r"^n(um)?(?=ray|pul|gat|bin)|s$", "", re.sub("[^a-z]", "", str(dim).lower()))
    return {axis for axis, names in _AXIS_NAMES.items() if word in names}


def axis_order(name: str, dims: Sequence[object], axes: Sequence[str]) -> list[int]:
    """Where each of `axes` is among named dimensions. With xarray's stand-in names, they keep their order."""
    if all(re.fullmatch(r"dim_\d", str(dim)) for dim in dims):
        return list(range(len(axes)))
    fits = [axis_named(dim) & set(axes) for dim in dims]
    places = {next(iter(fit)): place for place, fit in enumerate(fits) if len(fit) == 1}
    if len(places) == len(axes) - 1:  # The last one follows, unless its name says otherwise.
        (axis,), (place,) = set(axes) - set(places), set(range(len(dims))) - set(places.values())
        if axis in fits[place] or not axis_named(dims[place]):
            places[axis] = place
    if len(places) != len(axes):
        raise InputError(
            f"{name} has the dimensions {tuple(dims)}, which do not say where {', '.join(axes)} are: "
            "rename them so, or pass a plain array in that order"
        )
    return [places[axis] for axis in axes]
