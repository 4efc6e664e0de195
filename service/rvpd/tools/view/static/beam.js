// The beam's path over a curved Earth, and what the scans share about reach and angles.

import { RADIANS_PER_DEGREE } from "./numbers.js";

/** Four thirds of the Earth's radius, which makes the beam straight in a standard atmosphere. */
const EARTH_KM = 4 / 3 * 6371;
/** Weather seldom reaches higher, so the pictures with a height axis start with this much. */
export const WEATHER_TOP_KM = 20;
/** The reach that is drawn before any radial has come. */
const DEFAULT_REACH_KM = 230;
/** Angles are sorted into bins of 0.025°. */
export const ANGLE_BINS = 14400;

export const angleBin = degrees => degrees * ANGLE_BINS / 360;

/** The whole bin of an angle in radians from −π to π. */
export const wholeAngleBin = radians => Math.floor(angleBin(radians / RADIANS_PER_DEGREE + 360)) % ANGLE_BINS;

export function reachKm(sweep) {
  return sweep.rays.reduce((km, ray) => Math.max(km, ray.reachKm), 0) || DEFAULT_REACH_KM;
}

/** The distance along the ground and the height above the radar, in km, of a point in the beam. */
export function groundAndHeightKm(elevationDeg, rangeKm) {
  const across = rangeKm * Math.cos(elevationDeg * RADIANS_PER_DEGREE);
  const up = EARTH_KM + rangeKm * Math.sin(elevationDeg * RADIANS_PER_DEGREE);
  return [EARTH_KM * Math.atan2(across, up), Math.sqrt(across ** 2 + up ** 2) - EARTH_KM];
}

/** The reverse: the elevation in radians, and the range in km. */
export function elevationAndRange(groundKm, heightKm) {
  const across = (EARTH_KM + heightKm) * Math.sin(groundKm / EARTH_KM);
  const up = (EARTH_KM + heightKm) * Math.cos(groundKm / EARTH_KM) - EARTH_KM;
  return [Math.atan2(up, across), Math.sqrt(across ** 2 + up ** 2)];
}

/** The range at which a radial of a turning antenna leaves the frame or ends, less a little. */
export function lastVisibleKm(scan, ray, frame) {
  const steps = 200;
  const { left, right, bottom, top } = frame.box;
  const farthestKm = Math.hypot(Math.max(-left, right), Math.max(-bottom, top));
  const endKm = Math.min(ray.reachKm, farthestKm);
  for (let step = steps; step > 0; step--) {
    if (frame.holds(...scan.place(ray, endKm * step / steps))) return endKm * (step - 1) / steps;
  }
  return endKm;
}
