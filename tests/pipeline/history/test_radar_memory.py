import pickle
import subprocess
import sys
import tracemalloc
from collections import deque

import numpy as np
import pytest

from rvpsim import Processor, RadialInfo, Result
from rvpsim.dsp.range_unfolding import echo_levels
from rvpsim.model.options import Options
from rvpsim.pipeline.history.radar_memory import RadarMemory
from rvpsim.pipeline.processor import MAX_RADARS
from support import RATIO, radial, weather, white


def result(gates=1862, mismatch_db=None, **info):
    info = RadialInfo(prt_s=3e-3, wavelength_m=0.11, pulses=17, gates=gates, **info)
    moments, detection = np.full((7, gates), 20, np.float32), np.ones(gates, np.int8)
    kept = {"noise_mismatch_h_db": mismatch_db, "echo_levels": echo_levels(moments)}
    return Result(info, moments, detection, "hybrid", 1.0, None, **kept)


def test_it_imports_neither_numba_nor_scipy():
    check = "import sys, rvpsim.pipeline.history.radar_memory; "
    check += "sys.exit('numba' in sys.modules or 'scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_a_radial_waits_only_for_those_it_depends_on():
    def info(**values):
        return result(**{"noise_h": 1.0, "noise_v": 1.0} | values).info

    memory, plain, doppler = RadarMemory(Options()), info(), info(waveform="doppler")
    assert not memory.must_wait(plain, [plain, doppler])
    assert not memory.must_wait(doppler, [doppler])
    assert memory.must_wait(doppler, [doppler, plain])
    assert memory.must_wait(info(noise_v=None), [doppler])
    assert not memory.must_wait(info(noise_v=None), [doppler], dual=False)
    assert RadarMemory(Options(noise="estimate")).must_wait(plain, [plain])
    assert not RadarMemory(Options(unfold=False)).must_wait(doppler, [plain])


def test_results_do_not_depend_on_how_many_radials_are_in_progress():
    rng, radials = np.random.default_rng(0), []
    for _ in range(150):
        pulses, waveform = (17, "surveillance") if rng.random() < 0.5 else (52, "doppler")
        snr_db = np.where(np.arange(200) < rng.choice([40, 200]), 15, -np.inf)
        info = {
            "waveform": waveform,
            "azimuth_deg": rng.uniform(0, 9),
            "noise_h": [1.0, 1.0, None][rng.integers(3)],
        }
        radials.append(radial(*weather(rng, pulses, 200, snr_db), **info))
    alone, worker, memory, running = Processor(), Processor(), RadarMemory(Options()), deque()
    seen = set()
    for r in radials:
        while len(running) >= 8 or memory.must_wait(r, (earlier.info for earlier in running)):
            memory.remember(running.popleft())
        context = pickle.loads(pickle.dumps(memory.recall(r)))
        running.append(worker.process(r, context))
        expected = alone.process(r)
        assert running[-1].summary() == expected.summary()
        np.testing.assert_array_equal(running[-1].moments, expected.moments)
        assert expected.info.gates <= context.output_gates(r)
        seen |= {expected.noise_source_h, expected.unfolded}
    assert seen >= {"supplied", "estimate", "recent", True, False}


def test_it_copies_what_it_keeps():
    memory, remembered = RadarMemory(Options()), result()
    doppler = result(gates=500, waveform="doppler").info
    memory.remember(remembered)
    before = pickle.dumps(memory.recall(doppler).surveillance)
    remembered.moments[:] = np.nan
    assert pickle.dumps(memory.recall(doppler).surveillance) == before
    assert len(before) > 1862


@pytest.mark.parametrize(("step_deg", "limit"), [(1.0, 150e6 / 160), (0.0, 100e3)])
def test_memory_stays_bounded_under_endless_echo(step_deg, limit):
    tracemalloc.start()
    try:
        memory = RadarMemory(Options())
        for n in range(1999):
            memory.remember(result(azimuth_deg=n * step_deg % 360, elevation_deg=n // 360 * 0.7 * step_deg))
        held, _ = tracemalloc.get_traced_memory()
        del memory
        assert held - tracemalloc.get_traced_memory()[0] < limit
    finally:
        tracemalloc.stop()


def test_a_processor_forgets_the_radar_that_was_idle_longest():
    processor, h = Processor(), white(np.random.default_rng(0), 17, 8)
    for name in ("busy", "idle", "busy", *map(str, range(MAX_RADARS - 1))):
        processor.process(radial(h, h * RATIO**0.5, radar=name))
    assert processor.process(radial(h, None, radar="busy", waveform="doppler")).unfolded
    assert not processor.process(radial(h, None, radar="idle", waveform="doppler")).unfolded


@pytest.mark.parametrize(
    ("mismatches_db", "warnings"),
    [([0.3] * 50, 1), ([-0.3] * 9, 1), ([0.15] * 50, 0), ([10, 10, 0, 0, 0, 0, 0, 0] * 5, 0)],
)
def test_only_a_lasting_disagreement_warns_and_only_once(caplog, mismatches_db, warnings):
    memory = RadarMemory(Options())
    assert memory.mismatch_h_db is None
    for mismatch_db in mismatches_db:
        memory.remember(result(mismatch_db=mismatch_db))
    assert len(caplog.records) == warnings
    assert (memory.mismatch_h_db, memory.mismatch_v_db) == (mismatches_db[-1], None)
