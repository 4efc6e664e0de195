"""Every mode over real sockets, through a daemon with several workers."""

import numpy as np
import pytest
from echoes import Echo, alternating, by_turns, clutter, coded, depolarised, even, magnetron, staggered

from daemons import daemon_with, same, take, until
from rvpd import Sender
from rvpd.settings import OPERATIONAL, load_settings
from rvpsim import Processor
from rvpsim.cache import cache_folder

GATES = 300


def patch(snr_db, gates=GATES):
    return np.where(np.arange(gates) < 120, snr_db, -99)


def each_mode(rng):
    """The radials of five radars, by turns. Every third has echo in all gates, and needs the recent noise."""
    scans = {"sz2": [], "stagger": [], "alternating": [], "window": []}
    scans["dual"] = by_turns(rng, [Echo(patch(15), 40)] * 8, (1e-3, 1.25e-3), GATES)
    for n in range(4):
        trips = {0: Echo(patch(40)), 1: Echo(patch(20), -9)}
        scans["sz2"] += coded(rng, trips, GATES, start=5 * n, ground=[clutter(patch(30))], azimuth_deg=n)
    for n in range(8):
        weather = Echo(patch(15) if n % 3 < 2 else 15, 20)
        scans["alternating"].append(alternating(rng, [weather], 32, GATES, v_first=bool(n % 2)))
        scans["window"].append(even(rng, [weather, clutter(patch(30))], 52, GATES, 1e-3, window="hann"))
        scans["stagger"].append(staggered(rng, [Echo(patch(15, 450), 40)], 40, GATES, long_first=bool(n % 2)))
    return [
        scan[n].with_samples(scan[n].h, scan[n].v, radar=name, seq=n)
        for n in range(8)
        for name, scan in scans.items()
    ]


def through(daemon, radials):
    with daemon.subscribe() as subscriber, Sender(daemon.ingest) as sender:
        for each in radials:
            sender.send(each)
        messages = {(m.header["radar"], m.header["seq"]): m for m in take(subscriber, len(radials))}
    return [messages[each.radar, each.seq] for each in radials]


def test_operational_workers_give_the_results_of_the_library_history_included():
    radials = each_mode(np.random.default_rng(1))
    results = list(map(Processor(**load_settings(OPERATIONAL).processing()).process, radials))
    with daemon_with(flags=("--config", "operational"), workers=2, max_wait_s=300) as daemon:
        messages = through(daemon, radials)
    for message, result in zip(messages, results, strict=True):
        assert same(message, result)
        assert tuple(message.header["notes"]) == result.notes
    assert [each.version for each in radials[-5:]] == [2, 2, 2, 1, 1]
    assert "recent" in {result.noise_source_h for result in results}
    sz2, *others = (message.fields["VRADH"] for message in messages[-5:])
    found = [np.nanmedian(velocity[:120]) for velocity in (sz2, sz2[GATES:], *others)]
    assert np.allclose(found, [5, -9, 40, 20, 20, 40], atol=0.5)


def test_a_magnetrons_counts_and_ldr_mode_share_a_daemon():
    rng, flags = np.random.default_rng(3), ("--second-trip", "recover")
    raw = magnetron(rng, [[Echo(patch(30), -4, 1)], [Echo(patch(20))]], GATES, radar="magnetron")
    h, v = (np.round(4 * samples) / 4 for samples in (raw.h, raw.v))
    radials = [
        raw.with_samples(h, v, encoding="int16", sample_scale=0.25),
        depolarised(rng, [Echo(patch(40))], [-20], 64, GATES, radar="cloud"),
        even(rng, [Echo(patch(20))], 64, GATES, 1e-3, radar="cloud", seq=1),
    ]
    with daemon_with(flags=flags) as daemon:
        messages = through(daemon, radials)
    for message, result in zip(messages, map(Processor(second_trip="recover").process, radials), strict=True):
        assert same(message, result)
    assert [message.header["version"] for message in messages] == [3, 3, 1]
    assert np.nanmedian(messages[0].fields["VRADH"][GATES:]) == pytest.approx(5, abs=0.2)
    assert np.nanmedian(messages[1].result().fields["LDR"]) == pytest.approx(-20, abs=0.5)
    assert "LDR" not in messages[2].fields


def test_thresholds_that_do_not_ship_are_solved_in_the_background(tmp_path, monkeypatch):
    options, rng = {"detector": "weighted-sum", "weights": [1, 2, 1]}, np.random.default_rng(2)
    radials = [
        even(rng, [Echo(0)], 12, 100, 1e-3, window="hann", single=True, radar="window"),
        staggered(rng, [Echo(0)], 12, 100, single=True, radar="stagger"),
    ]
    results = list(map(Processor(**options).process, radials))
    (tmp_path / "kernels").symlink_to(cache_folder("kernels").resolve())
    monkeypatch.setenv("RVPSIM_CACHE_DIR", str(tmp_path))
    with daemon_with(**options) as daemon:
        for message in through(daemon, radials):
            assert message.header["detector"] == "hybrid"
            assert "thresholds are not ready" in message.header["notes"][-1]
        until(lambda: all(map(same, through(daemon, radials), results)), 300)
        assert [message.header["notes"] for message in through(daemon, radials)] == [[], []]
