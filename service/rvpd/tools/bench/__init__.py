"""Speed on this machine, as ratios within one interleaved run (docs/performance.md)."""

from importlib import import_module
from pathlib import Path
from typing import Any

Rows = list[dict[str, Any]]

QUICK = {
    "kernel": ("library", "Processor.process, on radials full of echo, beside NumPy's five core functions"),
    "cold": ("library", "The same from main memory, beside reading the samples once"),
    "options": ("library", "What each option and detector costs, on the storm scene"),
    "decode": ("files", "Decoding samples and files"),
}
SECTIONS = QUICK | {
    "operational": ("stages", "The settings of a live radar, on a storm with clutter"),
    "modes": ("library", "A radial of each other mode, on the storm scene"),
    "archive": ("files", "The whole of rvpsim process, beside a checksum of the same file"),
    "daemon": ("service", "Radials through the daemon, beside a bare PULL loop that discards them"),
    "paced": ("service", "Radars at their own pace: received to published"),
    "rest": ("service", "Start-up, idleness and memory"),
    "growth": ("growth", "Time and memory at ten times the size"),
}
"""Each section is the function of that name in a module of this package, and has a title."""


def run_section(name: str, recording: Path | None = None) -> Rows:
    """`recording` is the Level II file whose weather the section `operational` takes."""
    section = getattr(import_module(f"{__name__}.{SECTIONS[name][0]}"), name)
    rows: Rows = section(recording) if name == "operational" else section()
    return rows
