// The colour bar, and the classes that have a colour of their own.

import { describeClass } from "./colours.js";
import { byId, element } from "./dom.js";
import { INK, freshPen, label, line } from "./drawing.js";
import { ticks } from "./numbers.js";
import { CLASS, DETECTION } from "./setup.js";
import { plain, unit } from "./text.js";

/** Room for the first tick's label on the left, and for the unit on the right. */
const BAR_LEFT = 14;
const BAR_RIGHT = 44;
const MOST_STEPS = 9;
const PIXELS_PER_DIGIT = 8;

export function showKey({ scale, rays }) {
  const present = new Set(rays.flatMap(ray => [...ray.classes]));
  const kinds = [...present].filter(kind => kind !== CLASS.NOISE && scale.showsClass(kind)).sort();
  const entries = kinds.map(kind => {
    const swatch = element("i");
    swatch.style.background = describeClass(kind).colour;
    return element("div", {}, swatch, describeClass(kind).name);
  });
  if (rays.some(ray => ray.faded)) entries.push(element("div", {}, "Faded radials are old"));
  byId("classes").replaceChildren(...entries);
  byId("bar").hidden = scale.field === DETECTION;
  if (scale.field !== DETECTION) drawBar(byId("bar"), scale);
}

function drawBar(canvas, { field, low, high, levels }) {
  const pen = freshPen(canvas);
  const width = canvas.clientWidth - BAR_LEFT - BAR_RIGHT;
  levels.forEach((colour, level) => {
    pen.fillStyle = `rgb(${colour})`;
    pen.fillRect(BAR_LEFT + level * width / levels.length, 2, width / levels.length + 1, 14);
  });
  const digits = Math.max(...ticks(low, high, MOST_STEPS).map(value => plain(value).length));
  for (const value of ticks(low, high, Math.min(MOST_STEPS, width / (digits * PIXELS_PER_DIGIT)))) {
    const x = BAR_LEFT + (value - low) / (high - low) * width;
    line(pen, [[x, 16], [x, 20]], INK.label);
    label(pen, plain(value), [x, 29]);
  }
  label(pen, unit(field), [BAR_LEFT + width + 8, 10], "left");
  canvas.ariaLabel = `Colours from ${plain(low, 3)} to ${plain(high, 3)} ${unit(field)}`.trim();
}
