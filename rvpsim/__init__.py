"""Signal processing for dual-polarisation weather radars: I/Q samples in, censored moments out."""

from typing import TYPE_CHECKING

from rvpsim.lazy import lazy_exports

if TYPE_CHECKING:
    from rvpsim.dsp.spectra.periodogram import doppler_spectra
    from rvpsim.errors import InputError
    from rvpsim.model.fields import Detection
    from rvpsim.model.radial import Radial, RadialInfo
    from rvpsim.model.result import Result
    from rvpsim.model.spectra import Spectra
    from rvpsim.pipeline.processor import Processor
    from rvpsim.thresholds import threshold
    from rvpsim.workflows.process_sweep import process_sweep

__version__ = "0.3.0"
__all__ = [
    "Detection",
    "InputError",
    "Processor",
    "Radial",
    "RadialInfo",
    "Result",
    "Spectra",
    "doppler_spectra",
    "process_sweep",
    "threshold",
]

__getattr__ = lazy_exports(
    __name__,
    Detection="model.fields",
    InputError="errors",
    Processor="pipeline.processor",
    Radial="model.radial",
    RadialInfo="model.radial",
    Result="model.result",
    Spectra="model.spectra",
    doppler_spectra="dsp.spectra.periodogram",
    process_sweep="workflows.process_sweep",
    threshold="thresholds",
)
