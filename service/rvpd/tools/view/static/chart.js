// A small chart of lines and dots, for anything that is plotted against one axis.

import { INK, clipped, drawAxes, freshPen, label, line } from "./drawing.js";
import { Frame, areaWithin } from "./frame.js";
import { quantiles, roundLimits } from "./numbers.js";

const LINE_PIXELS = 1.5;
const DOT_PIXELS = 2.5;
const LEGEND_GAP_PIXELS = 10;

/**
 * Draw a chart that fills a canvas.
 *
 * `xAxis` and `yAxis` are as for `drawAxes`. Each may have `limits`, [low, high], and otherwise fits the data.
 * Each of `series` has `xs`, `ys` and a `colour`. It is a line unless it has `dots`, and its `name`, if it has
 * one, goes in the legend. Values that are not finite are left out. `markX` puts a vertical line at that x.
 */
export function drawChart(canvas, { xAxis, yAxis, series, markX }) {
  const [left, right] = xAxis.limits ?? limitsOf(series.map(each => each.xs));
  const [bottom, top] = yAxis.limits ?? limitsOf(series.map(each => each.ys));
  const margins = { left: 52, right: 12, top: 21, bottom: xAxis.title ? 35 : 7 };
  const frame = new Frame({ left, right, bottom, top }, areaWithin(canvas, margins));
  const pen = freshPen(canvas);
  drawAxes(pen, frame, xAxis, yAxis);
  clipped(pen, frame, () => {
    if (markX !== undefined) line(pen, [frame.toPixel(markX, bottom), frame.toPixel(markX, top)], INK.label);
    // Lines go first, so that none hides a dot.
    for (const each of series.filter(({ dots }) => !dots)) drawLine(pen, frame, each);
    for (const each of series.filter(({ dots }) => dots)) drawDots(pen, frame, each);
  });
  const named = series.filter(each => each.name);
  drawLegend(pen, frame, named);
  canvas.ariaLabel = [yAxis.title, ...named.map(each => each.name)].filter(Boolean).join(", ");
}

function limitsOf(arrays) {
  const values = arrays.flatMap(array => Array.from(array)).filter(Number.isFinite);
  return values.length ? roundLimits(...quantiles(values, 0, 1)) : [0, 1];
}

const pixelsOf = (frame, { xs, ys }) => Array.from(xs, (x, index) => frame.toPixel(x, ys[index]));

function drawLine(pen, frame, series) {
  line(pen, pixelsOf(frame, series), series.colour, LINE_PIXELS);
}

function drawDots(pen, frame, series) {
  pen.fillStyle = series.colour;
  for (const [x, y] of pixelsOf(frame, series)) {
    pen.fillRect(x - DOT_PIXELS / 2, y - DOT_PIXELS / 2, DOT_PIXELS, DOT_PIXELS);
  }
}

function drawLegend(pen, { area }, series) {
  let right = area.left + area.width;
  for (const { name, colour } of series.toReversed()) {
    label(pen, name, [right, area.top - 14], "right", colour);
    right -= pen.measureText(name).width + LEGEND_GAP_PIXELS;
  }
}
