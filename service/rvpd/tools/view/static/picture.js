// The picture of one sweep: echo on one canvas, and the grid, the fault marks and the cursor on another.

import { Scale } from "./colours.js";
import { byId } from "./dom.js";
import { INK, clipped, freshPen, line } from "./drawing.js";
import { Frame, areaWithin } from "./frame.js";

const FAULT_MARK_PIXELS = 7;
const CURSOR_PIXELS = 7;
/** A radial is curved in an RHI, so it is drawn in this many pieces. */
const RADIAL_PIECES = 16;
const ANTENNA_COLOUR = "#e3e9f170";

export class Picture {
  /** These four describe what was last painted. `rays` are those of the sweep that are not covered by others. */
  sweep;
  frame;
  scale;
  rays = [];
  #pixels = {};
  #paintedKey;

  /** Bring the echo up to date, and return whether anything changed. */
  paint(sweep, choices) {
    const { scan } = sweep;
    const canvas = byId("echo");
    const frame = new Frame(choices.view ?? scan.wholeBox(sweep), areaWithin(canvas, scan.margins), scan.equalScales);
    const key = [sweep.version, frame.key, choices.field, choices.highlight, choices.fitColours].join();
    if (sweep === this.sweep && key === this.#paintedKey) return false;

    const rays = [...new Set(sweep.bins)].filter(Boolean);
    Object.assign(this, { sweep, frame, rays, scale: Scale.for(rays, choices, this.scale) });
    this.#paintedKey = key;
    const layout = [frame.key, scan.layout(sweep)].join();
    if (layout !== this.#pixels.layout) this.#pixels = { layout, ...this.#locatePixels(canvas) };
    this.#paintPixels(canvas);
    return true;
  }

  /** The radial and gate under a pixel, with the gate's range in `km`, or undefined if there is none. */
  gateUnder(pixel) {
    const { sweep, frame } = this;
    const place = frame.fromPixel(...pixel);
    const [bin, km] = sweep.scan.locate(...place, sweep);
    const ray = sweep.bins[bin];
    const gate = ray && frame.holds(...place) ? ray.gateAt(km) : -1;
    return gate < 0 ? undefined : { ray, gate, km: ray.rangeKm(gate) };
  }

  /** `cursor` is the keyboard's pixel, and `chosen` the gate in the ray panel. Either may be undefined. */
  drawOverlay(cursor, chosen) {
    const { sweep, frame } = this;
    const pen = freshPen(byId("grid"));
    if (!sweep.newest) return;
    sweep.scan.drawGrid(pen, frame, sweep);
    clipped(pen, frame, () => {
      if (!sweep.scan.isStill) this.#drawRadial(pen, sweep.newest, ANTENNA_COLOUR);
      this.#drawFaults(pen);
      if (chosen) {
        this.#drawRadial(pen, chosen.ray, INK.data);
        drawCross(pen, this.#pixelOf(chosen.ray, chosen.km), INK.data);
      }
    });
    if (cursor) drawCross(pen, cursor, INK.cursor);
  }

  #pixelOf(ray, km) {
    return this.frame.toPixel(...this.sweep.scan.place(ray, km, this.sweep));
  }

  /** Each pixel's bin and range. They are worked out once for a view, so that painting is only look-ups. */
  #locatePixels(canvas) {
    const { sweep, frame } = this;
    const { left, top, width, height } = frame.area;
    Object.assign(canvas, { width: canvas.clientWidth, height: canvas.clientHeight });
    const bins = new Int32Array(width * height);
    const kms = new Float32Array(width * height);
    for (let row = 0, index = 0; row < height; row++) {
      for (let column = 0; column < width; column++, index++) {
        const place = frame.fromPixel(left + column + 0.5, top + row + 0.5);
        const found = sweep.scan.locate(place[0], place[1], sweep);
        bins[index] = found[0];
        kms[index] = found[1];
      }
    }
    return { bins, kms, image: new ImageData(width, height) };
  }

  #paintPixels(canvas) {
    const { bins, kms, image } = this.#pixels;
    const rayInBin = this.sweep.bins;
    const coloursInBin = rayInBin.map(ray => ray && this.scale.paint(ray));
    const out = new Uint32Array(image.data.buffer);
    for (let index = 0; index < out.length; index++) {
      const ray = rayInBin[bins[index]];
      const gate = ray ? ray.gateAt(kms[index]) : -1;
      out[index] = gate < 0 ? 0 : coloursInBin[bins[index]][gate];
    }
    canvas.getContext("2d").putImageData(image, this.frame.area.left, this.frame.area.top);
  }

  #drawRadial(pen, ray, colour) {
    const kms = Array.from({ length: RADIAL_PIECES + 1 }, (_, piece) => ray.reachKm * piece / RADIAL_PIECES);
    line(pen, kms.map(km => this.#pixelOf(ray, km)), colour);
  }

  /** A red mark where each faulty radial leaves the picture. A faded radial's fault is old news. */
  #drawFaults(pen) {
    const { sweep, frame } = this;
    pen.fillStyle = INK.fault;
    for (const ray of this.rays.filter(each => each.faults.length && !each.faded)) {
      const [x, y] = frame.toPixel(...sweep.scan.faultPlace(ray, frame, sweep));
      pen.fillRect(x - FAULT_MARK_PIXELS / 2, y - FAULT_MARK_PIXELS / 2, FAULT_MARK_PIXELS, FAULT_MARK_PIXELS);
    }
  }
}

function drawCross(pen, [x, y], colour) {
  for (const [ink, width] of [[INK.back, 4], [colour, 1.5]]) {
    line(pen, [[x - CURSOR_PIXELS, y], [x + CURSOR_PIXELS, y]], ink, width);
    line(pen, [[x, y - CURSOR_PIXELS], [x, y + CURSOR_PIXELS]], ink, width);
  }
}
