"""The notes that say what a reader had to assume. They are fixed texts, since files count them."""

from typing import Any

from rvpsim.model.notes import FROM_SOURCE, Note

NO_DBZ0 = Note(
    "no_dbz0",
    "reflectivity is not calibrated: the source gives no dbz0, so a default stands in (--dbz0)",
)
NO_SITE = Note(
    "no_site",
    "the site is not known (--latitude-deg, --longitude-deg, --altitude-m)",
)
NO_NOISE = Note(
    "no_noise",
    "the source gives no noise, so it is estimated from the samples; where echo fills a radial, "
    "reflectivity is not calibrated and reads low (--noise-h-dbm, --noise-v-dbm)",
)
NO_NOISE_V = Note(
    "no_noise_v",
    "the source gives no noise for V, so it is estimated from the samples (--noise-v-dbm)",
)
ZERO_START = Note(
    "zero_start",
    "the first gate's range is 0, which may only mean that the source left it unset (--first-gate-m)",
)
MAYBE_FOLDED = Note(
    "maybe_folded",
    "a short-PRT sweep from within a volume has no surveillance sweep before it, so it is processed as "
    "surveillance, and echo beyond its unambiguous range is folded (--join, --waveform)",
)
NO_POLARISATION = Note(
    "no_polarisation",
    "the source does not say which polarisation was transmitted, so two channels are taken as H and V sent "
    "together, and one as H; if not, ZDR, PHIDP and RHOHV mean nothing",
)
NO_RECEIVERS = Note(
    "no_receivers",
    "the source does not say how alternating H and V were received: H's receiver is taken to be first",
)
POLAR_BITS = Note(
    "polar_bits",
    "H is taken to be sent where iPolarBits is odd; if a site inverts that, ZDR and PHIDP are reversed",
)
V_RECEIVER = Note(
    "v_receiver",
    "the second receiver is taken to be V's",
)
MOVING = Note(
    "moving",
    "the radar is on a vehicle, ship or aircraft: angles, site and velocity are not corrected for its motion",
)
GAIN_RATIO = Note(
    "gain_ratio",
    "the file's fGdrOffset is not applied to ZDR, since its sign is not documented (--zdr-offset-db)",
)
SUN_SCAN = Note(
    "sun_scan",
    "this is a scan of the sun, and not of weather",
)
NO_PULSE_COUNT = Note(
    "no_pulse_count",
    "the source gives no usable pulse count, so radials have 32 (--pulses)",
)
NOT_SUPER = Note(
    "not_super",
    "super-resolution does not apply to blocks of one PRT, nor to an antenna at rest",
)
PHASE_CODED = Note(
    "phase_coded",
    "the pulses are phase coded; they are processed as first trip, and other trips act as noise",
)
TAKEN_AS_COHERED = Note(
    "taken_as_cohered",
    "the transmitted phase changes and phase_cohered is unset, so the samples are taken to be cohered "
    "already (--cohered, --no-cohered)",
)
NO_PHASES = Note(
    "no_phases",
    "the samples are said to carry the transmitted phase, but none is recorded, so they are taken as they "
    "are (--cohered)",
)
NO_WAVEFORM = Note(
    "no_waveform",
    "the file lacks its waveform, so reflectivity reads high by any gain of pulse compression (--dbz0)",
)
MULTIPLEXED = Note(
    "multiplexed",
    "several pulses make up each radial, each with its own ZDR or phase calibration, but all gates "
    "get the first one's",
)
V_SENT = Note("v_sent", "only V is transmitted, so the fields that are named for H are V's")
ONE_CHANNEL = "only %s is transmitted, so the co-polar channel alone is processed, under the H field names"
ONLY_H = Note("only_h", ONE_CHANNEL % "H")
ONLY_V = Note("only_v", ONE_CHANNEL % "V")
NO_GATE_SPACING = Note(
    "no_gate_spacing", "the gate spacing is not known, and is taken as 250 m (--gate-spacing-m)"
)
NO_FIRST_GATE = Note(
    "no_first_gate", "the first gate's range is not known, and is taken as half a gate (--first-gate-m)"
)
NO_AZIMUTH = Note("no_azimuth", "the azimuth is not known, and is given as 0 (--azimuth-var)")
NO_ELEVATION = Note("no_elevation", "the elevation is not known, and is given as 0 (--elevation-var)")
NO_TIME = Note("no_time", "the time is not known, and is counted from 1970-01-01 (--time-var)")
DATENUM = Note("datenum", "the times have no units, and are read as MATLAB datenums in UTC")
COARSE_TIMES = Note(
    "coarse_times", "the times are stored as floats too short to tell one second from the next"
)
PAST_MIDNIGHT = Note(
    "past_midnight", "the times are times of day that pass midnight, so a day is added after it"
)
BINARY_ANGLES = Note(
    "binary_angles",
    "the angles are whole numbers too large for degrees, so they are read as 16-bit counts, 65536 to a turn",
)
UNSIGNED = Note("unsigned", "the samples are unsigned counts, so their zero, {zero:.10g}, is subtracted")

REMEDIES = {NO_WAVEFORM.code: "dbz0", ZERO_START.code: "first_gate_m", GAIN_RATIO.code: "zdr_offset_db"}
"""By a note's code, the key of a description that makes the note needless if the user gives it."""

_BY_TEXT = {str(note): note for note in list(globals().values()) if isinstance(note, Note)}


def source_note(text: str) -> Note:
    """One of a radial's `source_notes` with its code, which the wire does not carry."""
    return text if isinstance(text, Note) else _BY_TEXT.get(text) or Note(FROM_SOURCE, text)


def missing(header: dict[str, Any], dual: bool) -> list[str]:
    """The notes on what a radial's description lacks."""
    site = [header.get(key) for key in ("latitude_deg", "longitude_deg", "altitude_m")]
    lacks = {
        NO_DBZ0: header.get("dbz0") is None,
        NO_NOISE: header.get("noise_h") is None,
        NO_NOISE_V: dual and header.get("noise_h") is not None and header.get("noise_v") is None,
        NO_SITE: None in site,
    }
    return [note for note, applies in lacks.items() if applies]
