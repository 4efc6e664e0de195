import pytest

from rvpsim import Processor
from rvpsim.dsp.clutter import notch_restoration, regression
from rvpsim.dsp.interference import bursts
from rvpsim.jit.kernels import kernels_reached
from rvpsim.pipeline.plan import Plan
from rvpsim.pipeline.sampling import MODES


@pytest.mark.parametrize("mode", MODES)
def test_a_default_plan_does_not_wait_for_the_clutter_or_interference_filter_to_compile(mode):
    processor = Processor()
    reached = kernels_reached(*Plan(processor.options, processor.detector, (mode,)).code)
    filters = {module.__name__ for module in (notch_restoration, regression, bursts)}
    assert reached
    assert not filters & {kernel.__module__ for kernel in reached}
