"""Detectors and steps from outside the package: as objects, and installed as entry points."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from release import seeded_modes

from daemons import daemon_with, take
from rvpd import Sender
from rvpsim import Detection, InputError, Processor, Radial
from rvpsim.formats import write_cfradial
from rvpsim.plugin import Detector, Estimates, Field, Lags, Moments, Noise, Phase, TimeSeries, Verdict, step
from support import noise_radial, radial, weather, white

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"
GATES = 400


def half_weather(seed=0, **info):
    snr_db = np.where(np.arange(GATES) < GATES // 2, 20.0, -99)
    return radial(*weather(np.random.default_rng(seed), 32, GATES, snr_db), **info)


@step(Phase.ESTIMATE, fields={"EXCESS": Field("dB", "Power over the noise")})
def excess(series: TimeSeries, lags: Lags, noise: Noise) -> Estimates:
    assert series.h.shape[1] == len(lags.power_h)
    with np.errstate(all="ignore"):
        return Estimates(EXCESS=10 * np.log10(lags.power_h / noise.h - 1))


class Loud(Detector):
    def classify(self, seen):
        return np.mean(abs(seen.h) ** 2, axis=0) > 5 * seen.noise_h


@pytest.mark.parametrize("settings", [{}, {"clutter": "auto", "interference": "filter"}], ids=str)
@pytest.mark.parametrize("mode", seeded_modes.MODES)
def test_a_new_step_works_under_every_mode_and_changes_nothing_else(mode, settings):
    radials = seeded_modes.seeded_radials(mode, "none")
    *_, plain = map(Processor(**settings).process, radials)
    *_, result = map(Processor(steps=[excess], **settings).process, radials)
    np.testing.assert_array_equal(result.moments[:-1], plain.moments)
    # Under overlaid trips SNRH is one trip's share, so the median is compared.
    errors = abs(result.fields["EXCESS"] - result.fields["SNRH"])[result.significant]
    assert np.isfinite(errors).sum() > 50
    assert np.nanmedian(errors) < 0.01
    assert np.isnan(result.fields["EXCESS"][~result.significant]).all()


@pytest.mark.parametrize("detector", [Loud, Loud()], ids=["class", "instance"])
@pytest.mark.parametrize("mode", seeded_modes.MODES)
def test_a_new_detector_works_under_every_mode_with_the_clutter_filter(mode, detector):
    *_, result = map(
        Processor(detector, clutter="auto").process, seeded_modes.seeded_radials(mode, "clutter")
    )
    assert result.detector == "Loud"
    assert result.significant.sum() > 30
    assert (result.detection[:30] == Detection.REMOVED).mean() > 0.3


def test_a_step_may_change_the_gates():
    @step(Phase.CONDITION)
    def every_other_gate(radial: Radial) -> Radial:
        return radial.with_samples(
            radial.h[:, ::2], radial.v[:, ::2], gate_spacing_m=2 * radial.gate_spacing_m
        )

    result, plain = (
        Processor(steps=[every_other_gate]).process(half_weather()),
        Processor().process(half_weather()),
    )
    np.testing.assert_array_equal(result.info.ranges_m, plain.info.ranges_m[::2])
    np.testing.assert_allclose(result.moments, plain.moments[:, ::2], atol=1e-3)


def test_a_step_may_censor_and_may_derive_a_field_from_the_moments():
    @step(Phase.CENSOR)
    def drop_near(verdict: Verdict) -> Verdict:
        return Verdict(np.where(np.arange(GATES) < 10, Detection.REMOVED, verdict.detection))

    @step(Phase.DERIVE, fields={"RATE": Field("mm/h", "Rain rate")})
    def rain_rate(moments: Moments) -> Estimates:
        return Estimates(RATE=(10 ** (moments.field("DBZH") / 10) / 200) ** 0.625)

    fields = Processor(steps=[drop_near, rain_rate]).process(half_weather()).fields
    assert np.isfinite(fields["RATE"]).tolist() == [False] * 10 + [True] * 190 + [False] * 200
    np.testing.assert_allclose(10 * np.log10(200 * fields["RATE"] ** 1.6), fields["DBZH"], atol=1e-3)


def test_a_field_with_a_second_axis_is_kept_by_the_library_and_refused_by_a_file(tmp_path):
    @step(Phase.ESTIMATE, fields={"ENVELOPE": Field("1", "Amplitude", second_axis="pulse")})
    def envelope(series: TimeSeries) -> Estimates:
        return Estimates(ENVELOPE=abs(series.h).T)

    result = Processor(steps=[envelope]).process(half_weather())
    np.testing.assert_array_equal(result.profiles["ENVELOPE"], abs(half_weather().h).T)
    with pytest.raises(InputError, match="ENVELOPE, which has a second axis"):
        write_cfradial(tmp_path / "out.nc", [result])


def too_short(lags: Lags) -> Estimates:
    return Estimates(DBZH=lags.power_h[1:])


def undeclared(lags: Lags) -> Estimates:
    return Estimates(NEW=lags.power_h)


def too_early(verdict: Verdict) -> None: ...
def unannotated(series) -> None: ...
def new_samples(series: TimeSeries) -> TimeSeries: ...


@pytest.mark.parametrize(
    ("plugin", "cause"),
    [
        (step(Phase.ESTIMATE)(too_short), r"gave DBZH as float32 \(399,\), not as real values for 400 gates"),
        (step(Phase.ESTIMATE)(undeclared), "gave NEW, which is not among the fields that it declares"),
        (step(Phase.CLEAN)(too_early), "reads Verdict, which no step before it gives"),
        (step(Phase.CLEAN)(unannotated), "must be annotated"),
        (step(Phase.CLEAN)(new_samples), "cannot give TimeSeries in the phase clean"),
        (step(Phase.DERIVE, before="judge_gates")(too_early), "unknown step of the phase derive"),
        (step(Phase.DERIVE, fields={"ZDR": Field("dB", "Again")})(too_early), "cannot name a field 'ZDR'"),
        (too_short, "too_short is not a step"),
        ("absent", "unknown step 'absent'"),
        (3, "a step must be a name or a plug-in, not 3"),
    ],
)
def test_a_faulty_step_is_refused_with_its_cause(plugin, cause):
    with pytest.raises(InputError, match=cause):
        Processor(steps=[plugin]).process(half_weather())


def test_a_plugin_cannot_write_to_the_callers_samples():
    @step(Phase.CLEAN)
    def scribble(series: TimeSeries) -> None:
        series.h[:] = 0

    with pytest.raises(ValueError, match="read-only"):
        Processor(steps=[scribble]).process(half_weather())


def test_a_detector_that_answers_for_other_gates_is_refused():
    class Short(Detector):
        def classify(self, seen):
            return np.ones(3, bool)

    with pytest.raises(InputError, match="Short must return True or False"):
        Processor(Short).process(half_weather())


def test_options_that_hold_objects_make_the_same_processor_again():
    options = Processor(Loud, steps=[excess]).options
    result = Processor(**vars(options)).process(half_weather())
    assert (result.detector, result.extra_fields) == ("Loud", ("EXCESS",))
    assert pickle.loads(pickle.dumps(result)).extra_fields[0].value.units == "dB"


@pytest.mark.parametrize(
    "keys", [{}, {"window": "hann"}, {"prt_mode": "staggered", "other_prt_s": 1.5e-3}], ids=str
)
def test_the_detector_none_keeps_every_usable_gate(keys):
    noise = noise_radial(np.random.default_rng(0), 32, GATES, **keys)
    noise.h[3, 7] = np.nan
    result = Processor("none").process(noise)
    assert np.flatnonzero(~result.significant).tolist() == [7]
    assert np.isfinite(result.fields["PHIDP"]).sum() == GATES - 1
    assert not result.notes


def test_the_installed_example_runs_in_a_daemon_and_reaches_a_file(tmp_path, monkeypatch):
    source, site = shutil.copytree(EXAMPLE, tmp_path / "source"), tmp_path / "site"
    install = [
        "install",
        "--quiet",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        site,
        source,
    ]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")])))
    rng = np.random.default_rng(0)
    h, v = white(rng, 32, 8000), white(rng, 32, 8000)
    for samples in (h, v):
        samples[:, :100] += 10 * np.exp(2j * np.pi * np.arange(100) / 7)
    flags = ("--detector", "coherence", "--pfa", "0.01", "--steps", "alignment")
    with (
        daemon_with(flags=flags) as daemon,
        daemon.subscribe() as subscriber,
        Sender(daemon.ingest) as sender,
    ):
        sender.send(radial(h, v))
        result = take(subscriber, 1)[0].result()
    assert result.detector == "coherence"
    assert result.significant[100:].sum() == pytest.approx(79, abs=3 * 79**0.5)
    alignment = abs(h.sum(axis=0)) / abs(h).sum(axis=0)
    np.testing.assert_allclose(
        result.fields["CPA"], np.where(result.significant, alignment, np.nan), rtol=1e-5
    )
    write_cfradial(tmp_path / "out.nc", [result])
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert file["CPA"].long_name == "Phase alignment"
        assert file["CPA"][0, :100].min() > 0.99
