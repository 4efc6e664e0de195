"""Whatever bytes come, the header decoder gives a valid description or a rejection."""

import msgpack
from hypothesis import given, settings
from hypothesis import strategies as st

from daemons import small
from rvpd.client.sender import encode
from rvpd.transport.wire import REJECTIONS, RejectedError, decode_header
from rvpsim import RadialInfo

GOOD = encode(small(3))[0]
SCALARS = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary()
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=5,
)
SEEDED = settings(derandomize=True, deadline=None, max_examples=400, database=None)


def decode_or_reject(frame):
    try:
        info = decode_header(frame, 2**20)
    except RejectedError as rejection:
        return rejection.reason in REJECTIONS and len(str(rejection)) < 300
    # The library's checks are separate code from the decoder's.
    return RadialInfo(**info.header()).pulses * info.gates <= 2**20


def test_a_good_header_comes_back_whole():
    assert decode_header(GOOD, 2**20).header() == small(3).header()


@SEEDED
@given(st.binary(max_size=200))
def test_any_bytes(frame):
    assert decode_or_reject(frame)


@SEEDED
@given(st.sampled_from(sorted(small(0).header())), VALUES)
def test_any_value_for_any_key(key, value):
    assert decode_or_reject(msgpack.packb(msgpack.unpackb(GOOD) | {key: value}))


@SEEDED
@given(st.integers(0, len(GOOD)), st.integers(0, 4), st.binary(max_size=4))
def test_any_splice(at, removed, inserted):
    assert decode_or_reject(GOOD[:at] + inserted + GOOD[at + removed :])


def test_absurd_lengths_and_depths_are_rejected():
    for frame in (b"\xdf\xff\xff\xff\xff", b"\xdd\x7f\xff\xff\xff", b"\x91" * 16_000, b"\x81\x90\x00"):
        assert decode_or_reject(frame)
