"""The emulated radars of a soak test: three bands, five modes, and something wrong with most of them."""

from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

from rvpsim.model.options import Options
from rvpsim.model.radial import Radial
from rvpsim.workflows.sources import open_emulator

USES = 4
"""Synthesis costs more than processing, so a radial's samples serve for this many neighbours."""


class Kind(NamedTuple):
    label: str
    setup: dict[str, Any]
    """The options of `open_emulator`."""
    needs: dict[str, Any] | None
    """The settings under which its false-alarm rate should hold, or None if nothing promises that."""


def _kind(label: str, band: str, needs: dict[str, Any] | None, **setup: Any) -> Kind:
    waveform = None if setup.get("mode") == "sz2" else "surveillance"  # Without one there is no unfolding.
    return Kind(label, {"radar_model": band, "gates": 400, "waveform": waveform} | setup, needs)


_ESTIMATE = {"noise": "estimate"}
KINDS = (
    Kind("koun", {}, {}),
    _kind("clutter", "c-band", {}, clutter_db=40.0, clutter_range_m=8000.0),
    _kind("dual-prf", "x-band", {"interference": "filter"}, mode="dual-prf", interference_db=20.0),
    _kind("sz2", "s-band", {}, mode="sz2", gates=None, gate_spacing_m=500.0, phase_noise_deg=0.2),
    _kind("staggered", "c-band", _ESTIMATE, mode="staggered", noise_ripple_db=1.0),
    _kind("alternating", "s-band", _ESTIMATE, mode="alternating", sun_azimuth_deg=200.0),
    _kind("h-only", "x-band", {}, dual=False, noise_header=False),
    _kind("faulty", "c-band", None, dead_channel="v", blanked_sector_deg=(100.0, 120.0), dc_offset_db=3.0),
)


class Station:
    def __init__(self, name: str, number: int, start_ns: int) -> None:
        self.kind = KINDS[number]
        self.emulator = open_emulator("storm", seed=number, radar=name, **self.kind.setup)
        self._start_ns = start_ns

    def holds_its_rate(self, options: Options) -> bool:
        needs = self.kind.needs
        return needs is not None and all(getattr(options, key) == value for key, value in needs.items())

    def radials(self) -> Iterator[tuple[Radial, bool]]:
        """Volume after volume, each radial with whether its samples are new."""
        scan, time_ns = self.emulator.scene.scan, self._start_ns
        made: dict[tuple[Any, ...], tuple[Radial, int]] = {}
        for seq in count():
            volume, position = divmod(seq, len(scan))
            info = scan[position]
            shape = info.pulses, info.gates, info.prt_s, info.waveform, info.tx_phases_deg
            radial, uses = made.get(shape) or (None, USES)
            if radial is None or uses == USES:
                radial, uses = self.emulator.radial(seq), 0
            made[shape] = radial, uses + 1
            if info.end_of_sweep:
                made.clear()
            changes = {key: getattr(info, key) for key in ("azimuth_deg", "elevation_deg", "end_of_sweep")}
            changes |= {"seq": seq, "volume": volume, "time_ns": time_ns}
            yield Radial.from_checked(vars(radial) | changes), not uses
            time_ns += round(info.dwell_s * 1e9)
