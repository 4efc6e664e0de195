"""What the daemon needs to know of each table of settings, in order to size, process and publish a radial."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rvpd.daemon.jobs import SPECTRA_ALIGNMENT, slot_layout
from rvpd.settings import Settings
from rvpd.transport import spectra_wire, wire
from rvpsim.errors import InputError
from rvpsim.model.fields import EXTRA_FIELDS
from rvpsim.model.options import Options
from rvpsim.model.radial import MAX_GATES, MIN_PULSES, RadialInfo
from rvpsim.model.spectra import gates_between
from rvpsim.pipeline.plugins import field_rows, profile_names
from rvpsim.pipeline.sampling import Sampling
from rvpsim.settings.tables import TableSettings


@dataclass(frozen=True, slots=True, eq=False)
class JobPlan:
    """A job keeps the plan that was in force when it came, so a reload never changes a radial halfway."""

    table: TableSettings
    crew: int
    """The number of the crew of workers that has these options loaded."""
    options_index: int
    """The place of the options among that crew's."""
    extra_fields: int
    """How many fields a result has beyond the moments and DETECTION."""
    published: dict[str, Any]
    """The entries that are the same in every map that is published under this plan."""

    def spectra_bytes(self, info: RadialInfo) -> int:
        """The room that a radial's slot needs after its fields."""
        options = self.table.options
        if not options.spectra:
            return 0
        gates = gates_between(info, options.spectra_start_m, options.spectra_range_m)
        # A step that changes the gates may move one across each limit.
        most_gates = min(gates.stop - gates.start + 2, info.gates)
        most_bins = max(info.pulses // options.spectra_segments, 2 * MIN_PULSES)
        return SPECTRA_ALIGNMENT + spectra_wire.BYTES_PER_BIN * most_gates * min(most_bins, info.pulses)


class Plans:
    """The plans of one reading of the settings. `earlier` are those that these would replace."""

    def __init__(self, settings: Settings, earlier: "Plans | None" = None, next_crew: int = 0) -> None:
        tables = settings.tables()
        self.settings, self._tables = settings, tables
        self.generation: int = earlier.generation + 1 if earlier else 0
        self.crew: int = next_crew
        self.crew_options: list[Options] = tables.distinct_options
        if earlier and all(map(earlier._is_loaded, tables.distinct_options)):
            self.crew, self.crew_options = earlier.crew, earlier.crew_options
        self._plans = {table: self._plan(table, ()) for table in tables}
        self._ldr_plans = {table: self._plan(table, ("LDR",)) for table in tables}
        """A radial in LDR mode has more fields."""
        self.history_keys = {table.history_key for table in tables}

    def select(self, info: RadialInfo) -> JobPlan:
        plans = self._ldr_plans if info.polarization == "ldr" else self._plans
        return plans[self._tables.select(info)]

    def _is_loaded(self, options: Options) -> bool:
        """Whether the workers can serve these options. A file that they name may have changed since."""
        return options in self.crew_options and not any(isinstance(v, Path) for v in vars(options).values())

    def _plan(self, table: TableSettings, sampling: Sampling) -> JobPlan:
        options = table.options
        if profiles := profile_names(options):
            raise InputError(f"the daemon cannot publish {', '.join(profiles)}, which has a second axis")
        extra_fields = field_rows(options, sampling).extra
        self._check_buffer(len(extra_fields), options.spectra)
        defaults = vars(Options())
        published = {
            "settings_generation": self.generation,
            "settings_table": table.name,
            "options": {
                key: value.name if isinstance(value, Path) else value
                for key, value in vars(options).items()
                if value != defaults[key] or (key == "dbz0" and options.gives_dbz0)
            },
            "fields": wire.field_list(extra_fields),
        }
        return JobPlan(table, self.crew, self.crew_options.index(options), len(extra_fields), published)

    def _check_buffer(self, extra_fields: int, with_spectra: bool) -> None:
        frame_bytes = self.settings.max_samples * max(wire.SAMPLE_BYTES.values())
        order_bytes = wire.MAX_HEADER_BYTES + 8 * MAX_GATES
        *_, largest = slot_layout(
            frame_bytes, MAX_GATES, True, order_bytes, max(len(EXTRA_FIELDS), extra_fields)
        )
        if with_spectra:
            largest += SPECTRA_ALIGNMENT + spectra_wire.BYTES_PER_BIN * self.settings.max_samples
        if largest > self.settings.buffer_mb << 20:
            raise InputError(f"for that max_samples, buffer_mb must be at least {-(-largest >> 20)}")
