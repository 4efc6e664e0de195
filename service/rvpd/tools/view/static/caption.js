// The words around the picture: what it shows, or why it shows nothing, and the newest radial's notes.

import { publishedFields } from "./controls.js";
import { byId, element, setText } from "./dom.js";
import { EXTRA_FIELDS, SOURCE, describeField } from "./setup.js";
import { duration, fixed, utc, waveformName } from "./text.js";

/** The age of a sweep is given once its newest radial is this old. */
const MENTIONED_AGE_S = 10;

export function showCaption(feed, sweep, field) {
  const { radar, now_s } = feed.overview;
  const ray = sweep.newest;
  const title = [radar, ray && sweep.scan.describe(feed.cut), describeField(field).long_name];
  setText(byId("title"), title.filter(Boolean).join(" · "));
  document.title = `${radar} ${field} · rvpsim`;

  setText(byId("scan"), ray ? describeRadial(ray, now_s - ray.received_s) : "");

  const reason = whyEmpty(feed, sweep, field);
  setText(byId("empty"), reason);
  byId("empty").hidden = !reason;
  showNotes(ray?.notes ?? [], feed.overview.standing_notes);
}

function describeRadial(ray, ageS) {
  return [
    utc(ray.time_ms) + (ageS < MENTIONED_AGE_S ? "" : `, came ${duration(ageS)} ago`),
    waveformName(ray.waveform),
    `Nyquist ±${fixed(ray.nyquist_m_s, 1)} m/s`,
    `${ray.pulses} pulses`,
    ray.detector,
  ].join(" · ");
}

function whyEmpty(feed, sweep, field) {
  const { radar, radars, daemon } = feed.overview;
  if (!Object.hasOwn(radars, radar)) {
    const advice = daemon.answering
      ? "The daemon is running. Is a radar or “rvpsim replay” feeding it?"
      : "No daemon answers there. Is it running, and are the keys right?";
    return `No radials yet from ${radar ? `${radar} at ` : ""}${SOURCE}\n${advice}`;
  }
  if (!sweep.newest) return `There are no recent radials of this sweep from ${radar}.\nWait for it, or choose another.`;
  if (publishedFields(feed).includes(field)) return "";
  const advice = EXTRA_FIELDS.includes(field)
    ? `Add it to the daemon's setting extra_fields, as in “rvpsim serve --extra-fields ${field}”.`
    : "Choose one of the fields above, or turn on the mode or the plug-in that makes it.";
  return `The daemon does not publish ${field} for this sweep.\n${advice}`;
}

/** A note that every radial of the radar has had describes its setup. Only the others are amber. */
function showNotes(notes, standingNotes) {
  byId("notes-section").hidden = !notes.length;
  byId("notes").replaceChildren(...notes.map(note =>
    element("div", { className: standingNotes.includes(note) ? "" : "warn" }, note)));
}
