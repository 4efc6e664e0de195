"""The values at the two ends of a picture's colour scale."""

import numpy as np
from numpy.typing import NDArray

from rvpsim.model.fields import Field

_MOST_OFF_SCALE = 1 / 3
"""The usual scale is kept while no more than this share is off it, since weak echo scatters widely."""
_OUTLYING_SHARE = 0.002
"""A fitted scale leaves out this share at each end, so that a few wild values do not flatten it."""
_MARGIN = 0.1
"""It is then widened by this share at each end, because some colour maps end in black or white."""


def colour_limits(field: Field, values: NDArray[np.floating]) -> tuple[float, float]:
    """A field's usual limits, so that pictures can be compared, unless they would hide much of the data.

    Then the limits fit the values, as for a cloud at −30 dBZ. Values outside `valid_range` have no say.
    """
    lowest, highest = field.valid_range or (-np.inf, np.inf)
    values = values[np.isfinite(values) & (values >= lowest) & (values <= highest)]
    low, high = field.display_range
    if np.count_nonzero((values < low) | (values > high)) <= _MOST_OFF_SCALE * values.size:
        return low, high
    least, most = map(float, np.quantile(values, [_OUTLYING_SHARE, 1 - _OUTLYING_SHARE]))
    margin = _MARGIN * (most - least or high - low)
    return max(least - margin, lowest), min(most + margin, highest)
