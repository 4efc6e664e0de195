"""The entry point. It imports only the command that was asked for, so `--help` is instant."""

import gc
import io
import os
import sys
from importlib import import_module

from rvpsim import __version__
from rvpsim.errors import InputError, MissingExtraError, unknown

COMMANDS = {
    "demo": "Run daemon, replay and subscriber; print a summary and draw a picture",
    "serve": "Run the daemon",
    "replay": "Feed a daemon from a scene, a recording or a live IWRF stream",
    "listen": "Subscribe: a live summary, and CfRadial or ODIM files with --out",
    "view": "Subscribe, and serve a live PPI display",
    "process": "Turn time-series files into censored CfRadial or ODIM, without a daemon",
    "inspect": "Say what a recording holds, and check its noise and false-alarm rate",
    "calibrate": "Measure the offsets of ZDR, PHIDP and pointing from recordings",
    "simulate": "Write the emulator's time series to a file",
    "compile": "Compile the kernels now, so that later starts are quick",
    "thresholds": "Solve, fit, verify and optimise detection thresholds",
    "evaluate": "Compare the sensitivity of the detectors",
    "budget": "Work out whether a detector fits in real time",
    "bench": "Measure speed on this machine",
    "soak": "Drive a daemon for a while, and check that nothing is lost",
    "keys": "Make a CURVE key pair for encrypted sockets",
}
"""Each is a module of this package, with a Typer application named `app`."""

# Each process is one thread of work. A BLAS pool in every worker would only fight the others for cores.
_THREAD_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def usage() -> str:
    commands = "\n".join(f"  {name:<12}{job}" for name, job in COMMANDS.items())
    return (
        "Usage: rvpsim COMMAND [OPTIONS]\n\n"
        "A real-time signal processor for dual-polarisation weather radars.\n\n"
        f"Commands:\n{commands}\n\nSee rvpsim COMMAND --help, or rvpsim --version."
    )


def main() -> None:
    """Exit 0 on success, 1 on failure, and 2 on bad usage or input."""
    for stream in (sys.stdout, sys.stderr):
        # A console may have no Greek letters, and a file's name may be in no encoding at all.
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")
    name, *arguments = sys.argv[1:] or [""]
    if name in ("", "-h", "--help", "--version"):
        print(f"rvpsim {__version__}" if name == "--version" else usage())
        sys.exit(0 if name else 2)
    for variable in _THREAD_POOLS:
        os.environ.setdefault(variable, "1")
    # Imports make a great many objects and no garbage. Collecting among them took a fifth of a short run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        if name not in COMMANDS:
            raise unknown("command", name, COMMANDS)
        import_module("rvpd.logs").configure()
        import_module(f"rvpd.cli.{name}").app(arguments, prog_name=f"rvpsim {name}")
    except (InputError, MissingExtraError, OSError) as error:
        print(f"rvpsim: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, OSError) else 2)
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        print(f"rvpsim: unexpected error ({cause}); PYTHONDEVMODE=1 shows where it arose", file=sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()
