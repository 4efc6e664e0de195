"""Time-series files in and out, and moments out as CfRadial or ODIM_H5. See docs/formats.md."""

from typing import TYPE_CHECKING

from rvpsim.lazy import lazy_exports

if TYPE_CHECKING:
    from rvpsim.formats.export.cfradial import write_cfradial
    from rvpsim.formats.export.cfradial2 import write_cfradial2
    from rvpsim.formats.export.odim import write_odim
    from rvpsim.formats.timeseries import read_radials, write_timeseries

__all__ = ["read_radials", "write_cfradial", "write_cfradial2", "write_odim", "write_timeseries"]

__getattr__ = lazy_exports(
    __name__,
    read_radials="timeseries",
    write_cfradial="export.cfradial",
    write_cfradial2="export.cfradial2",
    write_odim="export.odim",
    write_timeseries="timeseries",
)
