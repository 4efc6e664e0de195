"""The figures of docs/magnetrons.md and docs/ldr.md, on synthetic echoes. `make magnetrons` runs this."""

import time

import numpy as np
from echoes import Echo, depolarised, magnetron, mean_db, received, total

from rvpsim import Processor

GATES = 1000
WAVELENGTH_M = 0.0533
RNG = np.random.default_rng(1)


def kept():
    print("Percent of a first trip at 20 dB that is kept, by pulses, for widths of 1 to 5 m/s")
    processor = Processor()
    for pulses in (16, 32, 64):
        results = (processor.process(magnetron(RNG, [[Echo(20, 5, w)]], GATES, pulses)) for w in range(1, 6))
        print(pulses, [round(100 * result.significant.mean()) for result in results])


def false_alarms(rate=1e-2, radials=8000, gates=32):
    """The gates of one radial share its phases, and so their false alarms: many short radials are needed."""
    print("Gates of another trip at 30 dB that are published, over trip_pfa")
    signal = total(RNG, [Echo(30)], np.arange(64) * 1e-3, 4000, WAVELENGTH_M)
    cases = {
        "second trip, unknown phases": (1, "censor", False),
        "second trip, censor": (1, "censor", True),
        "third trip, recover: in the first and in the second": (2, "recover", True),
    }
    for name, (trip, second_trip, known) in cases.items():
        processor, passed = Processor(second_trip=second_trip, trip_pfa=rate), np.zeros(2)
        for start in RNG.integers(4000 - gates, size=radials):
            sent = RNG.uniform(0, 2 * np.pi, 67)
            turn = np.exp(1j * (sent[3 - trip :][:64] - sent[3:]))[:, None]
            phases = {"tx_phases_deg": np.degrees(sent)} if known else {"random_phase": True}
            radial = received(RNG, signal[..., start : start + gates] * turn, **phases)
            significant = processor.process(radial).significant
            passed += significant[:gates].sum(), significant[gates:].sum()
        print(name, (passed / (rate * radials * gates)).round(2))


def recovery():
    print("The weak trip's rms velocity error, percent found and power bias, at ratios of 0 to 40 dB")
    processor = Processor(second_trip="recover")
    for width, error_deg in ((1, 0), (2, 0), (3, 0), (4, 0), (1, 1)):
        cells = []
        for ratio_db in range(0, 41, 10):
            trips = [[Echo(20 + ratio_db, -4, width)], [Echo(20, 5, 2)]]
            results = [processor.process(magnetron(RNG, trips, 50, error_deg=error_deg)) for _ in range(60)]
            velocity, snr_db = (
                np.ravel([r.fields[name][50:] for r in results]) for name in ("VRADH", "SNRH")
            )
            if (share := np.isfinite(velocity).mean()) >= 0.005:
                error = np.sqrt(np.nanmean((velocity - 5) ** 2))
                cells.append(f"{error:.2f} {share:4.0%} {mean_db(snr_db) - 20:+.1f}")
        print(f"{width} m/s, {error_deg}°:", " | ".join(cells))


def cost():
    print("Share of the dwell on the operational settings, with two trips in all of 600 gates")
    radial = magnetron(RNG, [[Echo(30, -4, 1)], [Echo(25)]], 600)
    for second_trip in ("censor", "recover"):
        processor = Processor.from_settings("operational", second_trip=second_trip)
        processor.process(radial)
        start_s = time.process_time()
        for _ in range(20):
            processor.process(radial)
        print(second_trip, f"{(time.process_time() - start_s) / 20 / radial.dwell_s:.1%}")


def ldr():
    print("A true LDR of −25 dB, by co-polar SNR: share kept, bias and SD")
    processor = Processor()
    for snr_db in (15, 20, 22, 25, 40):
        found = processor.process(depolarised(RNG, [Echo(snr_db)], [-25], 64, 8 * GATES)).fields["LDR"]
        print(snr_db, f"{np.isfinite(found).mean():.2f} {np.nanmean(found) + 25:.1f} {np.nanstd(found):.1f}")


if __name__ == "__main__":
    for table in (kept, false_alarms, recovery, cost, ldr):
        table()
