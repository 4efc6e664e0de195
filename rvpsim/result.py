"""What a processor makes of one radial."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from operator import attrgetter
from typing import Any, Literal

from numpy.typing import NDArray

from rvpsim.arrays import Classes, Floats, Mask
from rvpsim.fields import DETECTION, MOMENTS, Detection
from rvpsim.radial import RadialInfo

NoiseSource = Literal["estimate", "recent", "supplied", "bound"]


@dataclass(eq=False)
class Result:
    """Censored moments along range. It owns its arrays, and holds no samples.

    `info` describes the input, but for `gates`, which an unfolded radial has more of.
    """

    info: RadialInfo
    moments: Floats = field(repr=False)
    """Shaped (7, gates), in the order of `rvpsim.fields.MOMENTS`."""
    detection: Classes = field(repr=False)
    detector: str
    noise_h: float
    noise_v: float | None
    noise_source_h: NoiseSource = "supplied"
    noise_source_v: NoiseSource | None = None
    noise_mismatch_h_db: float | None = None
    """The estimate over the supplied noise, on radials that have both."""
    noise_mismatch_v_db: float | None = None
    unfolded: bool = False
    unplaced_gates: int = 0
    """Doppler detections left out because the surveillance radial shows no echo in any of their trips."""
    notes: tuple[str, ...] = ()
    """Each way in which this radial was not processed as configured."""
    flops: int = 0
    echo_levels: bytes | None = field(default=None, repr=False)
    """What a `RadarMemory` keeps of a surveillance radial, for unfolding. It is not published."""

    @cached_property
    def fields(self) -> dict[str, NDArray[Any]]:
        """Every field by name, DETECTION last."""
        return {**dict(zip(MOMENTS, self.moments, strict=True)), DETECTION: self.detection}

    @property
    def significant(self) -> Mask:
        """The gates that hold an echo with moments."""
        return is_significant(self.detection)

    def summary(self) -> dict[str, Any]:
        """The scalars, from `detector` to `flops`, by name."""
        return dict(zip(SUMMARY_KEYS, summary_values(self), strict=True))


SUMMARY_KEYS = [each.name for each in fields(Result) if each.repr and each.name != "info"]
summary_values = attrgetter(*SUMMARY_KEYS)


def is_significant(detection: Classes) -> Mask:
    """Where a DETECTION array says significant by power or recovered by coherency."""
    mask: Mask = (detection == Detection.POWER.value) | (detection == Detection.RECOVERED.value)
    return mask
