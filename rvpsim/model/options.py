"""How a processor is set up."""

import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, Self

from rvpsim.errors import InputError
from rvpsim.model import values as plain
from rvpsim.model.fields import EXTRA_FIELDS
from rvpsim.model.plugins import DETECTOR_GROUP, STEP_GROUP, plugin_name
from rvpsim.model.radial import RadialInfo
from rvpsim.model.replica import Replica, load_replica

MIN_PFA, MAX_PFA = 1e-8, 1e-2
DEFAULT_PFA = 1.2e-6
KOUN_DBZ0 = -35.5


class StandIn(float):
    """A default that can be told from the same number given by the user."""


DETECTORS = {
    "hybrid": "sums:Hybrid",
    "power": "sums:Power",
    "uniform-sum": "sums:UniformSum",
    "weighted-sum": "sums:WeightedSum",
    "power-or-sum": "sums:PowerOrSum",
    "matched": "matched:Matched",
    "likelihood-ratio": "likelihood:LikelihoodRatio",
    "pooled": "pooled:Pooled",
    "none": "no_censor:NoCensor",
    "spectral": "spectral:Spectral",
    "pooled-spectral": "spectral:PooledSpectral",
}
"""Each detector's module and class in `rvpsim.censor`. Only the one in use is imported. Files store a
detector's place in this table, so a new one goes last."""

CENSORS = tuple(name for name in DETECTORS if name != "none")
"""The detectors that have a false-alarm rate, and so can be compared."""

SPECTRAL = ("spectral", "pooled-spectral")
"""The detectors that search each gate's spectrum."""
POOLING = ("pooled", "pooled-spectral")
"""The detectors that lean on a gate's neighbours, and so pass noise at `edge_pfa` beside an echo."""

_MAY_BE_OBJECTS = ("detector", "steps", "replica")
_WEIGHTED = ("weighted-sum", "power-or-sum")

NoiseMode = Literal["supplied", "estimate"]
ReplicaWindow = Literal["rectangular", "hamming"]
ClutterMode = Literal["off", "range", "auto"]
Interference = Literal["off", "filter"]
NoiseTails = Literal["ignore", "limit"]
Estimators = Literal["classic", "multi-lag"]
SecondTripMode = Literal["censor", "recover"]


def setting(default: Any, meaning: str, low: float = 0, high: float = math.inf) -> Any:
    """`meaning` is the help of its flag, and any numbers must be from `low` to `high`."""
    return field(default=default, metadata={"help": meaning, "range": (low, high)})


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `Processor`. Each is also a key of a settings file, and a flag."""

    detector: str = setting("hybrid", f"One of {', '.join(DETECTORS)}, or a plug-in's name.")
    pfa: float | None = setting(None, "The false-alarm rate, from 1e-8 to 1e-2.", MIN_PFA, MAX_PFA)
    """None means table M.1's, and the SNR threshold for `power`."""
    weights: tuple[float, float, float] = setting(
        (1.0, 1.0, 1.0), "α, β and γ of weighted-sum and power-or-sum.", 0, 1e300
    )
    table: Path | None = setting(None, "Your own table of uniform-sum coefficients.")
    trial_velocities: int = setting(12, "Velocities that likelihood-ratio tries.", 1, 256)
    trial_phases: int = setting(4, "Phases that likelihood-ratio tries.", 1, 64)
    trial_widths_m_s: tuple[float, ...] = setting((2.0,), "Widths that likelihood-ratio tries.", 1e-300, 20)
    noise: NoiseMode = setting("supplied", "Trust the noise that radials carry, or always estimate it.")
    dbz0: float = setting(
        StandIn(KOUN_DBZ0), "dBZ at SNR 0 dB and 1 km, for radials that carry none.", -200, 200
    )
    clutter: ClutterMode = setting("off", "Filter no gate, every gate in range, or those with clutter.")
    clutter_range_m: float | None = setting(None, "Filter out to this range.", 0, 1e7)
    clutter_order: int | None = setting(None, "The order of the polynomial removed.", 0, 32)
    unfold: bool = setting(True, "Place Doppler echoes at their true range.")
    despeckle: bool = setting(False, "Remove isolated gates.")
    clutter_width_m_s: float = setting(0.28, "The spectrum width of the clutter.", 0.01, 2)
    replica: Path | Replica | None = setting(None, "Compress pulses with the samples in this file.")
    """It may be given as an array too. Either way it is read at once, and held as a `Replica`."""
    replica_window: ReplicaWindow = setting("rectangular", "The taper of the compression filter.")
    replica_error: float = setting(0.0, "The rms relative error of the replica's samples.", 0, 1)
    sidelobe_pfa: float = setting(1e-3, "The rate at which range sidelobes pass. At 1 all do.", 1e-8, 1)
    oversampling: int = setting(1, "So many samples make one gate of the result.", 1, 16)
    clutter_restore: bool = setting(True, "Refill the weather in the clutter filter's notch.")
    interference: Interference = setting("off", "Remove pulsed interference.")
    receiver_checks: bool = setting(True, "Look for dead channels, blanking, clipping, DC and bad noise.")
    edge_pfa: float = setting(0.01, "The rate at which pooling passes noise beside strong echo.", 1e-3, 0.2)
    estimators: Estimators = setting("classic", "How width, RHOHV and ZDR are estimated in weak echo.")
    velocity_pfa: float | None = setting(None, "The rate at which white gates get a velocity.", 1e-6, 0.2)
    min_sqi: float | None = setting(None, "Gates with a lower SQIH get no velocity or width.", 0, 1)
    min_ccor_db: float | None = setting(None, "Gates with a lower CCORH are removed as clutter.", -200, 0)
    second_trip: SecondTripMode = setting("censor", "What becomes of the second trip under random phase.")
    trip_pfa: float = setting(1e-3, "The rate at which another trip passes for this one.", 1e-6, 0.2)
    extra_fields: tuple[str, ...] = setting((), f"Any of {', '.join(EXTRA_FIELDS)}.")
    gas_model: bool = setting(False, "Correct reflectivity for gases by a model of the atmosphere.")
    noise_tails: NoiseTails = setting("ignore", "Hold the false-alarm rate on noise with heavy tails.")
    spectra: bool = setting(False, "Keep each gate's Doppler spectrum, publish it, and put it in files.")
    spectra_start_m: float | None = setting(None, "Spectra start at this range.", 0, 1e7)
    spectra_range_m: float | None = setting(None, "Spectra go out to this range.", 0, 1e7)
    spectra_segments: int = setting(1, "Each spectrum is the mean of so many parts of the dwell.", 1, 1024)
    steps: tuple[str, ...] = setting((), "Steps that plug-ins add, by the names of their entry points.")

    @classmethod
    def of(cls, **given: Any) -> Self:
        """The same as calling the class, but a misspelt keyword gets a hint."""
        plain.check_keywords(given, [each.name for each in fields(cls)])
        return cls(**given)

    @property
    def gives_dbz0(self) -> bool:
        """Whether `dbz0` is the user's, and not a stand-in."""
        return not isinstance(self.dbz0, StandIn)

    @property
    def shows_unfiltered(self) -> bool:
        """Whether a field or a threshold needs the power from before the clutter filter."""
        return "DBTH" in self.extra_fields or "CCORH" in self.extra_fields or self.min_ccor_db is not None

    @property
    def replica_samples(self) -> int:
        """The length of the replica, or 0 if pulses are not compressed."""
        return len(self.replica.value) if isinstance(self.replica, Replica) else 0

    def dbz0_of(self, info: RadialInfo) -> float:
        return self.dbz0 if info.dbz0 is None else info.dbz0

    def __post_init__(self) -> None:
        values, limits = vars(self), {each.name: each.metadata["range"] for each in fields(self)}
        given = [name for name in limits if not isinstance(values[name], StandIn)]
        plain.check_fields(self, limits, only=[name for name in given if name not in _MAY_BE_OBJECTS])
        values["replica"] = None if self.replica is None else load_replica(self.replica)
        values["detector"] = plugin_name(
            DETECTOR_GROUP, plain.scalar("detector", self.detector), (*DETECTORS,)
        )
        steps = self.steps if isinstance(self.steps, list | tuple) else [self.steps]
        values["steps"] = tuple(plugin_name(STEP_GROUP, each) for each in steps)
        wanted = [plain.choice("extra field", name, list(EXTRA_FIELDS)) for name in self.extra_fields]
        values["extra_fields"] = tuple(name for name in EXTRA_FIELDS if name in wanted)
        if len(self.weights) != 3:
            raise InputError(f"weights must be three numbers, none negative, not {self.weights!r}")
        if self.weights != (1, 1, 1) and self.detector not in _WEIGHTED:
            raise InputError(f"weights apply to weighted-sum and power-or-sum, not to {self.detector}")
        if self.table and self.detector == "pooled":
            raise InputError(
                "table does not apply to pooled, which shares its false alarms between two tests"
            )
        if self.spectra_range_m is not None and (self.spectra_start_m or 0) > self.spectra_range_m:
            raise InputError("spectra_start_m must not be beyond spectra_range_m")
        if not self.trial_widths_m_s:
            raise InputError("trial_widths_m_s must hold at least one width")


def for_detector(name: str, options: dict[str, Any]) -> dict[str, Any]:
    """The same options for another detector, without those that it would refuse."""
    refused = [] if name in _WEIGHTED else ["weights"]
    refused += ["table"] if name == "pooled" else []
    return {key: value for key, value in options.items() if key not in refused} | {"detector": name}
