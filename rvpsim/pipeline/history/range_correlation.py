"""How an oversampled radar's noise and echo are correlated along range. Few radials show both well."""

from typing import Any

from rvpsim.model.radial import RadialInfo
from rvpsim.model.range_correlation import Measured, joined

OF_NOISE = "noise_range_correlation"
OF_ECHO = "echo_range_correlation"
"""Each of these is the key of a packed `Measured`, as a trace and in `Context.recalled`."""

_MOST_WEIGHT = {OF_NOISE: 1e6, OF_ECHO: 3e3}
"""In samples of noise and gates of echo. Either gives 0.02 dB or better, and older evidence then fades."""
_MOST_SETUPS = 4


class RangeCorrelationHistory:
    """A `ModeMemory`. Each pulse width and sample spacing has its own measurements."""

    def __init__(self, factor: int) -> None:
        self._bytes = len(_MOST_WEIGHT) * 16 * factor**2
        self._setups: dict[str, dict[str, Measured]] = {}

    def follows(self, info: RadialInfo) -> bool:
        return True

    def recall(self, info: RadialInfo) -> dict[str, Any]:
        return {key: known.packed() for key, known in self._setups.get(_setup(info), {}).items()}

    def most_bytes(self, info: RadialInfo) -> int:
        return self._bytes

    def remember(self, info: RadialInfo, traces: dict[str, Any]) -> None:
        known = self._setups[_setup(info)] = self._setups.pop(_setup(info), {})
        if len(self._setups) > _MOST_SETUPS:
            del self._setups[next(iter(self._setups))]
        for key in traces.keys() & _MOST_WEIGHT:
            both = joined(known.get(key), Measured.unpacked(*traces[key]))
            assert both is not None
            known[key] = both._replace(weight=min(both.weight, _MOST_WEIGHT[key]))


def _setup(info: RadialInfo) -> str:
    """Rounded, since values that a radar measures wander a little."""
    return f"{info.gate_spacing_m:.3g} {info.pulse_width_s or 0:.2g}"
