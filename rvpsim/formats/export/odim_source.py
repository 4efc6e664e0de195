"""ODIM's `source`: the identifiers by which a network knows a radar, such as `NOD:fianj,WMO:02954`."""

import re
from collections.abc import Iterable

from rvpsim.errors import InputError
from rvpsim.model.radial import check_radar_name

SOURCE_ATTRIBUTE = "odim_source"

_IDENTIFYING = ("NOD", "WMO", "RAD", "ORG", "CTY")
"""ODIM_H5 2.2 requires one of these (its table 3)."""
_TYPES = (*_IDENTIFYING, "PLC", "CMT", "WIGOS")
"""WIGOS is from later versions, and networks ask for it."""


def check_source(source: str) -> str:
    pairs = [re.fullmatch(rf"({'|'.join(_TYPES)}):\S.*", pair) for pair in str(source).split(",")]
    if not all(pairs) or not any(pair and pair[1] in _IDENTIFYING for pair in pairs):
        raise InputError(
            f"an ODIM source is TYPE:VALUE pairs with commas between, such as NOD:fianj,WMO:02954, not "
            f"{source!r}. The types are {', '.join(_TYPES)}, and one of the first five is needed"
        )
    return source


def sources_by_radar(entries: Iterable[str]) -> dict[str | None, str]:
    """Read entries of the form `RADAR=SOURCE`. One that names no radar has the key None."""
    sources: dict[str | None, str] = {}
    for entry in entries:
        named = re.fullmatch(r"([^:=]*)=(.*)", entry)
        radar, source = (check_radar_name(named[1]), named[2]) if named else (None, entry)
        if radar in sources:
            raise InputError(
                f"--odim-source is given twice for {radar or 'every radar'}: give RADAR=SOURCE once for each"
            )
        sources[radar] = check_source(source)
    return sources
