"""`rvpsim thresholds`"""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from rvpd.cli.common import (
    ConfigOption,
    JsonFlag,
    PfaOption,
    command,
    print_json,
    print_table,
    progress,
)
from rvpd.cli.groups import PROCESSING, Given, with_groups
from rvpd.cli.prepare import prepare, pulse_counts
from rvpsim.errors import InputError, unknown
from rvpsim.model.options import DEFAULT_PFA, POOLING
from rvpsim.thresholds import problem
from rvpsim.thresholds.problem import KOUN_PRT_S, KOUN_RATIO, KOUN_WAVELENGTH_M, PRECISION, Estimate

app = command("Solve, fit, verify and optimise detection thresholds.")
app.command()(prepare)

SOLVERS = {"conditional": "conditional", "cross-entropy": "cross_entropy", "plain": "plain"}

Pulses = Annotated[int, typer.Option(help="Pulses in a radial, from 3 to 8192.")]
Ratio = Annotated[
    float, typer.Option(help="The noise in V over that in H, from 0.1 to 10.", show_default=True)
]
Single = Annotated[bool, typer.Option("--single", help="Single polarisation.")]
Weights = Annotated[str | None, typer.Option(metavar="A,B,G", help="α, β and γ of a weighted sum.")]
Removed = Annotated[int, typer.Option(help="Terms that a clutter filter removes: its order plus one.")]
Table = Annotated[Path | None, typer.Option(help="Your own table of coefficients.")]
Waveform = Annotated[str, typer.Option(help="surveillance (SNR threshold 2 dB) or doppler (3.5 dB).")]
SnrThreshold = Annotated[float | None, typer.Option(help="Overrides the waveform's SNR threshold.")]
Seed = Annotated[int, typer.Option(help="The seed of the simulation.")]
Precision = Annotated[float, typer.Option(help="The relative standard error wanted in each rate.")]
Rate = Annotated[float, typer.Option(help="The false-alarm rate.")]
Snr = Annotated[float | None, typer.Option(help="The echo's SNR. By default, one at which some is missed.")]
Width = Annotated[float, typer.Option(help="The echo's spectrum width.")]
Zdr = Annotated[float, typer.Option(help="The echo's differential reflectivity.")]
Rhohv = Annotated[float, typer.Option(help="The echo's correlation between H and V.")]
Prt = Annotated[float, typer.Option(help="The pulse repetition time.")]
Wavelength = Annotated[float, typer.Option(help="The radar's wavelength.")]

Row = dict[str, Any]


@app.command()
def solve(
    pulses: Pulses = 17,
    ratio: Ratio = KOUN_RATIO,
    single: Single = False,
    pfa: PfaOption = None,
    weights: Weights = None,
    removed: Removed = 0,
    solver: Annotated[
        list[str] | None,
        typer.Option(help="conditional (default), cross-entropy or plain. Repeat to compare."),
    ] = None,
    precision: Annotated[float | None, typer.Option(help="The rate's relative standard error.")] = None,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Solve one threshold, in units of the H noise."""
    noise = problem.NoiseSum(pulses, None if single else ratio, _weights(weights) or problem.UNIFORM, removed)
    pfa = problem.default_pfa(pulses - removed) if pfa is None else pfa
    problem.check_pfa(pfa)
    for name in solver or ():
        if name not in SOLVERS:
            raise unknown("solver", name, SOLVERS)
    rows = []
    for name in _track(solver or ["conditional"], "Solvers"):
        module = import_module(f"rvpsim.thresholds.solve.{SOLVERS[name]}")
        level = module.solve(noise, pfa, seed, module.PRECISION if precision is None else precision)
        rows.append({"solver": name, "threshold": level})
    _report(vars(noise) | {"pfa": pfa}, rows, as_json)


@app.command(name="pfa")
@with_groups(flags=PROCESSING)
def rate(
    flags: Given,
    pulses: Pulses = 17,
    ratio: Ratio = KOUN_RATIO,
    single: Single = False,
    config: ConfigOption = None,
    waveform: Waveform = "surveillance",
    snr_threshold_db: SnrThreshold = None,
    removed: Removed = 0,
    prt_s: Prt = KOUN_PRT_S,
    wavelength_m: Wavelength = KOUN_WAVELENGTH_M,
    count: Annotated[
        float | None, typer.Option(metavar="GATES", help="Also count the alarms in so many gates of noise.")
    ] = None,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """The true false-alarm rate of a detector as configured. Exits 1 if a count disagrees with it."""
    from rvpd.settings import load_settings
    from rvpsim import Processor
    from rvpsim.study.rates import count_agrees, count_false_alarms, true_pfa

    if count is not None and not 1 <= count <= 1e13:
        raise InputError(f"count must be from 1 to 1e13 gates, not {count:g}")
    options, noise_v = load_settings(config, **flags).processing(), None if single else ratio
    info: Row = {"waveform": waveform, "snr_threshold_db": snr_threshold_db}
    info |= {"prt_s": prt_s, "wavelength_m": wavelength_m}
    stated = true_pfa(pulses, 1.0, noise_v, removed=removed, **info, **options)
    row: Row = {"detector": options["detector"], "true_pfa": stated}
    if options["detector"] in POOLING:
        row["edge_pfa"] = options["edge_pfa"]
    if count:
        # The stated rate is the detector's own, with every gate filtered alike.
        options |= {"despeckle": False, "clutter_range_m": None}
        options |= {"clutter": "range", "clutter_order": removed - 1} if removed else {}
        gates, processor = int(count), Processor(**options)
        with progress() as bars:
            task = bars.add_task("Gates", total=gates)
            alarms = count_false_alarms(
                processor, gates, pulses, 1.0, noise_v, seed, lambda done: bars.advance(task, done), **info
            )
        row |= {"gates": gates, "expected": stated.value * gates, "counted": alarms}
        row["agrees"] = count_agrees(alarms, gates, stated)
    _report({"pulses": pulses, "ratio": noise_v, "removed": removed or None} | info, [row], as_json)
    raise typer.Exit(not row.get("agrees", True))


@app.command()
def fit(
    out: Annotated[Path, typer.Option(help="The table to write.")],
    pulses: Annotated[str, typer.Option(metavar="LIST", help="Pulse counts, such as 6-12,17,52.")],
    pfa: Annotated[
        list[float] | None, typer.Option(help="A rate; may be repeated. Default: table M.1's.")
    ] = None,
    min_ratio: Annotated[float, typer.Option(help="The lowest noise ratio to cover, down to 0.1.")] = 0.5,
    precision: Precision = PRECISION,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Fit a table of uniform-sum coefficients by least squares."""
    from rvpsim.formats.output_files import atomic
    from rvpsim.formats.output_files import prepare as prepare_output
    from rvpsim.thresholds.solve import calibrate
    from rvpsim.thresholds.table import format_table

    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"cannot write {out}: it must be a file in a folder that exists")
    prepare_output(out, overwrite=True)
    for wanted in pfa or ():
        problem.check_pfa(wanted)
    cases = [(m, wanted) for m in pulse_counts(pulses) for wanted in pfa or [problem.default_pfa(m)]]
    rng = problem.generator(seed)
    sets = [row for m, p in _track(cases, "Sets") for row in calibrate.fit(m, p, min_ratio, rng, precision)]
    with atomic(out, overwrite=True) as draft:
        draft.write_text(format_table(sets), encoding="utf-8")
    rows = [{name: value for name, value in row._asdict().items() if name != "label"} for row in sets]
    _report({"table": str(out)}, rows, as_json)


@app.command()
def verify(
    table: Annotated[Path | None, typer.Argument(help="A table. By default, the published one.")] = None,
    generated: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Verify the shipped fit, at N random places.")
    ] = None,
    tolerance: Annotated[float, typer.Option(min=0, help="The miss allowed, as a share of the rate.")] = 0.1,
    precision: Precision = PRECISION,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Measure the true rate of every set in a table. Exits 1 if one in use misses its stated rate."""
    from rvpsim.thresholds.lookup import NOT_HELD
    from rvpsim.thresholds.solve import calibrate
    from rvpsim.thresholds.table import published, read_table

    rng = problem.generator(seed)
    if generated and table:
        raise InputError("give a table or --generated, not both")
    if generated:
        found = list(_track(calibrate.verify_generated(generated, rng, precision), "Places", generated))
    else:
        sets = read_table(table) if table else published()
        found = [one for row in _track(sets, "Sets") for one in calibrate.verify(row, rng, precision)]
    unused = set() if generated or table else NOT_HELD
    rows = [
        {"table": m.label or None, "pulses": m.pulses, "ratio": m.ratio, "pfa": m.pfa, "true_pfa": m.rate}
        | {"miss_percent": round(100 * m.miss, 1)}
        | {"verdict": "not used" if (m.pulses, m.pfa) in unused else "ok" if m.holds(tolerance) else "FAILS"}
        for m in found
    ]
    failed = sum(row["verdict"] == "FAILS" for row in rows)
    _report({"measured": len(rows), "failed": failed} | calibrate.summarise(found), rows, as_json)
    raise typer.Exit(failed > 0)


@app.command()
def optimise(
    pulses: Pulses = 17,
    ratio: Ratio = KOUN_RATIO,
    pfa: Rate = DEFAULT_PFA,
    snr_db: Snr = None,
    width_m_s: Width = 2.0,
    zdr_db: Zdr = 1.0,
    rhohv: Rhohv = 0.96,
    prt_s: Prt = KOUN_PRT_S,
    wavelength_m: Wavelength = KOUN_WAVELENGTH_M,
    weights: Annotated[str | None, typer.Option(metavar="A,B,G", help="Weights to compare with.")] = None,
    published: Annotated[
        bool,
        typer.Option("--published", help="Take pulses, ratio, ZDR and weights from each published case."),
    ] = False,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Search for the weights that detect an echo most often, and compare them with the uniform sum."""
    from dataclasses import replace

    from rvpsim.thresholds.solve import weights as search
    from rvpsim.thresholds.solve.weather import Signal

    signal = Signal(snr_db, width_m_s, zdr_db, rhohv, prt_s, wavelength_m)
    given = _weights(weights)
    cases = list(search.published_weights()) if published else [(None, pulses, ratio, zdr_db, given)]
    rows = []
    for table, m, x, zdr, rival in _track(cases, "Searches"):
        best, uniform, *other = search.optimise(
            m, x, pfa, replace(signal, zdr_db=zdr), [rival] if rival else [], seed
        )
        row: Row = {"table": table, "pulses": m, "ratio": x, "snr_db": signal.snr_db_at(m, x), "zdr_db": zdr}
        row |= {"weights": best.weights, "pod": best.pod, "uniform_pod": uniform.pod}
        rows.append(row | ({"other_weights": rival, "other_pod": other[0].pod} if other else {}))
    _report({"pfa": pfa, "width_m_s": width_m_s, "rhohv": rhohv}, rows, as_json)


@app.command()
def candidates(
    pulses: Pulses = 17,
    ratio: Ratio = KOUN_RATIO,
    pfa: Annotated[float, typer.Option(help="The false-alarm rate, from 1e-6 to 1e-2.")] = 1e-5,
    snr_db: Snr = None,
    width_m_s: Width = 2.0,
    zdr_db: Zdr = 1.0,
    rhohv: Rhohv = 0.96,
    prt_s: Prt = KOUN_PRT_S,
    wavelength_m: Wavelength = KOUN_WAVELENGTH_M,
    seed: Seed = 0,
    as_json: JsonFlag = False,
) -> None:
    """Compare the dissertation's ten statistics at one false-alarm rate. Number 7 is the uniform sum."""
    from rvpsim.thresholds.solve.candidates import compare
    from rvpsim.thresholds.solve.weather import Signal

    signal = Signal(snr_db, width_m_s, zdr_db, rhohv, prt_s, wavelength_m)
    with progress() as bars:
        task = bars.add_task("Noise", total=1)
        scores = compare(pulses, ratio, pfa, signal, seed, lambda done: bars.advance(task, done))
    rows = [
        {
            "statistic": s.statistic,
            "number": n,
            "pod": s.pod,
            "pfa_error_percent": round(100 * s.pfa_error, 1),
        }
        for n, s in enumerate(scores, 1)
    ]
    echo = {
        "snr_db": signal.snr_db_at(pulses, ratio),
        "width_m_s": width_m_s,
        "zdr_db": zdr_db,
        "rhohv": rhohv,
    }
    _report({"pulses": pulses, "ratio": ratio, "pfa": pfa} | echo, rows, as_json)


def _weights(text: str | None) -> problem.Weights | None:
    if text is None:
        return None
    try:
        alpha, beta, gamma = map(float, text.split(","))
    except ValueError:
        raise InputError(f"weights must be three numbers, such as 1.5,1.5,2, not {text!r}") from None
    problem.check_weights((alpha, beta, gamma))
    return alpha, beta, gamma


def _track(items: Iterable[Any], name: str, total: int | None = None) -> Iterable[Any]:
    with progress() as bars:
        yield from bars.track(items, total, description=name)


def _report(case: Row, rows: list[Row], as_json: bool) -> None:
    """Print rows under the case that they belong to. In JSON an estimate's error is `<name>_error`."""
    if as_json:
        errors = [{f"{k}_error": v.error for k, v in row.items() if isinstance(v, Estimate)} for row in rows]
        values = [{k: v.value if isinstance(v, Estimate) else v for k, v in row.items()} for row in rows]
        print_json(case | {"results": [value | error for value, error in zip(values, errors, strict=True)]})
        return
    columns = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    print(", ".join(f"{name} {_text(value)}" for name, value in case.items() if value is not None))
    print_table("", columns, ([_text(row[name]) for name in columns] for row in rows))


def _text(value: object) -> str:
    if isinstance(value, Estimate):
        return str(value)
    if isinstance(value, tuple):
        return ",".join(map(_text, value))
    return f"{value:.6g}" if isinstance(value, float) else "-" if value is None else str(value)
