"""Whether the noise is as the thresholds assume: Gaussian, and no stronger than the radial states."""

from rvpsim.dsp.noise.gate_correlation import gate_correlation
from rvpsim.dsp.noise.kurtosis import noise_kurtosis
from rvpsim.dsp.noise.upper_bound import noise_bound
from rvpsim.model.kurtosis import Kurtosis
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.pipeline.history.noise_tails import OVER_STATED, OVER_STATED_DB, TAILS, Evidence
from rvpsim.pipeline.history.radar_memory import Context
from rvpsim.pipeline.records import Lags, Receiver, Report, TimeSeries
from rvpsim.pipeline.step import Phase, step

IMPULSIVE = Note(
    "noise_impulsive", "the noise is more impulsive than the thresholds assume: false alarms rise"
)
LIMITED = Note(
    "noise_limited", "the noise is more impulsive than the thresholds assume: limited it for the censor"
)
ABOVE_STATED = Note(
    "noise_above_stated",
    f"the noise is over {OVER_STATED_DB:g} dB above the stated one: false alarms rise; "
    'correct it, or set noise = "estimate"',
)

_SETTLING_RADIALS = 16
_LARGE_SAMPLES = 16_000
_LARGE_EVERY = 4
"""A large radial gives ample evidence and takes long. If all is well, only one in so many is read."""


@step(Phase.CLEAN, wanted=lambda options: options.receiver_checks)
def check_noise_tails(
    options: Options,
    context: Context,
    series: TimeSeries,
    lags: Lags,
    receiver: Receiver | None,
    report: Report,
) -> Receiver | None:
    """Raise `bad_noise` by this radial and by those sampled before it, and leave this one's evidence."""
    if not context.sample_noise and not context.recalled:
        return None
    recalled, notes = context.recalled or {}, []
    jammed = receiver is not None and receiver.jammed_noise_h is not None
    if context.sample_noise or TAILS in recalled:
        number, earlier = recalled.get(TAILS, (None, None))
        own = [] if _can_be_skipped(series, number, earlier) else _kurtoses(series, lags, jammed)
        if any(map(_is_heavy, own, earlier or (Kurtosis(), Kurtosis()))):
            notes.append(LIMITED if options.noise_tails == "limit" else IMPULSIVE)
        if number is not None:
            report.leave_trace(TAILS, [number, [list(each) for each in own]])
    if OVER_STATED in recalled and series.info.noise_h and not jammed:
        notes.append(ABOVE_STATED)
    if not notes:
        return None
    report.note(*notes)
    return (receiver or Receiver()).with_fault("bad_noise")


def _can_be_skipped(series: TimeSeries, number: int | None, earlier: Evidence | None) -> bool:
    if not number or number <= _SETTLING_RADIALS or not number % _LARGE_EVERY:
        return False
    return series.h.size > _LARGE_SAMPLES and not any(Kurtosis(*each).heavy for each in earlier or ())


def _kurtoses(series: TimeSeries, lags: Lags, jammed: bool) -> list[Kurtosis]:
    found, span = [], 0.0
    stated = series.info.noise_h, series.info.noise_v
    for samples, core, noise in zip(series.channels, lags.by_channel, stated, strict=False):
        if not noise or jammed:
            noise = noise_bound(core[0], len(samples))
        span = span or gate_correlation(samples, core[0], noise).span
        found.append(noise_kurtosis(samples, core, noise, span))
    return found


def _is_heavy(now: Kurtosis, before: tuple[float, float]) -> bool:
    """A radial with evidence enough of its own may show that an earlier fault has ended."""
    lasting = Kurtosis(*before)
    return now.heavy or (lasting.join(now).heavy and now.value > (2 + lasting.value) / 2 - 3 * now.error)
