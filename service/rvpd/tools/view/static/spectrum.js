// The Doppler spectrum of the picked gate. It is fetched only when it is to be shown.

import { drawChart } from "./chart.js";
import { byId, setText } from "./dom.js";
import { INK } from "./drawing.js";
import { ask } from "./feed.js";
import { fixed } from "./text.js";

/** A radial's spectra come a moment after its moments, so one that is missing is asked for again. */
const RETRY_MS = 500;
const WHY_MISSING = {
  radial: "No spectrum is held of this radial.",
  gate: "This range has no spectrum.",
  server: "The viewer did not answer for the spectrum.",
};

export class SpectrumChart {
  /** The last answer, with the `key` of its question and the time at which it came. */
  #last = {};
  #isAsking = false;

  constructor(onChange) {
    this.onChange = onChange;
  }

  /** `spot` is the picked gate, if there is one. Until its answer comes, the last one stays on show. */
  show(radar, spot) {
    const [canvas, reason] = [byId("ray-spectrum"), byId("ray-no-spectrum")];
    const isPublished = Boolean(spot?.ray.spectra_id);
    if (isPublished) this.#askFor({ radar, radial: spot.ray.spectra_id, range_m: Math.round(1000 * spot.km) });
    const { velocity_m_s: xs, power_db: ys, noise_db: noiseDb, missing, km } = this.#last;
    canvas.hidden = !isPublished || !ys;
    reason.hidden = !isPublished || !missing;
    if (!reason.hidden) setText(reason, WHY_MISSING[missing]);
    if (canvas.hidden) return;
    const limits = [xs[0], xs.at(-1)];
    drawChart(canvas, {
      xAxis: { title: "Velocity (m/s)", limits },
      yAxis: { title: `Spectrum H at ${fixed(km, 2)} km (dB)` },
      series: [
        { xs, ys, colour: INK.data },
        { xs: limits, ys: [noiseDb, noiseDb], colour: INK.warn, name: `noise ${fixed(noiseDb, 1)}` },
      ],
    });
  }

  async #askFor(query) {
    const key = JSON.stringify(query);
    const isDue = this.#last.missing && performance.now() - this.#last.cameMs > RETRY_MS;
    if (this.#isAsking || (key === this.#last.key && !isDue)) return;
    this.#isAsking = true;
    const answer = await ask("spectrum", query).catch(() => ({ missing: "server" }));
    this.#last = { ...answer, key, km: query.range_m / 1000, cameMs: performance.now() };
    this.#isAsking = false;
    this.onChange();
  }
}
