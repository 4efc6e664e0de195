"""Signal processing for dual-polarisation weather radars: I/Q samples in, censored moments out."""

from typing import TYPE_CHECKING

from rvpsim.lazy import lazy_exports

if TYPE_CHECKING:
    from rvpsim.errors import InputError
    from rvpsim.fields import Detection
    from rvpsim.processor import Processor
    from rvpsim.radial import Radial, RadialInfo
    from rvpsim.result import Result
    from rvpsim.thresholds import threshold

__version__ = "0.1.0"
__all__ = ["Detection", "InputError", "Processor", "Radial", "RadialInfo", "Result", "threshold"]

__getattr__ = lazy_exports(
    __name__,
    Detection="fields",
    InputError="errors",
    Processor="processor",
    Radial="radial",
    RadialInfo="radial",
    Result="result",
    threshold="thresholds",
)
