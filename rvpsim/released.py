"""The import paths of earlier releases. Each gives the very module, or name, that has taken its place."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

_MOVES = {
    ("rvpsim", "rvpsim.model"): "arrays fields options radial result surveillance",
    ("rvpsim", "rvpsim.pipeline"): "processor memory:history",
    ("rvpsim", "rvpsim.workflows"): "batch sources",
    ("rvpsim.censor", "rvpsim.censor"): "bank:filter_bank trials:trial_signals",
    ("rvpsim.dsp", "rvpsim.dsp"): "core:core_functions columns:gate_subsets lags:higher_lags packing:rvp16 "
    "products:sample_products ring:pooling unfold:range_unfolding",
    ("rvpsim.dsp", "rvpsim.dsp.clutter"): "clutter_choice:choice clutter_design:design gaps:fit_around_hits "
    "clutter_fit:polynomial_weights notch:notch_restoration refill:notch_noise",
    ("rvpsim.dsp", "rvpsim.dsp.interference"): "hidden_hits",
    ("rvpsim.dsp", "rvpsim.dsp.noise"): "gate_correlation kurtosis noise_bound:upper_bound "
    "noise_kernel:quiet_gates",
    ("rvpsim.dsp", "rvpsim.dsp.receiver"): "blanking clipping common_noise dc_offset screen:quick_look",
    ("rvpsim.dsp", "rvpsim.jit"): "elementary jit:kernels simd:lane_vectors wide:gate_vectors",
    ("rvpsim.dsp", "rvpsim.pipeline"): "noise_choice",
    ("rvpsim.formats", "rvpsim.formats"): "antenna:pulse_trains files:output_files options:read_options "
    "omissions:writer_omissions samples:sample_encodings stream:byte_stream",
    ("rvpsim.formats", "rvpsim.formats.assembly"): "ahead:lookahead array_sweeps assemble:radials dwells "
    "blocks:prt_blocks breaks:dwell_breaks legs:antenna_path origins:value_origins phases:phase_code "
    "scans:scan_legs sectors:indexed_dwells sweeps waveforms",
    ("rvpsim.formats", "rvpsim.formats.export"): "cfradial metadata spool sweep_folder",
    ("rvpsim.formats", "rvpsim.formats.iwrf"): "iwrf_packets:packets iwrf_setup:setup iwrf_writer:writer",
    ("rvpsim.formats", "rvpsim.formats.rvp8"): "rvp8_scan:pulse_headers rvp8_setup:setup rvp8_writer:writer",
    ("rvpsim.formats", "rvpsim.workflows"): "batch labelled:process_sweep notes:note_warnings sources "
    "xarray_backend",
    ("rvpsim.pipeline", "rvpsim.pipeline.history"): "noise_history:noise_estimates tails:noise_tails",
    ("rvpsim.pipeline", "rvpsim.pipeline"): "express:fused modes:sampling stages:steps work:records",
    ("rvpsim.pipeline.stages", "rvpsim.pipeline.steps"): "checks:receiver_checks extras:extra_fields "
    "pool:pooling restore:notch_restoration unfold:range_unfolding",
    ("rvpsim.pipeline.modes", "rvpsim.pipeline.sampling"): "overlay:sz2_overlay pairs:staggered_pairs "
    "parts:formulas trips:sz2_trips",
    ("rvpsim.pipeline.modes", "rvpsim.pipeline.steps"): "uniform:time_series",
    ("rvpsim.pipeline.modes", "rvpsim.censor"): "sampled_censor:sampled_sums",
    ("rvpsim.pipeline.modes", "rvpsim.pipeline.history"): "neighbour:last_velocities",
    ("rvpsim.study", "rvpsim.plots"): "canvas ppi",
    ("rvpsim.study", "rvpsim.workflows"): "inspection",
    ("rvpsim.thresholds", "rvpsim.study"): "rates",
    ("rvpsim.thresholds", "rvpsim.thresholds.solve"): "calibrate candidates conditional cross_entropy "
    "directions noise_moments plain weather weights",
    ("rvpd", "rvpd.client"): "bridge link pacing probe sender subscriber tally",
    ("rvpd", "rvpd.tools"): "bench demo launch runners soak view",
    ("rvpd", "rvpd.transport"): "curve endpoints ipc web wire",
}
"""By the old package and the new one, the modules that moved. One that was renamed is written `old:new`."""

MODULES = {
    f"{old}.{name.partition(':')[0]}": f"{new}.{name.rpartition(':')[2]}"
    for (old, new), names in _MOVES.items()
    for name in names.split()
}

SPLIT_INTO = {
    "rvpsim.dsp.clutter": (".regression", ".choice", "rvpsim.pipeline.steps.clutter"),
    "rvpsim.dsp.interference": (".hits",),
    "rvpsim.dsp.noise": (".estimate",),
    "rvpsim.formats.iwrf": (".reader",),
    "rvpsim.formats.rvp8": (".reader",),
    "rvpsim.pipeline.history": (".radar_memory", ".noise_estimates"),
}
"""The modules that have become packages, and the modules in which their names are now found."""


def names(module: str, **homes: str) -> Callable[[str], object]:
    """A `__getattr__` for a module that gives names from `homes`, from `MODULES` and from `SPLIT_INTO`."""

    def find(name: str) -> object:
        if name in homes:
            return getattr(import_module(homes[name]), name)
        if f"{module}.{name}" in MODULES:
            return import_module(f"{module}.{name}")
        if module in SPLIT_INTO and not name.startswith("_") and not find_spec(f"{module}.{name}"):
            for home in SPLIT_INTO[module]:
                if name in vars(part := import_module(home, module)):
                    return getattr(part, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _Finder:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, last = name.rpartition(".")
        new = MODULES.get(name) or (package in MODULES and f"{MODULES[package]}.{last}")
        return ModuleSpec(name, self, origin=new) if new else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(module.__spec__.origin)  # type: ignore[arg-type, union-attr]


# First, or the files of a moved package would be loaded a second time under its old name.
sys.meta_path.insert(0, _Finder())
