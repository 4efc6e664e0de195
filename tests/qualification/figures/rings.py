"""What other rings would gain for `pooled`, in plain NumPy. `make pooled` prints the figures in the docs.

Each ring is set to one rate by counting, and steers the same test of the gate's own samples.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from rvpsim.censor.pooled import pooled_rates
from rvpsim.dsp.pooling import CROSS_WEIGHT, LAG_WEIGHT, SIDE
from rvpsim.emulator.synthesis import Echo, echo_samples, noise_samples
from rvpsim.model.arrays import Samples
from rvpsim.model.options import Options
from rvpsim.pipeline.steps.pooling import filter_pole
from rvpsim.study.scenario import Scenario
from rvpsim.study.sensitivity import half_point
from rvpsim.thresholds.problem import KOUN_PRT_S
from rvpsim.thresholds.ring import own_threshold


class Ring(NamedTuple):
    """The weights of |R(1)|, and of R(2) in its phase, against that of |Rhv|."""

    lag_one: float = LAG_WEIGHT / CROSS_WEIGHT
    lag_two: float = 0.0
    side: int = SIDE
    previous: float = 0.0
    """The weight of the previous radial's gates, which hold the same weather."""

    def judge(self, sums: Samples, before: Samples) -> tuple[Any, Samples, Samples]:
        """The statistic, R(1) and Rhv of each gate's ring, from `_lags` of two radials."""
        size = 2 * self.side + 1
        one, two, cross = size * uniform_filter1d(sums + self.previous * before, size, mode="wrap") - sums
        turned = np.real(two * (one.conj() / abs(one)) ** 2)
        return self.lag_one * abs(one) + self.lag_two * turned + abs(cross), one, cross


RINGS = {
    "as built": Ring(),
    "lag 1 weighted 0.75": Ring(0.75),
    "lag 1 weighted 2": Ring(2.0),
    "lag 2 weighted 0.6": Ring(lag_two=0.6),
    "4 gates a side": Ring(side=4),
    "16 gates a side": Ring(side=16),
    "with the previous radial": Ring(previous=1.0),
}


def _lags(h: Samples, v: Samples) -> Samples:
    one, two = (np.mean(h[:-k].conj() * h[k:] + v[:-k].conj() * v[k:], axis=0) / 2 for k in (1, 2))
    return np.array([one, two, np.mean(h.conj() * v, axis=0)])


def half_snrs(scenario: Scenario, snrs_db: list[float], noise_gates: int) -> dict[str, float | None]:
    """For each of `RINGS`, the SNR at which the two tests pass half of an extended echo 2 m/s wide."""
    rng, info, pulses = np.random.default_rng(scenario.seed + 1), scenario.info(), scenario.pulses
    rates, pole = pooled_rates(Options(pfa=scenario.pfa), pulses), filter_pole(info.nyquist_m_s)

    def noise(gates: int) -> tuple[Samples, Samples]:
        return noise_samples(rng, pulses, gates), noise_samples(rng, pulses, gates)

    quiet = np.hstack([_lags(*noise(2000)) for _ in range(noise_gates // 2000)])
    earlier = np.roll(quiet, 1000, axis=1)
    levels = {
        name: np.quantile(ring.judge(quiet, earlier)[0], 1 - rates.ring) for name, ring in RINGS.items()
    }
    pulse, whiten = np.arange(pulses), np.float32(scenario.noise_ratio**-0.5)
    form = pole ** abs(pulse[:, None] - pulse) / (1 - pole**2)
    pods = {name: np.zeros(len(snrs_db)) for name in RINGS}
    for gates in scenario.gates(2.0, 1.0, extended=True):
        echo = Echo.of(1.0, gates.velocity_m_s, 2.0, 1.0, scenario.rhohv, gates.phidp_deg)
        other = gates._replace(echo=echo_samples(rng, info, echo), noise=noise(len(gates.phidp_deg)))
        for index, snr_db in enumerate(snrs_db):
            (h, v), (last_h, last_v) = (each.samples(snr_db, scenario.noise_ratio) for each in (gates, other))
            sums, before = _lags(h, v * whiten), _lags(last_h, last_v * whiten)
            for name, ring in RINGS.items():
                statistic, one, cross = ring.judge(sums, before)
                still = (h + v * whiten * cross.conj() / abs(cross)) * (one.conj() / abs(one)) ** pulse[
                    :, None
                ]
                own = np.sum(still.conj() * (form @ still), axis=0).real / 2
                passed = (statistic >= levels[name]) & (own >= own_threshold(pulses, pole, rates.own))
                pods[name][index] += passed.sum() / scenario.trials
    return {name: half_point(snrs_db, pod.tolist(), scenario.trials)[0] for name, pod in pods.items()}


if __name__ == "__main__":
    for count, prt_s, first_db in ((17, KOUN_PRT_S, -6.5), (52, 986.7e-6, -11.0)):
        steps_db = [first_db + 0.9 * step for step in range(4)]
        for label, found in half_snrs(
            Scenario(pulses=count, prt_s=prt_s, trials=20_000), steps_db, 10**6
        ).items():
            print(f"{count} pulses, {label}: {found:.1f} dB", flush=True)
