// Asks the server for its overview, and for the radials of the one cut that is on show.

import { findSweep, latestCut, waveformFor } from "./cuts.js";
import { Ray } from "./ray.js";
import { SCANS } from "./scans.js";
import { learnFields } from "./setup.js";
import { Sweep } from "./sweep.js";

const POLL_MS = 200;
const RETRY_MS = 1000;
const TIMEOUT_MS = 5000;

class NoAnswer extends Error {}

export async function ask(route, query) {
  try {
    const options = { cache: "no-store", signal: AbortSignal.timeout(TIMEOUT_MS) };
    return await (await fetch(`${route}?${new URLSearchParams(query)}`, options)).json();
  } catch (cause) {
    throw new NoAnswer(route, { cause });
  }
}

/** The radials that the page holds of one cut. */
class HeldCut {
  /** The number of the last radial that came. */
  after = 0;

  constructor(key, kind) {
    this.key = key;
    this.sweeps = {
      surveillance: new Sweep(SCANS[kind], "surveillance"),
      doppler: new Sweep(SCANS[kind], "doppler"),
    };
  }

  add({ descriptions, ...encoded }) {
    learnFields(descriptions);
    this.sweeps[encoded.waveform].add(new Ray(encoded));
    this.after = encoded.number;
  }
}

export class Feed {
  /** Whether `rvpsim view` answered the last request. */
  answering = true;
  /** The server's last overview (recent.py), with the `radar` that it was asked about. */
  overview;
  /** The cut on show as the overview lists it, or undefined if there is none. */
  cut;
  #onlyWaveform;
  #held = new HeldCut("", "ppi");
  #wake = () => {};
  #refreshes = 0;

  constructor(choices, onUpdate) {
    this.choices = choices;
    this.onUpdate = onUpdate;
  }

  /** The sweep that a field comes from. It may have no radials. Some fields come with one waveform only. */
  sweepFor(field) {
    const waveform = this.#onlyWaveform ?? (this.cut && waveformFor(this.cut, field));
    const { sweeps } = this.#held;
    const best = sweeps[waveform] ?? sweeps.surveillance;
    const carries = sweep => sweep.newest?.fields.includes(field);
    if (this.#onlyWaveform || !best.newest || carries(best)) return best;
    return Object.values(sweeps).find(carries) ?? best;
  }

  /** Ask again at once, because a choice has changed. */
  refresh() {
    this.#refreshes++;
    this.#wake();
  }

  async run() {
    for (;;) {
      const refreshes = this.#refreshes;
      let waitMs = RETRY_MS;
      try {
        waitMs = (await this.#update()) ? 0 : POLL_MS;
        this.answering = true;
      } catch (error) {
        // A fault in the page is reported too, and must not leave the last "Live" standing.
        if (!(error instanceof NoAnswer)) reportError(error);
        this.answering = false;
      }
      this.onUpdate();
      if (refreshes !== this.#refreshes) continue;
      await new Promise(resolve => {
        this.#wake = resolve;
        setTimeout(resolve, waitMs);
      });
    }
  }

  /** Take in what is new, and return whether more is waiting. The page's state changes in one step, at the end. */
  async #update() {
    const { radar, sweep, field } = this.choices;
    const overview = { ...(await ask("overview", { radar })), radar };
    const { cut, waveform } = sweep ? findSweep(overview.cuts, sweep) : { cut: latestCut(overview.cuts, field) };
    const key = cut ? `${overview.run} ${cut.id}` : "";
    const held = key === this.#held.key ? this.#held : new HeldCut(key, cut?.kind ?? "ppi");

    let more = false;
    if (cut && Object.values(cut.sweeps).some(each => each.number > held.after)) {
      const { state, radials } = await ask("radials", { radar, cut: cut.id, after: held.after });
      if (state.run !== overview.run) return true;
      for (const encoded of radials) held.add(encoded);
      more = state.more;
    }
    for (const each of Object.values(held.sweeps)) each.age(overview.now_s);
    Object.assign(this, { overview, cut });
    this.#held = held;
    this.#onlyWaveform = waveform;
    return more;
  }
}
