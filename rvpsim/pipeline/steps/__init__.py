"""The steps that every mode has. To add one, declare it with `step` in a module here, and list it."""

from rvpsim.pipeline.steps import (
    censor,
    clutter,
    despeckle,
    extra_fields,
    gas,
    interference,
    kdp,
    moments,
    multilag,
    noise,
    noise_by_range,
    noise_tails,
    notch_restoration,
    pooling,
    range_unfolding,
    receiver_checks,
    spectra,
    spectral,
    tail_limiter,
    time_series,
    velocity_quality,
)

STEPS = [
    # clean
    spectra.keep_spectra,
    time_series.select_pulses,
    time_series.correlate_samples,
    receiver_checks.check_receiver,
    noise_tails.check_noise_tails,
    noise.choose_noise,
    interference.filter_interference,
    noise_by_range.level_noise,
    tail_limiter.measure_tails,
    noise.explain_noise,
    clutter.filter_clutter_gates,
    receiver_checks.keep_jammed_polarimetry,
    # censor
    tail_limiter.limit_tails,
    censor.judge_gates,
    pooling.pool_weak_gates,
    spectral.search_spectra,
    # estimate
    interference.allow_for_hits,
    notch_restoration.restore_notch,
    multilag.estimate_from_lags,
    velocity_quality.find_white_gates,
    spectral.estimate_from_spectra,
    extra_fields.estimate_signal_quality,
    extra_fields.estimate_before_filter,
    # place in range
    range_unfolding.unfold_range,
    despeckle.remove_speckles,
    # derive
    moments.compute_moments,
    noise_by_range.restore_gain,
    spectral.blank_faint_velocities,
    kdp.derive_kdp,
    gas.correct_for_gases,
    range_unfolding.keep_surveillance,
    velocity_quality.blank_velocities,
    moments.assemble_result,
]
"""In the order in which they run. The last one ends every plan, whatever else is added."""
