"""What the measurements mean, and the settings that answer them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from rvpsim.censor.sums import ROOM_FOR_THE_SUM
from rvpsim.dsp.receiver.common_noise import LEAST_COHERENCE
from rvpsim.dsp.receiver.dc_offset import LEAST_DC
from rvpsim.model.kurtosis import KURTOSIS_LIMIT
from rvpsim.model.radial import RadialInfo
from rvpsim.pipeline.history.noise_estimates import MISMATCH_LIMIT_DB
from rvpsim.thresholds.power import power_pfa
from rvpsim.thresholds.problem import default_pfa
from rvpsim.workflows.inspection.noise import Alarms, NoiseReport

_SIGMAS = 4.0
_RATE_TOLERANCE = 0.2
_ESTIMATE = {"noise": "estimate"}
_LASTING_SHARE = 0.25
"""A note on fewer of the radials than this may be of their weather, and not of the radar."""
HARMLESS = ("range_correlation", "detector")
_FAULTS = {
    "dead_h": "H is dead",
    "dead_v": "V is dead",
    "blanked": "samples are blanked",
    "clipped": "samples are clipped, so strong echo reads low",
}
"""Those that echo-free gates cannot show."""


class Finding(NamedTuple):
    kind: str
    text: str
    settings: Mapping[str, Any] = {}


def of_faults(faults: Mapping[str, int], radials: int) -> Iterator[Finding]:
    for kind, text in _FAULTS.items():
        if faults.get(kind):
            yield Finding(kind, f"{text} in {faults[kind]} of {radials} radials")


def of_notes(
    notes: Mapping[str, int], radials: int, by_range: Sequence[Mapping[str, float]]
) -> Iterator[Finding]:
    """What the processor found in single radials. `notes` counts them by code."""
    if notes.get("noise_by_range", 0) > _LASTING_SHARE * radials:
        stretches = ", ".join(map(_in_words, by_range))
        yield Finding("noise_by_range", f"the noise changes along range: {stretches}", _ESTIMATE)
    if count := notes.get("interference_bursts"):
        text = f"bursts, as of WLAN, hit {count} of {radials} radials"
        yield Finding("bursts", text, {"interference": "filter"})
    if count := notes.get("not_cohered"):
        text = (
            f"the echo has a random phase on each pulse in {count} of {radials} radials: "
            "the samples were not cohered, or it is from a later trip"
        )
        yield Finding("not_cohered", text)


def _in_words(stretch: Mapping[str, float]) -> str:
    levels = dict.fromkeys(f"{stretch[end]:+.1f}" for end in ("first_db", "last_db"))
    return (
        f"{' to '.join(levels)} dB from {stretch['first_m'] / 1000:.4g} to {stretch['last_m'] / 1000:.4g} km"
    )


def suited_detector(info: RadialInfo) -> str:
    """`hybrid` keeps nothing over 3 dB under its SNR threshold, however much a long dwell could show."""
    has_room = power_pfa(info.pulses, info.threshold_db - 3) > ROOM_FOR_THE_SUM * default_pfa(info.pulses)
    return "hybrid" if has_room else "uniform-sum"


def of_dwells(sweeps: Sequence[Mapping[str, Any]]) -> Iterator[Finding]:
    if counts := sorted({sweep["pulses"] for sweep in sweeps if sweep["detector"] != "hybrid"}):
        text = (
            f"at {', '.join(map(str, counts))} pulses, the SNR threshold of hybrid rejects echo that the "
            'false-alarm rate would let pass: detector = "uniform-sum" keeps it, and "pooled" keeps more'
        )
        yield Finding("detector", text)


def of_noise(noise: NoiseReport) -> Iterator[Finding]:
    """Each departure from white Gaussian noise that is both beyond chance and large enough to matter."""
    chance = _SIGMAS * math.sqrt((1 + 2 * max(noise.range_correlation) ** 2) / noise.samples)
    for channel, db in zip("HV", noise.over_header_db, strict=False):
        if db is not None and abs(db) > MISMATCH_LIMIT_DB / 2 + 4.3 * chance:
            side, effect = ("above", "false alarms rise") if db > 0 else ("below", "weak echo is lost")
            text = f"the {channel} noise is {abs(db):.2f} dB {side} the header's, so {effect}"
            yield Finding("noise_level", text, _ESTIMATE)
    if noise.spread_db > MISMATCH_LIMIT_DB + 4.3 * chance and noise.over_header_db[0] is not None:
        yield Finding("noise_wanders", f"the noise wanders by {noise.spread_db:.2f} dB rms", _ESTIMATE)
    if (value := max(noise.pulse_correlation)) > 0.05 + chance:
        text = f"the quietest gates are correlated {value:.2f} along pulses: it is echo, or coloured noise"
        yield Finding("pulse_correlation", text)
    if (value := max(noise.range_correlation)) > 0.05 + chance:
        text = (
            f"the noise is correlated {value:.2f} from gate to gate, as is usual: false alarms come in runs"
        )
        yield Finding("range_correlation", text)
    if (value := noise.hv_correlation or 0) > LEAST_COHERENCE + chance:
        text = f"noise is common to H and V (correlation {value:.2f}), as from a jammer or a radio link"
        yield Finding("common_noise", text, _ESTIMATE)
    if (value := max(noise.dc_share)) > LEAST_DC + chance**2:
        text = (
            f"a DC offset stands at {10 * math.log10(value):.1f} dB to the noise, and passes for still echo"
        )
        yield Finding("dc_offset", text, {"clutter": "range", "clutter_order": 0})
    value = max(noise.kurtosis, key=lambda each: abs(each - 2))
    if abs(value - 2) > max(KURTOSIS_LIMIT - 2, 0.04 + 2 * chance):
        text = (
            f"the noise is not Gaussian (kurtosis {value:.2f}, not 2), as from a faulty or coarse converter"
        )
        yield Finding("kurtosis", text, {"noise_tails": "limit"} if value > 2 else {})
    if noise.interference_share > max(1e-5, 4 / noise.samples):
        text = f"pulsed interference hits {noise.interference_share:.1e} of the samples"
        yield Finding("interference", text, {"interference": "filter"})
    for source in dict.fromkeys(alarms.noise for alarms in noise.false_alarms):
        if wrong := [each for each in noise.false_alarms if each.noise == source and _is_wrong(each)]:
            times = (f"{float(f'{a.rate / a.nominal:.2g}'):g} times the nominal {a.nominal:g}" for a in wrong)
            yield Finding("false_alarms", f"with the {source} noise, false alarms are {' and '.join(times)}")


def _is_wrong(alarms: Alarms) -> bool:
    off = abs(alarms.rate - alarms.nominal)
    return off > max(_RATE_TOLERANCE * alarms.nominal, _SIGMAS * alarms.error)
