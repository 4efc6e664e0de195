"""The settings file and the recording of a soak's own daemon, both in a temporary folder."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rvpd.settings import Settings
from rvpsim.formats.timeseries import read_radials
from rvpsim.model.radial import Radial

RECORD_MB = 256
ZDR_STEP_DB = 0.125
"""Each reload adds this to one radar's ZDR offset, so a radial's ZDR shows which settings it really had."""
_STEPS = 40


class OwnSettings:
    """The user's settings, except that the daemon never records in the user's own `record_dir`."""

    def __init__(self, settings: Settings, folder: Path, records: bool) -> None:
        self.path, self.ring = folder / "settings.toml", folder / "ring"
        self._values = settings.model_dump(
            exclude_defaults=True, exclude={"radars", "record_dir", "record_mb"}
        )
        if records:
            self._values |= {"record_dir": self.ring, "record_mb": RECORD_MB}
        self._write("")

    def change(self, radar: str, generation: int) -> None:
        """Give a radar a table, with a new calibration and one field more or fewer than the others."""
        fields = sorted({*self._values.get("extra_fields", ())} ^ {"SQIH"})
        self._write(f'[radars."{radar}"]\n' + _toml({"extra_fields": fields} | calibration_of(generation)))

    def check_recording(self, last_sent: Mapping[str, Iterable[Radial]]) -> dict[str, float]:
        """The ring's size, and how the samples in each radar's newest file compare with those sent."""
        compared = differing = 0
        for radar, radials in last_sent.items():
            sent = {radial.time_ns: radial for radial in radials}
            for newest in sorted(self.ring.glob(f"{radar}_*"))[-1:]:
                for recorded in read_radials(newest, warn=lambda _: None):
                    if original := sent.get(recorded.time_ns):
                        compared += 1
                        differing += not _has_samples_of(recorded, original)
        ring_mb = sum(path.stat().st_size for path in self.ring.iterdir()) / 2**20
        return {"ring_mb": ring_mb, "recordings_compared": compared, "recordings_differing": differing}

    def _write(self, tables: str) -> None:
        self.path.write_text(_toml(self._values) + tables, encoding="utf-8")


def calibration_of(generation: int) -> dict[str, Any]:
    return {"zdr_offset_db": generation % _STEPS * ZDR_STEP_DB}


def _toml(values: Mapping[str, Any]) -> str:
    """Numbers, texts and lists are spelt the same in JSON."""
    return "".join(
        f"{key} = {json.dumps(value, default=lambda path: str(path.absolute()), ensure_ascii=False)}\n"
        for key, value in values.items()
    )


def _has_samples_of(recorded: Radial, original: Radial) -> bool:
    """Only the gates that every pulse has are compared, which under a staggered PRT are not all."""
    gates = original.short_gates or original.gates
    return all(
        got is sent
        or (got is not None and sent is not None and np.array_equal(got[:, :gates], sent[:, :gates]))
        for got, sent in ((recorded.h, original.h), (recorded.v, original.v))
    )
