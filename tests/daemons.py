"""What tests of a running daemon share."""

import time
from contextlib import contextmanager

import numpy as np

from rvpd.tools.launch import LocalDaemon
from support import noise_radial


@contextmanager
def daemon_with(log_path=None, flags=(), **settings):
    """A real daemon, with one worker unless told otherwise."""
    env = {f"RVPSIM_{key.upper()}": str(value) for key, value in ({"workers": 1} | settings).items()}
    if log_path is None:
        with LocalDaemon(*flags, env=env) as daemon:
            yield daemon
    else:
        with open(log_path, "w") as log, LocalDaemon(*flags, env=env, stderr=log) as daemon:
            yield daemon


def small(seq, radar="A", pulses=17, gates=64, **info):
    """A radial of noise whose samples depend on its number."""
    return noise_radial(np.random.default_rng(seq), pulses, gates, seq=seq, radar=radar, **info)


def take(subscriber, count):
    messages = [subscriber.receive(60) for _ in range(count)]
    assert None not in messages
    return messages


def seqs(messages, radar=None):
    return [m.header["seq"] for m in messages if radar in (None, m.header["radar"])]


def until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


def read_until(subscriber, sent, got=()):
    """The radials that come until all that were sent are accounted for."""
    got = list(got)

    def accounted():
        while message := subscriber.receive(0.1):
            got.append(message)
        return len(got) + subscriber.lost >= sent

    until(accounted)
    assert len(got) + subscriber.lost == sent
    return got


def same(message, result):
    """Whether a published radial has exactly a result's fields."""
    return all(
        np.array_equal(message.fields[name], value, equal_nan=True) for name, value in result.fields.items()
    )
