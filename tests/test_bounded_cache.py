import tracemalloc

import numpy as np

from rvpsim import Processor, bounded_cache
from support import radial, white


def test_a_full_cache_is_emptied_and_a_small_one_is_spared(monkeypatch):
    monkeypatch.setattr(bounded_cache, "MOST_BYTES", bounded_cache.held_bytes() * 2 + 10**6)
    calls = []
    small = bounded_cache.bounded_cache(calls.append)
    large = bounded_cache.bounded_cache(lambda number: (np.zeros(50_000)[:10], number))
    for number in range(400):
        small("once"), large(number)
        assert bounded_cache.held_bytes() <= bounded_cache.MOST_BYTES
    assert calls == ["once"]
    assert large.cache_info().currsize * 400_000 < bounded_cache.MOST_BYTES


def test_a_radar_that_changes_its_dwell_on_every_radial_takes_bounded_memory(monkeypatch):
    monkeypatch.setattr(bounded_cache, "MOST_BYTES", 2 << 20)
    h, v = (white(np.random.default_rng(seed), 100, 4000) for seed in (0, 1))
    h[:, :8] += 100
    processors = Processor(), Processor(clutter="auto", estimators="multi-lag")
    tracemalloc.start()
    for number in range(120):
        pulses = 8 + number % 60
        for processor in processors:
            processor.process(radial(h[:pulses], v[:pulses], prt_s=1e-3 * 1.01**number, first_gate_m=number))
        if number == 20:
            before, _ = tracemalloc.get_traced_memory()
    after, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert after - before < 5 << 20
