"""Records a release's contract: run `PYTHONPATH=tests python -m release.record FOLDER` on that release.

test_contract.py holds every later commit to each recorded folder, with the same functions.
"""

import inspect
import json
import pkgutil
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import typer
from release import seeded_modes

import rvpd
import rvpsim
from rvpd import Sender
from rvpd.cli.main import COMMANDS
from rvpd.launch import LocalDaemon
from rvpd.settings import load_settings
from rvpsim import Processor
from rvpsim.emulator import Emulator, Impairments, load_scene
from rvpsim.formats import read_radials, write_cfradial, write_timeseries

SETUPS = {
    "default": {},
    "estimate": {"noise": "estimate", "despeckle": True},
    "power": {"detector": "power", "unfold": False},
    "sum": {"detector": "uniform-sum", "pfa": 1e-4},
    "matched": {"detector": "matched"},
}
"""The processors whose results are recorded."""


DOCUMENTED = {
    "rvpd.tools.launch": ["LocalDaemon"],
    "rvpsim.formats.labelled": ["as_tree"],
    "rvpsim.formats.sources": ["open_emulator", "open_source"],
}
"""The names that the manual gives, beyond those in a package's `__all__`."""

COMMAND_LINES = ["", "--version", "nonsense", "serve --check", "serve --check --pfa 7", "process absent.iwrf"]
"""Those whose exit codes are recorded."""


def offered_names(package):
    """Every module, with the names in it that a release offers.

    The scripts that make the manual's figures are left out. They belong to the tests.
    """
    for found in [None, *pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]:
        name = found.name if found else package.__name__
        module = import_module(name)
        if not (name.startswith("rvpsim.study.") and "__main__" in inspect.getsource(module)):
            yield name, sorted([*getattr(module, "__all__", []), *DOCUMENTED.get(name, [])])


def arguments(function):
    """As one line: `*` before a name is keyword-only, `=` after it is optional, and `...` is variadic."""
    try:
        parameters = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    except (TypeError, ValueError):
        return ""
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "*..."}
    return " ".join(
        marks.get(p.kind.name, "") + p.name + "=" * (p.default is not p.empty) for p in parameters
    )


def describe(module, name):
    """The arguments of a function or a class, and those of a class's public members."""
    value = getattr(import_module(module), name)
    ours = callable(value) and getattr(value, "__module__", "").startswith("rvp")
    command = module.startswith("rvpd.cli.") and module.rpartition(".")[2] in COMMANDS
    described = {name: arguments(value) if ours and not command else ""}
    if ours and inspect.isclass(value):
        for member in vars(value):
            if member[0] != "_" and not member.startswith("model_"):
                described[f"{name}.{member}"] = arguments(getattr(value, member))
    return described


def flags():
    found = {}
    for name in COMMANDS:
        top = typer.main.get_command(import_module(f"rvpd.cli.{name}").app)
        for sub, command in getattr(top, "commands", {"": top}).items():
            spellings = (flag for p in command.params for flag in p.opts + p.secondary_opts)
            found[f"{name} {sub}".strip()] = sorted(flag for flag in spellings if flag[0] == "-")
    return found


def exit_codes():
    command = [sys.executable, "-m", "rvpd"]
    return {
        line: subprocess.run(command + line.split(), capture_output=True).returncode for line in COMMAND_LINES
    }


def settings():
    return json.loads(load_settings().model_dump_json())


def seeded_radials():
    """A surveillance radial, the Doppler one that it unfolds, and one with H alone and no noise given."""
    scene = load_scene("storm")
    plain = Emulator(scene, start_ns=10**18)
    bare = Emulator(scene, impairments=Impairments(dual=False, noise_header=False), start_ns=10**18)
    return [plain.radial(42), plain.radial(402), bare.radial(300)]


def seeded_results(setup):
    """Each radial's classes, and its moments at every 16th gate."""
    results = list(map(Processor(**SETUPS[setup]).process, seeded_radials()))
    return {
        f"{setup} detection": np.concatenate([result.detection for result in results]),
        f"{setup} moments": np.hstack([result.moments[:, ::16] for result in results]),
        f"{setup} noise": np.array([result.noise_h for result in results]),
    }


def daemon_answer():
    """The published map of one radial, and the metrics afterwards."""
    with LocalDaemon("--workers", 1) as daemon, daemon.subscribe() as subscriber:
        with Sender(daemon.ingest) as sender:
            sender.send(seeded_radials()[0])
        return subscriber.receive(60).header, sorted(name for name in daemon.metrics() if "rvpsim_" in name)


def record(folder):
    header, metrics = daemon_answer()
    contract = {
        "names": {
            module: {key: value for name in names for key, value in describe(module, name).items()}
            for package in (rvpsim, rvpd)
            for module, names in offered_names(package)
        },
        "flags": flags(),
        "exit codes": exit_codes(),
        "settings": settings(),
        "header": header,
        "metrics": [name for name in metrics if "le=" not in name and "build_info{" not in name],
    }
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in contract.pop("names").items()]
    rest = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in contract.items()]
    (folder / "contract.json").write_text(
        '{"names": {\n' + ",\n".join(lines) + "\n},\n" + ",\n".join(rest) + "\n}\n"
    )
    np.savez_compressed(folder / "results", **{k: v for s in SETUPS for k, v in seeded_results(s).items()})
    seeded_modes.record(folder)

    shutil.copy(Path(rvpsim.__file__).parents[1] / "config" / "rvpsim.toml", folder / "settings.toml")
    table = import_module("rvpsim.thresholds.table")
    rows = import_module("rvpsim.thresholds.calibrate").fit(20, 1e-4)
    (folder / "table.csv").write_text(table.format_table(rows))
    extra = {"gas_db_per_km": 0.012, "flip_phidp": True, "snr_threshold_db": 1.0, "volume": 3}
    short = [r.with_samples(r.h[:8, 400:412], r.v[:8, 400:412], **extra) for r in seeded_radials()[:2]]
    stored = {}
    for kind in ("rvp8", "iwrf"):
        write_timeseries(folder / f"series.{kind}", short, kind, overwrite=True)
        radials = list(read_radials(folder / f"series.{kind}"))
        stored[kind] = [
            r.header() | {"power": float(np.sum(abs(r.h) ** 2 + 2 * abs(r.v) ** 2))} for r in radials
        ]
    (folder / "series.json").write_text(json.dumps(stored) + "\n")
    processor = Processor()
    write_cfradial(folder / "moments.nc", map(processor.process, radials), processor.options, overwrite=True)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
