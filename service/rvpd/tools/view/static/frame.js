// The link between a plot's own coordinates and the pixels of its canvas.
//
// A box is {left, right, bottom, top} in the plot's coordinates, in which y runs upwards.

export class Frame {
  /** `area` is {left, top, width, height} in pixels. `equalScales` widens the box until a circle is round. */
  constructor(box, area, equalScales = false) {
    this.area = { ...area, width: Math.max(area.width, 1), height: Math.max(area.height, 1) };
    const { width, height } = this.area;
    this.xScale = width / (box.right - box.left);
    this.yScale = height / (box.top - box.bottom);
    if (equalScales) this.xScale = this.yScale = Math.min(this.xScale, this.yScale);
    this.box = boxAround(...centreOf(box), width / this.xScale, height / this.yScale);
    /** Two frames with the same key map every point alike. */
    this.key = JSON.stringify([this.box, this.area]);
  }

  toPixel(x, y) {
    return [this.area.left + (x - this.box.left) * this.xScale, this.area.top + (this.box.top - y) * this.yScale];
  }

  fromPixel(column, row) {
    const { area, box } = this;
    return [box.left + (column - area.left) / this.xScale, box.top - (row - area.top) / this.yScale];
  }

  holds(x, y) {
    return x >= this.box.left && x <= this.box.right && y >= this.box.bottom && y <= this.box.top;
  }
}

export const centreOf = box => [(box.left + box.right) / 2, (box.bottom + box.top) / 2];

export function boxAround(x, y, width, height) {
  return { left: x - width / 2, right: x + width / 2, bottom: y - height / 2, top: y + height / 2 };
}

/** The part of a canvas that lies inside the margins. */
export function areaWithin(canvas, { left, right, top, bottom }) {
  return { left, top, width: canvas.clientWidth - left - right, height: canvas.clientHeight - top - bottom };
}
