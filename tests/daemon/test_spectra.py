"""Spectra from a real daemon: who gets them, and what a slow subscriber costs."""

import json

import numpy as np
import pytest
import zmq
from cloud_echo import in_noise, peak

from rvpd import Sender, SpectraSubscriber
from rvpd.daemon.sinks.spectra import MOST_UNSENT_BYTES
from rvpd.tools.launch import LocalDaemon
from rvpd.tools.view.spectra import RecentSpectra
from rvpsim import doppler_spectra


@pytest.fixture(scope="module")
def daemon():
    with LocalDaemon("--workers", 1, "--spectra", "--spectra-start-m", 1000) as daemon:
        yield daemon


def subscribed(daemon, **options):
    before = daemon.metrics()["rvpsim_spectra_subscriptions_total"]
    subscriber = SpectraSubscriber(daemon.publish, **options)
    daemon.wait_for(lambda metrics: metrics["rvpsim_spectra_subscriptions_total"] > before)
    return subscriber


def cloud(pulses, gates, **info):
    return in_noise(rng := np.random.default_rng(0), peak(rng, pulses, gates, 5), **info)


def test_spectra_reach_those_who_ask_for_them_and_no_subscriber_to_everything(daemon):
    radials = [
        cloud(2048, 21, radar="a"),
        cloud(33, 10, radar="b"),
        cloud(33, 10, dual=False, radar="a", seq=1),
    ]
    with (
        zmq.Context() as context,
        context.socket(zmq.SUB) as everything,
        subscribed(daemon, radar="a") as ours,
    ):
        before = daemon.metrics()["rvpsim_subscriptions_total"]
        everything.rcvtimeo, everything.subscribe = 30_000, b""
        everything.connect(daemon.publish)
        daemon.wait_for(lambda metrics: metrics["rvpsim_subscriptions_total"] > before)
        with Sender(daemon.ingest) as sender:
            for radial in radials:
                sender.send(radial)
        for radial in radials[::2]:
            found, expected = ours.receive(30), doppler_spectra(radial, start_m=1000)
            assert found.info.header() == expected.info.header()
            for name in ("h", "v", "cross", "velocity_m_s"):
                np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
        assert sorted(everything.recv_multipart()[0] for _ in radials) == [b"moments/a/"] * 2 + [
            b"moments/b/"
        ]
        assert not everything.poll(100)


def test_a_stalled_subscriber_holds_a_bounded_memory_and_costs_no_moments(daemon):
    radial = cloud(1024, 504, radar="c")
    count = MOST_UNSENT_BYTES // (16 * 1024 * 500) + 16
    with subscribed(daemon) as stalled, daemon.subscribe() as moments, Sender(daemon.ingest) as sender:
        for seq in range(count):
            sender.send(radial.with_samples(radial.h, radial.v, seq=seq))
            assert moments.receive(30).header["seq"] == seq
        received = 0
        while received + (skipped := daemon.metrics()["rvpsim_spectra_skipped_total"]) < count:
            received += stalled.receive(30) is not None
        sender.send(radial.with_samples(radial.h, radial.v, seq=count))
        assert stalled.receive(30).info.seq == count
        assert stalled.missed == skipped > 0


def test_the_viewer_keeps_the_newest_spectra_within_its_memory():
    recent = RecentSpectra(max_bytes=30_000)
    for seq in range(5):
        recent.add(doppler_spectra(cloud(1024, 20, seq=seq)))
    assert 20_000 < recent.size <= 30_000
    assert json.loads(recent.at("radar", "0-0", 125)) == {"missing": "radial"}
    newest = json.loads(recent.at("radar", "4-0", 125))
    assert newest["velocity_m_s"][np.argmax(newest["power_db"])] == pytest.approx(-1, abs=0.4)
    assert newest["noise_db"] == pytest.approx(-10 * np.log10(256), abs=0.5)
