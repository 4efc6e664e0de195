import msgpack
import pytest
import zmq

from rvpd import Subscriber
from rvpsim import InputError


@pytest.mark.parametrize("fields", [None, 0, 1, 3])
def test_a_subscriber_names_a_publisher_whose_frames_do_not_match_and_can_read_on(fields):
    header = {"radar": "A", "stream": 1, "index": 0, "fields": [{"name": n, "dtype": "|i1"} for n in "ab"]}
    good = [b"moments/A/", msgpack.packb(header), b"\1", b"\2"]
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        port = publisher.bind_to_random_port("tcp://127.0.0.1")
        with Subscriber(f"tcp://127.0.0.1:{port}") as subscriber:
            assert {publisher.recv(), publisher.recv()} == {b"\1status/", b"\1moments/"}
            publisher.send_multipart(good[:1] if fields is None else good[:2] + [b"\0"] * fields)
            with pytest.raises(InputError, match="does not speak wire protocol 1"):
                subscriber.receive(10)
            publisher.send_multipart(good)
            assert subscriber.receive(10).fields["b"].tolist() == [2]
