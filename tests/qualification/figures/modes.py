"""The figures of docs/modes.md, on the tests' own synthetic echoes. `make modes` runs this."""

import sys
import time

import numpy as np
from echoes import Echo, alternating, clutter, coded, even, misses, staggered

from rvpd.settings import OPERATIONAL, load_settings
from rvpsim import Processor
from support import radial, white

GATES = 16_000


def sampling(mode, pulses):
    stagger = {"prt_s": 1e-3, "other_prt_s": 1.5e-3, "prt_mode": "staggered"}
    return {
        "window": {"window": "hann"},
        "staggered, all pulses": stagger,
        "staggered, far gates": stagger | {"short_gates": 1},
        "alternating": {"polarization": "hv_alt"},
        "dual PRF": stagger | {"prt_mode": "dual"},
        "SZ-2": {"tx_phases_deg": -22.5 * np.cumsum(np.arange(pulses + 3) ** 2) % 360},
    }[mode]


def false_alarms(mode, pulses, ratio, pfa, expected, **options):
    """Counted over expected. Each pulse is a random stretch of one long noise, which is quicker to make."""
    rng, processor = np.random.default_rng(1), Processor(**{"detector": "uniform-sum", "pfa": pfa} | options)
    noise, passed, radials = white(rng, 1, 2**23)[0], 0, round(expected / pfa / GATES)
    noise /= np.sqrt(np.mean(abs(noise) ** 2, dtype=float))
    stretches = np.lib.stride_tricks.sliding_window_view(noise, GATES)
    for _ in range(radials):
        h, v = stretches[rng.choice(len(stretches), (2, pulses), replace=False)]
        v = None if ratio is None else v * np.float32(ratio**0.5)
        passed += processor.process(radial(h, v, noise_v=ratio, **sampling(mode, pulses))).significant.sum()
    return passed / (radials * GATES * pfa)


def rates():
    print("False alarms counted over those expected, of which there are 1600 (standard error 0.025)")
    samplings = ((8, 0.25, 1e-4), (17, 0.83, 1e-4), (28, None, 1e-3), (40, 3.0, 1e-3), (64, 0.83, 1e-3))
    print("pulses, Nv/Nh, rate:", *samplings)
    for mode in (
        "window",
        "staggered, all pulses",
        "staggered, far gates",
        "alternating",
        "dual PRF",
        "SZ-2",
    ):
        shares = [
            false_alarms(mode, *each, 1600) if each[1] or mode != "alternating" else np.nan
            for each in samplings
        ]
        print(f"{mode:24}", *(f"{share:.2f}" for share in shares))


def other_rates():
    print("The same at 24 pulses, Nv/Nh 0.83 and 1e-3, with other settings")
    for options in (
        {"detector": "power"},
        {"detector": "pooled"},
        {"detector": "weighted-sum", "weights": (1, 2, 1)},
        {"clutter": "range", "clutter_order": 2},
    ):
        modes = ("window", "staggered, all pulses", "alternating", "SZ-2")
        print(
            options,
            {mode: round(float(false_alarms(mode, 24, 0.83, 1e-3, 1600, **options)), 2) for mode in modes},
        )


def overlay_errors(ratio_db, width, prt_s=780e-6, weak_db=20, weak_width=2, gates=400, **info):
    rng, nyquist = np.random.default_rng(1), 0.1108 / 4 / prt_s
    truth = rng.uniform(-nyquist, nyquist, (2, gates))
    trips = {0: Echo(weak_db + ratio_db, truth[0], width), 1: Echo(weak_db, truth[1], weak_width)}
    result = list(map(Processor().process, coded(rng, trips, gates, prt_s=prt_s, **info)))[1]
    return misses(result.fields["VRADH"].reshape(4, -1)[:2], truth, nyquist)


def largest_ratio_db(width, **info):
    """The last ratio at which half of the weak gates have a velocity, with an SD under 2 m/s."""
    for ratio_db in range(60, -1, -5):
        weak = overlay_errors(ratio_db, width, **info)[1]
        if np.isfinite(weak).mean() >= 0.5 and np.nanstd(weak) < 2:
            return ratio_db
    return None


def sz2():
    print("SZ-2: the largest ratio in dB, for strong widths of 2, 4, 5, 6 and 8 m/s")
    for prt_s in (780e-6, 913e-6, 987e-6):
        print(prt_s, [largest_ratio_db(width, prt_s=prt_s) for width in (2, 4, 5, 6, 8)])
    print("with 0.2° and 0.5° of phase noise:", [largest_ratio_db(2, jitter_deg=deg) for deg in (0.2, 0.5)])
    print("ratio, weak SNR, weak width: SD of the strong and the weak trip, and the share of the weak kept")
    for case in ((20, 20, 2), (20, 20, 4), (20, 10, 2), (20, 5, 2), (0, 20, 2)):
        errors = overlay_errors(case[0], 4, weak_db=case[1], weak_width=case[2], gates=3000)
        print(case, np.nanstd(errors, axis=1).round(2), np.isfinite(errors[1]).mean().round(2))


def dual_prf():
    print("Dual PRF, 32 pulses, 4 m/s, 10 dB, smooth wind: % wrongly unfolded at a shear of 0, 3 and 6 m/s")
    for long_s in (1.5e-3, 4e-3 / 3, 1.25e-3):
        rng, prts_s, nyquist, row = np.random.default_rng(1), (1e-3, long_s), 0.1108 / 4 / (long_s - 1e-3), []
        for shear in (0, 3, 6):
            truth, processor, errors = np.linspace(-nyquist, nyquist, 8000), Processor(), []
            for n in range(3):
                velocity, mode = (
                    truth + shear * (n % 2),
                    {"prt_mode": "dual", "other_prt_s": prts_s[1 - n % 2]},
                )
                result = processor.process(
                    even(rng, [Echo(10, velocity, 4)], 32, 8000, prts_s[n % 2], **mode)
                )
                errors.append(misses(result.fields["VRADH"], velocity, nyquist))
            row.append(f"{100 * np.mean(~(abs(np.array(errors[1:])) < 15)):.2f}")
        print(f"±{nyquist:.0f} m/s", *row)


def stagger():
    print("Staggered, 2, 4, 6 and 8 m/s wide: % wrongly unfolded at 0, 3 and 10 dB (SD of the rest at 10 dB)")
    for short_s, pulses in ((1e-3, 40), (1.6e-3, 28)):
        rng, nyquist = np.random.default_rng(1), 0.1108 / 2 / short_s
        for width in (2, 4, 6, 8):
            row = []
            for snr_db in (0, 3, 10):
                truth, levels = rng.uniform(-nyquist, nyquist, 12_000), np.repeat([snr_db, -99], [8000, 4000])
                each = staggered(rng, [Echo(levels, truth, width)], pulses, 8000, short_s)
                found = Processor("uniform-sum", pfa=0.01).process(each).fields["VRADH"]
                errors = abs(misses(found, truth, nyquist)[:8000])
                row.append(f"{100 * np.mean(errors[np.isfinite(errors)] > nyquist / 2):.2f}")
            print(
                short_s, pulses, width, *row, f"({np.sqrt(np.mean(errors[errors < nyquist / 2] ** 2)):.2f})"
            )


def alternation():
    print("Alternating, 32 + 32 pulses: SD, then bias, of ZDR, PHIDP, RHOHV, VRADH and WRADH")
    rng, names = np.random.default_rng(1), ("ZDR", "PHIDP", "RHOHV", "VRADH", "WRADH")
    for snr_db, width in ((20, 2), (20, 4), (10, 2), (10, 4)):
        found = Processor().process(alternating(rng, [Echo(snr_db, 5, width)], 32, 8000)).fields
        errors = np.array([found[name] for name in names]).T - (1, 20, 0.98, 5, width)
        print(snr_db, width, np.nanstd(errors, axis=0).round(3), np.nanmean(errors, axis=0).round(3))


def busy_scans():
    """Echo in 70 % of the gates, and under SZ-2 in two trips there. The last radial of each is the mode's."""
    rng = np.random.default_rng(1)

    def rain(gates, snr_db=25):
        gate = np.arange(gates)
        levels = snr_db + 10 * np.sin(gate / 20)
        return [Echo(np.where(gate < 0.7 * gates, levels, -99), 9), clutter(np.where(gate < 80, 40, -99))]

    weather, ground = rain(468)
    trips = {0: weather, 1: rain(468, 15)[0]}
    return {
        "uniform": [even(rng, rain(600), 52, 600, 1e-3)],
        "SZ-2": coded(rng, trips, 468, ground=[ground]),
        "SZ-2, window": coded(rng, trips, 468, ground=[ground], window="hann"),
        "dual PRF": [
            even(rng, rain(600), 32, 600, prt_s, prt_mode="dual", other_prt_s=2.5e-3 - prt_s)
            for prt_s in (1.5e-3, 1e-3)
        ],
        "staggered": [staggered(rng, rain(900), 40, 600)],
        "alternating": [alternating(rng, rain(600), 32, 600)],
        "window": [even(rng, rain(1840), 17, 1840, 3.1e-3, window="hann")],
    }


def cost():
    print("The least CPU time as a % of the dwell, on default and on operational settings")
    for name, (*before, timed) in busy_scans().items():
        shares = []
        for options in ({}, load_settings(OPERATIONAL).processing()):
            processor, times_s = Processor(**options), []
            for _ in range(40):
                list(map(processor.process, before))
                started_s = time.thread_time()
                processor.process(timed)
                times_s.append(time.thread_time() - started_s)
            shares.append(f"{100 * min(times_s[20:]) / timed.dwell_s:.1f}")
        print(f"{name:14}{timed.pulses} × {timed.gates}", *shares)


if __name__ == "__main__":
    tables = {each.__name__: each for each in (sz2, dual_prf, stagger, alternation, cost, rates, other_rates)}
    for wanted in sys.argv[1:] or tables:
        tables[wanted]()
