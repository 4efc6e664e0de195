"""The plan of each mode: its order, what it prints, and that it is ready before a radial comes."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from release import seeded_modes

from rvpd.settings import load_settings
from rvpsim import Processor
from rvpsim.model.notes import FROM_SOURCE
from rvpsim.pipeline.sampling import MODES
from rvpsim.pipeline.step import Phase
from support import rvpsim

TESTS = Path(__file__).parents[1]
EVERYTHING = load_settings("operational").processing() | {"despeckle": True, "gas_model": True}


@pytest.mark.parametrize("mode", ["uniform", *MODES])
def test_steps_run_in_the_order_of_their_phases(mode):
    phases = [step.phase for step in Processor(**EVERYTHING).stages(mode)]
    assert phases == sorted(phases, key=list(Phase).index)


def test_check_prints_the_settings_and_with_a_flag_the_plans():
    assert json.loads(rvpsim("serve", "--check").stdout)["detector"] == "hybrid"
    printed = rvpsim("serve", "--check", "--plans", "--config", "operational").stdout.split("\n\n")
    assert [plan.splitlines()[0] for plan in printed] == [
        f"Plan for {m} radials" for m in ("uniform", *MODES)
    ]
    order = [
        printed[1].index(name) for name in ("filter_clutter", "cohere_to", "judge_gates", "unfold_range")
    ]
    assert order == sorted(order)


def test_every_note_has_a_code_and_a_sources_own_text_is_told_apart():
    first, _ = seeded_modes.seeded_radials("dual PRF", "DC offset")
    result = Processor().process(first.with_samples(first.h, first.v, source_notes=["the radome is wet"]))
    assert result.note_codes == (FROM_SOURCE, "dc_offset", "folded_no_surveillance", "dual_prf_no_neighbour")


def test_after_prepare_no_radial_needs_another_kernel():
    script = f"""
from release import seeded_modes as seeded
from rvpsim import Processor
from rvpsim.jit.kernels import record_preparations

cases = [(mode, impairment) for mode in seeded.MODES for impairment in seeded.IMPAIRMENTS]
radials = [radial for case in cases for radial in seeded.seeded_radials(*case)]
for options in ({{}}, {EVERYTHING | {"extra_fields": ("SQIH", "KDP", "DBTH")}!r}):
    processor = Processor(**options)
    processor.prepare()
    with record_preparations() as late:
        for radial in radials:
            processor.process(radial)
    assert not late, late
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=TESTS)
    assert run.returncode == 0, run.stderr
