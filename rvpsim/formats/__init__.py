"""Time-series files in and out, and CfRadial out. See docs/formats.md."""

from typing import TYPE_CHECKING

from rvpsim.lazy import lazy_exports

if TYPE_CHECKING:
    from rvpsim.formats.export.cfradial import write_cfradial
    from rvpsim.formats.timeseries import read_radials, write_timeseries

__all__ = ["read_radials", "write_cfradial", "write_timeseries"]

__getattr__ = lazy_exports(
    __name__, read_radials="timeseries", write_cfradial="export.cfradial", write_timeseries="timeseries"
)
