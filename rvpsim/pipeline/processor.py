"""The one path from samples to moments."""

from typing import Any

from rvpsim.censor import Detector, make_detector
from rvpsim.errors import InputError, unknown
from rvpsim.jit.kernels import kernels_reached, prepare
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.result import Result
from rvpsim.pipeline.history.radar_memory import Context, RadarMemory
from rvpsim.pipeline.plan import Plan
from rvpsim.pipeline.sampling import MODES, UNIFORM, Sampling, sampling_of
from rvpsim.pipeline.step import Step
from rvpsim.thresholds.store import Case, Store

MAX_RADARS = 256
"""A processor remembers this many radars, and forgets the one that has been idle for longest."""


class Processor:
    """Turns radials into censored moments. Keyword arguments are the fields of `Options`.

    `detector` and each of `steps` may be a name, or a plug-in itself (docs/plugins.md).
    """

    def __init__(
        self,
        detector: str | Detector | type[Detector] = "hybrid",
        *,
        store: Store | None = None,
        **options: Any,
    ) -> None:
        self.options = Options.of(detector=detector, **options)
        self.detector = make_detector(self.options, store or Store())
        self._memories: dict[str, RadarMemory] = {}
        self._plans: dict[Sampling, Plan] = {}
        self._prepare([()])

    def process(self, radial: Radial, context: Context | None = None) -> Result:
        """The moments of one radial.

        Give each radar's radials in order: the processor remembers its noise and its surveillance sweep.
        With a `context`, from a `RadarMemory` that the caller keeps, it remembers nothing itself.
        """
        if not isinstance(radial, Radial):
            raise InputError(
                f"process takes a Radial, not {type(radial).__name__}: "
                "make one with Radial(h=…, prt_s=…, wavelength_m=…), or see process_sweep"
            )
        plan = self._plans.get(sampling_of(radial)) or self.plan(radial)
        if context is not None:
            return plan.run(radial, context)
        if self.options.pfa:
            self.detector.check_settings(radial)
        memories = self._memories
        known = memories.pop(radial.radar, None)  # It goes back in at the end, as the least idle.
        memory = memories[radial.radar] = known or RadarMemory(self.options)
        if len(memories) > MAX_RADARS:
            del memories[next(iter(memories))]
        result = plan.run(radial, memory.recall(radial, radial.v is not None))
        memory.remember(result)
        return result

    def plan(self, mode: str | RadialInfo = UNIFORM) -> Plan:
        """The plan for a radial, or for a mode by its name. The first call loads that plan's kernels."""
        if isinstance(mode, RadialInfo):
            sampling = sampling_of(mode)
        elif mode == UNIFORM or mode in MODES:
            sampling = () if mode == UNIFORM else (mode,)
        else:
            raise unknown("mode", mode, [UNIFORM, *MODES])
        self._prepare([sampling])
        return self._plans[sampling]

    def prepare(self) -> None:
        """Load the kernels of every mode now, so that no radial waits for the compiler."""
        self._prepare([(mode,) for mode in MODES])

    def stages(self, mode: str) -> list[Step]:
        """The steps of a mode's plan."""
        return self.plan(mode).steps

    def cases(self, info: RadialInfo, dual: bool = True) -> list[Case]:
        """Every threshold that such a radial may need, so that they can be solved before it comes."""
        self.detector.check_settings(info)
        return self.plan(info).cases(info, dual)

    def _prepare(self, samplings: list[Sampling]) -> None:
        new = {each: Plan(self.options, self.detector, each) for each in samplings if each not in self._plans}
        if new:
            prepare(kernels_reached(*(root for plan in new.values() for root in plan.code)))
            self._plans |= new
