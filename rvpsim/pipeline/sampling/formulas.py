"""The arithmetic that several modes need for their own estimates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rvpsim.dsp.pooling import pool_rows
from rvpsim.model.arrays import Floats
from rvpsim.model.fields import Detection
from rvpsim.model.options import Options
from rvpsim.pipeline.records import Lags, Verdict, complex_row


def is_pooled(options: Options) -> bool:
    return options.detector == "pooled"


def pool_weak(lags: Lags, verdict: Verdict, values: NDArray[Any]) -> NDArray[Any]:
    """Gates that only `pooled` found take the mean of their neighbourhood's values, as their moments do."""
    gates = len(values)
    if Detection.POOLED.value not in verdict.detection[:gates].tobytes():
        return values
    rows = np.array([lags.power_h[:gates], values.real, values.imag], np.float32)
    pool_rows(rows, verdict.detection[:gates], 0, rows)
    return complex_row(rows, 1) if np.iscomplexobj(values) else np.asarray(rows[1])


def width_m_s(signal: Floats, lag: Floats, nyquist_m_s: float) -> Floats:
    """The width of a Gaussian spectrum whose correlation falls from `signal` to `lag` in one PRT."""
    fall = np.where((signal > 0) & (lag > 0), signal / lag, np.nan)
    return np.asarray(nyquist_m_s / np.pi * np.sqrt(2 * np.maximum(np.log(fall), 0)), np.float32)
