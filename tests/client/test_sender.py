"""What a `Sender` is given arrives, or it says why not."""

import subprocess
import sys

import msgpack
import numpy as np
import pytest

from daemons import daemon_with, seqs, small, take
from rvpd import Sender
from rvpd.client.sender import encode
from rvpsim import InputError, Processor
from support import RATIO, radial, weather


@pytest.fixture(scope="module")
def daemon():
    with daemon_with() as daemon:
        yield daemon


def echo(noise, supplied=True, snr_db=20, **info):
    """Echo in 40 gates of 400, in units that give the noise this power."""
    h, v = weather(np.random.default_rng(1), 17, 400, np.where(np.arange(400) < 40, snr_db, -99))
    levels = {"noise_h": noise, "noise_v": RATIO * noise} if supplied else {"noise_h": None, "noise_v": None}
    return radial(h * np.float32(noise**0.5), v * np.float32(noise**0.5), **levels, **info)


@pytest.mark.parametrize("supplied", [True, False])
@pytest.mark.parametrize(
    ("noise", "version"), [(1e-18, 2), (1e-13, 2), (1e-9, 1), (1e-3, 1), (1, 2), (1e12, 2)]
)
def test_rvp16_gives_the_librarys_result_at_any_scale(daemon, noise, version, supplied):
    sent = echo(noise, supplied, radar=f"{noise:.0e}-{supplied}".replace("+", ""))
    with daemon.subscribe() as subscriber, Sender(daemon.ingest, "rvp16") as sender:
        sender.send(sent)
        (message,) = take(subscriber, 1)
    expected, got = Processor().process(sent), message.result()
    assert message.header["version"] == version
    assert got.fields["SNRH"][:40].mean() == pytest.approx(20, abs=1)
    assert got.noise_h == pytest.approx(expected.noise_h, rel=1e-3, abs=0)
    np.testing.assert_array_equal(got.detection, expected.detection)
    np.testing.assert_allclose(got.moments[:, :40], expected.moments[:, :40], atol=0.03)


@pytest.mark.parametrize("supplied", [True, False])
def test_rvp16_refuses_samples_that_no_scale_fits(supplied):
    with pytest.raises(InputError, match="cannot hold both the noise and samples"):
        encode(echo(1e-12, supplied, snr_db=140), "rvp16")


@pytest.mark.parametrize("encoding", ["complex64", "rvp16"])
def test_a_scale_left_in_a_description_is_not_applied_to_samples_that_fit(encoding):
    header = msgpack.unpackb(encode(echo(1e-6, sample_scale=8.0), encoding)[0])
    assert (header["version"], header.get("sample_scale")) == (1, None)


def test_values_of_numpys_types_and_odd_text_arrive(daemon):
    odd = {"time_ns": 1.7e18, "sweep": np.float64(1), "end_of_sweep": np.True_, "source_notes": ["a\udcffb"]}
    with daemon.subscribe() as subscriber, Sender(daemon.ingest) as sender:
        sender.send(small(0, **odd))
        header = take(subscriber, 1)[0].header
        with pytest.raises(InputError, match="send takes a Radial, not ndarray"):
            sender.send(small(0).h)
    assert [header[key] for key in odd] == [17 * 10**17, 1, True, ["a?b"]]


def test_a_description_that_no_daemon_would_read_is_an_error():
    wordy = small(0, pulses=1000, gates=4, source_notes=["𝛌" * 240] * 16, tx_phases_deg=[0.5] * 1003)
    with pytest.raises(InputError, match="shorten source_notes"):
        encode(wordy)


@pytest.mark.parametrize("bad", [np.nan, -np.inf, 1j * np.nan])
def test_rvp16_refuses_samples_that_are_not_finite(bad):
    sent = echo(1e-6)
    sent.v[-1, -1] = bad
    with pytest.raises(InputError, match="send them as complex64"):
        encode(sent, "rvp16")


@pytest.mark.parametrize(("peak", "scale"), [(-4, None), (4095 / 1024, None), (4, 2), (-4.01, 2)])
def test_rvp16_scales_only_what_its_words_cannot_reach(peak, scale):
    sent = echo(1e-6)
    sent.h[3, 5] = peak
    assert msgpack.unpackb(encode(sent, "rvp16")[0]).get("sample_scale") == scale


FORKS = """
import os, sys
import numpy as np
from rvpd import Sender
from rvpsim import InputError, Radial

def radial(seq):
    return Radial(h=np.ones((8, 8), "c8"), prt_s=1e-3, wavelength_m=0.1, noise_h=1.0, radar="F", seq=seq)

with Sender(sys.argv[1], timeout_s=60) as sender:
    sender.send(radial(0))
    if os.fork():
        assert os.wait()[1] == 0
        sender.send(radial(2))
    else:
        try:
            sender.send(radial(9))
        except InputError as error:
            print(error)
        with Sender(sys.argv[1], timeout_s=60) as own:
            own.send(radial(1))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="there is no fork")
def test_a_forked_child_gets_an_error_and_closes_without_harming_its_parent(daemon):
    with daemon.subscribe() as subscriber:
        run = subprocess.run([sys.executable, "-c", FORKS, daemon.ingest], capture_output=True, timeout=100)
        assert run.returncode == 0, run.stderr
        assert b"the process that forked this one" in run.stdout
        assert sorted(seqs(take(subscriber, 3))) == [0, 1, 2]
