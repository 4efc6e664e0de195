"""The one path from samples to moments."""

import os
from typing import Any, Self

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
from rvpsim.settings.calibration import Described
from rvpsim.settings.tables import RadarTables, SettingsTables
from rvpsim.settings.toml_file import processing_settings
from rvpsim.thresholds.store import Case, Store

MAX_RADARS = 256
"""A processor remembers this many radars, and forgets the one that has been idle for longest."""


class Processor:
    """Turns radials into censored moments. Keyword arguments are the fields of `Options`.

    `detector` and each of `steps` may be a name, or a plug-in itself (docs/plugins.md). `radars` holds
    the tables for each radar and each kind of sweep, as a settings file does (docs/settings.md).
    """

    def __init__(
        self,
        detector: str | Detector | type[Detector] = "hybrid",
        *,
        store: Store | None = None,
        radars: RadarTables | None = None,
        **options: Any,
    ) -> None:
        self.options = Options.of(detector=detector, **options)
        """The general options. `tables.select(radial).options` are those that a radial gets."""
        self.tables = SettingsTables(self.options, radars)
        store = store or Store()
        self.detector = make_detector(self.options, store)
        self._has_tables = bool(radars)
        self._delegates = [Processor(store=store, **vars(each)) for each in self.tables.distinct_options[1:]]
        self._memories: dict[object, RadarMemory] = {}
        self._plans: dict[Sampling, Plan] = {}
        self._prepare([()])

    @classmethod
    def from_settings(
        cls, settings: str | os.PathLike[str], *, store: Store | None = None, **overrides: Any
    ) -> Self:
        """A processor with the settings and tables of a TOML file, or of `"operational"`.

        Keyword arguments override the file and its tables. The daemon's own keys and `RVPSIM_*` variables
        are not read.
        """
        return cls(store=store, **processing_settings(settings, overrides))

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
        processor: Processor = self
        history: object = radial.radar
        if self._has_tables:
            processor, radial = self._for_radial(radial)
            history = radial.radar, self.tables.select(radial).history_key
        plan = processor._plans.get(sampling_of(radial)) or processor._plan_for(sampling_of(radial))
        if context is not None:
            return plan.run(radial, context)
        if processor.options.pfa:
            processor.detector.check_settings(radial)
        memories = self._memories
        known = memories.pop(history, None)  # It goes back in at the end, as the least idle.
        memory = memories[history] = known or RadarMemory(processor.options)
        if len(memories) > MAX_RADARS:
            del memories[next(iter(memories))]
        result = plan.run(radial, memory.recall(radial, radial.v is not None))
        memory.remember(result)
        return result

    def plan(self, mode: str | RadialInfo = UNIFORM) -> Plan:
        """The plan for a radial, or for a mode by its name. The first call loads that plan's kernels."""
        if isinstance(mode, RadialInfo):
            processor, info = self._for_radial(mode)
            return processor._plan_for(sampling_of(info))
        if mode != UNIFORM and mode not in MODES:
            raise unknown("mode", mode, [UNIFORM, *MODES])
        return self._plan_for(() if mode == UNIFORM else (mode,))

    def prepare(self) -> None:
        """Load the kernels of every mode now, so that no radial waits for the compiler."""
        for processor in (self, *self._delegates):
            processor._prepare([(mode,) for mode in MODES])

    def stages(self, mode: str) -> list[Step]:
        """The steps of a mode's plan."""
        return self.plan(mode).steps

    def cases(self, info: RadialInfo, dual: bool = True) -> list[Case]:
        """Every threshold that such a radial may need, so that they can be solved before it comes."""
        processor, info = self._for_radial(info)
        processor.detector.check_settings(info)
        return processor._plan_for(sampling_of(info)).cases(info, dual)

    def _for_radial(self, radial: Described) -> tuple["Processor", Described]:
        """The processor that has the options of a radial's table, and the radial with its calibration."""
        table = self.tables.select(radial)
        processor = self._delegates[table.options_index - 1] if table.options_index else self
        return processor, table.calibration.apply(radial)

    def _plan_for(self, sampling: Sampling) -> Plan:
        self._prepare([sampling])
        return self._plans[sampling]

    def _prepare(self, samplings: list[Sampling]) -> None:
        new = {each: Plan(self.options, self.detector, each) for each in samplings if each not in self._plans}
        if new:
            prepare(kernels_reached(*(root for plan in new.values() for root in plan.code)))
            self._plans |= new
