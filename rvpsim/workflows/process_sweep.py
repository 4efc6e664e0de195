"""Results as xarray objects, laid out as xradar's sweeps and trees are. It needs the `xarray` extra."""

import logging
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rvpsim.errors import InputError
from rvpsim.formats.assembly.antenna_path import mode_of_motion
from rvpsim.formats.export import metadata
from rvpsim.formats.export.cfradial import describe
from rvpsim.formats.export.metadata import FILL, Described
from rvpsim.formats.export.netcdf_spectra import axes_of
from rvpsim.formats.export.spool import NO_CLASS, Spool, spooled
from rvpsim.formats.export.spooled_spectra import LONG_NAMES
from rvpsim.lazy import require
from rvpsim.model import assumed
from rvpsim.model import values as plain
from rvpsim.model.fields import DETECTION
from rvpsim.model.notes import Note
from rvpsim.model.options import Options
from rvpsim.model.radial import Radial, RadialInfo, SweepMode
from rvpsim.model.result import Result
from rvpsim.pipeline.processor import Processor
from rvpsim.workflows.note_warnings import warned

if TYPE_CHECKING:
    import xarray

_AXES = ("ray", "pulse", "gate")
_SITE = ("latitude", "longitude", "altitude")
_LISTS = ("source_notes", "tx_phases_deg", "sections")
_ASSUMED = {
    "time_ns": Note(assumed.NO_TIME.code, "the time is not given, and is counted from 1970-01-01"),
    "azimuth_deg": Note(assumed.NO_AZIMUTH.code, "the azimuth is not given, and is taken as 0"),
    "elevation_deg": Note(assumed.NO_ELEVATION.code, "the elevation is not given, and is taken as 0"),
    "first_gate_m": Note(
        assumed.NO_FIRST_GATE.code, "the first gate's range is not given, and is taken as 125 m"
    ),
    "gate_spacing_m": Note(
        assumed.NO_GATE_SPACING.code, "the gate spacing is not given, and is taken as 250 m"
    ),
}

log = logging.getLogger(__name__)


def process_sweep(
    h: ArrayLike, v: ArrayLike | None = None, *, processor: Processor | None = None, **description: Any
) -> "xarray.Dataset":
    """The moments of complex samples shaped (rays, pulses, gates), as an xradar sweep, in the same order.

    `description` takes the keywords of `Radial`, each with one value for all rays or one for each. Give the
    same `processor` to a surveillance sweep and then to its Doppler sweep, and that is unfolded.
    """
    require("xarray", "xarray")
    if processor is None:
        processor = Processor()
    elif not isinstance(processor, Processor):
        raise InputError(f"processor must be a Processor, not {processor!r}")
    for name in set(description) & {each.name for each in fields(Options)} - {"dbz0"}:
        raise InputError(f"{name} is a setting of the processor: pass processor=Processor({name}=…)")
    radials = _radials(
        plain.samples("h", h, _AXES), None if v is None else plain.samples("v", v, _AXES), description
    )
    with closing(Spool(Path(tempfile.gettempdir()), one_sweep=True)) as spool:
        for result in warned(map(processor.process, radials), log.warning, source_notes=True):
            spool.add(result)
        return next(_sweeps(spool, processor.options, "arrays"))


def as_tree(*sweeps: "xarray.Dataset", first_dim: str = "auto") -> "xarray.DataTree":
    """Sweeps of one radar, as `process_sweep` gives them, in the tree that xradar and Py-ART take.

    As in xradar, rays lie along the scanned angle, or with `first_dim="time"` along time.
    """
    tree: xarray.DataTree = require("xarray", "xarray").DataTree.from_dict(_nodes(sweeps, first_dim))
    return tree


def as_groups(
    results: Iterable[Result], options: Options, source: str, first_dim: str = "auto"
) -> dict[str, "xarray.Dataset"]:
    """The nodes of an xradar tree, by path, with sweeps in the order in which they began."""
    with ExitStack() as stack:
        spools = spooled(results, Path(tempfile.gettempdir()), stack)
        timed = [
            (sweep.first.time_ns, dataset)
            for spool in spools
            for sweep, dataset in zip(spool.sweeps, _sweeps(spool, options, source), strict=True)
        ]
    sweeps = [dataset for _, dataset in sorted(timed, key=lambda pair: pair[0])]
    return _nodes(list(_one_after_another(sweeps)), first_dim)


def _one_after_another(sweeps: Iterable["xarray.Dataset"]) -> Iterator["xarray.Dataset"]:
    """xradar sorts a volume by time before it cuts out the sweeps, so the two of a batch cut may not overlap.

    As in our CfRadial files, an early ray goes just after the sweep before, and `pulse_time` keeps the truth.
    """
    latest = np.datetime64(0, "ns")
    for sweep in sweeps:
        times = sweep["time"].values.copy()
        early = times <= latest
        times[early] = latest + np.timedelta64(1, "us") * (1 + np.arange(early.sum()))
        latest = times.max()
        yield sweep.assign_coords(time=sweep["time"].variable.copy(data=times))


def _nodes(sweeps: Sequence["xarray.Dataset"], first_dim: str) -> dict[str, "xarray.Dataset"]:
    """Each sweep's rays are sorted by angle, as xradar's readers leave them."""
    if not sweeps:
        raise InputError("there are no sweeps")
    if len({sweep.attrs.get("instrument_name") for sweep in sweeps}) > 1:
        raise InputError("the sweeps are of more than one radar, and a tree holds one")
    nodes = {
        f"/sweep_{number}": sweep.sortby(sweep["time"].dims[0])
        .drop_vars("frequency")
        .assign(sweep_number=np.int32(number))
        for number, sweep in enumerate(sweeps)
    }
    times_ns = np.concatenate([sweep["time"].values for sweep in sweeps]).astype("datetime64[ns]").astype(int)
    root = sweeps[0][[*_SITE, "frequency"]].assign(
        volume_number=np.int32(sweeps[0].attrs.get("volume_number", 0)),
        **metadata.PLATFORM,
        time_coverage_start=metadata.iso(int(times_ns.min())),
        time_coverage_end=metadata.iso(int(times_ns.max())),
        sweep_group_name=("sweep", [path[1:] for path in nodes]),
        sweep_fixed_angle=("sweep", [float(sweep["sweep_fixed_angle"]) for sweep in sweeps]),
    )
    # Py-ART looks for the Nyquist velocity here, and keeps one ray at each angle.
    limits = [node["nyquist_velocity"].drop_duplicates(...).values for node in nodes.values()]
    root["nyquist_velocity"] = "ray", np.concatenate(limits), sweeps[0]["nyquist_velocity"].attrs
    if plain.choice("first_dim", first_dim, ("auto", "time")) == "time":
        nodes = {
            path: node.swap_dims({node["time"].dims[0]: "time"}).sortby("time")
            for path, node in nodes.items()
        }
    comments = dict.fromkeys(sweep.attrs.get("comment") for sweep in sweeps)
    return {"/": root.assign_attrs(comment="; ".join(filter(None, comments))), **nodes}


def _radials(h: NDArray[Any], v: NDArray[Any] | None, description: dict[str, Any]) -> Iterator[Radial]:
    if not len(h):
        raise InputError("h has no rays")
    if v is not None and v.shape != h.shape:
        raise InputError(f"h and v must have one shape, not {h.shape} and {v.shape}")
    columns = {
        name: _for_each(name, value, len(h)) for name, value in description.items() if value is not None
    }
    absent = tuple(note for name, note in _ASSUMED.items() if name not in columns)
    shape = {"pulses": h.shape[1], "gates": h.shape[2]}
    infos = [
        RadialInfo(**shape | {name: column[ray] for name, column in columns.items()}) for ray in range(len(h))
    ]
    # One time, or none, is when the sweep began.
    running = "time_ns" not in columns or np.size(description["time_ns"]) == 1
    mode, elapsed_s = infos[0].sweep_mode if "sweep_mode" in columns else _mode(infos), 0.0
    for ray, info in enumerate(infos):
        notes = (*info.source_notes, *absent, *assumed.missing(vars(info), v is not None))
        own: dict[str, Any] = {"sweep_mode": mode, "source_notes": notes}
        own |= {"time_ns": info.time_ns + round(elapsed_s * 1e9)} if running else {}
        own |= {} if "seq" in columns else {"seq": ray}
        elapsed_s += info.dwell_s
        yield Radial(h=h[ray], v=None if v is None else v[ray], **info.header() | own)


def _for_each(name: str, value: Any, rays: int) -> list[Any]:
    if name in _LISTS:
        return list(value) if np.ndim(value) == 2 and len(value) == rays else [value] * rays
    if np.size(value) == 1:
        return [plain.scalar(name, value)] * rays
    if np.size(value) != rays or max(np.shape(value)) != rays:
        raise InputError(
            f"{name} must be one value or one for each of {rays} rays, not shaped {np.shape(value)}"
        )
    plain.check_units(name, str(getattr(value, "units", "")))
    return list(value if isinstance(value, list | tuple) else np.asanyarray(value).ravel())


def _mode(infos: list[RadialInfo]) -> SweepMode:
    angles = np.array([[info.azimuth_deg, info.elevation_deg] for info in infos])
    turned_deg, raised_deg = np.ptp(np.unwrap(angles, period=360, axis=0), axis=0)
    return mode_of_motion(turned_deg, raised_deg, infos[0].elevation_deg)


def _variable(described: Described, along: str = "time") -> Any:
    dims, values, attributes = described
    about = {key: value for key, value in attributes.items() if key != "_FillValue"}
    encoding = (
        {"_FillValue": attributes["_FillValue"], "dtype": values.dtype} if "_FillValue" in attributes else {}
    )
    return require("xarray", "xarray").Variable(
        [along if d == "time" else d for d in dims], values, about, encoding
    )


def _sweeps(spool: Spool, options: Options, source: str) -> Iterator["xarray.Dataset"]:
    block = next(spool.blocks(spool.rays, spool.gates))
    rays, of_sweeps, volume = block.rays, metadata.of_sweeps(spool, block.rays), metadata.of_volume(spool)
    attributes = metadata.global_attributes(spool, rays, describe(options, source))
    attributes |= {
        "Conventions": "Cf/Radial",
        "version": "2.0",
        "volume_number": volume["volume_number"].values.item(),
    }
    times = (rays["time_ns"] + np.rint(rays["dwell_s"] * 5e8).astype(np.int64)).astype("datetime64[ns]")
    found = metadata.of_rays(spool, rays) | {"time": Described(("time",), times, {"standard_name": "time"})}
    first_pulse = {"long_name": "Time of the ray's first pulse"}
    found["pulse_time"] = Described(("time",), rays["time_ns"].astype("datetime64[ns]"), first_pulse)
    for name, values in zip((*spool.fields, DETECTION), (*block.moments, block.detection), strict=True):
        fill = {"_FillValue": NO_CLASS if name == DETECTION else FILL}
        found[name] = Described(("time", "range"), values, metadata.of_field(name) | fill)
    found |= {name: volume[name] for name in ("range", "frequency", *_SITE)}
    for number, rows in enumerate(metadata.by_sweep(spool, np.arange(spool.rays))):
        mode = spool.sweeps[number].first.sweep_mode
        along = "elevation" if mode == "rhi" else "azimuth"
        variables = {name: _variable(one, "ray") for name, one in found.items()}
        for name, (_, values, about) in of_sweeps.items():
            variables["sweep_" * (name == "fixed_angle") + name] = _variable(
                Described((), values[number], about)
            )
        sweep = (
            require("xarray", "xarray")
            .Dataset(variables, attrs=attributes)
            .set_coords(["time", "azimuth", "elevation", *_SITE])
        )
        part = {"ray": slice(rows[0], rows[-1] + 1), "range": slice(rays["gates"][rows].max())}
        own = spool.split(id)[number]
        yield sweep.isel(part).assign(_spectra(own)).swap_dims(ray=along)


def _spectra(sweep: Spool) -> dict[str, Any]:
    """The variables of one sweep's spectra. A ray has NaN in those whose gates or bins are not its own."""
    found: dict[str, Described] = {}
    for ending, group in sweep.spectra().items():
        axes = axes_of(group, ending)
        arrays = {
            name: np.full((sweep.rays, *shape), np.nan, np.float32) for name, shape in group.shapes.items()
        }
        for ray, values in zip(group.rays, group.each_ray(), strict=True):
            for name, array in arrays.items():
                array[ray] = values[name]
        found |= axes | {
            name + ending: Described(("ray", *axes)[: array.ndim], array, {"long_name": LONG_NAMES[name]})
            for name, array in arrays.items()
        }
    return {name: _variable(described) for name, described in found.items()}
