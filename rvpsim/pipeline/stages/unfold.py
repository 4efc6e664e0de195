"""Range unfolding, and what a surveillance radial leaves behind for it."""

import numpy as np

from rvpsim.dsp.unfold import echo_levels, unfold, unfold_flops, why_folded
from rvpsim.pipeline.work import Stage, Work


class Unfold(Stage):
    def run(self, work: Work) -> None:
        radial, surveillance = work.radial, work.context.surveillance
        if radial.waveform != "doppler":
            return
        if reason := why_folded(radial, surveillance):
            work.notes.append(reason)
        elif surveillance is not None:
            sources = np.full(surveillance.extent(radial), -1, np.int32)
            work.core, work.detection, work.unplaced_gates = unfold(
                work.core, work.detection, radial, surveillance, work.noise_h, work.noise_v, sources
            )
            for name, values in work.values.items():
                work.values[name] = np.append(values, np.float32(np.nan))[sources]
            work.unfolded = True
            work.flops += unfold_flops(radial.gates, len(sources))


class Survey(Stage):
    def run(self, work: Work) -> None:
        if work.radial.waveform != "doppler":
            work.echo_levels = echo_levels(work.moments)
