"""One daemon that serves unlike radars from tables, reloads them, and records."""

import socket
import threading
import time
from types import SimpleNamespace

import msgpack
import numpy as np
import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

from daemons import daemon_with, read_until, same, seqs, small, take, until
from rvpd import Sender
from rvpd.client.sender import encode
from rvpd.daemon.ingest import MAX_UNKNOWN_KEYS
from rvpd.daemon.publish import MAX_LOGGED_NOTES
from rvpd.transport import endpoints
from rvpsim import Processor
from rvpsim.formats import read_radials
from support import radial, weather

SETTINGS = """
overload = "drop-oldest"
max_wait_s = 300
worker_timeout_s = 300
record_dir = "ring"
record_mb = 64

[radars.C]
detector = "power"
zdr_offset_db = 0.5
phidp_offset_deg = -70
azimuth_offset_deg = 2

[radars.C.rhi]
extra_fields = ["SQIH"]

[radars.loud]
clutter = "range"
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    config, log = folder / "site.toml", folder / "log"
    config.write_text(SETTINGS)
    with (
        daemon_with(log, flags=("--config", config)) as daemon,
        Sender(daemon.ingest, timeout_s=60) as sender,
    ):

        def through(radials):
            with daemon.subscribe() as subscriber:
                for each in radials:
                    sender.send(each)
                return take(subscriber, len(radials))

        yield SimpleNamespace(daemon=daemon, sender=sender, config=config, log=log, through=through)


def rain(seq, radar, **info):
    """Rain with a PHIDP of 70° in the first 40 gates, and noise beyond."""
    snr_db = np.where(np.arange(600) < 40, 25, -99)
    h, v = weather(np.random.default_rng(seq), 32, 600, snr_db, rhohv=0.995, phidp_deg=70)
    return radial(
        h, v, seq=seq, radar=radar, time_ns=10**18 + seq * 32 * 10**6, azimuth_deg=seq % 360, **info
    )


def recorded(site, radar):
    metrics = site.daemon.wait_for(
        lambda now: (
            now["rvpsim_radials_recorded_total"] + now["rvpsim_radials_unrecorded_total"]
            == now["rvpsim_radials_published_total"]
        )
    )
    return sorted((site.config.parent / "ring").glob(f"{radar}_*.iwrf")), metrics


def test_each_radar_and_sweep_has_its_table_and_the_recording_replays_to_the_same_moments(site):
    radials = [rain(seq, "C", sweep_mode="rhi" if seq >= 8 else "sector") for seq in range(16)]
    messages, (other,) = site.through(radials), site.through([rain(0, "W")])
    tables = [message.header["settings_table"] for message in (messages[0], messages[-1], other)]
    assert tables == ["radars.C", "radars.C.rhi", None]
    assert (messages[-1].header["options"]["extra_fields"], other.header["detector"]) == (["SQIH"], "hybrid")
    library = Processor.from_settings(site.config)
    assert all(same(message, library.process(each)) for message, each in zip(messages, radials, strict=True))

    replayed = map(Processor.from_settings(site.config).process, read_radials(recorded(site, "C")[0]))
    for message, result in zip(messages, replayed, strict=True):
        assert result.info.azimuth_deg == pytest.approx(message.header["seq"] + 2)
        np.testing.assert_allclose(result.moments, message.result().moments, atol=1e-3)


def test_the_system_phidp_and_the_noise_are_measured_whatever_the_header_says(site):
    site.through([rain(seq, "drifting", noise_h=0.5, phidp_offset_deg=25) for seq in range(16)])
    metrics = site.daemon.metrics()
    assert metrics['rvpsim_system_phidp_degrees{radar="drifting"}'] == pytest.approx(70, abs=1)
    for channel, noise_db in (("h", 0), ("v", -0.825)):
        measured_db = metrics[f'rvpsim_noise_measured_db{{channel="{channel}",radar="drifting"}}']
        assert measured_db == pytest.approx(noise_db, abs=0.1)


def test_an_unknown_header_key_is_logged_once_for_each_radar_up_to_a_limit(site):
    with site.daemon.subscribe() as subscriber:
        for seq in range(40):
            for radar, key in (("typo", "zdr_offset"), ("inventive", f"key{seq}")):
                header, *samples = encode(small(seq, radar, window="hann"))
                site.sender.send_frames([msgpack.packb(msgpack.unpackb(header) | {key: 1}), *samples])
        take(subscriber, 80)
    log = site.log.read_text()
    assert log.count("radar typo: its header key") == log.count("did you mean 'zdr_offset_db'") == 1
    assert log.count("radar inventive: its header key") == MAX_UNKNOWN_KEYS


def test_each_note_of_a_radar_is_logged_once_up_to_a_limit(site):
    count = 2 * MAX_LOGGED_NOTES + 20
    site.through([small(seq, "wordy", source_notes=[f"note {seq // 2}"]) for seq in range(count)])
    assert site.daemon.metrics()['rvpsim_radar_noted_radials_total{radar="wordy"}'] == count
    lines = [line for line in site.log.read_text().splitlines() if "radar wordy: note" in line]
    assert [int(line.split()[5]) for line in lines] == list(range(MAX_LOGGED_NOTES))


def test_two_sources_with_one_name_are_named_and_nothing_is_counted_as_lost(site, caplog):
    radials = [small(first + step, "twice") for step in range(10) for first in (0, 5000)]
    with site.daemon.subscribe() as subscriber:
        for each in radials:
            site.sender.send(each)
        last = take(subscriber, 20)[-1]
        assert (list(subscriber.drain()), subscriber.lost) == ([], 0)
    assert "shared_name" in last.header["note_codes"]
    assert site.daemon.metrics()['rvpsim_radar_name_shared{radar="twice"}'] == 1
    assert all("two or more sources" in text for text in (site.log.read_text(), caplog.text))


@pytest.mark.parametrize("prefix", [b"moments/", b"m"])
def test_behind_a_proxy_one_subscriber_carries_on_when_the_one_for_everything_leaves(site, prefix):
    """An XSUB socket is the side of `zmq.proxy` that the daemon sees."""
    with zmq.Context() as context, context.socket(zmq.XSUB) as proxy:
        proxy.rcvtimeo, proxy.linger = 60_000, 0
        before = site.daemon.metrics()["rvpsim_subscriptions_total"]
        proxy.connect(site.daemon.publish)
        proxy.send(b"\1" + prefix)
        proxy.send(b"\1")
        site.daemon.wait_for(lambda metrics: metrics["rvpsim_subscriptions_total"] == before + 2)
        proxy.send(b"\0")
        proxy.send(b"\1later")  # Once this is counted, the daemon has read the request before it.
        site.daemon.wait_for(lambda metrics: metrics["rvpsim_subscriptions_total"] == before + 3)
        site.sender.send(small(0, "proxied"))
        assert proxy.recv_multipart()[0] == b"moments/proxied/"


@pytest.mark.skipif(not hasattr(socket, "TCP_USER_TIMEOUT"), reason="the system has no such limit")
def test_the_kernel_gives_up_a_peer_that_vanishes_with_data_waiting_after_a_minute(site):
    with zmq.Context() as context, context.socket(zmq.SUB) as client:
        with client.get_monitor_socket(zmq.EVENT_CONNECTED) as monitor:
            endpoints.connect(client, site.daemon.publish)
            descriptor = recv_monitor_message(monitor)["value"]
            client.disable_monitor()
        with socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM) as connection:
            assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT) == 60_000


def test_a_recorder_that_stalls_or_dies_delays_nothing_and_what_it_misses_is_counted(site):
    _, before = recorded(site, "C")
    (recorder,) = site.daemon.recorders()
    recorder.suspend()
    large = small(0, "unrecorded", pulses=64, gates=8000)  # The recorder's buffer has room for 9 of these.
    site.through([large.with_samples(large.h, large.v, seq=seq) for seq in range(12)])
    recorder.kill()
    _, after = recorded(site, "C")
    missed = [f'rvpsim_radials_unrecorded_total{{reason="{reason}"}}' for reason in ("slow", "recorder")]
    assert [after[name] - before[name] for name in missed] == [3, 9]
    until(lambda: set(site.daemon.recorders()) - {recorder})
    site.through([rain(0, "resumed")])
    assert len(list(read_radials(recorded(site, "resumed")[0]))) == 1


def test_only_the_radar_that_floods_loses_radials_and_the_wait_shows_in_a_metric(site):
    header, *samples = encode(small(0, "loud", pulses=64, gates=16_384))
    dropped, stop = 'rvpsim_radar_dropped_radials_total{radar="loud"}', threading.Event()

    def flood():
        with Sender(site.daemon.ingest, timeout_s=120) as sender:
            while not stop.is_set():
                numbered = msgpack.packb(msgpack.unpackb(header) | {"seq": sender.sent})
                sender.send_frames([numbered, *samples], copy=False)

    (worker,), thread, sent = site.daemon.workers(), threading.Thread(target=flood), 0
    with site.daemon.subscribe(radar="quiet") as subscriber:
        worker.suspend()
        thread.start()
        try:
            site.daemon.wait_for(lambda metrics: metrics["rvpsim_ingest_blocked_seconds_total"] > 0.1)
            worker.resume()
            deadline_s = time.monotonic() + 60
            while sent < 20 or (site.daemon.metrics()[dropped] < 5 and time.monotonic() < deadline_s):
                for _ in range(3):
                    site.sender.send(small(sent, "quiet", prt_s=1e-4))
                    sent += 1
                time.sleep(0.02)
        finally:
            stop.set()
            worker.resume()
            thread.join()
        assert seqs(read_until(subscriber, sent)) == list(range(sent))
    assert site.daemon.wait_for(lambda metrics: not metrics["rvpsim_queue_depth"])[dropped] >= 5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("detector = ", "not valid TOML"),
        ('buffer_mb = 80\ndetector = "power"' + SETTINGS, "a change of buffer_mb needs a restart"),
        ('table = "absent.csv"' + SETTINGS, "absent.csv"),
    ],
    ids=["a bad file", "a key that needs a restart", "what only a worker can find"],
)
def test_a_reload_that_fails_leaves_the_old_settings_in_force_and_says_why(site, text, cause):
    workers = site.daemon.workers()
    site.config.write_text(text)
    assert not site.daemon.reload()
    assert cause in site.log.read_text().rpartition("the old ones stay in force")[2]
    (message,) = site.through([rain(0, "unchanged")])
    assert (message.header["settings_generation"], message.header["options"]) == (0, {})
    until(lambda: site.daemon.workers() == workers)
    assert site.daemon.metrics()["rvpsim_worker_restarts_total"] == 0


def test_a_reload_loses_no_radial_and_each_says_which_settings_it_had(site):
    site.config.write_text(SETTINGS)
    processors, (old_worker,) = [Processor.from_settings(site.config)], site.daemon.workers()
    site.config.write_text(SETTINGS.replace('"power"', '"none"').replace("0.5", "-2"))
    processors.append(Processor.from_settings(site.config))
    reloading, radials, messages = threading.Thread(target=site.daemon.reload), [], []
    with site.daemon.subscribe(radar="C") as subscriber:
        while len(messages) < 3 or not messages[-3].header["settings_generation"]:
            radials.append(rain(100 + len(radials), "C"))
            site.sender.send(radials[-1])
            messages += take(subscriber, 1)
            if len(radials) == 1:
                reloading.start()
            time.sleep(0.05)
            assert len(radials) < 2400, "the new settings never came into force"
    reloading.join()
    generations = [message.header["settings_generation"] for message in messages]
    assert generations == sorted(generations)
    assert generations.count(0) > 1  # The old worker went on while the new one loaded.
    for message, each, generation in zip(messages, radials, generations, strict=True):
        assert same(message, processors[generation].process(each))
    until(lambda: old_worker not in site.daemon.workers())
    assert site.daemon.metrics()["rvpsim_worker_restarts_total"] == 0


def test_a_new_calibration_needs_no_new_worker_and_keeps_the_surveillance_sweep(site):
    workers = site.daemon.workers()
    site.through([small(0, "split", pulses=17, gates=1800)])
    site.config.write_text(site.config.read_text() + "[radars.split]\ndbz0 = -20\n")
    assert site.daemon.reload()
    (message,) = site.through([small(1, "split", pulses=52, gates=500, waveform="doppler")])
    assert (message.header["dbz0"], message.header["unfolded"], site.daemon.workers()) == (-20, True, workers)
