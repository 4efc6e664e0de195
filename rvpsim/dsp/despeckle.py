"""The removal of isolated detections along range."""

import numpy as np

from rvpsim.arrays import Classes
from rvpsim.fields import Detection
from rvpsim.result import is_significant

DESPECKLE_FLOPS = 3
"""Operations a gate: a test of the gate and of each neighbour."""


def despeckle(detection: Classes) -> None:
    """Mark as REMOVED each significant gate with no echo on either side. An overlaid gate is an echo."""
    significant = is_significant(detection)
    echo = np.zeros(len(detection) + 2, np.bool_)
    echo[1:-1] = significant | (detection == Detection.OVERLAID.value)
    detection[significant & ~(echo[:-2] | echo[2:])] = Detection.REMOVED.value
