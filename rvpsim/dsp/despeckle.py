"""The removal of isolated detections along range."""

from rvpsim.dsp.jit import helper, kernel, writes
from rvpsim.model.arrays import Classes
from rvpsim.model.fields import Detection

DESPECKLE_FLOPS = 3
"""Operations a gate: a test of the gate and of each neighbour."""

_POWER, _OVERLAID = Detection.POWER.value, Detection.OVERLAID.value
_REMOVED, _POOLED = Detection.REMOVED.value, Detection.POOLED.value


@helper
def _is_echo(found: int) -> bool:
    return _POWER <= found <= _OVERLAID or found == _POOLED


@kernel(writes("int8"))
def despeckle(detection: Classes) -> None:
    """Mark as REMOVED each significant gate with no echo on either side. An overlaid gate is an echo."""
    last = len(detection) - 1
    for g in range(last + 1):
        if _is_echo(detection[g]) and detection[g] != _OVERLAID:
            before = g > 0 and _is_echo(detection[g - 1])
            if not (before or (g < last and _is_echo(detection[g + 1]))):
                detection[g] = _REMOVED
