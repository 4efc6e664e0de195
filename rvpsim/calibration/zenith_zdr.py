"""The ZDR offset, from rain at the zenith. Seen from below and over a whole turn, its true ZDR is 0 dB."""

import numpy as np

from rvpsim.calibration.offset import Offset
from rvpsim.model.result import Result

MAX_TILT_DEG = 2.0
"""This far from the zenith, drops with a ZDR of 2 dB show under 0.005 dB."""

MIN_SNR_DB = 20.0
"""An error of 1 dB in one channel's noise then moves ZDR by 0.01 dB at the most."""

MIN_RHOHV = 0.97
"""This leaves out the melting layer, and clutter in the sidelobes."""

MIN_RANGE_M = 500.0
"""Nearer gates are in the antenna's near field, or the two receivers have yet to recover."""

MIN_GATES = 500
MAX_ERROR_DB = 0.05

_SECTORS = 24
"""Sectors of azimuth count equally, so a part of a turn beyond the last whole one does no harm."""
_LAYER_M = 250.0
_LAYERS = 80
_ODD_LAYER_DB = 0.1
"""A layer is left out if it differs from the median layer by this, beyond four of its standard errors."""
_CLIPPING_MARGIN_DB = 10.0
"""On a radial that is clipped, gates this near its strongest are left out."""


class ZenithZdr:
    """Sums ZDR by sector of azimuth and layer of height, so its memory does not grow."""

    def __init__(self) -> None:
        self._radials = self._dual_radials = 0
        self._moments = np.zeros((3, _SECTORS, _LAYERS))
        """The count of gates, the sum of their ZDR, and the sum of its squares."""

    def add(self, result: Result) -> None:
        info, fields = result.info, result.fields
        if abs(info.elevation_deg - 90) > MAX_TILT_DEG:
            return
        self._radials += 1
        if result.noise_v is None:
            return
        self._dual_radials += 1
        zdr_db = fields["ZDR"].astype(float) - info.zdr_offset_db
        # The mean of H's and V's power. To choose by H alone would favour gates whose ZDR came out high.
        snr_db = fields["SNRH"] + 10 * np.log10((1 + 10 ** (-zdr_db / 10)) / 2)
        layers = (info.ranges_m // _LAYER_M).astype(int)
        is_rain = (snr_db >= MIN_SNR_DB) & (fields["RHOHV"] >= MIN_RHOHV)
        is_rain &= (info.ranges_m >= MIN_RANGE_M) & (layers < _LAYERS)
        if "clipped" in result.faults and is_rain.any():
            is_rain &= snr_db < np.nanmax(snr_db) - _CLIPPING_MARGIN_DB
        sector = int(info.azimuth_deg * _SECTORS // 360) % _SECTORS
        for power in range(3):
            self._moments[power, sector] += np.bincount(layers[is_rain], zdr_db[is_rain] ** power, _LAYERS)

    def offset(self) -> Offset:
        if not self._radials:
            return Offset.unknown(f"no radial points within {MAX_TILT_DEG:g}° of the zenith")
        if not self._dual_radials:
            return Offset.unknown("no radial at the zenith has both H and V")
        if (gates := int(self._moments[0].sum())) < MIN_GATES:
            return Offset.unknown(
                f"{gates} gates at the zenith hold rain with an SNR over {MIN_SNR_DB:g} dB, "
                f"and {MIN_GATES} are needed"
            )
        counts, sums_db, _ = self._moments[:, :, self._usual_layers()].sum(axis=2)
        if not counts.all():
            covered_deg = np.count_nonzero(counts) * 360 // _SECTORS
            return Offset.unknown(
                f"the rain at the zenith covers only about {covered_deg}° of azimuth, and ZDR varies as the "
                "antenna turns: record a whole turn"
            )
        means_db = sums_db / counts
        # The antenna and canted drops ripple ZDR once and twice a turn. That averages out, and is no error.
        ripple = np.arange(_SECTORS)[:, None] * (2 * np.pi / _SECTORS) * [1, 2]
        terms = np.column_stack([np.ones(_SECTORS), np.cos(ripple), np.sin(ripple)])
        squares = np.linalg.lstsq(terms, means_db)[1].item()
        error_db = (squares / (_SECTORS - terms.shape[1]) / _SECTORS) ** 0.5
        offset = Offset(-float(means_db.mean()), error_db, f"{int(counts.sum())} gates of rain at the zenith")
        return offset.within(MAX_ERROR_DB, "record more turns, in steady rain")

    def _usual_layers(self) -> list[int]:
        """The layers that agree with most. Clutter and a receiver that recovers slowly spoil the lowest."""
        by_layer = self._moments.sum(axis=1)
        layers = np.flatnonzero(by_layer[0])
        counts, sums_db, squares = by_layer[:, layers]
        means_db = sums_db / counts
        spread_db = np.sqrt(max((squares - sums_db * means_db).sum() / counts.sum(), 0))
        median_db = np.quantile(means_db, 0.5, weights=counts, method="inverted_cdf")
        is_usual = abs(means_db - median_db) <= _ODD_LAYER_DB + 4 * spread_db / np.sqrt(counts)
        return list(layers[is_usual])
