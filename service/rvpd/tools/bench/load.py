"""A load generator that costs next to nothing: a process that sends the same samples under new headers.

Each radar scans VCP 11's first split cut again and again, so half the radials are unfolded.
"""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import msgpack
import zmq

from rvpd.client.sender import Sender, encode

DWELL_S = (17 * 3106.7e-6 + 52 * 986.7e-6) / 2
CLUTTER_DB = 40


@contextmanager
def load(
    endpoint: str, encoding: str, radars: int, radials: int, paced: bool, clutter: bool = False
) -> Iterator[int]:
    """Run the generator, and give its process id. It stops by itself after `radials`."""
    arguments = endpoint, encoding, radars, radials, int(paced), int(clutter)
    with subprocess.Popen([sys.executable, "-P", "-m", __name__, *map(str, arguments)]) as process:
        try:
            yield process.pid
        finally:
            process.kill()


def _generate(endpoint: str, encoding: Any, radars: int, radials: int, paced: bool, clutter: bool) -> None:
    from rvpsim.emulator import Emulator, Impairments, load_scene

    impairments = Impairments(clutter_db=CLUTTER_DB) if clutter else Impairments()
    emulator, cuts = Emulator(load_scene("storm"), impairments=impairments), []
    for index in (40, 400):
        header, *samples = encode(emulator.radial(index), encoding)
        cuts.append((msgpack.unpackb(header), [zmq.Frame(frame, copy=False) for frame in samples]))
    names = [f"R{number}" for number in range(radars)]
    with Sender(endpoint) as sender:
        sender.wait_connected(10)
        start_s = time.monotonic()
        for number in range(radials):
            seq, radar = divmod(number, radars)
            header, samples = cuts[seq // 360 % 2]
            header["radar"], header["seq"], header["azimuth_deg"] = names[radar], seq, seq % 360 + 0.5
            header["time_ns"] = round(seq * DWELL_S * 1e9)
            if paced and (wait_s := start_s + number * DWELL_S / radars - time.monotonic()) > 0:
                time.sleep(wait_s)
            sender.send_frames([msgpack.packb(header), *samples], copy=False)
    time.sleep(10)  # Long enough for its use of the CPU to be read.


if __name__ == "__main__":
    _generate(
        sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4]), *(flag == "1" for flag in sys.argv[5:])
    )
