"""`noise_tails = "limit"`: the censor judges limited samples, and the moments come from the raw ones."""

from typing import NamedTuple

from scipy.special import gammainccinv

from rvpsim.dsp.core_functions import core_flops, core_functions
from rvpsim.dsp.noise.kurtosis import noise_kurtosis
from rvpsim.dsp.noise.limiter import FLOPS_PER_SAMPLE, limited, limiter_for
from rvpsim.model.kurtosis import Kurtosis
from rvpsim.model.options import Options
from rvpsim.pipeline.history.noise_tails import LIMITER
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.records import Lags, Limited, Noise, Receiver, Report, TimeSeries
from rvpsim.pipeline.step import Phase, step
from rvpsim.thresholds.problem import default_pfa

_LEAST_KURTOSIS = 2.02
"""Under this, the false-alarm rate at 1e-3 is within a tenth of what it should be."""
_SIGMAS = 4.0
_UNDERREAD = 1.1
"""The measured excess is about a tenth low, since the gates with the largest spikes are left out of it."""


class Tails(NamedTuple):
    kurtoses: list[float]
    """Each channel's E|x|⁴ / P². It is 2 for a channel that needs no limiter."""
    noise: Noise
    """The noise as it was, before it was raised for the tests that have no limiter."""


def _is_on(options: Options) -> bool:
    return options.noise_tails == "limit"


@step(Phase.CLEAN, wanted=_is_on)
def measure_tails(
    options: Options,
    context: Context,
    series: TimeSeries,
    lags: Lags,
    noise: Noise,
    receiver: Receiver | None,
    report: Report,
) -> tuple[Tails, Noise] | None:
    """Find heavy tails, from this radial and those before it.

    The clutter filter, a window and a staggered PRT have tests of their own, on samples that cannot be
    limited. Those tests get a higher noise instead.
    """
    earlier, wants_evidence = (context.recalled or {}).get(LIMITER, ([Kurtosis(), Kurtosis()], True))
    evidence = [Kurtosis(*each) for each in earlier[: len(series.channels)]]
    is_receivers_own = receiver is None or not (receiver.has_bursts or receiver.jammed_noise_h)
    if wants_evidence and is_receivers_own:
        span = (1 + noise.gate_correlation**2) / (1 - noise.gate_correlation**2)
        channels = zip(series.channels, lags.by_channel, (noise.h, noise.v or 0.0), strict=False)
        own = [noise_kurtosis(samples, core, power, span) for samples, core, power in channels]
        report.leave_trace(LIMITER, [list(each) for each in own])
        evidence = list(map(Kurtosis.join, evidence, own))
    kurtoses = [
        2 + _UNDERREAD * (each.value - 2)
        if each.value > max(_LEAST_KURTOSIS, 2 + _SIGMAS * each.error)
        else 2
        for each in evidence
    ]
    if max(kurtoses) == 2:
        return None
    h, v = noise.for_censor
    factor = _noise_factor(max(kurtoses), len(series.h), options.pfa)
    return Tails(kurtoses, noise), noise._replace(for_censor=(h * factor, v and v * factor))


@step(Phase.CENSOR, wanted=_is_on)
def limit_tails(series: TimeSeries, tails: Tails | None, report: Report) -> Limited | None:
    if tails is None:
        return None
    channels = zip(series.channels, (tails.noise.h, tails.noise.v or 0.0), tails.kurtoses, strict=False)
    h, *others = (
        x if kurtosis == 2 else limited(x, power, limiter_for(kurtosis)) for x, power, kurtosis in channels
    )
    v = others[0] if others else None
    pulses, gates = h.shape
    report.flops += (
        FLOPS_PER_SAMPLE * pulses * len(series.channels) + core_flops(pulses, bool(others))
    ) * gates
    return Limited(series._replace(h=h, v=v, writable=False), Lags(core_functions(h, v)), tails.noise)


def _noise_factor(kurtosis: float, pulses: int, pfa: float | None) -> float:
    """Tails raise a power test's rate to about its 1 / (κ − 1)th power. So much more noise undoes that."""
    rate = pfa or default_pfa(pulses)
    return float(gammainccinv(pulses, rate ** min(kurtosis - 1, 3)) / gammainccinv(pulses, rate))
