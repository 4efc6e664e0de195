import json
import os
import platform
import re
import subprocess
import sys

import llvmlite.binding as llvm
import pytest

from rvpsim.censor.sums import classify_into
from rvpsim.dsp.core_functions import correlate_into
from rvpsim.dsp.moments import moments_into
from rvpsim.dsp.rvp16 import _pack, _unpack
from rvpsim.jit.kernels import prepare

TARGETS = {"x86_64-linux-gnu": r"\b(mulps|addps)\b", "aarch64-linux-gnu": r"\bf(add|mul|mla)\s+v\d+\.4s"}


@pytest.mark.parametrize("kernel", [correlate_into, classify_into, moments_into, _pack, _unpack])
def test_a_kernel_is_vector_code_for_both_x86_and_arm(kernel):
    prepare([kernel])
    code = str(kernel.overloads[kernel.argument_types].library._get_module_for_linking())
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


# It runs in a process of its own, since numba fixes its target when it is imported. Nothing is executed.
COMPILE_FOR = """
import json, sys
import llvmlite.binding as llvm
from rvpsim.dsp import core_functions as core
from rvpsim.jit import lane_vectors as simd
from rvpsim.jit.kernels import prepare
triple, cpu = sys.argv[1:]
prepare([core.correlate_into])
(compiled,) = core.correlate_into.overloads.values()
code = str(compiled.library._get_module_for_linking())
llvm.initialize_all_targets(), llvm.initialize_all_asmprinters()
module = llvm.parse_assembly(code.replace("@llvm.x86.atomic.", "@count_references.").replace(" immarg", ""))
module.triple, machine = triple, llvm.Target.from_triple(triple).create_target_machine(cpu, opt=3)
module.data_layout = str(machine.target_data)
print(json.dumps([simd.LANES, machine.emit_assembly(module)]))
"""
X86_FMA, X86_SPILL = r"vfmadd\d+ps", r"%[xyz]mm.*\(%rsp\)|\(%rsp\).*%[xyz]mm"


def innermost_loops(assembly):
    lines = [line.strip() for line in assembly.splitlines()]
    for end, line in enumerate(lines):
        jump = re.fullmatch(r"(?:j\w+|b\.\w+|cbn?z)\s.*?(\.LBB\w+)", line)
        if jump and f"{jump[1]}:" in lines[:end]:
            body = lines[lines.index(f"{jump[1]}:") + 1 : end]
            if not any(each.endswith(":") for each in body):
                yield "\n".join(body)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names x86 features to numba")
@pytest.mark.parametrize(
    ("features", "triple", "cpu", "fma", "spill"),
    [
        ("+avx2,+fma", "x86_64-linux-gnu", "haswell", rf"{X86_FMA}.*%ymm", X86_SPILL),
        ("+avx512f,+avx2,+fma", "x86_64-linux-gnu", "znver4", rf"{X86_FMA}.*%zmm", X86_SPILL),
        ("", "aarch64-linux-gnu", "neoverse-n1", r"fmla\s+v\d+\.4s", r"\b(ld|st)\w+\s+q\d+.*\[sp"),
    ],
    ids=["AVX2", "AVX-512", "NEON"],
)
def test_the_loop_over_pulses_keeps_its_vectors_in_registers(features, triple, cpu, fma, spill):
    target = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    command = [sys.executable, "-c", COMPILE_FOR, triple, cpu]
    run = subprocess.run(command, env=os.environ | target, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    lanes, assembly = json.loads(run.stdout)
    assert lanes == (16 if "512" in features else 8)
    loops = [loop for loop in innermost_loops(assembly) if len(re.findall(fma, loop)) >= 8]
    assert loops
    assert not [loop for loop in loops if re.search(spill, loop)]


# `Processor` would compile the receiver checks and the noise search too, which takes far longer.
PLAIN_PROCESSOR = """
import numpy as np
from rvpsim.dsp.core_functions import core_functions
from rvpsim.dsp.moments import moments
from rvpsim.jit.lane_vectors import INSTRUCTIONS
from rvpsim.model.fields import MOMENTS
from support import moments_twin, radial, weather
assert INSTRUCTIONS == "128-bit vectors"
for pulses, gates in ((17, 1862), (52, 256), (6, 1), (278, 100)):
    rng = np.random.default_rng(1)
    snr_db, velocity, phidp = rng.uniform([10, -8, -170], [40, 8, 170], (gates, 3)).T
    given = radial(*weather(rng, pulses, gates, snr_db, velocity, phidp_deg=phidp))
    core, significant = core_functions(given.h, given.v), np.ones(gates, np.int8)
    fields = dict(zip(MOMENTS, moments(core, significant, given, given.noise_h, given.noise_v, -35.5)))
    for name, expected in moments_twin(given).items():
        tolerance = 2e-2 if name == "WRADH" else 1e-3
        np.testing.assert_allclose(fields[name], expected, rtol=0, atol=tolerance, err_msg=name)
"""


def test_the_moments_are_right_on_a_processor_with_no_extensions():
    generic = {"NUMBA_CPU_NAME": "generic", "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", PLAIN_PROCESSOR]
    run = subprocess.run(command, env=os.environ | generic, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
