"""The figures of docs/noise.md and docs/interference.md. `make real-radar` prints them all.

Name `estimate`, `tails` or `bursts` on the command line for only that part.
"""

import sys
from collections.abc import Iterator

import numpy as np
from signals import IPIX, converter_noise

from qualification.conditions import S_LONG, C, run
from qualification.generators.interference import Wlan
from qualification.generators.weather import ClearAir
from rvpsim import Processor
from rvpsim.emulator import Impairments
from rvpsim.study.real_radar import STORMS, SURVEILLANCE, estimates, false_alarms, flood, true_noise
from support import radial


def _estimate() -> Iterator[str]:
    plain = Processor()
    nominal, error = false_alarms(plain, SURVEILLANCE, true_noise(1500))
    yield f"hybrid with the true noise: PFA {nominal:.3g} ± {error:.1g}"
    for storm in STORMS:
        found = estimates(storm, 1500)
        errors_db = 10 * np.log10(found / true_noise(1))
        bias, spread = errors_db.mean(axis=0).round(3), errors_db.std(axis=0).round(3)
        ratio = false_alarms(plain, SURVEILLANCE, found)[0] / nominal
        yield f"storm {storm}: bias {bias} dB, spread {spread} dB, PFA {ratio:.2f} × that"
    for faults in (
        Impairments(),
        Impairments(noise_header_error_db=-0.35),
        Impairments(noise_ripple_db=0.5, sun_azimuth_deg=170),
    ):
        yield f"{faults}: {flood(faults, 8)}"


def _tails() -> Iterator[str]:
    """The recording holds too few alarms at these rates, so its samples are dealt into new dwells."""
    samples, rng = converter_noise(60_000).ravel(), np.random.default_rng(0)
    for pulses, dual in ((17, False), (17, True), (52, True)):
        settings = [(pfa, tails) for tails in ("ignore", "limit") for pfa in (1e-2, 1e-3)]
        processors = [Processor("uniform-sum", pfa=pfa, noise_tails=tails) for pfa, tails in settings]
        rates = []
        for _ in range(100):
            h, *v = rng.choice(samples, (1 + dual, pulses, 10_000))
            dealt = radial(h, v[0] if v else None, **IPIX | {"noise_h": 2.0, "noise_v": 2.0})
            rates.append([each.process(dealt).significant.mean() for each in processors])
        for (pfa, tails), rate in zip(settings, np.mean(rates, axis=0), strict=True):
            yield f"IPIX, {pulses} pulses, {1 + dual} channels, {tails}, {pfa:g}: {rate / pfa:.2f} × pfa"


def _bursts() -> Iterator[str]:
    for level_db, duty in ((3, 0.3), (10, 0.1), (10, 0.4), (25, 0.1), (25, 0.4)):
        for radar in (S_LONG, C):
            seen = run(radar, ClearAir(), Wlan(level_db, duty), radials=60, lead_in=5)
            plain, filtered = seen.defaults["kept"].mean(), seen.operational["kept"].mean()
            yield f"{radar}, {level_db} dB, duty {duty}: default {plain:.1%}, operational {filtered:.3%}"


if __name__ == "__main__":
    parts = {"estimate": _estimate, "tails": _tails, "bursts": _bursts}
    for name in sys.argv[1:] or parts:
        for line in parts[name]():
            print(line, flush=True)
