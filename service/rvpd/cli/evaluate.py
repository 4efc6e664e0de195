"""`rvpsim evaluate`"""

import json
from dataclasses import asdict
from itertools import groupby, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rvpd.cli.common import (
    ConfigOption,
    JsonFlag,
    command,
    print_json,
    print_table,
    progress,
)
from rvpd.cli.groups import PROCESSING, READING, SCENE, Given, with_groups, without
from rvpsim.errors import InputError
from rvpsim.lazy import require
from rvpsim.model.options import DEFAULT_PFA, POOLING, Options
from rvpsim.thresholds.problem import KOUN_PRT_S, KOUN_RATIO, KOUN_WAVELENGTH_M, Estimate

if TYPE_CHECKING:
    from rvpsim.study.scenario import Scenario
    from rvpsim.study.sensitivity import Sensitivity

app = command("Compare the sensitivity of the detectors.")

KOUN_DWELLS = {17: KOUN_PRT_S, 52: 986.7e-6}

Pulses = Annotated[
    list[int] | None, typer.Option(help="Pulses in a radial; may be repeated. Default: 17, 52.")
]
Prt = Annotated[float | None, typer.Option(help="The PRT. Needed unless the pulses are KOUN's 17 or 52.")]
Wavelength = Annotated[float, typer.Option(help="The radar's wavelength.")]
Rate = Annotated[float, typer.Option(help="The false-alarm rate, from 1e-8 to 1e-2.")]
Trials = Annotated[int, typer.Option(help="Gates tried at each point.")]
Seed = Annotated[int, typer.Option(min=0, help="The seed of the simulation.")]
Out = Annotated[Path | None, typer.Option(help="A folder for the pictures and the JSON report.")]


@app.command()
def curves(
    pulses: Pulses = None,
    prt_s: Prt = None,
    wavelength_m: Wavelength = KOUN_WAVELENGTH_M,
    ratio: Annotated[float, typer.Option(help="The noise in V over that in H.")] = KOUN_RATIO,
    pfa: Rate = DEFAULT_PFA,
    edge_pfa: Annotated[float, typer.Option(help="Pooling's rate beside strong echo.")] = Options.edge_pfa,
    walk_m_s: Annotated[float, typer.Option(help="For pooling, the echo's shear from gate to gate.")] = 0.5,
    detector: Annotated[list[str] | None, typer.Option(help="May be repeated. Default: all.")] = None,
    width_m_s: Annotated[list[float] | None, typer.Option(help="May be repeated. Default: 0.5 to 4.")] = None,
    zdr_db: Annotated[list[float] | None, typer.Option(help="May be repeated. Default: 0 to 4.")] = None,
    grid: Annotated[bool, typer.Option("--grid", help="Every width with every ZDR.")] = False,
    rhohv: Annotated[float, typer.Option(help="The echo's correlation between H and V.")] = 0.96,
    trials: Trials = 4000,
    seed: Seed = 0,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Probability of detection against SNR, width and ZDR, with every detector at one false-alarm rate."""
    from rvpsim.study.charts import draw_sensitivity
    from rvpsim.study.sensitivity import able_detectors, measure_sensitivity, signals

    common = {"wavelength_m": wavelength_m, "noise_ratio": ratio, "rhohv": rhohv, "pfa": pfa}
    scenarios = _scenarios(
        pulses, prt_s, **common, trials=trials, seed=seed, edge_pfa=edge_pfa, walk_m_s=walk_m_s
    )
    echoes = signals(width_m_s or (0.5, 1.0, 2.0, 4.0), zdr_db or (0.0, 1.0, 2.0, 4.0), grid)
    _prepare(out)
    with progress() as bars:
        task = bars.add_task("Signals", total=len(scenarios) * len(echoes))
        studies = [
            measure_sensitivity(
                scenario, echoes, detector or able_detectors(scenario), lambda: bars.advance(task)
            )
            for scenario in scenarios
        ]
    for study in studies:
        if not as_json:
            _print_sensitivity(study)
        if out:
            draw_sensitivity(out / f"pod-{study.scenario.pulses}.png", study)
    _finish({"studies": [asdict(study) for study in studies]}, out and out / "curves.json", as_json)


@app.command()
@with_groups(
    given=without({**SCENE, **READING}, "seed"), flags=without(PROCESSING, "detector", *READING, *SCENE)
)
def doubling(
    given: Given,
    flags: Given,
    source: Annotated[str, typer.Argument(help="A scene, or a Level II or time-series file.")] = "storm",
    detector: Annotated[
        list[str] | None,
        typer.Option(
            help="May be repeated; the first is drawn. Default: hybrid, two sums, matched and pooled."
        ),
    ] = None,
    sweeps: Annotated[int, typer.Option(min=1, help="How many sweeps to score.")] = 2,
    radials: Annotated[int | None, typer.Option(min=1, help="Stop after so many radials.")] = None,
    seed: Seed = 0,
    config: ConfigOption = None,
    out: Out = None,
    as_json: JsonFlag = False,
) -> None:
    """Double the noise of a scan, and score what each detector keeps, misses and adds."""
    from rvpd.settings import load_settings
    from rvpsim.study.doubling import DEFAULT_DETECTORS, first_sweeps, open_with_truth, run_experiment
    from rvpsim.study.maps import draw_experiment

    # This flag describes the emulated clutter, and tells the filter about it too.
    if "clutter_width_m_s" in given:
        flags["clutter_width_m_s"] = given["clutter_width_m_s"]
    options = load_settings(config, **flags).processing()
    del options["detector"]
    opened, truth = open_with_truth(source, seed, **given)
    _prepare(out)
    with progress() as bars:
        stream = bars.track(islice(first_sweeps(opened, sweeps), radials), radials, description="Radials")
        experiment = run_experiment(stream, detector or DEFAULT_DETECTORS, truth, seed, **options)
    if not as_json:
        columns = ["detector", "total", "bounded", "additional", "additional gates", "with echo", "false"]
        for field, group in groupby(experiment.scores, lambda score: score.field):
            scores = list(group)
            first = scores[0]
            title = f"{field}: {first.original_gates:,} original detections, {first.bounded_gates:,} bounded"
            rows = [
                [s.detector]
                + [_text(ratio, ".4f") for ratio in (s.total, s.bounded, s.additional)]
                + [_text(count, ",") for count in (s.additional_gates, s.additional_echo, s.additional_false)]
                for s in scores
            ]
            print_table(title, columns, rows)
        for name in dict.fromkeys(score.detector for score in experiment.scores if score.detector in POOLING):
            print(f"Beside echo, {name} passes noise at up to {options['edge_pfa']:g}.")
    if out:
        draw_experiment(out, experiment, Path(source).name + (" (synthetic I/Q)" if truth else ""))
    report = {"source": source, "seed": seed, "scores": [asdict(score) for score in experiment.scores]}
    _finish(report, out and out / "doubling.json", as_json)


@app.command()
def noise_ratio(
    pulses: Pulses = None,
    prt_s: Prt = None,
    wavelength_m: Wavelength = KOUN_WAVELENGTH_M,
    ratio: Annotated[float, typer.Option(help="The noise ratio that the threshold is set for.")] = 1.0,
    offset: Annotated[
        list[float] | None, typer.Option(help="The true ratio less that; may be repeated. Default: to ±0.06.")
    ] = None,
    snr_db: Annotated[float, typer.Option(help="The echo's SNR in H.")] = 0.0,
    pfa: Rate = DEFAULT_PFA,
    trials: Trials = 200_000,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """What a wrong ratio of V to H noise does to the uniform sum's detections and false alarms."""
    from rvpsim.study.noise_ratio import OFFSETS, measure_mismatch

    common = {"wavelength_m": wavelength_m, "noise_ratio": ratio, "pfa": pfa, "trials": trials, "seed": seed}
    studies = []
    for scenario in _scenarios(pulses, prt_s, **common):
        found = measure_mismatch(scenario, offset or OFFSETS, snr_db)
        studies.append({"scenario": asdict(scenario), "snr_db": snr_db, "offsets": list(map(asdict, found))})
        if not as_json:
            rows = [
                [
                    f"{m.offset:+g}",
                    f"{m.pod:.4f}",
                    f"{m.pod_change:+.5f} ± {m.pod_change_error:.5f}",
                    Estimate(m.true_pfa, m.true_pfa_error),
                ]
                for m in found
            ]
            title = f"{scenario.pulses} pulses, threshold set for Nv/Nh = {ratio:g}"
            print_table(title, ["offset", "POD", "change in POD", "true PFA"], rows)
    _finish({"studies": studies}, None, as_json)


def _scenarios(pulses: list[int] | None, prt_s: float | None, **common: Any) -> list["Scenario"]:
    from rvpsim.study.scenario import Scenario

    counts = dict.fromkeys(pulses or KOUN_DWELLS)
    if prt_s is None and not counts.keys() <= KOUN_DWELLS.keys():
        raise InputError("--pulses other than 17 and 52 need --prt-s")
    return [Scenario(pulses=m, prt_s=KOUN_DWELLS[m] if prt_s is None else prt_s, **common) for m in counts]


def _prepare(out: Path | None) -> None:
    """Fail now, and not after the study, if its pictures cannot be written."""
    if out:
        require("cmweather", "plot")
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {out}: {error.strerror}") from None


def _finish(report: dict[str, Any], path: Path | None, as_json: bool) -> None:
    report = {"version": 1} | report
    if path:
        path.write_text(json.dumps(report, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    if as_json:
        print_json(report)
    elif path:
        print(f"The pictures and {path.name} are in {path.parent}")


def _print_sensitivity(study: "Sensitivity") -> None:
    points = {
        (curve.width_m_s, curve.zdr_db): f"{curve.width_m_s:g}\n{curve.zdr_db:g}" for curve in study.curves
    }
    halves = {(curve.detector, curve.width_m_s, curve.zdr_db): curve.half_snr_db for curve in study.curves}
    rates = {name: Estimate(each.true_pfa, each.true_pfa_error) for name, each in study.settings.items()}
    rows = [
        [name, *(_text(halves[name, *point], ".2f") for point in sorted(points)), rates.get(name, "")]
        for name in dict.fromkeys(curve.detector for curve in study.curves)
    ]
    error_db = max(curve.half_snr_error_db or 0 for curve in study.curves)
    title = (
        f"{study.scenario.pulses} pulses: SNR in dB for a POD of 0.5 (standard error up to {error_db:.2f})"
    )
    print_table(title, ["width m/s\nZDR dB", *(points[point] for point in sorted(points)), "true PFA"], rows)
    for name in (name for name in POOLING if name in study.settings):
        print(
            f"{name} is for extended echo, and the bounds for one gate. Beside strong echo, "
            f"it passes noise at up to {study.scenario.edge_pfa:g}.\n"
        )


def _text(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)
