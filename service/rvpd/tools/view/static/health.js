// The bar that shows how the daemon and every radar are doing, whatever is chosen.

import { byId, element, keepChildren, setText } from "./dom.js";
import { duration, faultName } from "./text.js";

/** A radar is silent after this long without a radial, or after this many dwells if that is longer. */
const SILENT_S = 3;
const SILENT_DWELLS = 3;
/** A fault is present until the radar has sent radials without it for this long. */
const CLEARED_S = 10;
/** Lost radials and the daemon's return are news for this long. */
const LOSS_NEWS_S = 60;
const COMEBACK_NEWS_S = 600;
const WORST_FIRST = ["bad", "warn", "good"];

const isSilent = radar => radar.silent_s > Math.max(SILENT_S, SILENT_DWELLS * radar.dwell_s);

/** Radials prove that the daemon is there too, and a daemon from before the status topic sends nothing else. */
const daemonAnswers = ({ daemon, radars }) => daemon.answering || !Object.values(radars).every(isSilent);

function daemonState({ answering, overview }) {
  if (!answering) return { tone: "bad", text: "No answer from rvpsim view" };
  const { silent_s, comeback, since_comeback_s } = overview.daemon;
  if (!daemonAnswers(overview)) {
    const text = silent_s === null ? "No word from the daemon" : `Daemon silent for ${duration(silent_s)}`;
    return { tone: "bad", text };
  }
  if (comeback && since_comeback_s < COMEBACK_NEWS_S) {
    return { tone: "warn", text: `Daemon ${comeback} ${duration(since_comeback_s)} ago` };
  }
  return { tone: "good", text: "Daemon running" };
}

/** A radar's `tone`, its `flow` of radials in a word or two, and its `troubles`. */
function radarState({ answering, overview }, name) {
  const radar = overview.radars[name];
  const troubles = Object.entries(radar.faults).map(([fault, clearS]) =>
    clearS < CLEARED_S
      ? { tone: "bad", text: faultName(fault) }
      : { tone: "warn", text: `${faultName(fault)} ${duration(clearS + radar.silent_s)} ago` });
  if (radar.since_loss_s !== null && radar.since_loss_s < LOSS_NEWS_S) {
    troubles.push({ tone: "warn", text: "Radials lost" });
  }
  let flow = { tone: "good", text: "Live" };
  if (!answering) flow = { tone: "warn", text: "Unknown" };
  else if (!daemonAnswers(overview)) flow = { tone: "warn", text: "No daemon" };
  else if (isSilent(radar)) flow = { tone: "warn", text: `Radar silent for ${duration(radar.silent_s)}` };
  const tone = WORST_FIRST.find(each => [flow, ...troubles].some(part => part.tone === each));
  return { name, tone, flow: flow.text, troubles: troubles.map(trouble => trouble.text) };
}

export function showHealth(feed, choices) {
  const daemon = daemonState(feed);
  setText(byId("daemon"), daemon.text, daemon.tone);

  const states = Object.keys(feed.overview?.radars ?? {}).sort().map(name => radarState(feed, name));
  states.sort((a, b) => WORST_FIRST.indexOf(a.tone) - WORST_FIRST.indexOf(b.tone));
  const makeButton = radar => element("button", { value: radar, onclick: () => choices.chooseRadar(radar) });
  keepChildren(byId("radars"), states.map(state => state.name), makeButton).forEach((button, index) => {
    const { name, tone, flow, troubles } = states[index];
    setText(button, `${name}: ${[...troubles, flow].join(" · ")}`, tone);
  });

  const chosen = states.find(state => state.name === feed.overview.radar);
  if (!chosen) setText(byId("status"), "Waiting", "warn");
  else setText(byId("status"), chosen.tone === "bad" ? `Fault · ${chosen.flow}` : chosen.flow, chosen.tone);
}
