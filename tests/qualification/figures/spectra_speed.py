"""How long a cloud radar's radial takes in a daemon that publishes its spectra, at the radar's own pace."""

import time

import numpy as np

from rvpd import Sender, SpectraSubscriber
from rvpd.tools.launch import LocalDaemon
from rvpsim.workflows.sources import open_emulator

RADIALS = 25


def measure(detector, radial):
    with (
        LocalDaemon("--workers", 1, "--spectra", "--detector", detector) as daemon,
        SpectraSubscriber(daemon.publish) as spectra,
        daemon.subscribe() as moments,
        Sender(daemon.ingest) as sender,
    ):
        times_s = []
        for seq in range(RADIALS):
            numbered, sent_s = radial.with_samples(radial.h, radial.v, seq=seq), time.monotonic()
            sender.send(numbered)
            in_daemon_s = moments.receive(10).timing["total_s"]
            assert spectra.receive(10).info.seq == seq
            times_s.append((in_daemon_s, time.monotonic() - sent_s))
            time.sleep(max(sent_s + radial.dwell_s - time.monotonic(), 0))
    in_daemon_ms, whole_ms = 1000 * np.median(times_s, axis=0)
    print(f"{detector}: {in_daemon_ms:.0f} ms in the daemon; {whole_ms:.0f} ms from sender to subscriber")


if __name__ == "__main__":
    for name in ("hybrid", "spectral", "pooled-spectral"):
        measure(name, open_emulator("cloud").radial(0))
