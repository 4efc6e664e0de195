"""Groups of options that `replay`, `simulate` and `process` share."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Annotated, Any

import typer

Group = Mapping[str, tuple[type, str] | tuple[type, str, str]]
"""Each option's type and help, and its flag if that is not its name. A flag sets a bool to True, but one
with a name of its own sets it to False."""

Given = dict[str, Any]

SCENE: Group = {
    "vcp": (int, "Scenes: the scan strategy, 11 (default), 12, 21, 31 or 32."),
    "seed": (int, "Scenes and Level II: the seed of the samples (0)."),
    "loss_db": (float, "Scenes and Level II: weaken every echo by this much."),
    "noise_ripple_db": (float, "Scenes and Level II: the noise varies with azimuth by this much."),
    "noise_header_error_db": (float, "Scenes and Level II: the header's noise is wrong by this much."),
    "sun_azimuth_deg": (float, "Scenes and Level II: add a sun strobe here."),
    "clutter_db": (float, "Scenes and Level II: add ground clutter this far above the noise."),
    "noise_header": (bool, "Scenes and Level II: leave the noise out of the header.", "--no-noise-header"),
    "dual": (bool, "Scenes and Level II: H only.", "--single-pol"),
}

READING: Group = {
    "radar": (str, "The radar's name, in place of the source's."),
    "pulses": (int, "Time series: pulses in a radial. Default: the file's."),
    "index_deg": (float, "Time series: make a radial of each sector this wide, in place of --pulses."),
    "waveform": (str, "Time series: surveillance or doppler. Default: judged from the PRTs."),
    "sweep_mode": (str, "Time series: azimuth_surveillance, sector, rhi, vertical_pointing or pointing."),
    "snr_threshold_db": (float, "Time series: in place of the waveform's 2 or 3.5 dB."),
    "noise_h_dbm": (float, "Time series: the noise in H."),
    "noise_v_dbm": (float, "Time series: the noise in V."),
    "dbz0": (float, "Time series: dBZ at SNR 0 dB and 1 km."),
    "gas_db_per_km": (float, "Time series: two-way attenuation by gases."),
    "wavelength_m": (float, "Time series: the wavelength."),
    "first_gate_m": (float, "Time series: the range of the first gate's centre."),
    "gate_spacing_m": (float, "Time series: the distance between gates."),
    "latitude_deg": (float, "Time series: the site, north of the equator."),
    "longitude_deg": (float, "Time series: the site, east of Greenwich."),
    "altitude_m": (float, "Time series: the antenna, above sea level."),
    "zdr_offset_db": (float, "Time series: added to ZDR."),
    "phidp_offset_deg": (float, "Time series: added to PHIDP, after any flip."),
    "flip_velocity": (bool, "Time series: reverse the sign of velocity."),
    "flip_phidp": (bool, "Time series: reverse the sign of PHIDP."),
    "legacy_packing": (bool, "Time series: 16-bit floats are the RVP8's older kind."),
}


def with_groups(**groups: Group) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command each group's options. The parameter named for a group gets those that were given."""

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        parameters = [p for p in inspect.signature(function).parameters.values() if p.name not in groups]
        for group in groups.values():
            for name, (kind, description, *flag) in group.items():
                option = typer.Option(*(flag or ["--" + name.replace("_", "-")]), help=description)
                annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
                parameters.append(
                    inspect.Parameter(
                        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
                    )
                )

        @wraps(function)
        def command(**values: Any) -> None:
            for parameter, group in groups.items():
                values[parameter] = {
                    name: not value if len(spec) == 3 else value
                    for name, spec in group.items()
                    if (value := values.pop(name)) is not None
                }
            function(**values)

        vars(command)["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return command

    return decorate
