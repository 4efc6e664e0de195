// Numbers, times and faults in words.

import { describeField, isBuiltIn } from "./setup.js";

const FAULT_NAMES = {
  dead_h: "H dead",
  dead_v: "V dead",
  blanked: "Blanked samples",
  clipped: "Clipping",
  dc_offset: "DC offset",
  bad_noise: "Noise impulsive, in bursts or over the header's",
  common_noise: "Noise common to H and V",
  not_cohered: "Samples not cohered",
};
const DECIMALS = { RHOHV: 3, SQIH: 2, KDP: 2 };

export const faultName = fault => FAULT_NAMES[fault] ?? fault;
export const waveformName = waveform => (waveform === "doppler" ? "Doppler" : waveform);

/** A number without needless zeros. */
export const plain = (number, digits = 6) => String(+number.toPrecision(digits)).replace("-", "−");
export const fixed = (number, decimals) => number.toFixed(decimals).replace("-", "−");
export const count = number => number.toLocaleString("en");
export const utc = timeMs => `${new Date(timeMs).toISOString().slice(0, 19).replace("T", " ")} UTC`;
export const unit = field => describeField(field).units.replace(/^1$/, "").replace("degrees", "°");

export function latency(seconds) {
  return seconds < 0.9995 ? `${plain(1000 * seconds, 3)} ms` : `${plain(seconds, 3)} s`;
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

/** A field's value with its unit, or a dash if it has none. */
export function fieldValue(field, value) {
  if (!Number.isFinite(value)) return "–";
  const number = isBuiltIn(field) ? fixed(value, DECIMALS[field] ?? 1) : plain(value, 4);
  return `${number} ${unit(field)}`.replace(" °", "°").trim();
}
