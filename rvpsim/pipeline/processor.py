"""The one path from samples to moments."""

from typing import Any

from rvpsim.censor import make_detector
from rvpsim.errors import InputError
from rvpsim.lazy import registered
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo
from rvpsim.model.result import Result
from rvpsim.pipeline import modes, stages
from rvpsim.pipeline.history.radar_memory import Context, RadarMemory
from rvpsim.pipeline.work import Stage, Work
from rvpsim.thresholds.store import Case, Store

MAX_RADARS = 256
"""A processor remembers this many radars, and forgets the one that has been idle for longest."""


class Processor:
    """Turns radials into censored moments. Keyword arguments are the fields of `Options`."""

    def __init__(self, detector: str = "hybrid", *, store: Store | None = None, **options: Any) -> None:
        self.options = Options.of(detector=detector, **options)
        self.detector = make_detector(self.options, store or Store())
        self._memories: dict[str, RadarMemory] = {}
        self._usual: dict[str, Stage] = {
            name: registered(stages.__name__, entry.stage)(self.options, self.detector)
            for name, entry in stages.STAGES.items()
            if entry.wanted(self.options)
        }
        self._by_mode: dict[str, list[Stage]] = {}
        self.stages(modes.UNIFORM)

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
        if context is not None:
            return self._process(radial, context)
        memories = self._memories
        known = memories.pop(radial.radar, None)  # It goes back in at the end, as the least idle.
        memory = memories[radial.radar] = known or RadarMemory(self.options)
        if len(memories) > MAX_RADARS:
            del memories[next(iter(memories))]
        result = self._process(radial, memory.recall(radial, radial.v is not None))
        memory.remember(result)
        return result

    def stages(self, mode: str) -> list[Stage]:
        """The steps for one of `MODES`. The first call loads that mode's kernels."""
        if mode not in self._by_mode:
            arrange = registered(modes.__name__, modes.MODES[mode].arrange)
            self._by_mode[mode] = arrange(self.options, self.detector, dict(self._usual))
        return self._by_mode[mode]

    def cases(self, info: RadialInfo, dual: bool = True) -> list[Case]:
        """Every threshold that such a radial may need, so that they can be solved before it comes."""
        steps = self.stages(modes.mode_of(info))
        return list(dict.fromkeys(case for stage in steps for case in stage.cases(info, dual)))

    def _process(self, radial: Radial, context: Context) -> Result:
        work, mode = Work(radial, context), modes.mode_of(radial)
        for stage in self._by_mode.get(mode) or self.stages(mode):
            stage.run(work)
        return work.result(self.options)
