// A plan position indicator: x is east and y is north, in km along the beam. See scans.js.

import { ANGLE_BINS, angleBin, lastVisibleKm, reachKm, wholeAngleBin } from "./beam.js";
import { INK, label, line } from "./drawing.js";
import { boxAround, centreOf } from "./frame.js";
import { RADIANS_PER_DEGREE, roundStep } from "./numbers.js";
import { fixed, plain } from "./text.js";

/** The whole view is this much wider than the radar's reach, to leave room for the compass. */
const COMPASS_ROOM = 1.1;
const SPOKE_DEG = 30;
const RINGS = 5;
/** Where the rings are labelled while the radar is near the middle: between two spokes. */
const RING_LABEL_DEG = 165;

function placeAt(azimuthDeg, km) {
  return [km * Math.sin(azimuthDeg * RADIANS_PER_DEGREE), km * Math.cos(azimuthDeg * RADIANS_PER_DEGREE)];
}

function drawCompass(pen, frame, reach) {
  for (let degrees = 0; degrees < 360; degrees += SPOKE_DEG) {
    line(pen, [frame.toPixel(0, 0), frame.toPixel(...placeAt(degrees, reach))], INK.grid);
    const beyondRim = frame.toPixel(...placeAt(degrees, reach + 15 / frame.xScale));
    label(pen, ["N", "E", "S", "W"][degrees / 90] ?? `${degrees}°`, beyondRim);
  }
}

function drawRings(pen, frame, reach) {
  const { left, right, bottom, top } = frame.box;
  const [x, y] = centreOf(frame.box);
  const awayKm = Math.hypot(x, y);
  const halfSideKm = Math.min(right - left, top - bottom) / 2;
  const halfDiagonalKm = Math.hypot(right - left, top - bottom) / 2;
  const step = roundStep(Math.min(halfSideKm, reach) / RINGS);
  const labelDeg = awayKm > halfSideKm / 2 ? Math.atan2(x, y) / RADIANS_PER_DEGREE : RING_LABEL_DEG;
  const firstRing = Math.max(1, Math.floor((awayKm - halfDiagonalKm) / step));
  for (let km = firstRing * step; km <= Math.min(reach, awayKm + halfDiagonalKm); km += step) {
    pen.beginPath();
    pen.arc(...frame.toPixel(0, 0), km * frame.xScale, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: INK.grid, lineWidth: 1 }).stroke();
    label(pen, `${plain(km)} km`, frame.toPixel(...placeAt(labelDeg, km)));
  }
}

export const ppi = {
  isStill: false,
  equalScales: true,
  margins: { left: 0, right: 0, top: 0, bottom: 0 },
  binCount: ANGLE_BINS,
  describe: cut => `PPI at ${fixed(cut.elevation_deg, 2)}°`,
  along: ray => ray.azimuth_deg,
  bin: angleBin,
  layout: () => "ppi",
  locate: (x, y) => [wholeAngleBin(Math.atan2(x, y)), Math.sqrt(x ** 2 + y ** 2)],
  place: (ray, km) => placeAt(ray.along, km),
  faultPlace: (ray, frame) => ppi.place(ray, lastVisibleKm(ppi, ray, frame)),

  wholeBox(sweep) {
    const side = 2 * COMPASS_ROOM * reachKm(sweep);
    return boxAround(0, 0, side, side);
  },

  drawGrid(pen, frame, sweep) {
    drawCompass(pen, frame, reachKm(sweep));
    drawRings(pen, frame, reachKm(sweep));
  },
};
