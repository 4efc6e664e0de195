"""Remakes the thresholds that ship for `matched` and `likelihood-ratio`: `make detector-thresholds`."""

from pathlib import Path

from rvpsim.censor.likelihood import LikelihoodRatio
from rvpsim.censor.matched import Matched
from rvpsim.censor.trial_signals import TrialCase
from rvpsim.emulator.scans import KOUN, VCPS, Dwell, cuts
from rvpsim.model.options import Options
from rvpsim.model.radial import RadialInfo
from rvpsim.thresholds.store import Store, dump_solutions

_VCP_212 = (Dwell("surveillance", 15, 3106.7e-6), Dwell("doppler", 64, 986.7e-6))


def shipped_cases() -> dict[str, list[TrialCase]]:
    """By file name, the cases of every scan at KOUN's wavelength, with the default options."""
    dwells = {dwell for vcp in VCPS for cut in cuts(vcp) for dwell in cut.dwells}.union(_VCP_212)
    infos = [
        RadialInfo(pulses=pulses, gates=1, prt_s=prt_s, wavelength_m=KOUN["wavelength_m"])
        for pulses, prt_s in sorted({(dwell.pulses, dwell.prt_s) for dwell in dwells})
    ]
    detectors = {"matched": Matched(Options(), Store()), "likelihood": LikelihoodRatio(Options(), Store())}
    return {
        f"{name}.solved.json": list(
            dict.fromkeys(detector.case(info, dual) for dual in (True, False) for info in infos)
        )
        for name, detector in detectors.items()
    }


if __name__ == "__main__":
    for file_name, cases in shipped_cases().items():
        path = Path(__file__).parents[1] / "thresholds" / "data" / file_name
        path.write_text(dump_solutions({case: case.solve() for case in cases}), encoding="utf-8")
        print(f"{path}: {len(cases)} cases")
