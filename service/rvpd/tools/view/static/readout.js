// Every field of one gate, each from the waveform that measures it, and the tip beside the cursor.

import { groundAndHeightKm } from "./beam.js";
import { describeClass } from "./colours.js";
import { publishedFields } from "./controls.js";
import { bestWaveform } from "./cuts.js";
import { byId, showRows } from "./dom.js";
import { DETECTION } from "./setup.js";
import { LEFT_BEHIND_S, olderByS } from "./sweep.js";
import { duration, faultName, fieldValue, fixed, utc, waveformName } from "./text.js";

const NOTHING = "–";
const TIP_OFFSET_PIXELS = 14;

/** The radial that supplies a field at the place of `spot`, which is a result of `Picture.gateUnder`. */
function sourceOf(feed, spot, field) {
  const sweep = feed.sweepFor(field);
  return sweep.waveform === spot.ray.waveform ? spot.ray : sweep.beside(spot.ray);
}

function valueText(feed, spot, field) {
  if (field === DETECTION) return describeClass(spot.ray.detection[spot.gate]).name;
  const ray = sourceOf(feed, spot, field);
  return fieldValue(field, ray?.values(field)[ray.gateAt(spot.km)]);
}

/** Where the velocity comes from, with a warning if it is from an earlier pass or if the radar has a better one. */
function velocityRow(feed, spot) {
  const ray = sourceOf(feed, spot, "VRADH");
  if (!ray) return { text: "no Doppler radial here" };
  const text = `${waveformName(ray.waveform)}, ±${fixed(ray.nyquist_m_s, 1)} m/s`;
  const olderS = olderByS(ray, spot.ray);
  if (olderS > LEFT_BEHIND_S) return { text: `${text}, ${duration(olderS)} older`, tone: "warn" };
  const isSecondBest = ray.waveform !== bestWaveform("VRADH") && feed.overview.cuts.some(cut => cut.sweeps.doppler);
  return isSecondBest ? { text: `${text}, may alias`, tone: "warn" } : { text };
}

function faultRow(feed, spot) {
  const faults = new Set(["DBZH", "VRADH"].flatMap(field => sourceOf(feed, spot, field)?.faults ?? []));
  return faults.size ? { text: [...faults].map(faultName).join(", "), tone: "bad" } : { text: "none" };
}

/** With no `spot`, every row has a dash. */
export function showReadout(feed, spot) {
  const { ray, gate, km } = spot ?? {};
  const row = (name, describe, half = false) => ({ name, half, ...(spot ? describe() : { text: NOTHING }) });
  showRows(byId("readout"), [
    row("Azimuth, elevation", () => ({ text: `${fixed(ray.azimuth_deg, 1)}°, ${fixed(ray.elevation_deg, 2)}°` })),
    row("Range", () => ({ text: `${fixed(km, 2)} km, gate ${gate}` })),
    row("Height above the radar", () => ({ text: `${fixed(groundAndHeightKm(ray.elevation_deg, km)[1], 2)} km` })),
    row("Time", () => ({ text: utc(ray.time_ms) })),
    ...publishedFields(feed).map(field =>
      row(field, () => ({ text: valueText(feed, spot, field) }), field !== DETECTION)),
    row("Faults", () => faultRow(feed, spot)),
    row("Velocity", () => velocityRow(feed, spot)),
  ]);
}

export function showTip(feed, spot, field, cursor) {
  const tip = byId("tip");
  tip.hidden = !spot;
  if (!spot) return;
  const text = valueText(feed, spot, field);
  tip.textContent = text === NOTHING ? valueText(feed, spot, DETECTION) : text;
  const { clientWidth, clientHeight } = tip.parentElement;
  tip.style.left = `${Math.min(cursor[0] + TIP_OFFSET_PIXELS, clientWidth - tip.offsetWidth)}px`;
  tip.style.top = `${Math.min(cursor[1] + TIP_OFFSET_PIXELS, clientHeight - tip.offsetHeight)}px`;
}
