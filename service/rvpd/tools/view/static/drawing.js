// Lines, labels and axes on a canvas.

import { ticks } from "./numbers.js";
import { plain } from "./text.js";

export const INK = {
  back: "#0a0e14",
  label: "#b9c5d6",
  grid: "#b9c5d630",
  cursor: "#ffffff",
  data: "#7cc4ff",
  good: "#4fd6a0",
  warn: "#ffc857",
  fault: "#ff3b30",
};
const PIXELS_PER_X_TICK = 45;
const PIXELS_PER_Y_TICK = 26;

/** Clear a canvas, make it sharp on any screen at the size that the layout gives it, and return its context. */
export function freshPen(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
}

/** Join points in pixels. A point that is not finite leaves a gap. */
export function line(pen, points, colour, lineWidth = 1) {
  pen.beginPath();
  let joined = false;
  for (const [x, y] of points) {
    if (joined) pen.lineTo(x, y);
    else pen.moveTo(x, y);
    joined = Number.isFinite(x + y);
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth }).stroke();
}

/** Text with a dark outline, which can be read over any echo. */
export function label(pen, text, [x, y], textAlign = "center", colour = INK.label) {
  Object.assign(pen, { textAlign, strokeStyle: INK.back, lineWidth: 3, fillStyle: colour });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

/** Call `draw` with the pen kept inside the frame. */
export function clipped(pen, { area }, draw) {
  pen.save();
  pen.beginPath();
  pen.rect(area.left, area.top, area.width, area.height);
  pen.clip();
  draw();
  pen.restore();
}

/** Grid lines and labels around a frame. An axis may have a `title`, its own `ticks`, and a `format` for them. */
export function drawAxes(pen, frame, xAxis, yAxis) {
  const { area, box } = frame;
  const right = area.left + area.width;
  const bottom = area.top + area.height;
  for (const x of xAxis.ticks ?? ticks(box.left, box.right, area.width / PIXELS_PER_X_TICK)) {
    const [column] = frame.toPixel(x, 0);
    line(pen, [[column, area.top], [column, bottom]], INK.grid);
    label(pen, (xAxis.format ?? plain)(x), [column, bottom + 13]);
  }
  for (const y of yAxis.ticks ?? ticks(box.bottom, box.top, area.height / PIXELS_PER_Y_TICK)) {
    const [, row] = frame.toPixel(0, y);
    line(pen, [[area.left, row], [right, row]], INK.grid);
    label(pen, (yAxis.format ?? plain)(y), [area.left - 6, row], "right");
  }
  if (xAxis.title) label(pen, xAxis.title, [area.left + area.width / 2, bottom + 27]);
  if (yAxis.title) label(pen, yAxis.title, [6, area.top - 14], "left");
}
