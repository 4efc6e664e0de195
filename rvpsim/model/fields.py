"""The names, units and meanings of everything a processor outputs per gate."""

from dataclasses import dataclass
from enum import IntEnum

from rvpsim.model.plugins import Named


class Detection(IntEnum):
    """The values of the DETECTION field. NON_FINITE is any unusable sample: also a masked or blanked one."""

    NOISE = 0
    POWER = 1
    RECOVERED = 2
    OVERLAID = 3
    NON_FINITE = 4
    REMOVED = 5
    POOLED = 6


SIGNIFICANT = (Detection.POWER, Detection.RECOVERED, Detection.POOLED)
"""The classes of gates that hold an echo with moments."""


@dataclass(frozen=True)
class Field:
    """A moment, with its CfRadial attributes and a colour scale (cmweather names) that suits it."""

    units: str
    long_name: str
    standard_name: str = ""
    colormap: str = "HomeyerRainbow"
    display_range: tuple[float, float] = (0, 1)
    valid_range: tuple[float, float] | None = None
    """The values that mean something, where an estimate in weak echo can fall far outside them."""
    second_axis: str | None = None
    """What the field runs along besides range, if it has several values for each gate."""
    needs_v: bool = False
    """Whether only a radar with two channels can measure it."""
    odim_quantity: str = ""
    """Its name in ODIM_H5, if that is not its own."""
    is_odim_quality: bool = False
    """Whether ODIM_H5 files hold it as a quality indicator, for want of a quantity that means the same."""


MOMENTS = {
    "DBZH": Field("dBZ", "Reflectivity", "equivalent_reflectivity_factor", "ChaseSpectral", (-20, 70)),
    "VRADH": Field(
        "m/s", "Radial velocity", "radial_velocity_of_scatterers_away_from_instrument", "balance", (-30, 30)
    ),
    "WRADH": Field("m/s", "Spectrum width", "doppler_spectrum_width", "HomeyerRainbow", (0, 10)),
    "ZDR": Field(
        "dB",
        "Differential reflectivity",
        "log_differential_reflectivity_hv",
        "ChaseSpectral",
        (-2, 6),
        needs_v=True,
    ),
    "PHIDP": Field(
        "degrees", "Differential phase", "differential_phase_hv", "balance", (-180, 180), needs_v=True
    ),
    "RHOHV": Field(
        "1",
        "Co-polar correlation",
        "cross_correlation_ratio_hv",
        "plasmidis",
        (0.5, 1.05),
        (0, 1.05),
        needs_v=True,
    ),
    "SNRH": Field(
        "dB",
        "Signal-to-noise ratio",
        "signal_to_noise_ratio_co_polar_h",
        "HomeyerRainbow",
        (-5, 60),
        is_odim_quality=True,
    ),
}
"""The float32 fields that every result has, in the order of `Result.moments` and of the wire's frames."""

EXTRA_FIELDS = {
    "SQIH": Field("1", "Signal quality index", "normalized_coherent_power", "plasmidis", (0, 1)),
    "KDP": Field(
        "degrees/km",
        "Specific differential phase",
        "specific_differential_phase_hv",
        "ChaseSpectral",
        (-1, 5),
        needs_v=True,
    ),
    "DBTH": Field(
        "dBZ",
        "Reflectivity before the clutter filter",
        "equivalent_reflectivity_factor",
        "ChaseSpectral",
        (-20, 70),
        odim_quantity="TH",
    ),
    "CCORH": Field("dB", "Clutter correction", "clutter_correction_h", "HomeyerRainbow", (-60, 0)),
    "LDR": Field(
        "dB", "Linear depolarisation ratio", "log_linear_depolarization_ratio_hv", "ChaseSpectral", (-35, -5)
    ),
    "LDR_LIMIT": Field("dB", "Lowest measurable LDR", "", "ChaseSpectral", (-35, -5), is_odim_quality=True),
}
"""Those that `extra_fields` adds after them."""

LDR_FIELDS = ("LDR", "LDR_LIMIT")
"""Those that a radial in LDR mode has without asking."""

FIELDS = MOMENTS | EXTRA_FIELDS
DETECTION = "DETECTION"
ROWS = {name: row for row, name in enumerate(MOMENTS)}
DBZH_ROW, SNRH_ROW = ROWS["DBZH"], ROWS["SNRH"]


def describe_field(name: str) -> Field:
    """What a field is, by its name in a result's `extra_fields`. A plug-in's name carries its description."""
    field: Field = name.value if isinstance(name, Named) else FIELDS[name]
    return field
