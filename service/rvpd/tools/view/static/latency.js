// The daemon's latency for the chosen radar, and that radar's counts.

import { drawChart } from "./chart.js";
import { byId, element, showRows } from "./dom.js";
import { INK } from "./drawing.js";
import { median } from "./numbers.js";
import { LIMITS } from "./setup.js";
import { count, fixed, latency } from "./text.js";

/** The chart's axis is the logarithm of seconds, and goes no lower than this. */
const SHORTEST_S = 1e-6;
/** The least room above the highest point, in decades. */
const HEADROOM = 0.1;
const MOST_TICKS = 4;

const decades = seconds => Math.log10(Math.max(seconds, SHORTEST_S));

export function showLatency({ radar, radars, timings }) {
  byId("chart").hidden = !timings.length;
  if (!timings.length) {
    byId("latency").replaceChildren(element("b", {}, "–"));
    return showRows(byId("counts"), []);
  }
  const radials = timings.map(([totalS, budgetS, late]) => ({ totalS, budgetS, late }));
  const totals = radials.map(each => each.totalS);
  const share = median(radials.map(each => each.totalS / each.budgetS));
  byId("latency").replaceChildren(
    element("b", {}, latency(median(totals))), ` median, ${fixed(100 * share, 1)} % of the dwell`);
  drawLatencies(radials);

  const { received, late, lost, missed } = radars[radar];
  const trouble = (name, number, half) => ({ name, text: count(number), tone: number ? "bad" : "", half });
  showRows(byId("counts"), [
    { name: `Slowest of the last ${totals.length}`, text: latency(Math.max(...totals)) },
    { name: "Radials received", text: count(received) },
    trouble("Late", late, true),
    trouble("Lost", lost, true),
    trouble("Missed by this display", missed, false),
  ]);
}

function drawLatencies(radials) {
  const xs = radials.map((_, index) => index - radials.length);
  const budgets = radials.map(each => decades(each.budgetS));
  const totalsWhere = late => radials.map(each => (each.late === late ? decades(each.totalS) : NaN));
  const all = [...budgets, ...radials.map(each => decades(each.totalS))];
  const low = Math.floor(Math.min(...all));
  const high = Math.ceil(Math.max(...all) + HEADROOM);
  const stride = Math.ceil((high - low + 1) / MOST_TICKS);
  const ticks = Array.from({ length: Math.floor((high - low) / stride) + 1 }, (_, index) => high - index * stride);
  drawChart(byId("chart"), {
    xAxis: { limits: [-LIMITS.charted_radials, 0], ticks: [] },
    yAxis: { limits: [low, high], ticks, format: decade => latency(10 ** decade) },
    series: [
      { xs, ys: budgets, colour: INK.warn, name: `budget ${latency(radials.at(-1).budgetS)}` },
      { xs, ys: totalsWhere(false), colour: INK.good, dots: true },
      { xs, ys: totalsWhere(true), colour: INK.fault, dots: true },
    ],
  });
}
