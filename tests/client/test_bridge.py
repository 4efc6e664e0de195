"""The bridge from a live IWRF stream, against a server on loopback."""

import socket
import threading
from contextlib import contextmanager
from itertools import islice

import pytest
from formats.recordings import iwrf, iwrf_metadata, iwrf_pulse, spans, train

from rvpd.client import bridge
from rvpd.client.bridge import live_radials
from rvpd.tools.launch import LocalDaemon
from support import rvpsim

PULSES = train(96, fields=lambda n: {64: ("i", 8)})  # Full-circle PPI.


def bare(start, stop):
    return b"".join(map(iwrf_pulse, PULSES[start:stop]))


@contextmanager
def radar(*sessions, piece=997, hang_up=True):
    """Serves each session's bytes to one connection, in pieces that do not line up with packets."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        held = []

        def serve():
            for data in sessions:
                connection, _ = server.accept()
                held.append(connection)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for start in range(0, len(data), piece):
                    connection.sendall(data[start : start + piece])
                if hang_up:
                    connection.close()

        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"iwrf://127.0.0.1:{server.getsockname()[1]}"
        thread.join()
        for connection in held:
            connection.close()


def first(count, *sessions, **server):
    with radar(*sessions, **server) as url:
        return list(islice(live_radials(url, give_up_s=20), count))


def test_a_radial_comes_as_soon_as_its_last_pulse():
    assert spans(first(1, iwrf(PULSES[:16]), piece=7, hang_up=False)) == [(0, 16)]


def test_it_reconnects_and_no_radial_spans_the_break():
    radials = first(3, iwrf(PULSES[:21])[:-100], iwrf(PULSES[20:40]), bare(40, 60))
    assert spans(radials) == [(0, 16), (20, 16), (40, 16)]
    assert [radial.seq for radial in radials] == [0, 1, 2]


@pytest.mark.parametrize(
    ("pieces", "numbers"),
    [
        ([[(0, 160), (320, 640)]], [*range(10), *range(20, 40)]),
        ([[(0, 100), (260, 640)]], [*range(6), *range(17, 40)]),
        ([[(0, 20), (21, 640)]], [0, *range(2, 40)]),
        ([[(0, 160)], [(320, 640)]], [*range(10), *range(20, 40)]),
        ([[(0, 160)], [(160, 640)]], list(range(40))),
    ],
    ids=["whole dwells", "from within a dwell", "one pulse", "while reconnecting", "none while reconnecting"],
)
def test_seq_passes_over_the_radials_whose_pulses_never_came(pieces, numbers):
    pulses = train(640, fields=lambda n: {64: ("i", 8)})
    sessions = [iwrf([pulse for start, stop in spans for pulse in pulses[start:stop]]) for spans in pieces]
    assert [radial.seq for radial in first(len(numbers), *sessions)] == numbers


def test_a_counter_that_starts_again_on_each_connection_leaves_the_loss_to_the_clock():
    again = [pulse | {"number": early["number"]} for pulse, early in zip(PULSES[64:], PULSES, strict=False)]
    assert [radial.seq for radial in first(3, iwrf(PULSES[:32]), iwrf(again))] == [0, 1, 4]


def test_it_joins_in_mid_packet_and_waits_for_metadata(caplog):
    assert spans(first(1, bare(0, 5)[123:] + iwrf(PULSES[5:21]))) == [(5, 16)]
    assert "lost sync" in caplog.text


def test_rubbish_between_packets_costs_no_pulse():
    rubbish = b"ww\x0c\x00ww\xff\xff\xff\x7f****~~~~" * 300
    assert spans(first(2, iwrf(PULSES[:20]) + rubbish + bare(20, 32))) == [(0, 16), (16, 16)]


def test_a_pulse_that_lost_bytes_is_not_taken_for_samples():
    data = iwrf(PULSES[:32])[:-24] + bare(32, 48)
    assert spans(first(2, data, piece=len(data))) == [(0, 16), (32, 16)]


def test_a_mode_that_cannot_be_processed_is_skipped_with_a_warning(caplog):
    alternating = iwrf_metadata(processing={56: ("i", 4)}) + bare(16, 50)
    assert spans(first(2, iwrf(PULSES[:16]) + alternating + iwrf(PULSES[50:66]))) == [(0, 16), (50, 16)]
    assert caplog.text.count("alternating") == 1


def test_a_silent_connection_is_given_up_for_a_new_one(monkeypatch):
    monkeypatch.setattr(bridge, "SILENCE_S", 0.5)
    assert spans(first(1, iwrf(PULSES[:3]), iwrf(PULSES[3:19]), hang_up=False)) == [(3, 16)]


def test_it_gives_up_on_a_radar_that_is_not_there():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(TimeoutError, match="cannot connect"):
            next(live_radials(f"iwrf://127.0.0.1:{unused.getsockname()[1]}", give_up_s=0.3))


def test_replay_bridges_a_radar_to_a_daemon():
    with LocalDaemon("--workers", 1) as daemon, daemon.subscribe() as subscriber:
        with radar(iwrf(PULSES[:20]), iwrf(PULSES[30:62])) as url:
            run = rvpsim("replay", url, "--to", daemon.ingest, "--radials", 3, "--radar", "LIVE")
        headers = [subscriber.receive(30).header for _ in range(3)]
    assert (run.returncode, run.stdout[:14]) == (0, "Sent 3 radials")
    assert [(header["radar"], header["time_ns"] % 10**9 // 10**6) for header in headers] == [
        ("LIVE", milliseconds) for milliseconds in (0, 30, 46)
    ]
