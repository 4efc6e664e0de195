"""The synthetic gates that detectors are compared on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rvpsim.emulator.synthesis import Echo, echo_samples, noise_samples
from rvpsim.errors import InputError
from rvpsim.model.arrays import Doubles, Mask, Samples
from rvpsim.model.options import DEFAULT_PFA, Options
from rvpsim.model.radial import MAX_GATES, Radial, RadialInfo
from rvpsim.model.result import Result
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.processor import Processor
from rvpsim.thresholds.problem import KOUN_RATIO, KOUN_WAVELENGTH_M, check_pfa, generator, noise_ratio

MIN_TRIALS, MAX_TRIALS = 100, 10**7
WALK_M_S, WALK_DEG = 0.5, 1.0

_CHUNK_SAMPLES = 2**17
_FEWEST_GATES = 256
"""A shorter radial would have too many gates near its ends, where a ring is smaller."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A dwell, its noise, and how many gates to try. The H noise power is 1."""

    pulses: int
    prt_s: float
    wavelength_m: float = KOUN_WAVELENGTH_M
    noise_ratio: float = KOUN_RATIO
    rhohv: float = 0.96
    pfa: float = DEFAULT_PFA
    trials: int = 4000
    seed: int = 0
    edge_pfa: float = Options.edge_pfa
    """The rate at which pooling passes noise beside strong echo."""
    walk_m_s: float = WALK_M_S
    """The rms change of an extended echo's velocity from one gate to the next."""

    def __post_init__(self) -> None:
        noise_ratio(1.0, self.noise_ratio)
        check_pfa(self.pfa)
        self.info()
        Options(edge_pfa=self.edge_pfa)
        if not 0 <= self.rhohv <= 1:
            raise InputError(f"rhohv must be from 0 to 1, not {self.rhohv}")
        if not 0 <= self.walk_m_s <= 100:
            raise InputError(f"walk_m_s must be from 0 to 100, not {self.walk_m_s}")
        if not MIN_TRIALS <= self.trials <= MAX_TRIALS:
            raise InputError(f"trials must be from {MIN_TRIALS} to {MAX_TRIALS}, not {self.trials}")

    def info(self, **more: Any) -> RadialInfo:
        return RadialInfo(
            pulses=self.pulses, gates=1, prt_s=self.prt_s, wavelength_m=self.wavelength_m, **more
        )

    def gates(self, width_m_s: float, zdr_db: float, extended: bool = False) -> Iterator["Gates"]:
        """The trials, a radial's worth at a time, each with a random velocity and φdp.

        In `extended` echo, these walk from one gate to the next by `walk_m_s` and `WALK_DEG`.
        """
        rng, info = generator(self.seed), self.info()
        step = min(max(_CHUNK_SAMPLES // self.pulses, _FEWEST_GATES), MAX_GATES)
        for start in range(0, self.trials, step):
            count = min(step, self.trials - start)
            noise = noise_samples(rng, self.pulses, count), noise_samples(rng, self.pulses, count)
            velocity_m_s, phidp_deg = rng.uniform(-1, 1, (2, count)) * [[info.nyquist_m_s], [180]]
            if extended:
                velocity_m_s = velocity_m_s[0] + rng.normal(0, self.walk_m_s, count).cumsum()
                phidp_deg = phidp_deg[0] + rng.normal(0, WALK_DEG, count).cumsum()
            echo = Echo.of(1.0, velocity_m_s, width_m_s, zdr_db, self.rhohv, phidp_deg)
            yield Gates(velocity_m_s, phidp_deg, echo_samples(rng, info, echo), noise)

    def detect(self, processor: Processor, h: Samples, v: Samples, **info: Any) -> Mask:
        """The gates that a processor keeps, if it is told the scenario's noise."""
        return self.process(processor, h, v, **info).significant

    def process(self, processor: Processor, h: Samples, v: Samples, **info: Any) -> Result:
        dwell: dict[str, Any] = {"prt_s": self.prt_s, "wavelength_m": self.wavelength_m}
        radial = Radial(h=h, v=v, noise_h=1.0, noise_v=self.noise_ratio, **dwell | info)
        # An empty context: with echo in every gate, a check of the supplied noise would only mislead.
        return processor.process(radial, Context())


class Gates(NamedTuple):
    """Echo and noise kept apart, so that every SNR and every detector sees the same draws."""

    velocity_m_s: Doubles
    phidp_deg: Doubles
    echo: tuple[Samples, Samples]
    noise: tuple[Samples, Samples]

    def samples(self, snr_db: float, noise_v: float) -> tuple[Samples, Samples]:
        amplitude = np.float32(10 ** (snr_db / 20))
        h = amplitude * self.echo[0] + self.noise[0]
        return h, amplitude * self.echo[1] + np.float32(math.sqrt(noise_v)) * self.noise[1]


def takes_dwell(processor: Processor, info: RadialInfo) -> bool:
    """Whether a processor's detector has thresholds for so many pulses."""
    try:
        processor.detector.cases(info, dual=True)
    except InputError:
        return False
    return True
