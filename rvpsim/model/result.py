"""What a processor makes of one radial."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from operator import attrgetter
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rvpsim.model.arrays import Classes, Floats, Mask
from rvpsim.model.assumed import source_note
from rvpsim.model.fields import DETECTION, MOMENTS, SIGNIFICANT
from rvpsim.model.radial import RadialInfo
from rvpsim.model.spectra import Spectra

NoiseSource = Literal["estimate", "recent", "supplied", "bound"]

FAULTS = ("dead_h", "dead_v", "blanked", "clipped", "dc_offset", "bad_noise", "common_noise", "not_cohered")
"""What the receiver checks can find."""


@dataclass(eq=False)
class Result:
    """Censored moments along range. It owns its arrays, and holds no samples.

    `info` describes the input, but for `gates`, which an unfolded radial has more of.
    """

    info: RadialInfo
    moments: Floats = field(repr=False)
    """A row for each of `rvpsim.model.fields.MOMENTS`, and then for each of `extra_fields`."""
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
    faults: tuple[str, ...] = ()
    """Which of `FAULTS` the samples show. `notes` has each in words."""
    extended_nyquist_m_s: float | None = None
    """The limit of VRADH, where two PRTs have widened it beyond `info.nyquist_m_s`."""
    extra_fields: tuple[str, ...] = field(default=(), repr=False)
    traces: dict[str, Any] | None = field(default=None, repr=False)
    """What else a `RadarMemory` keeps of this radial, as bytes, numbers and lists. It is not published."""
    profiles: dict[str, Floats] | None = field(default=None, repr=False)
    """The fields that have a second axis, each with a row for every gate as it was measured."""
    spectra: Spectra | None = field(default=None, repr=False)
    """With the setting `spectra`, those of the gates as they were measured."""

    @cached_property
    def fields(self) -> dict[str, NDArray[Any]]:
        """Every field by name, DETECTION last."""
        return {
            **dict(zip((*MOMENTS, *self.extra_fields), self.moments, strict=True)),
            DETECTION: self.detection,
        }

    @property
    def note_codes(self) -> tuple[str, ...]:
        """The code of each of `notes`, for programs to go by."""
        return tuple(source_note(note).code for note in self.notes)

    @property
    def significant(self) -> Mask:
        """The gates that hold an echo with moments."""
        return is_significant(self.detection)

    @property
    def nyquist_m_s(self) -> float:
        """VRADH lies within plus and minus this."""
        return self.extended_nyquist_m_s or self.info.nyquist_m_s

    def summary(self) -> dict[str, Any]:
        """The scalars, from `detector` on, by name."""
        return dict(zip(SUMMARY_KEYS, summary_values(self), strict=True))


SUMMARY_KEYS = [each.name for each in fields(Result) if each.repr and each.name != "info"]
summary_values = attrgetter(*SUMMARY_KEYS)


_IS_SIGNIFICANT = np.isin(np.arange(256), SIGNIFICANT)


def is_significant(detection: Classes) -> Mask:
    """Where a DETECTION array says that a gate holds an echo with moments."""
    return _IS_SIGNIFICANT.take(detection, mode="wrap")
