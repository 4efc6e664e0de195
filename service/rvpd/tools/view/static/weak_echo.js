// How much of the echo in view a power threshold would have lost.

import { WEAK } from "./colours.js";
import { byId, element } from "./dom.js";
import { CLASS } from "./setup.js";
import { count, fixed } from "./text.js";

const COUNTED = [CLASS.POWER, ...WEAK];
/** Each radial's counts, with the view that they hold for. */
const tallies = new WeakMap();

/** How many of a radial's gates are in view, for each class that is counted. */
function tally(ray, { sweep, frame }) {
  const placeOf = gate => sweep.scan.place(ray, ray.rangeKm(gate), sweep);
  // The radials of a still beam move across the view. Their counts change only as they come in and go out.
  const isAcross = sweep.scan.isStill && frame.holds(placeOf(0)[0], frame.box.top);
  const key = `${frame.key} ${isAcross}`;
  if (tallies.get(ray)?.key !== key) {
    const counts = Object.fromEntries(COUNTED.map(kind => [kind, 0]));
    ray.detection.forEach((kind, gate) => {
      if (kind in counts && frame.holds(...placeOf(gate))) counts[kind]++;
    });
    tallies.set(ray, { key, counts });
  }
  return tallies.get(ray).counts;
}

export function showWeakEcho(picture) {
  const counts = picture.rays.map(ray => tally(ray, picture));
  const total = kind => counts.reduce((sum, each) => sum + each[kind], 0);
  const pooled = total(CLASS.POOLED);
  const recovered = pooled + total(CLASS.RECOVERED);
  const echo = recovered + total(CLASS.POWER);
  byId("recovered").replaceChildren(
    element("b", {}, echo ? `${fixed(100 * recovered / echo, 1)} %` : "–"),
    ` recovered\n${count(recovered)} of ${count(echo)} echo gates`,
    pooled ? `, ${count(pooled)} pooled` : "",
  );
}
