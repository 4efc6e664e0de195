// A beam that stands still: x is seconds from the newest radial's end, and y is range in km. See scans.js.

import { WEATHER_TOP_KM, reachKm } from "./beam.js";
import { drawAxes } from "./drawing.js";
import { roundStep } from "./numbers.js";
import { LIMITS } from "./setup.js";
import { fixed } from "./text.js";

/** Several for each radial that a sweep can hold. */
const TIME_BINS = 4 * LIMITS.radials;
/** The time axis grows in round steps, of which it has at most this many. */
const WINDOW_STEPS = 5;

const endS = ({ newest }) => (newest ? newest.along + newest.width / 2 : 0);

/** The length of the time axis. It is a round number, so that it seldom changes as radials come. */
function windowS({ rays: [oldest], newest }) {
  if (!oldest) return 1;
  const spanS = newest.along - oldest.along + oldest.width;
  const step = roundStep(spanS / WINDOW_STEPS);
  return step * Math.ceil(spanS / step - 1e-6);
}

const still = {
  isStill: true,
  equalScales: false,
  margins: { left: 48, right: 18, top: 26, bottom: 38 },
  binCount: TIME_BINS,
  bin: (along, sweep) => TIME_BINS * (1 + (along - endS(sweep)) / windowS(sweep)),
  layout: windowS,
  locate: (x, y, sweep) => [Math.floor(TIME_BINS * (1 + x / windowS(sweep))), y],
  place: (ray, km, sweep) => [ray.along - endS(sweep), km],
  faultPlace: (ray, frame, sweep) => still.place(ray, frame.box.top, sweep),

  /** Seconds since the first radial. Where the radar's clock stands or steps back, one dwell is assumed. */
  along(ray, before) {
    if (!before) return 0;
    const stepS = (ray.time_ms - before.time_ms) / 1000;
    return before.along + (stepS > 0 ? stepS : before.budget_s);
  },
};

function wholeBox(sweep, topKm) {
  return { left: -windowS(sweep), right: 0, bottom: 0, top: topKm };
}

function drawGrid(pen, frame, yTitle) {
  drawAxes(pen, frame, { title: "Time from the newest radial (s)" }, { title: yTitle });
}

export const pointing = {
  ...still,
  describe: cut => `Fixed at ${fixed(cut.azimuth_deg, 1)}°, ${fixed(cut.elevation_deg, 2)}° up`,
  wholeBox: sweep => wholeBox(sweep, reachKm(sweep)),
  drawGrid: (pen, frame) => drawGrid(pen, frame, "Range (km)"),
};

export const vertical = {
  ...still,
  describe: () => "Vertical",
  wholeBox: sweep => wholeBox(sweep, Math.min(reachKm(sweep), WEATHER_TOP_KM)),
  drawGrid: (pen, frame) => drawGrid(pen, frame, "Height above the radar (km)"),
};
