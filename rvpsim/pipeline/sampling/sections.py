"""Range sections: each gate is scaled to the radial's own noise, so that no later step need know of them."""

from rvpsim.model.radial import Radial
from rvpsim.model.sections import section_levels
from rvpsim.pipeline.levelling import Levelling, levelled
from rvpsim.pipeline.records import Report
from rvpsim.pipeline.sampling.strategy import Strategy
from rvpsim.pipeline.step import Phase, step


@step(Phase.CONDITION, before="combine_samples")
def level_sections(radial: Radial, report: Report) -> tuple[Radial, Levelling]:
    """An SNR is then over the gate's own noise, so its reflectivity lacks just the section's `dbz0_db`."""
    levels = section_levels(radial.sections, radial.gates)
    if levels.noise_db.any():
        radial, _ = levelled(radial, levels.noise_db)
        report.flops += 2 * radial.h.size * (1 if radial.v is None else 2)
    return radial, Levelling(levels.dbz0_db)


STRATEGY = Strategy([level_sections])
