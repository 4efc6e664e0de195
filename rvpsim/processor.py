"""The one path from samples to moments."""

from typing import Any

from rvpsim.censor import Observation, make_detector
from rvpsim.dsp.core import core_flops, core_functions
from rvpsim.dsp.despeckle import DESPECKLE_FLOPS, despeckle
from rvpsim.dsp.moments import moment_flops, moments
from rvpsim.dsp.noise import noise_flops
from rvpsim.dsp.noise_choice import censoring_noise, choose_noise
from rvpsim.dsp.unfold import echo_levels, unfold, unfold_flops, why_folded
from rvpsim.memory import Context, RadarMemory
from rvpsim.options import Options
from rvpsim.radial import Radial
from rvpsim.result import Result
from rvpsim.thresholds.store import Store

MAX_RADARS = 256
"""A processor remembers this many radars, and forgets the one that has been idle for longest."""


class Processor:
    """Turns radials into censored moments. Keyword arguments are the fields of `rvpsim.options.Options`."""

    def __init__(self, detector: str = "hybrid", *, store: Store | None = None, **options: Any) -> None:
        self.options = Options(detector=detector, **options)
        self.detector = make_detector(self.options, store or Store())
        self._memories: dict[str, RadarMemory] = {}
        self._filter_clutter = None
        if self.options.clutter != "off":
            from rvpsim.dsp.clutter import filter_clutter  # Importing it compiles its kernel.

            self._filter_clutter = filter_clutter

    def process(self, radial: Radial, context: Context | None = None) -> Result:
        """The moments of one radial.

        Give each radar's radials in order: the processor remembers its noise and its surveillance sweep.
        With a `context`, from a `RadarMemory` that the caller keeps, it remembers nothing itself.

        `Result.flops` adds up the counts that each stage's module gives, for the stages that ran.
        """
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

    def _process(self, radial: Radial, context: Context) -> Result:
        options, h, v, gates = self.options, radial.h, radial.v, radial.gates
        pulses, dual = radial.pulses, v is not None
        notes: list[str] = []
        core = core_functions(h, v)
        flops = (core_flops(pulses, dual) + self.detector.flops(pulses, dual)) * gates

        noise_h, noise_v = radial.noise_h, radial.noise_v if dual else None
        always_estimate = options.noise == "estimate"
        if always_estimate or context.sample_noise or noise_h is None or (dual and noise_v is None):
            noise = choose_noise(radial, core, context, always_estimate, notes)
            seen = Observation(radial, h, v, core, *censoring_noise(noise, notes))
            noise_h, noise_v = noise[:2]
            flops += noise_flops(dual) * gates
        else:
            noise = noise_h, noise_v, "supplied", "supplied" if dual else None, None, None
            seen = Observation(radial, h, v, core, noise_h, noise_v)

        detection = self.detector.classify(seen)
        if self._filter_clutter is not None:
            flops += self._filter_clutter(seen, detection, self.detector, options, (noise_h, noise_v), notes)

        doppler, unfolded, unplaced = radial.waveform == "doppler", False, 0
        if options.unfold and doppler:
            if reason := why_folded(radial, context.surveillance):
                notes.append(reason)
            elif context.surveillance is not None:
                core, detection, unplaced = unfold(
                    core, detection, radial, context.surveillance, noise_h, noise_v
                )
                gates, unfolded = len(detection), True
                flops += unfold_flops(radial.gates, gates)
        if options.despeckle:
            despeckle(detection)
            flops += DESPECKLE_FLOPS * gates

        dbz0 = options.dbz0 if radial.dbz0 is None else radial.dbz0
        values = moments(core, detection, radial, noise_h, noise_v, dbz0)
        flops += moment_flops(dual) * gates
        levels = echo_levels(values) if options.unfold and not doppler else None
        info, name = radial.describe(gates), options.detector
        return Result(info, values, detection, name, *noise, unfolded, unplaced, tuple(notes), flops, levels)
