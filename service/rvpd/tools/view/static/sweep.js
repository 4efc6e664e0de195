// The radials of one waveform in one cut: where each lies along the scan, and when it fades and goes.

import { median, turnDeg } from "./numbers.js";
import { LIMITS } from "./setup.js";

/** A radial fades when its sweep has gone on this long without it. The WSR-88D's slowest turn takes 80 s. */
export const LEFT_BEHIND_S = 90;
/** It also fades at this age, which is a little over the WSR-88D's slowest volume. */
const STALE_S = 660;
/** A radial is as wide as the median of so many steps before it, so radials that never came leave a gap. */
const USUAL_STEPS = 9;
const DEFAULT_WIDTH_DEG = 1;
/** Radials within this many widths of each other are neighbours, with no gap between them. */
const NEIGHBOUR_WIDTHS = 1.5;
/** The two waveforms of a beam that stands still take turns within this time. */
const SAME_MOMENT_MS = 2000;

/** How much older one radial is than a later one, by the viewer's clock or the radar's, whichever says more. */
export function olderByS(radial, later) {
  if (later.number < radial.number) return 0;
  return Math.max(later.received_s - radial.received_s, Math.abs(later.time_ms - radial.time_ms) / 1000);
}

export class Sweep {
  /** Oldest first. Each is given `along`, `width` and `travel`, in degrees or, for a still beam, seconds. */
  rays = [];
  /** It changes whenever `rays` does. */
  version = 0;
  #steps = [];
  #bins = { version: -1 };

  constructor(scan, waveform) {
    this.scan = scan;
    this.waveform = waveform;
  }

  get newest() {
    return this.rays.at(-1);
  }

  add(ray) {
    const { scan, newest } = this;
    ray.along = scan.along(ray, newest);
    const step = newest ? Math.abs(this.#distance(newest, ray)) : 0;
    if (step > 0) this.#steps = [...this.#steps.slice(1 - USUAL_STEPS), step];
    ray.travel = scan.isStill ? 0 : (newest?.travel ?? 0) + Math.min(step, LIMITS.widest_step_deg);
    this.rays.push(ray);
    // The first radials came before the usual step was known.
    for (const each of this.rays.length <= USUAL_STEPS ? this.rays : [ray]) each.width = this.#usualWidth(each);
    this.version++;
  }

  /** Drop the radials that are too old, by the same limits as the server's, and mark those that have faded. */
  age(nowS) {
    const { newest, rays, scan } = this;
    const isInReach = ray =>
      scan.isStill ? newest.along - ray.along <= LIMITS.kept_s : newest.travel - ray.travel <= LIMITS.kept_travel_deg;
    const firstKept = rays.findIndex((ray, index) =>
      rays.length - index <= LIMITS.radials && nowS - ray.received_s <= LIMITS.kept_s && isInReach(ray));
    if (rays.splice(0, firstKept < 0 ? rays.length : firstKept).length) this.version++;
    for (const ray of rays) {
      const leftBehind = !scan.isStill && olderByS(ray, newest) > LEFT_BEHIND_S;
      const faded = leftBehind || nowS - ray.received_s > STALE_S;
      if (faded !== Boolean(ray.faded)) this.version++;
      ray.faded = faded;
    }
  }

  /** The radial that shows in each of the scan's bins. A later one covers an earlier one. */
  get bins() {
    if (this.#bins.version !== this.version) this.#bins = { version: this.version, rays: this.#fillBins() };
    return this.#bins.rays;
  }

  /** This sweep's radial at the place or, for a still beam, at the time of another sweep's radial. */
  beside(ray) {
    if (!this.scan.isStill) return this.bins[this.#wrap(Math.floor(this.scan.bin(ray.along, this)))];
    const apartMs = each => Math.abs(each.time_ms - ray.time_ms);
    return this.rays.find(each => each.number === ray.number) ??
      this.rays.filter(each => apartMs(each) <= SAME_MOMENT_MS).sort((a, b) => apartMs(a) - apartMs(b))[0];
  }

  #fillBins() {
    const { scan } = this;
    const bins = new Array(scan.binCount).fill(undefined);
    const fill = (ray, start, end) => {
      const first = Math.round(scan.bin(Math.min(start, end), this));
      const last = Math.round(scan.bin(Math.max(start, end), this));
      for (let bin = scan.isStill ? Math.max(first, 0) : first; bin < last; bin++) bins[this.#wrap(bin)] = ray;
    };
    this.rays.forEach((ray, index) => {
      fill(ray, ray.along - ray.width / 2, ray.along + ray.width / 2);
      const before = this.rays[index - 1];
      const step = before ? this.#distance(before, ray) : 0;
      if (step && Math.abs(step) <= NEIGHBOUR_WIDTHS * ray.width) {
        fill(before, ray.along - step, ray.along - step / 2);
        fill(ray, ray.along - step / 2, ray.along);
      }
      bins[this.#wrap(Math.floor(scan.bin(ray.along, this)))] = ray;  // However narrow it is.
    });
    return bins;
  }

  #wrap(bin) {
    const { binCount, isStill } = this.scan;
    return isStill ? Math.min(bin, binCount - 1) : (bin % binCount + binCount) % binCount;
  }

  #distance(from, to) {
    return this.scan.isStill ? to.along - from.along : turnDeg(from.along, to.along);
  }

  #usualWidth(ray) {
    const usual = this.#steps.length > 1 ? median(this.#steps) : undefined;
    return this.scan.isStill ? usual ?? ray.budget_s : Math.min(usual ?? DEFAULT_WIDTH_DEG, LIMITS.widest_step_deg);
  }
}
