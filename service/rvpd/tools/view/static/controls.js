// The lists of radars, sweeps and fields, and the switches under the picture.

import { findSweep, sweepChoices } from "./cuts.js";
import { byId, element, keepChildren, setText } from "./dom.js";
import { DETECTION, MOMENTS, describeField } from "./setup.js";

/** The fields that the radials on show came with. Before any has come, those that every daemon publishes. */
export function publishedFields(feed) {
  const rays = ["DBZH", "VRADH"].map(field => feed.sweepFor(field).newest).filter(Boolean);
  return [...new Set(rays.length ? rays.flatMap(ray => ray.fields) : MOMENTS), DETECTION];
}

export class Controls {
  /** The address's name for each entry in the list of sweeps. */
  #sweepNames = new Map();

  constructor(choices) {
    this.choices = choices;
    byId("radar").onchange = ({ target }) => choices.chooseRadar(target.value);
    byId("sweep").onchange = ({ target }) => choices.set({ sweep: this.#sweepNames.get(target.value) });
    byId("highlight").onchange = ({ target }) => choices.set({ highlight: target.checked });
    byId("fit-colours").onchange = ({ target }) => choices.set({ fitColours: target.checked });
  }

  show(feed) {
    const { radar, highlight, fitColours } = this.choices;
    const radars = [...new Set([...Object.keys(feed.overview.radars), radar])].filter(Boolean).sort();
    showOptions(byId("radar"), radars.map(name => ({ value: name, text: name })), radar);
    this.#showSweeps(feed.overview.cuts);
    this.#showFields(publishedFields(feed));
    byId("highlight").checked = highlight;
    byId("fit-colours").checked = fitColours;
  }

  #showSweeps(cuts) {
    const { sweep } = this.choices;
    // A measured angle wanders a little, and the sweep's name with it, so entries go by the cut's id.
    const valueOf = ({ cut, waveform }) => `${cut?.id} ${waveform}`;
    const chosen = sweep ? valueOf(findSweep(cuts, sweep)) : "";
    const entries = [
      { value: "", name: "", text: "Latest" },
      ...sweepChoices(cuts).map(entry => ({ ...entry, value: valueOf(entry) })),
    ];
    if (!entries.some(entry => entry.value === chosen)) entries.push({ value: chosen, name: sweep, text: sweep });
    this.#sweepNames = new Map(entries.map(entry => [entry.value, entry.name]));
    showOptions(byId("sweep"), entries, chosen);
  }

  #showFields(published) {
    const { choices } = this;
    const makeButton = field => element("button", {
      value: field,
      textContent: field,
      title: describeField(field).long_name,
      onclick: () => choices.set({ field }),
    });
    for (const button of keepChildren(byId("fields"), [...new Set([...published, choices.field])], makeButton)) {
      button.ariaPressed = button.value === choices.field;
    }
  }
}

function showOptions(select, entries, chosen) {
  const options = keepChildren(select, entries.map(entry => entry.value), value => element("option", { value }));
  options.forEach((option, index) => setText(option, entries[index].text));
  if (select.value !== chosen) select.value = chosen;
}
