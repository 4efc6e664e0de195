// A range-height indicator: x is the distance along the ground and y the height, in km. See scans.js.

import {
  ANGLE_BINS, WEATHER_TOP_KM, angleBin, elevationAndRange, groundAndHeightKm, lastVisibleKm, reachKm, wholeAngleBin,
} from "./beam.js";
import { drawAxes } from "./drawing.js";
import { turnDeg } from "./numbers.js";
import { fixed } from "./text.js";

/** A scan that ends at the zenith may overshoot it by this much, without looking behind the radar. */
const ZENITH_OVERSHOOT_DEG = 2;

export const rhi = {
  isStill: false,
  equalScales: false,
  margins: { left: 48, right: 18, top: 26, bottom: 38 },
  binCount: ANGLE_BINS,
  describe: cut => `RHI at ${fixed(cut.azimuth_deg, 1)}°`,
  along: ray => ray.elevation_deg,
  bin: angleBin,
  layout: () => "rhi",
  place: (ray, km) => groundAndHeightKm(ray.along, km),
  faultPlace: (ray, frame) => rhi.place(ray, lastVisibleKm(rhi, ray, frame)),

  locate(x, y) {
    const [elevation, km] = elevationAndRange(x, y);
    return [wholeAngleBin(elevation), km];
  },

  wholeBox(sweep) {
    const reach = reachKm(sweep);
    const looksBehind = sweep.rays.some(ray => Math.abs(turnDeg(0, ray.along)) > 90 + ZENITH_OVERSHOOT_DEG);
    const lowestKm = Math.min(0, ...sweep.rays.map(ray => rhi.place(ray, ray.reachKm)[1]));
    return {
      left: looksBehind ? -reach : 0,
      right: reach,
      bottom: Math.max(lowestKm, -WEATHER_TOP_KM),
      top: Math.min(reach, WEATHER_TOP_KM),
    };
  },

  drawGrid(pen, frame) {
    drawAxes(pen, frame, { title: "Distance along the ground (km)" }, { title: "Height above the radar (km)" });
  },
};
