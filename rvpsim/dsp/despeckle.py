"""The removal of isolated detections along range."""

from rvpsim.arrays import Classes
from rvpsim.dsp.jit import kernel, writes
from rvpsim.fields import Detection

DESPECKLE_FLOPS = 3
"""Operations a gate: a test of the gate and of each neighbour."""

_, _POWER, _RECOVERED, _OVERLAID, _, _REMOVED = (kind.value for kind in Detection)


@kernel(writes("int8"))
def despeckle(detection: Classes) -> None:
    """Mark as REMOVED each significant gate with no echo on either side. An overlaid gate is an echo."""
    last = len(detection) - 1
    for g in range(last + 1):
        if _POWER <= detection[g] <= _RECOVERED:
            before = g > 0 and _POWER <= detection[g - 1] <= _OVERLAID
            if not (before or (g < last and _POWER <= detection[g + 1] <= _OVERLAID)):
                detection[g] = _REMOVED
