"""What the sender makes of samples under the `int16` encoding."""

import struct

import msgpack
import numpy as np
import pytest

from rvpd.client.sender import encode
from rvpsim.errors import InputError
from support import noise_radial, radial


def test_a_digitisers_counts_are_sent_as_they_are():
    counts = np.array([[-32768 + 32767j], [1 - 2j], [0]])
    header, frame = encode(radial(counts, None), "int16")
    assert bytes(frame) == struct.pack("<6h", -32768, 32767, 1, -2, 0, 0)
    assert "sample_scale" not in msgpack.unpackb(header)


@pytest.mark.parametrize("amplitude", [1e-7, 1.0, 1e5])
def test_other_samples_are_scaled_to_fill_the_range(amplitude):
    noise = noise_radial(np.random.default_rng(0), 17, 50)
    sent = noise.with_samples(noise.h * amplitude, noise.v * amplitude, noise_h=amplitude**2, noise_v=None)
    header, *frames = encode(sent, "int16")
    counts, scale = np.array(frames), msgpack.unpackb(header)["sample_scale"]
    assert abs(counts).max() == 32767
    np.testing.assert_allclose((counts * scale).view(complex), [sent.h, sent.v], atol=scale, rtol=0)


@pytest.mark.parametrize(("sample", "cause"), [(np.nan, "NaN"), (1e5, "samples 100 dB above")])
def test_what_16_bits_cannot_hold_is_refused(sample, cause):
    noise = noise_radial(np.random.default_rng(0), 17, 50, noise_v=1.0)
    noise.v[3, 4] = sample
    with pytest.raises(InputError, match=cause):
        encode(noise, "int16")
