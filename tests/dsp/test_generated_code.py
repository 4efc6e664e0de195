import os
import re
import subprocess
import sys

import llvmlite.binding as llvm
import numba
import pytest

from rvpsim.censor.sums import _classify
from rvpsim.dsp.core import _correlate
from rvpsim.dsp.moments import _moments
from rvpsim.dsp.packing import _pack, _unpack

TARGETS = {"x86_64-linux-gnu": r"\b(mulps|addps)\b", "aarch64-linux-gnu": r"\bf(mul|mla)\s+v\d+\.4s"}


@pytest.mark.parametrize("kernel", [_correlate, _classify, _moments, _pack, _unpack])
def test_a_kernel_is_vector_code_for_both_x86_and_arm(kernel):
    (signature,) = kernel.signatures
    options = {key: kernel.targetoptions[key] for key in ("fastmath", "error_model")}
    code = numba.njit(signature, **options)(kernel.py_func).inspect_llvm(signature)  # The cache holds no IR.
    # Numba's own reference counting is already lowered for the host. Make that a plain call.
    code = code.replace("@llvm.x86.atomic.", "@count_references.").replace(" immarg", "")
    assert not re.search(r"@(llvm\.)?(log|atan2)[f.(]|@llvm\.(x86|aarch64)\.", code)
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    for triple, packed_arithmetic in TARGETS.items():
        module = llvm.parse_assembly(code)
        module.triple = triple
        machine = llvm.Target.from_triple(triple).create_target_machine()
        module.data_layout = str(machine.target_data)
        assert re.search(packed_arithmetic, machine.emit_assembly(module)), triple


def test_the_moments_are_right_on_a_processor_with_no_extensions(tmp_path):
    generic = {"NUMBA_CPU_NAME": "generic", "RVPSIM_CACHE_DIR": str(tmp_path)}
    tests = os.path.join(os.path.dirname(__file__), "test_moments.py")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", tests]
    run = subprocess.run(command, env=os.environ | generic, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
