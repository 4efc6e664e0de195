// Moving around the picture with a pointer or the keyboard.

import { byId } from "./dom.js";
import { boxAround, centreOf } from "./frame.js";
import { clamp, quantiles } from "./numbers.js";
import { CLASS } from "./setup.js";

const ZOOM_STEP = 1.5;
/** A view's width stays between these shares of the width that shows everything. */
const CLOSEST = 1 / 2000;
const FARTHEST = 8;
/** A press that moves less than this is a click, and not a drag. */
const CLICK_PIXELS = 4;
const CURSOR_STEP_PIXELS = 8;
const PAN_STEP_PIXELS = 60;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
/** "Fit echo" leaves out this share of the gates at each side, so that false alarms do not widen the view. */
const STRAY_SHARE = 0.001;
const FEWEST_GATES_TO_FIT = 10;
const FIT_MARGIN = 1.2;

export class Navigation {
  /** The pixel that the pointer or the keyboard's cursor is on, if any. */
  cursor;
  /** Whether the keyboard put it there, so that it must be drawn. */
  byKeyboard = false;
  #press;

  /** `onMove` is called when the cursor moves, and `onPick` with the pixel of a click or of Enter. */
  constructor(picture, choices, { onMove, onPick }) {
    Object.assign(this, { picture, choices, onMove, onPick });
    const grid = byId("grid");
    byId("in").onclick = () => this.#zoom(ZOOM_STEP);
    byId("out").onclick = () => this.#zoom(1 / ZOOM_STEP);
    byId("fit").onclick = () => this.#fitEcho();
    byId("full").onclick = () => this.#look(undefined);
    grid.onkeydown = event => this.#keyDown(event);
    grid.onpointerdown = event => this.#pointerDown(event);
    grid.onpointermove = event => this.#pointerMove(event);
    grid.onpointerup = event => this.#pointerUp(event);
    grid.onpointerleave = grid.onblur = () => this.#moveCursor(undefined);
    grid.addEventListener("wheel", event => {
      event.preventDefault();
      const isInLines = event.deltaMode !== WheelEvent.DOM_DELTA_PIXEL;
      this.#zoom(Math.exp(-event.deltaY / (isInLines ? 15 : 500)), pixelOf(event));
    }, { passive: false });
  }

  get #middle() {
    return this.picture.frame.toPixel(...centreOf(this.picture.frame.box));
  }

  /** The chosen view may be newer than the one that was last painted. */
  get #box() {
    return this.choices.view ?? this.picture.frame.box;
  }

  #look(view) {
    this.choices.set({ view });
  }

  #moveCursor(pixel, byKeyboard = false) {
    Object.assign(this, { cursor: pixel, byKeyboard });
    this.onMove();
  }

  /** The place under `pixel` stays where it is. */
  #zoom(factor, pixel = this.#middle) {
    const { frame, sweep } = this.picture;
    const { left, right, bottom, top } = this.#box;
    const whole = sweep.scan.wholeBox(sweep);
    const share = (right - left) / (whole.right - whole.left);
    const change = clamp(share / factor, Math.min(share, CLOSEST), Math.max(share, FARTHEST)) / share;
    const [x, y] = frame.fromPixel(...pixel);
    this.#look({
      left: x + (left - x) * change,
      right: x + (right - x) * change,
      bottom: y + (bottom - y) * change,
      top: y + (top - y) * change,
    });
  }

  /** Move the view right and down by so many pixels. */
  #pan(columns, rows) {
    const { left, right, bottom, top } = this.#box;
    const x = columns / this.picture.frame.xScale;
    const y = -rows / this.picture.frame.yScale;
    this.#look({ left: left + x, right: right + x, bottom: bottom + y, top: top + y });
  }

  #fitEcho() {
    const { sweep, rays } = this.picture;
    const places = [];
    for (const ray of rays) {
      ray.detection.forEach((kind, gate) => {
        const isEcho = kind !== CLASS.NOISE && kind !== CLASS.NON_FINITE;
        if (isEcho) places.push(sweep.scan.place(ray, ray.rangeKm(gate), sweep));
      });
    }
    if (places.length < FEWEST_GATES_TO_FIT) return this.#look(undefined);
    const [[left, right], [bottom, top]] = [0, 1].map(axis =>
      quantiles(places.map(place => place[axis]), STRAY_SHARE, 1 - STRAY_SHARE));
    const whole = sweep.scan.wholeBox(sweep);
    const width = Math.max(FIT_MARGIN * (right - left), CLOSEST * (whole.right - whole.left));
    const height = Math.max(FIT_MARGIN * (top - bottom), CLOSEST * (whole.top - whole.bottom));
    this.#look(boxAround(...centreOf({ left, right, bottom, top }), width, height));
  }

  #pointerDown(event) {
    if (event.button === 0) this.#press = { pixel: pixelOf(event), isDrag: false };
    this.#moveCursor(pixelOf(event));
  }

  #pointerMove(event) {
    const pixel = pixelOf(event);
    const press = event.buttons === 1 ? this.#press : undefined;
    if (press) {
      const [columns, rows] = [press.pixel[0] - pixel[0], press.pixel[1] - pixel[1]];
      if (press.isDrag || Math.hypot(columns, rows) >= CLICK_PIXELS) {
        this.#press = { pixel, isDrag: true };
        this.#pan(columns, rows);
      }
    }
    this.#moveCursor(pixel);
  }

  #pointerUp(event) {
    const wasClick = this.#press && !this.#press.isDrag;
    this.#press = undefined;
    if (!wasClick) return;
    this.onPick(pixelOf(event));
    this.#moveCursor(undefined);  // The picture may now shift under the pointer, to make room for the ray.
  }

  #keyDown(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const cursor = this.cursor ?? this.#middle;
    const arrow = ARROWS[event.key];
    if (arrow && event.shiftKey) this.#pan(arrow[0] * PAN_STEP_PIXELS, arrow[1] * PAN_STEP_PIXELS);
    else if (arrow) this.#stepCursor(cursor, arrow);
    else if (event.key === "+" || event.key === "=") this.#zoom(ZOOM_STEP, cursor);
    else if (event.key === "-") this.#zoom(1 / ZOOM_STEP, cursor);
    else if (event.key === "0") this.#look(undefined);
    else if (event.key === "Enter") this.onPick(cursor);
    else return;
    event.preventDefault();
  }

  #stepCursor([x, y], [rightwards, downwards]) {
    const { left, top, width, height } = this.picture.frame.area;
    const column = clamp(x + rightwards * CURSOR_STEP_PIXELS, left, left + width - 1);
    const row = clamp(y + downwards * CURSOR_STEP_PIXELS, top, top + height - 1);
    this.#moveCursor([column, row], true);
  }
}

const pixelOf = event => [event.offsetX, event.offsetY];
