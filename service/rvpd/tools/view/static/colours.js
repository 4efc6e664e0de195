// The colours of values and of detection classes.

import { clamp, quantiles, roundLimits } from "./numbers.js";
import { CLASS, DETECTION, describeField } from "./setup.js";

// No palette comes near pink or violet, which mark recovered, pooled and overlaid gates.
const RISING = "#25347a #2a6fb0 #25a5a8 #5ccb6a #d4e04a #fff59a";
const PHASE = "#2a4fa0 #2f9fd0 #8fe0c0 #f2f0a8 #f2b340 #d2552b #7c2a2a";
/** For each colour map that rvpsim's fields name, one that suits a dark page. */
const PALETTES = {
  ChaseSpectral: "#27324d #33507f #2f7fb5 #35b0b8 #3fbf6b #a5d63f #f7dd3b #f58f29 #e8301f #8f0606",
  HomeyerRainbow: RISING,
  balance: "#a8f0ff #3fa9f0 #2460a8 #5d636e #b8402f #f58a3c #ffe98a",
  plasmidis: "#27324d #2a4f9a #2f8fc5 #3fbf9b #a5d63f #f7dd3b #f58f29 #b3201c",
};
const LEVELS = 256;
/** A fitted scale leaves out this share of the values at each end, so that a few wild ones do not flatten it. */
const OUTLYING_SHARE = 0.005;
/** It is fitted to about this many values. */
const FITTED_VALUES = 20_000;
/** The opacity of a faded radial, out of 255. */
const FADED_ALPHA = 80;

export const CLASSES = new Map([
  [CLASS.NOISE, { name: "noise", colour: "#111823" }],
  [CLASS.POWER, { name: "significant by power", colour: "#8fa3bd" }],
  [CLASS.RECOVERED, { name: "recovered by coherency", colour: "#ff6ad5" }],
  [CLASS.OVERLAID, { name: "overlaid", colour: "#7a4fd6" }],
  [CLASS.NON_FINITE, { name: "unusable samples", colour: "#6b4a4a" }],
  [CLASS.REMOVED, { name: "clutter or speckle", colour: "#c98a2b" }],
  [CLASS.POOLED, { name: "recovered by pooling", colour: "#ffc2ee" }],
]);
/** The gates that a power threshold would have lost. */
export const WEAK = [CLASS.RECOVERED, CLASS.POOLED];
/** These have no values, but must not look like clear sky. */
const MARKED = [CLASS.OVERLAID, CLASS.NON_FINITE];

/** A later daemon may publish a class that this page has not heard of. */
export const describeClass = kind => CLASSES.get(kind) ?? { name: `class ${kind}`, colour: "#ffffff" };

const rgb = hex => [1, 3, 5].map(at => parseInt(hex.slice(at, at + 2), 16));
/** A colour as one element of a Uint32Array over ImageData. */
const pack = (colour, alpha) => new Uint32Array(Uint8Array.of(...colour, alpha).buffer)[0];

function blend(palette) {
  const stops = palette.split(" ").map(rgb);
  return Array.from({ length: LEVELS }, (_, level) => {
    const at = level / LEVELS * (stops.length - 1);
    const below = Math.floor(at);
    return stops[below].map((part, index) => Math.round(part + (at - below) * (stops[below + 1][index] - part)));
  });
}

function fittedLimits(rays, field) {
  const arrays = rays.map(ray => ray.knownValues(field));
  const stride = Math.ceil(arrays.reduce((sum, array) => sum + array.length, 1) / FITTED_VALUES);
  const values = [];
  arrays.forEach((array, number) => {
    for (let index = number % stride; index < array.length; index += stride) {
      if (Number.isFinite(array[index])) values.push(array[index]);
    }
  });
  return values.length ? roundLimits(...quantiles(values, OUTLYING_SHARE, 1 - OUTLYING_SHARE)) : undefined;
}

/** The values at the two ends of a field's scale. Velocity's is symmetric, so that grey is always zero. */
function limitsFor(rays, field, fit) {
  const usual = describeField(field).display_range;
  const fitted = fit || !usual ? fittedLimits(rays, field) : undefined;
  if (field !== "VRADH" || !rays.length) return fitted ?? usual ?? [0, 1];
  const fastest = Math.max(...(fitted?.map(Math.abs) ?? rays.map(ray => ray.nyquist_m_s)));
  return [-fastest, fastest];
}

export class Scale {
  #painted = new WeakMap();
  #packed = new Map();

  /** The scale for these radials. It is `previous` itself, with what that has painted, if nothing differs. */
  static for(rays, { field, highlight, fitColours }, previous) {
    const [low, high] = limitsFor(rays, field, fitColours);
    const key = [field, highlight, low.toPrecision(4), high.toPrecision(4)].join();
    return key === previous?.key ? previous : new Scale({ key, field, highlight, low, high });
  }

  constructor(properties) {
    Object.assign(this, properties);
    const palette = this.field === "PHIDP" ? PHASE : PALETTES[describeField(this.field).colormap];
    /** [red, green, blue] for each level from `low` to `high`. */
    this.levels = blend(palette ?? RISING);
  }

  /** Whether gates of a class can show in the class's own colour, so that the key must explain it. */
  showsClass(kind) {
    return this.#coversValue(kind) || MARKED.includes(kind);
  }

  /** The packed colour of each of a radial's gates. */
  paint(ray) {
    const alpha = ray.faded ? FADED_ALPHA : 255;
    if (this.#painted.get(ray)?.alpha !== alpha) this.#painted.set(ray, { alpha, colours: this.#colour(ray, alpha) });
    return this.#painted.get(ray).colours;
  }

  #coversValue(kind) {
    return this.field === DETECTION || (this.highlight && WEAK.includes(kind));
  }

  #colour(ray, alpha) {
    const { levels, classes } = this.#packedColours(alpha);
    const values = ray.values(this.field);
    const colours = new Uint32Array(ray.gates);
    for (let gate = 0; gate < ray.gates; gate++) {
      const kind = ray.detection[gate];
      if (Number.isNaN(values[gate]) || this.#coversValue(kind)) {
        colours[gate] = classes[kind];
      } else {
        const level = Math.floor(LEVELS * (values[gate] - this.low) / (this.high - this.low));
        colours[gate] = levels[clamp(level, 0, LEVELS - 1)];
      }
    }
    return colours;
  }

  /** The colour of each level, and of each value of DETECTION at a gate where the field's value is not shown. */
  #packedColours(alpha) {
    if (!this.#packed.has(alpha)) {
      const classColour = kind => describeClass(this.showsClass(kind) ? kind : CLASS.NOISE).colour;
      this.#packed.set(alpha, {
        levels: this.levels.map(colour => pack(colour, alpha)),
        classes: Array.from({ length: 256 }, (_, kind) => pack(rgb(classColour(kind)), alpha)),
      });
    }
    return this.#packed.get(alpha);
  }
}
