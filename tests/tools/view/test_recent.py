"""What the display remembers, and its bounds."""

import json
from base64 import b64decode
from dataclasses import replace

import numpy as np
import pytest

from rvpd import Sender
from rvpd.tools.launch import LocalDaemon
from rvpd.tools.view import recent as limits
from rvpd.tools.view.recent import Recent
from support import radial, weather


@pytest.fixture(scope="module")
def message():
    h, v = weather(np.random.default_rng(0), 17, 400, np.linspace(-10, 20, 400))
    with LocalDaemon("--workers", 1) as daemon, daemon.subscribe() as subscriber:
        with Sender(daemon.ingest) as sender:
            sender.send(radial(h, v))
        return subscriber.receive(60)


def named(message, radar, **changes):
    return replace(message, header=message.header | {"radar": radar}, **changes)


def everything(recent, radar):
    radials, more = [], True
    while more:
        answer = json.loads(recent.since(radar, radials[-1]["number"] if radials else 0))
        radials += answer["radials"]
        more = answer["state"]["more"]
    return radials


def test_leaving_out_the_noise_gates_loses_no_value(message):
    recent = Recent()
    recent.add(message)
    (kept,) = everything(recent, "radar")
    detection = np.frombuffer(b64decode(kept["detection"]), np.int8)
    moments = np.full((7, 400), np.nan, np.float32)
    moments[:, detection != 0] = np.frombuffer(b64decode(kept["moments"]), "<f4").reshape(7, -1)
    assert set(detection) == {0, 1, 2}
    np.testing.assert_array_equal(moments, message.result().moments)


def test_the_velocity_scale_is_the_extended_one_where_two_prts_widen_it(message):
    recent = Recent()
    recent.add(message)
    recent.add(replace(message, header=message.header | {"extended_nyquist_m_s": 26.7}))
    assert [each["nyquist_m_s"] for each in everything(recent, "radar")] == pytest.approx([8.916, 26.7], 1e-3)


def test_a_page_gets_the_newest_radials_once_each_in_answers_of_bounded_size(message):
    recent, sent = Recent(), limits.MAX_RADIALS + 50
    for _ in range(sent):
        recent.add(message)
    assert [each["number"] for each in everything(recent, "radar")] == list(range(51, sent + 1))
    assert len(recent.since("radar", 0)) < 1.1 * limits.ANSWER_BYTES < recent.size


def test_a_flooding_radar_gives_way_when_memory_is_short(message):
    recent = Recent(max_bytes=500_000)
    for name in ["quiet"] * 10 + ["flood"] * 500:
        recent.add(named(message, name))
    quiet, flood = everything(recent, "quiet"), everything(recent, "flood")
    assert (len(quiet), flood[-1]["number"]) == (10, 510)
    assert 480_000 < sum(len(json.dumps(each)) for each in quiet + flood) <= 500_000


def test_the_radar_that_was_heard_longest_ago_is_forgotten_first(message):
    recent = Recent()
    for index in range(limits.MAX_RADARS + 40):
        recent.add(named(message, f"r{index}"))
        recent.add(named(message, "steady", missed=2))
    radars = json.loads(recent.since("", 0))["state"]["radars"]
    assert set(radars) == {"steady", *(f"r{index}" for index in range(41, limits.MAX_RADARS + 40))}
    assert radars["steady"]["missed"] == 2 * radars["steady"]["received"] == 2 * (limits.MAX_RADARS + 40)
    assert recent.size == sum(len(json.dumps(each)) for name in radars for each in everything(recent, name))
