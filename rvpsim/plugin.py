"""All that a detector or a step from another package needs to import. See docs/plugins.md."""

from rvpsim.censor import Detector, Observation
from rvpsim.model.fields import Detection, Field
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial
from rvpsim.pipeline.records import Estimates, Lags, Moments, Noise, Report, TimeSeries, Verdict
from rvpsim.pipeline.step import Phase, Step, step

__all__ = [
    "Detection",
    "Detector",
    "Estimates",
    "Field",
    "Lags",
    "Moments",
    "Noise",
    "Note",
    "Observation",
    "Options",
    "Phase",
    "Radial",
    "Report",
    "Step",
    "TimeSeries",
    "Verdict",
    "step",
]
