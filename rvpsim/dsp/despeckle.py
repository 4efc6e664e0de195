"""The removal of isolated detections along range."""

from rvpsim.jit.kernels import helper, kernel
from rvpsim.jit.signatures import Writes
from rvpsim.model.arrays import Classes
from rvpsim.model.fields import Detection

DESPECKLE_FLOPS = 3
"""Operations a gate: a test of the gate and of each neighbour."""

_POWER, _OVERLAID = Detection.POWER.value, Detection.OVERLAID.value
_REMOVED, _POOLED = Detection.REMOVED.value, Detection.POOLED.value
_LONGEST = 8


def speckle_gates(correlation: float) -> int:
    """The longest run that counts as a speckle. Noise that is correlated in range passes in runs."""
    return min(max(round(0.55 / (1 - correlation)), 1), _LONGEST)


def despeckle(detection: Classes, longest: int = 1) -> None:
    """Mark as REMOVED the significant gates in each run of up to `longest` echoes, overlaid ones included."""
    _despeckle(detection, longest)


@helper
def _is_echo(found: int) -> bool:
    return _POWER <= found <= _OVERLAID or found == _POOLED


@kernel
def _despeckle(detection: Writes[Classes], longest: int) -> None:
    run = 0
    for g in range(len(detection) + 1):
        if g < len(detection) and _is_echo(detection[g]):
            run += 1
        elif run:
            if run <= longest:
                for speck in range(g - run, g):
                    if detection[speck] != _OVERLAID:
                        detection[speck] = _REMOVED
            run = 0
