"""The figures of docs/noise.md, from synthetic radials. `make real-radar` prints them."""

from collections.abc import Iterator

import numpy as np

from rvpsim import Processor
from rvpsim.emulator import Impairments
from rvpsim.study.real_radar import STORMS, SURVEILLANCE, estimates, false_alarms, flood, true_noise


def _report() -> Iterator[str]:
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


if __name__ == "__main__":
    for line in _report():
        print(line, flush=True)
