"""What the steps that change a radial's gates have in common."""

import math
from typing import Any

from rvpsim.model.arrays import Samples
from rvpsim.model.assumed import NO_DBZ0
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial
from rvpsim.pipeline.gate_layout import REDESCRIBED
from rvpsim.pipeline.records import Report


def with_new_gates(
    options: Options,
    radial: Radial,
    channels: list[Samples],
    layout: dict[str, Any],
    snr_gain: float,
    report: Report,
) -> Radial:
    """The radial after a filter along range that keeps the noise, and multiplies even echo by `snr_gain`.

    Its dbz0 falls by as much, so reflectivity is what the samples had. The change is rounded to 0.01 dB,
    since a file lists every distinct calibration.
    """
    if radial.dbz0 is None and not options.gives_dbz0 and NO_DBZ0 not in radial.source_notes:
        report.note(NO_DBZ0)  # The result has a dbz0 from here on, and so no longer shows this itself.
    changes = layout | {"dbz0": options.dbz0_of(radial) - round(10 * math.log10(snr_gain), 2)}
    made = radial.with_samples(channels[0], channels[1] if len(channels) > 1 else None, **changes)
    earlier = (report.traces or {}).get(REDESCRIBED, {})
    report.leave_trace(REDESCRIBED, earlier | {key: getattr(made, key) for key in changes})
    return made
