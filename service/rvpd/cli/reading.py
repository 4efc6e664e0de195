"""The flags that say how a recording is read. `rvpd.cli.groups.Group` explains the entries."""

from typing import Any

READING: dict[str, tuple[Any, ...]] = {
    "radar": (str, "The radar's name, in place of the source's."),
    "pulses": (int, "Pulses in a radial. Default: the file's."),
    "index_deg": (float, "Make a radial of each sector this wide, in place of --pulses."),
    "waveform": (str, "surveillance or doppler. Default: judged from the PRTs."),
    "sweep_mode": (str, "azimuth_surveillance, sector, rhi, vertical_pointing or pointing."),
    "snr_threshold_db": (float, "In place of the waveform's 2 or 3.5 dB."),
    "noise_h_dbm": (float, "The noise in H."),
    "noise_v_dbm": (float, "The noise in V."),
    "dbz0": (float, "dBZ at SNR 0 dB and 1 km."),
    "gas_db_per_km": (float, "Two-way attenuation by gases."),
    "wavelength_m": (float, "The wavelength."),
    "first_gate_m": (float, "The range of the first gate's centre."),
    "gate_spacing_m": (float, "The distance between gates."),
    "latitude_deg": (float, "The site, north of the equator."),
    "longitude_deg": (float, "The site, east of Greenwich."),
    "altitude_m": (float, "The antenna, above sea level."),
    "zdr_offset_db": (float, "Added to ZDR."),
    "phidp_offset_deg": (float, "Added to PHIDP, after any flip."),
    "flip_velocity": (bool, "Reverse the sign of velocity."),
    "flip_phidp": (bool, "Reverse the sign of PHIDP."),
    "legacy_packing": (bool, "16-bit floats are the RVP8's older kind."),
    "h_var": (str, "Arrays: the variable with H's samples, or I,Q for two real ones."),
    "v_var": (str, "Arrays: the same for V."),
    "axes": (str, "Arrays: the order of ray, channel, pulse and gate, as in ray,gate,pulse."),
    "prt_s": (float, "Arrays: the pulse repetition time."),
    "azimuth_var": (str, "Arrays: the variable with each ray's or pulse's azimuth, in degrees."),
    "elevation_var": (str, "Arrays: the same for elevation."),
    "time_var": (str, "Arrays: the same for time, in seconds since 1970 or as its units say."),
}
