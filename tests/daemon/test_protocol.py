"""The wire protocol, as a client sees it that has only pyzmq, msgpack and docs/wire.md."""

import cmath
import json
import math
import re
import struct
import subprocess
import sys
from pathlib import Path

import msgpack
import pytest
import zmq

from daemons import daemon_with

PULSES, GATES, PRT_S, WAVELENGTH_M = 16, 5, 1e-3, 0.1
HEADER = {
    "version": 1,
    "radar": "T",
    "seq": 0,
    "time_ns": 1_700_000_000_000_000_000,
    "azimuth_deg": 10,
    "elevation_deg": 0.5,
    "pulses": PULSES,
    "gates": GATES,
    "prt_s": PRT_S,
    "wavelength_m": WAVELENGTH_M,
    "noise_h": 1e-6,
    "noise_v": 1e-6,
}
DOCS = Path(__file__).parents[2] / "docs"


def tone(amplitude, phase_deg=0.0):
    """I and Q of a target that recedes at 7 m/s in every gate but the last."""
    step = -4 * math.pi * 7 * PRT_S / WAVELENGTH_M
    samples = [
        cmath.rect(amplitude * (gate < GATES - 1), step * pulse + math.radians(phase_deg))
        for pulse in range(PULSES)
        for gate in range(GATES)
    ]
    return [part for sample in samples for part in (sample.real, sample.imag)]


def as_complex64(parts):
    return struct.pack(f"<{len(parts)}f", *parts)


def word_value(word):
    exponent, sign, mantissa = word >> 12, word >> 11 & 1, word & 0x7FF
    if exponent == 0:
        return (mantissa - 2048 * sign) * 2.0**-24
    return (mantissa + (-4096 if sign else 2048)) * 2.0 ** (exponent - 25)


def as_rvp16(parts):
    values = [word_value(word) for word in range(65536)]
    nearest = {part: min(range(65536), key=lambda word: abs(values[word] - part)) for part in set(parts)}
    return struct.pack(f"<{len(parts)}H", *(nearest[part] for part in parts))


H, V = as_complex64(tone(0.1)), as_complex64(tone(0.05, 40))


class Client:
    def __init__(self, daemon, context, log):
        self.daemon, self.log = daemon, log
        self.push, self.sub = context.socket(zmq.PUSH), context.socket(zmq.SUB)
        self.sub.rcvtimeo = 60_000
        self.sub.subscribe(b"")
        self.sub.connect(daemon.publish)
        self.push.connect(daemon.ingest)
        daemon.wait_for(lambda metrics: metrics["rvpsim_subscriptions_total"])

    def ask(self, *samples, **changes):
        self.push.send_multipart([msgpack.packb(HEADER | changes), *samples])
        topic, packed, *frames = self.sub.recv_multipart()
        header = msgpack.unpackb(packed)
        assert topic == f"moments/{header['radar']}/".encode()
        codes = {"<f4": "f", "|i1": "b"}
        fields = {
            field["name"]: struct.unpack(f"<{header['gates']}{codes[field['dtype']]}", frame)
            for field, frame in zip(header["fields"], frames, strict=True)
        }
        return header, fields


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    log = tmp_path_factory.mktemp("protocol") / "log"
    context = zmq.Context()
    with daemon_with(log, log_json=True) as daemon:
        yield Client(daemon, context, log)
        context.destroy(linger=0)


@pytest.mark.parametrize(("encoding", "encode"), [("complex64", as_complex64), ("rvp16", as_rvp16)])
def test_a_plain_client_gets_the_moments_of_its_target(client, encoding, encode):
    samples = encode(tone(0.1)), encode(tone(0.05, 40))
    header, fields = client.ask(*samples, encoding=encoding, dbz0=-30, first_gate_m=10_000, mystery=[1])
    first = {name: values[0] for name, values in fields.items()}
    expected = {"DBZH": 30, "VRADH": 7, "ZDR": 6.02, "PHIDP": 40, "RHOHV": 1, "SNRH": 40, "DETECTION": 1}
    assert {name: first[name] for name in expected} == pytest.approx(expected, abs=0.02)
    assert first["WRADH"] < 0.3
    assert fields["DETECTION"][-1] == 0
    assert math.isnan(fields["DBZH"][-1])
    assert {key: header[key] for key in HEADER} == HEADER
    assert header["detector"] == "hybrid"


def test_timing_adds_up(client):
    timing = client.ask(H, V)[0]["timing"]
    assert timing["budget_s"] == pytest.approx(PULSES * PRT_S)
    assert 0 < timing["queue_s"] < timing["queue_s"] + timing["compute_s"] < timing["total_s"]
    assert timing["late"] == (timing["total_s"] > timing["budget_s"])
    assert timing["flops"] > 32 * (PULSES - 1) * GATES


def test_a_radial_that_cannot_meet_its_dwell_is_marked_and_counted_late(client):
    before = client.daemon.metrics()["rvpsim_radials_late_total"]
    assert client.ask(H, V, prt_s=1e-6)[0]["timing"]["late"]
    assert client.daemon.metrics()["rvpsim_radials_late_total"] == before + 1


def test_two_frames_are_single_polarisation(client):
    header, fields = client.ask(H, noise_v=None)
    assert fields["VRADH"][0] == pytest.approx(7, abs=0.01)
    assert math.isnan(fields["ZDR"][0])
    assert header["noise_v"] is None


def packed(**changes):
    return msgpack.packb(HEADER | changes)


MALFORMED = {
    "not msgpack": ([b"\xc1", H, V], "header"),
    "empty": ([b""], "header"),
    "a list": ([msgpack.packb([1]), H, V], "header"),
    "future version": ([packed(version=2), H, V], "version"),
    "no prt": ([packed(prt_s=None), H, V], "value"),
    "nan noise": ([packed(noise_h=math.nan), H, V], "value"),
    "zero noise": ([packed(noise_h=0), H, V], "value"),
    "path for a name": ([packed(radar="../x"), H, V], "value"),
    "name with a newline": ([packed(radar="T\n"), H, V], "value"),
    "unknown encoding": ([packed(encoding="int8"), H, V], "value"),
    "threshold out of range": ([packed(snr_threshold_db=21), H, V], "value"),
    "two pulses": ([packed(pulses=2), H, V], "limit"),
    "8193 pulses": ([packed(pulses=8193), H, V], "limit"),
    "no gates": ([packed(gates=0), b"", b""], "limit"),
    "16385 gates": ([packed(gates=16_385), H, V], "limit"),
    "too many samples": ([packed(pulses=1024, gates=1025), *[bytes(8 * 1024 * 1025)] * 2], "limit"),
    "long header": ([packed(padding="x" * 16_384), H, V], "limit"),
    "no samples": ([packed()], "frames"),
    "four frames": ([packed(), H, V, V], "frames"),
    "short h": ([packed(), H[:-8], V], "size"),
    "long v": ([packed(), H, V * 1000], "size"),
    "noise ratio of 1000": ([packed(noise_v=1e-9), H, V], "unprocessable"),
}


@pytest.mark.parametrize("case", MALFORMED)
def test_a_bad_message_is_counted_by_reason_and_the_next_radial_is_served(client, case):
    frames, reason = MALFORMED[case]
    counter = f'rvpsim_radials_rejected_total{{reason="{reason}"}}'
    before = client.daemon.metrics()
    client.push.send_multipart(frames)
    header, fields = client.ask(H, V, seq=77)
    assert (header["seq"], fields["DETECTION"]) == (77, (1, 1, 1, 1, 0))
    after = client.daemon.metrics()
    assert after[counter] == before[counter] + 1
    assert after["rvpsim_radials_received_total"] == before["rvpsim_radials_received_total"] + 2
    assert after["rvpsim_queue_depth"] == 0


def test_the_largest_radial_is_served(client):
    samples = bytes(8 * 2**20)
    assert len(client.ask(samples, samples, pulses=64, gates=16_384)[1]["DBZH"]) == 16_384


def test_a_flood_of_bad_text_neither_forges_nor_floods_the_log(client):
    before = client.daemon.metrics()
    for number in range(300):
        client.push.send_multipart([packed(radar=f"{number}\nerror: forged"), H, V])
    client.ask(H, V)
    records = [json.loads(line) for line in client.log.read_text().splitlines()]
    assert any("rejected" in record["message"] for record in records)
    assert len(records) < 100
    assert not any("forged" in name for name in client.daemon.metrics().keys() - before.keys())


def test_jumps_in_seq_are_gaps_and_steps_back_are_restarts(client):
    before = client.daemon.metrics()
    for seq in (5, 6, 10, 0, 1):
        client.ask(H, V, radar="gappy", seq=seq)
    after = client.daemon.metrics()
    names = "sequence_gaps", "sequence_missing_radials", "source_restarts"
    assert [after[f"rvpsim_{n}_total"] - before[f"rvpsim_{n}_total"] for n in names] == [1, 3, 1]


def test_http_routes(client):
    assert [client.daemon.get(path)[0] for path in ("/healthz", "/readyz", "/nothing")] == [200, 200, 404]


def test_the_page_names_every_key_that_is_published(client):
    page = (DOCS / "wire.md").read_text(encoding="utf-8")
    header, fields = client.ask(H, V)
    assert [key for key in (*header, *header["timing"], *fields) if f"`{key}`" not in page] == []


def test_the_example_in_the_page_prints_what_it_says(client):
    page = (DOCS / "wire.md").read_text(encoding="utf-8")
    code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    code = code.replace("tcp://127.0.0.1:5555", client.daemon.ingest)
    code = code.replace("tcp://127.0.0.1:5556", client.daemon.publish)
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    while client.sub.poll(200):
        client.sub.recv_multipart()
    assert run.stdout.strip() == code.rpartition("# ")[2].strip(), run.stderr
