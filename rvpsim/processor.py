"""The one path from samples to moments."""

from typing import Any

from rvpsim.censor import Observation, make_detector
from rvpsim.dsp.core import core_flops, core_functions
from rvpsim.dsp.moments import moment_flops, moments
from rvpsim.errors import InputError
from rvpsim.memory import Context
from rvpsim.options import Options
from rvpsim.radial import Radial, RadialInfo
from rvpsim.result import Result
from rvpsim.thresholds.store import Store


class Processor:
    """Turns radials into censored moments. Keyword arguments are the fields of `rvpsim.options.Options`."""

    def __init__(self, detector: str = "hybrid", *, store: Store | None = None, **options: Any) -> None:
        self.options = Options(detector=detector, **options)
        self.detector = make_detector(self.options, store or Store())

    def process(self, radial: Radial, context: Context | None = None) -> Result:
        dual = radial.v is not None
        noise_h, noise_v = radial.noise_h, radial.noise_v if dual else None
        if noise_h is None or (dual and noise_v is None):
            raise InputError("the radial has no noise power")
        core = core_functions(radial.h, radial.v)
        detection = self.detector.classify(Observation(radial, radial.h, radial.v, core, noise_h, noise_v))
        dbz0 = self.options.dbz0 if radial.dbz0 is None else radial.dbz0
        values = moments(core, detection, radial, noise_h, noise_v, dbz0)
        per_gate = (
            core_flops(radial.pulses, dual) + self.detector.flops(radial.pulses, dual) + moment_flops(dual)
        )
        info = RadialInfo.from_checked(radial.header())
        return Result(
            info, values, detection, self.options.detector, noise_h, noise_v, flops=per_gate * radial.gates
        )
