"""The antenna's pointing offsets, from the noise that the sun adds to radials that pass near it."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from rvpsim.calibration.offset import Offset
from rvpsim.calibration.sun_position import path_through_air_km, refraction_deg, sun_position_deg
from rvpsim.model import assumed
from rvpsim.model.arrays import Doubles
from rvpsim.model.radial import RadialInfo
from rvpsim.model.result import Result

SEARCH_DEG = 5.0
"""The sun is looked for this far from where it should be. Further away, any transmitter could pass for it."""

MIN_SUN_ELEVATION_DEG = 1.0
"""Below this, refraction depends too much on the weather, and the ground is in the beam."""

MIN_HITS = 8
MAX_ERROR_DEG = 0.1

_SKY_DEG = 2 * SEARCH_DEG
"""Radials out to here give the noise of the sky around the sun."""
_LEAST_EXCESS = 0.25
"""A hit has at least this much of the sky's noise on top of it, which is 1 dB more in all."""
_FLAT_SKY = 1.1
"""If the quietest quarter of the radials are within this ratio, they have left the sun."""
_MAIN_LOBE_DB = 12.0
"""Hits further than this under the peak are not used, since a beam is Gaussian only near its axis."""
_DB_AT_ONE_WIDTH = 40 * math.log10(2)
_SUN_WIDTH_DEG = 0.33
"""A Gaussian this wide broadens a beam as the radio sun's disc of 0.57° does."""
_KNOWN_WIDTH_SPREAD = 0.2
"""How far the logarithm of a fitted width may stray from the beam's. The antenna's motion widens it."""
_UNKNOWN_WIDTH_SPREAD = 0.7
_MOST_SCATTER_DB = 1.5
_LEAST_SCATTER_DB = 0.05
_EPHEMERIS_ERROR_DEG = 0.005
_REFRACTION_ERROR = 0.1
"""The share by which a day's refraction differs from the standard one."""
_EARLIEST_NS = 10**17
"""A time before 1973 was counted from the start of its recording."""
_NO_ANGLES = {assumed.NO_AZIMUTH.code, assumed.NO_ELEVATION.code, assumed.MOVING.code}


class Sighting(NamedTuple):
    """A radial near the sun. The differences are what would have to be added to point at the sun."""

    azimuth_deg: float
    elevation_deg: float
    foreshortening: float
    """The angle on the sky of one degree of azimuth."""
    refraction_deg: float
    gas_loss_db: float
    stated_noise: float
    width_deg: float
    """Of the sun as the beam sees it. It is NaN if the beam's width is not known."""
    distance_deg: float
    """From the sun, with the offsets that are in force."""


class _Fit(NamedTuple):
    offsets_deg: Doubles
    errors_deg: Doubles
    hits: int
    scatter_db: float


class SunPointing:
    def __init__(self) -> None:
        self._rows: list[tuple[float, ...]] = []
        self._unmeasured = 0
        self._obstacles: Counter[str] = Counter()

    def sight(self, info: RadialInfo, added_deg: tuple[float, float] = (0, 0)) -> Sighting | None:
        """Where the sun is from a radial, or None if that is of no use.

        `added_deg` are the offsets that its azimuth and elevation have been given already.
        """
        if info.latitude_deg is None or info.longitude_deg is None:
            self._obstacles["the site is not known (--latitude-deg, --longitude-deg)"] += 1
            return None
        if info.time_ns < _EARLIEST_NS:
            self._obstacles["the date is not known (--time-offset-s)"] += 1
            return None
        if any(assumed.source_note(note).code in _NO_ANGLES for note in info.source_notes):
            self._obstacles["the antenna's direction over the ground is not known"] += 1
            return None
        time_s = info.time_ns / 1e9 + info.dwell_s / 2
        azimuth_deg, true_deg = sun_position_deg(time_s, info.latitude_deg, info.longitude_deg)
        if true_deg < MIN_SUN_ELEVATION_DEG:
            self._obstacles[f"the sun is not {MIN_SUN_ELEVATION_DEG:g}° above the horizon"] += 1
            return None
        elevation_deg = true_deg + (bending_deg := refraction_deg(true_deg))
        across_deg, up_deg = (
            math.remainder(azimuth_deg - info.azimuth_deg, 360),
            elevation_deg - info.elevation_deg,
        )
        foreshortening = math.cos(math.radians(elevation_deg))
        if math.hypot(across_deg * foreshortening, up_deg) > _SKY_DEG:
            self._obstacles[f"no radial passes within {SEARCH_DEG:g}° of the sun"] += 1
            return None
        return Sighting(
            across_deg + added_deg[0],
            up_deg + added_deg[1],
            foreshortening,
            bending_deg,
            info.gas_db_per_km / 2 * path_through_air_km(elevation_deg),
            info.noise_h or math.nan,
            math.hypot(info.beam_width_deg or math.nan, _SUN_WIDTH_DEG),
            math.hypot(across_deg * foreshortening, up_deg),
        )

    def add(self, sighting: Sighting, result: Result) -> None:
        """Take a sighted radial's result, which must have been made with `noise = "estimate"`."""
        if result.noise_source_h == "estimate" and "common_noise" not in result.faults:
            self._rows.append((*sighting, result.noise_h))
        else:
            self._unmeasured += 1

    def offsets(self) -> tuple[Offset, Offset]:
        """Those of azimuth and of elevation."""
        fit = self._fit()
        if isinstance(fit, str):
            return Offset.unknown(fit), Offset.unknown(fit)
        basis = f"{fit.hits} hits of the sun with a scatter of {fit.scatter_db:.2f} dB"
        azimuth, elevation = (
            Offset(float(value), float(error), basis).within(MAX_ERROR_DEG, f"scan across the sun in {angle}")
            for value, error, angle in zip(
                fit.offsets_deg, fit.errors_deg, ("azimuth", "elevation"), strict=True
            )
        )
        return azimuth, elevation

    def _fit(self) -> _Fit | str:
        """The fit, or the reason that there is none."""
        if self._unmeasured and not self._rows:
            return "the radials near the sun have too few gates without echo for their noise to be measured"
        if not self._rows:
            return self._obstacles.most_common(1)[0][0] if self._obstacles else "there are no radials"
        *columns, noise = np.array(self._rows).T
        seen = dict(zip(Sighting._fields, columns, strict=True))
        sky = _sky_noise(seen, noise)
        is_hit = (noise > (1 + _LEAST_EXCESS) * sky) & (seen["distance_deg"] <= SEARCH_DEG)
        if is_hit.sum() < MIN_HITS:
            return (
                f"{is_hit.sum()} radials within {SEARCH_DEG:g}° of the sun show its noise, and {MIN_HITS} "
                "are needed: check the clock and the site, or give a rough --azimuth-offset-deg"
            )
        hits = {name: values[is_hit] for name, values in seen.items()}
        return _fit_beam(hits, 10 * np.log10(noise[is_hit] / sky - 1) + hits["gas_loss_db"])


def _sky_noise(seen: dict[str, Doubles], noise: Doubles) -> float:
    """The noise without the sun: measured beside it if the scan allows, and otherwise as stated."""
    is_beside = seen["distance_deg"] > 3 * np.nan_to_num(seen["width_deg"], nan=1)
    stated = seen["stated_noise"][np.isfinite(seen["stated_noise"])]
    if is_beside.sum() >= MIN_HITS:
        return float(np.quantile(noise[is_beside], 0.25))
    lowest, low = np.quantile(noise, [0.05, 0.25])
    if low < _FLAT_SKY * lowest:
        return float(lowest + low) / 2
    return float(min(lowest, np.median(stated)) if len(stated) else lowest)


def _fit_beam(hits: dict[str, Doubles], power_db: Doubles) -> _Fit | str:
    """Fit a Gaussian beam: its two offsets, its peak, and the logarithms of its two widths."""
    has_width = np.isfinite(hits["width_deg"]).all()
    log_width = math.log(np.median(hits["width_deg"])) if has_width else 0.0
    width_spread = _KNOWN_WIDTH_SPREAD if has_width else _UNKNOWN_WIDTH_SPREAD

    def under_peak_db(beam: Doubles) -> Doubles:
        across = (hits["azimuth_deg"] - beam[0]) * hits["foreshortening"] / np.exp(beam[3])
        up = (hits["elevation_deg"] - beam[1]) / np.exp(beam[4])
        drop_db: Doubles = _DB_AT_ONE_WIDTH * (across**2 + up**2)
        return drop_db

    def misfits(beam: Doubles) -> Doubles:
        of_hits = (power_db - beam[2] + under_peak_db(beam))[is_used] / scatter_db
        return np.r_[of_hits, (beam[3:] - log_width) / width_spread]  # type: ignore[no-any-return]

    # Start from the middle of the stronger hits, which a few rays of interference cannot move.
    is_strong = power_db >= np.median(power_db)
    centre_deg = [np.median(hits[angle][is_strong]) for angle in ("azimuth_deg", "elevation_deg")]
    beam = np.array([*centre_deg, np.quantile(power_db, 0.85), log_width, log_width])
    is_used, scatter_db = under_peak_db(beam) < 3 * _MAIN_LOBE_DB, 0.5
    for loss in ("cauchy", "cauchy", "linear"):
        solution = least_squares(misfits, beam, loss=loss)
        beam = solution.x
        errors_db, in_lobe = power_db - beam[2] + under_peak_db(beam), under_peak_db(beam) < _MAIN_LOBE_DB
        if in_lobe.sum() < MIN_HITS:
            return f"fewer than {MIN_HITS} radials have the sun in the main lobe: scan across it more finely"
        # The median error of a normal variable is 0.6745 of its SD, and the fit has absorbed a part.
        freedom = math.sqrt(in_lobe.sum() / (in_lobe.sum() - len(beam)))
        fitted_with_db = scatter_db
        scatter_db = max(float(np.median(abs(errors_db[in_lobe]))) / 0.6745 * freedom, _LEAST_SCATTER_DB)
        is_used = in_lobe & (abs(errors_db) < 4 * scatter_db)
    if scatter_db > _MOST_SCATTER_DB or abs(beam[3:] - log_width).max() > math.log(2) + width_spread:
        return "the noise near the sun does not have the shape of a beam, so it is of another source"
    # The small term on the diagonal gives a direction that the hits do not span an error of 10°.
    information = solution.jac.T @ solution.jac * min(1, fitted_with_db / scatter_db) ** 2
    variances = np.diag(np.linalg.inv(information + 0.01 * np.eye(len(beam))))[:2]
    of_refraction_deg = _REFRACTION_ERROR * hits["refraction_deg"][is_used].mean()
    errors_deg = np.sqrt(variances + _EPHEMERIS_ERROR_DEG**2 + np.array([0, of_refraction_deg**2]))
    return _Fit(beam[:2], errors_deg, int(is_used.sum()), scatter_db)
