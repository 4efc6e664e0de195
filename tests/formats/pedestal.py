"""Scans as a pedestal flies them: through a servo that lags and overshoots, read by a noisy encoder."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np
from formats.recordings import START_S, iwrf_metadata
from scipy.signal import bilinear, lfilter

PPI, SECTOR, RHI, VERTICAL = "azimuth_surveillance", "sector", "rhi", "vertical_pointing"
TURN = 360


class Sweep(NamedTuple):
    mode: str
    fixed_deg: float
    start_s: float
    stop_s: float


class Scan:
    """The commands: straight moves from one direction to the next."""

    def __init__(self, azimuth=0.0, elevation=0.5):
        self.points, self.sweeps = [(0.0, azimuth, elevation)], []

    def move(self, seconds, turn=0.0, elevation=None):
        time_s, azimuth, old = self.points[-1]
        if seconds > 0:
            self.points.append((time_s + seconds, azimuth + turn, old if elevation is None else elevation))
        return self

    def slew(self, turn, elevation, speed):
        """Both angles at once, at so many degrees a second."""
        return self.move(max(abs(turn), abs(elevation - self.points[-1][2])) / speed, turn, elevation)

    def tilt(self, elevation, speed, rate):
        """To another elevation, while turning on at `rate`."""
        seconds = abs(elevation - self.points[-1][2]) / speed
        return self.move(seconds, rate * seconds, elevation)

    def turn(self, rate, degrees=TURN, mode=PPI):
        start_s, _, elevation = self.points[-1]
        self.move(degrees / abs(rate), math.copysign(degrees, rate))
        self.sweeps.append(Sweep(mode, elevation, start_s, self.points[-1][0]))
        return self

    def rhi(self, elevation, rate):
        start_s, azimuth, _ = self.points[-1]
        self.slew(0, elevation, rate)
        self.sweeps.append(Sweep(RHI, azimuth % 360, start_s, self.points[-1][0]))
        return self

    def flown(self, prt_s, servo_hz=5.0, damping=1.0, jitter_deg=0.0, step_deg=360 / 65536, seed=0):
        """Each pulse's time, azimuth and elevation."""
        times_s, *commands = np.array(self.points).T
        pulses_s, omega = np.arange(0, times_s[-1], prt_s), 2 * np.pi * servo_hz
        servo = bilinear([omega**2], [1, 2 * damping * omega, omega**2], 1 / prt_s)
        angles = np.array([lfilter(*servo, np.interp(pulses_s, times_s, c - c[0])) + c[0] for c in commands])
        angles += np.random.default_rng(seed).normal(0, jitter_deg, angles.shape)
        return pulses_s, *np.round(angles / step_deg) * step_deg


def iwrf_bytes(times_s, azimuths, elevations, pulses, processing=(), fields=()):
    """Pulses of one gate with no sweep number. `fields` maps more offsets to a type and values."""
    prt_s, stamps_ns = times_s[1] - times_s[0], np.rint(times_s * 1e9).astype(np.int64)
    columns = {0: ("i4", 0x7777000C), 4: ("i4", 272), 16: ("i4", 1), 24: ("i8", START_S + stamps_ns // 10**9)}
    columns |= {32: ("i4", stamps_ns % 10**9), 56: ("i8", np.arange(len(times_s))), 76: ("i4", -9999)}
    columns |= {
        88: ("f4", elevations % 360),
        92: ("f4", azimuths % 360),
        96: ("f4", prt_s),
        100: ("f4", prt_s),
    }
    columns |= {108: ("i4", 1), 112: ("i4", 2), 116: ("i4", 1), 120: ("i4", 3), 128: ("i4", 1)}
    columns |= {256: ("f4", 1e-3), 264: ("f4", 1e-3)} | dict(fields)
    layout = {"names": list(map(str, columns)), "formats": ["<" + kind for kind, _ in columns.values()]}
    table = np.zeros(len(times_s), np.dtype(layout | {"offsets": list(columns), "itemsize": 272}))
    for offset, (_, values) in columns.items():
        table[str(offset)] = values
    return iwrf_metadata({72: ("f", prt_s * 1e6), 100: ("i", pulses)} | dict(processing)) + table.tobytes()


def sweeps_of(radials):
    """The radials of each sweep, without those between sweeps."""
    grouped = groupby(radials, lambda radial: (radial.volume, radial.sweep))
    return [[radial for radial in group if not radial.antenna_transition] for _, group in grouped]


def fixed_deg(rays):
    return float(np.median([ray.azimuth_deg if ray.sweep_mode == RHI else ray.elevation_deg for ray in rays]))


def faults(radials, scan, modes=True):
    """How the sweeps that were found differ from those commanded."""
    found = sweeps_of(radials)
    if len(found) != len(scan.sweeps) or not all(found):
        return [[(rays[-1].sweep_mode, round(fixed_deg(rays), 1), len(rays)) for rays in found if rays]]
    wrong = []
    for number, (rays, sweep) in enumerate(zip(found, scan.sweeps, strict=True)):
        across = np.array([ray.azimuth_deg if sweep.mode == RHI else ray.elevation_deg for ray in rays])
        off_deg = abs((across - sweep.fixed_deg + 180) % 360 - 180)
        commanded_s = sweep.stop_s - sweep.start_s
        spare_s = sum(ray.dwell_s for ray in rays) - commanded_s
        if modes and {ray.sweep_mode for ray in rays} != {sweep.mode}:
            wrong.append((number, sweep.mode, {ray.sweep_mode for ray in rays}))
        elif np.median(off_deg) > 0.05 or off_deg.max() > 0.35 or abs(spare_s) > 0.15 * commanded_s + 0.7:
            wrong.append((number, np.median(off_deg), off_deg.max(), spare_s))
    return wrong


def random_scan(rng):
    """One to three tasks in a row, and the pace of the rays."""
    rate = rng.uniform(8, 36)
    scan = Scan(rng.uniform(0, 360), rng.choice([-0.2, 0.0, 0.5, 1.3, 6.0]))
    tasks = rng.permutation([_volume, _sectors, _rhis])[: rng.choice([1, 1, 2])]
    scan.move(rng.choice([0, 0, rng.uniform(0.2, 3)]))
    for task in tasks:
        task(scan, rng, rate)
        if task is not tasks[-1]:
            scan.move(rng.choice([0, rng.uniform(0.2, 2)]))
            scan.slew(
                rng.uniform(-170, 170),
                rng.choice([0.5, 1.0]) if scan.points[-1][2] > 2 else 3.0,
                rng.uniform(15, 30),
            )
            scan.move(rng.uniform(0.3, 2))
    return scan, rng.choice([0.5, 1, 1, 1.5]) / rate


def _tilts(scan, rng):
    steps = rng.choice([0.4, 0.5, 0.9, 1, 2, 4.5], rng.integers(1, 4))
    tilts = scan.points[-1][2] + np.r_[0, np.cumsum(steps)]
    return np.r_[tilts, tilts[0]] if rng.random() < 0.3 else tilts  # The next volume begins.


def _volume(scan, rng, rate):
    rate, speed, stops = rate * rng.choice([1, 1, -1]), rng.uniform(1.5, 12), rng.random() < 0.3
    for number, elevation in enumerate(_tilts(scan, rng)):
        if stops and number:
            scan.move(rng.uniform(0, 1)).slew(0, elevation, speed).move(rng.uniform(0.2, 2))
        else:
            scan.tilt(elevation, speed, rate)
        for _ in range(1 + (rng.random() < 0.2)):
            scan.turn(rate)
        scan.move(overlap_s := rng.choice([0, rng.uniform(0, 12)]) / abs(rate), rate * overlap_s)


def _sectors(scan, rng, rate):
    width, speed, back = rng.uniform(30, 200), rng.uniform(2, 12), rng.random() < 0.25
    rate *= rng.choice([1, -1])
    for number, elevation in enumerate(np.repeat(_tilts(scan, rng), rng.choice([1, 1, 2]))):
        if number and back:
            scan.slew(-math.copysign(width, rate), elevation, 2.5 * abs(rate))
        elif number:
            scan.slew(0, elevation, speed)
            rate = -rate
        scan.move(rng.choice([0, rng.uniform(0.2, 1.5)]) * (number > 0)).turn(rate, width, SECTOR)


def _rhis(scan, rng, rate):
    low, top, back = scan.points[-1][2], rng.choice([25, 45, 90, 175]), rng.random() < 0.25
    step, speed = rng.choice([0, 2, 5, -10, 45]), rng.uniform(8, 25)
    for number in range(rng.integers(2, 5)):
        if number:
            scan.slew(step, low if back else scan.points[-1][2], 1.5 * rate if back else speed)
            scan.move(rng.choice([0, rng.uniform(0.2, 1.5)]))
        scan.rhi(low if number % 2 and not back else top, rate / 2)


def random_recording(seed):
    rng = np.random.default_rng(seed)
    scan, dwell_s = random_scan(rng)
    pulses = int(rng.choice([3, 4, 6]))
    servo = rng.uniform(1.5, 5), rng.uniform(0.4, 1), rng.choice([0, 0.01, 0.03])
    flown = scan.flown(dwell_s / pulses, *servo, rng.choice([360 / 65536, 360 / 8192]), seed)
    return scan, iwrf_bytes(*flown, pulses)
