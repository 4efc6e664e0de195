// One ray in detail: the chosen field against range, the signal against the noise, and a gate's spectrum.

import { drawChart } from "./chart.js";
import { byId, setText } from "./dom.js";
import { INK } from "./drawing.js";
import { clamp } from "./numbers.js";
import { DETECTION, describeField } from "./setup.js";
import { SpectrumChart } from "./spectrum.js";
import { fixed, unit, utc, waveformName } from "./text.js";

const NOISE_V_COLOUR = "#f58f29";

const decibels = power => 10 * Math.log10(power);

export class RayPanel {
  /** The radial and the range that were picked, while the panel is open. */
  #picked;
  #spectrum;

  /** `onChange` is called when the panel needs to be shown again. */
  constructor(onChange) {
    this.onChange = onChange;
    this.#spectrum = new SpectrumChart(onChange);
    byId("ray-newest").onchange = onChange;
    byId("ray-close").onclick = () => this.close();
    addEventListener("keydown", event => {
      if (event.key === "Escape") this.close();
    });
  }

  /** `spot` is a result of `Picture.gateUnder`, and `scan` the kind of picture that it is in. */
  open({ ray, km }, scan) {
    this.#picked = { ray, km, scan };
    byId("ray-newest").checked = false;
    byId("ray").hidden = false;
    this.onChange();
  }

  close() {
    if (byId("ray").contains(document.activeElement)) byId("grid").focus();
    this.#picked = undefined;
    byId("ray").hidden = true;
    this.onChange();
  }

  /** The picked place in the sweep on show, like a result of `Picture.gateUnder`. A later pass replaces it. */
  spotIn(sweep) {
    if (!this.#picked) return undefined;
    const { ray: picked, km, scan } = this.#picked;
    const followsAntenna = byId("ray-newest").checked;
    const ray = followsAntenna ? sweep.newest : scan === sweep.scan && sweep.beside(picked);
    if (!ray) return undefined;
    const gate = ray.gateAt(clamp(km, ray.rangeKm(0), ray.rangeKm(ray.gates - 1)));
    return { ray, gate, km: ray.rangeKm(gate) };
  }

  /** The charts span the ranges that `picture` has in view. */
  show(spot, { radar, field }, picture) {
    if (!this.#picked) return;
    for (const id of ["ray-field", "ray-power"]) byId(id).hidden = !spot;
    // First, since the other charts' heights depend on whether this one is shown.
    this.#spectrum.show(radar, spot);
    if (!spot) return setText(byId("ray-caption"), "This sweep has no radial there.");
    const { ray, km } = spot;
    const angles = `Azimuth ${fixed(ray.azimuth_deg, 1)}°, elevation ${fixed(ray.elevation_deg, 2)}°`;
    setText(byId("ray-caption"), `${angles}, ${waveformName(ray.waveform)}\n${utc(ray.time_ms)}`);
    const kms = Float32Array.from(ray.detection, (_, gate) => ray.rangeKm(gate));
    const againstRange = { xAxis: { title: "Range (km)", limits: rangesInView(ray, kms, picture) }, markX: km };
    drawChart(byId("ray-field"), { ...againstRange, ...fieldChart(ray, kms, field) });
    drawChart(byId("ray-power"), { ...againstRange, ...powerChart(ray, kms) });
  }
}

/** The nearest and the farthest range of a ray that the picture shows, or all of it if it is out of view. */
function rangesInView(ray, kms, { sweep, frame }) {
  const isInView = km => frame.holds(...sweep.scan.place(ray, km, sweep));
  const first = kms.findIndex(isInView);
  if (first < 0) return [ray.rangeKm(-0.5), ray.reachKm];
  return [ray.rangeKm(first - 0.5), ray.rangeKm(kms.findLastIndex(isInView) + 0.5)];
}

function fieldChart(ray, kms, field) {
  const values = field === DETECTION ? ray.detection : ray.values(field);
  const series = [{ xs: kms, ys: values, colour: INK.data, dots: true }];
  const noise = describeField(field).units === "dBZ" && noiseReflectivity(ray, kms);
  if (noise) series.push({ xs: kms, ys: noise, colour: INK.warn, name: "noise" });
  let limits = values.some(Number.isFinite) ? undefined : describeField(field).display_range;
  if (field === "VRADH") limits = [-ray.nyquist_m_s, ray.nyquist_m_s];
  return { yAxis: { title: unit(field) ? `${field} (${unit(field)})` : field, limits }, series };
}

/** How far the noise and the calibration at a gate lie above the ray's own. */
function sectionAt(ray, gate) {
  return ray.sections.findLast(section => section.start_gate <= gate) ?? { noise_db: 0, dbz0_db: 0 };
}

/** Powers are in the units of the samples, I² + Q², which are dBm where the source is calibrated so. */
function powerChart(ray, kms) {
  const starts = [0, ...ray.sections.map(section => section.start_gate).filter(gate => gate > 0 && gate < ray.gates)];
  const ends = [...starts.slice(1), ray.gates];
  const noiseLine = (channel, power, colour) => ({
    xs: starts.flatMap((gate, index) => [ray.rangeKm(gate - 0.5), ray.rangeKm(ends[index] - 0.5)]),
    ys: starts.flatMap(gate => Array(2).fill(decibels(power) + sectionAt(ray, gate).noise_db)),
    colour,
    name: `noise ${channel} ${fixed(decibels(power), 1)}`,
  });
  const signal = ray.values("SNRH").map((snrDb, gate) => snrDb + decibels(ray.noise_h) + sectionAt(ray, gate).noise_db);
  const series = [{ xs: kms, ys: signal, colour: INK.data, dots: true }, noiseLine("H", ray.noise_h, INK.warn)];
  if (ray.noise_v) series.push(noiseLine("V", ray.noise_v, NOISE_V_COLOUR));
  return { yAxis: { title: "Signal H (dB)" }, series };
}

/**
 * The reflectivity of an echo as strong as the noise, at each range. The calibration is taken from a gate with
 * an echo, where it is DBZH less SNRH, so a ray that has no echo gives undefined.
 */
function noiseReflectivity(ray, kms) {
  const [reflectivity, snr] = [ray.values("DBZH"), ray.values("SNRH")];
  const gate = reflectivity.findIndex((dbz, index) => Number.isFinite(dbz - snr[index]));
  if (gate < 0) return undefined;
  const rangeDb = km => 2 * decibels(km) + ray.gas_db_per_km * km;
  const atOneKm = reflectivity[gate] - snr[gate] - rangeDb(kms[gate]) - sectionAt(ray, gate).dbz0_db;
  return kms.map((km, index) => atOneKm + rangeDb(km) + sectionAt(ray, index).dbz0_db);
}
