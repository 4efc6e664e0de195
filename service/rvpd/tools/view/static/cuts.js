// Which cut and which waveform to show, from the server's list of a radar's cuts (cuts.py).
//
// The address names a sweep as kind_azimuth_elevation, and then _waveform if it means that one alone.

import { highest, turnDeg } from "./numbers.js";
import { SCANS } from "./scans.js";
import { olderByS } from "./sweep.js";
import { waveformName } from "./text.js";

/** These are measured by the Doppler waveform. A surveillance radial's velocities alias at a few m/s. */
const DOPPLER_FIELDS = ["VRADH", "WRADH", "SQIH"];
/**
 * How much older than a cut's other sweep a waveform may be, and still supply its fields. A surveillance
 * sweep comes just before its Doppler sweep, but the next Doppler sweep is a whole volume away.
 */
const USABLE_FOR_S = { surveillance: 120, doppler: 900 };
/** A velocity picture waits this long for the next Doppler sweep before it follows the antenna elsewhere. */
const DOPPLER_WAIT_S = 180;

export const bestWaveform = field => (DOPPLER_FIELDS.includes(field) ? "doppler" : "surveillance");

const newestOf = cut => highest(Object.values(cut.sweeps), sweep => sweep.number);

function nameOf(cut, waveform) {
  const angles = [cut.azimuth_deg, cut.elevation_deg].map(degrees => +degrees.toFixed(2));
  return [cut.kind, ...angles, ...(waveform ? [waveform] : [])].join("_");
}

/** The cut that a name means, if the radar has scanned it, and the waveform that the name insists on. */
export function findSweep(cuts, name) {
  const [kind, azimuthDeg, elevationDeg, waveform] = name.split("_");
  const apartDeg = cut =>
    Math.max(Math.abs(turnDeg(cut.azimuth_deg, +azimuthDeg)), Math.abs(cut.elevation_deg - +elevationDeg));
  const near = cuts.filter(cut => cut.kind === kind && apartDeg(cut) <= cut.tolerance_deg);
  return { cut: highest(near, cut => -apartDeg(cut)), waveform };
}

/** The cut that the antenna is in. A Doppler field stays with the last Doppler sweep until the next begins. */
export function latestCut(cuts, field) {
  const latest = highest(cuts, cut => newestOf(cut).number);
  if (!latest || bestWaveform(field) !== "doppler") return latest;
  const withDoppler = cuts.filter(({ kind, sweeps }) =>
    kind === latest.kind && sweeps.doppler && olderByS(sweeps.doppler, newestOf(latest)) <= DOPPLER_WAIT_S);
  return highest(withDoppler, cut => cut.sweeps.doppler.number) ?? latest;
}

/** The waveform that a cut's field comes from. */
export function waveformFor(cut, field) {
  const best = bestWaveform(field);
  const other = Object.keys(cut.sweeps).find(waveform => waveform !== best);
  if (!cut.sweeps[best]) return other;
  return other && olderByS(cut.sweeps[best], cut.sweeps[other]) > USABLE_FOR_S[best] ? other : best;
}

/** The entries of the list of sweeps. A cut with both waveforms has one for the pair, and one for each. */
export function sweepChoices(cuts) {
  const kinds = Object.keys(SCANS);
  const inOrder = cuts.toSorted((a, b) =>
    kinds.indexOf(a.kind) - kinds.indexOf(b.kind) ||
    a.elevation_deg - b.elevation_deg ||
    a.azimuth_deg - b.azimuth_deg);
  return inOrder.flatMap(cut => {
    const waveforms = Object.keys(cut.sweeps).sort().reverse();
    const title = SCANS[cut.kind].describe(cut);
    return [undefined, ...(waveforms.length > 1 ? waveforms : [])].map(waveform => ({
      cut,
      waveform,
      name: nameOf(cut, waveform),
      text: waveform ? `${title}, ${waveformName(waveform)} only` : title,
    }));
  });
}
