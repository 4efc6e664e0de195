// One radial, decoded from the JSON of encoding.py. It keeps that JSON's keys as its own.

import { CLASS, MOMENTS } from "./setup.js";

function bytes(base64) {
  const text = atob(base64);
  const array = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) array[index] = text.charCodeAt(index);
  return array;
}

const floats = base64 => new Float32Array(bytes(base64).buffer);

export class Ray {
  /** The values of each field, at the gates that are not noise. */
  #echoValues = new Map();
  /** Where each such gate is in those arrays. */
  #echoIndex;
  /** The fields that have values in noise too, at every gate. */
  #wholeValues;

  constructor({ detection, moments, whole_fields, extra_fields, ...header }) {
    Object.assign(this, header);
    this.detection = bytes(detection);
    this.gates = this.detection.length;
    /** The values of DETECTION that occur. */
    this.classes = new Set(this.detection);

    let echoes = 0;
    this.#echoIndex = Uint32Array.from(this.detection, kind => (kind === CLASS.NOISE ? 0 : echoes++));
    const values = floats(moments);
    [...MOMENTS, ...extra_fields].forEach((field, row) => {
      this.#echoValues.set(field, values.subarray(row * echoes, (row + 1) * echoes));
    });
    this.#wholeValues = new Map(Object.entries(whole_fields).map(([field, text]) => [field, floats(text)]));
  }

  /** The values that a field has, in no particular order. Some may be NaN. */
  knownValues(field) {
    return this.#wholeValues.get(field) ?? this.#echoValues.get(field) ?? [];
  }

  /** A field's value at each gate, and NaN where it has none. */
  values(field) {
    if (this.#wholeValues.has(field)) return this.#wholeValues.get(field);
    const known = this.knownValues(field);
    const values = new Float32Array(this.gates).fill(NaN);
    for (let gate = 0; gate < this.gates; gate++) {
      if (this.detection[gate] !== CLASS.NOISE) values[gate] = known[this.#echoIndex[gate]];
    }
    return values;
  }

  rangeKm(gate) {
    return (this.first_gate_m + gate * this.gate_spacing_m) / 1000;
  }

  /** The far edge of the last gate. */
  get reachKm() {
    return this.rangeKm(this.gates - 0.5);
  }

  /** The gate at a range, or -1 if the radial has none there. */
  gateAt(km) {
    const gate = Math.floor((1000 * km - this.first_gate_m) / this.gate_spacing_m + 0.5);
    return gate >= 0 && gate < this.gates ? gate : -1;
  }
}
