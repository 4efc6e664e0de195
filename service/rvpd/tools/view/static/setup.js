// What the server wrote into the page: where the radials come from, and what rvpsim knows of fields.

const setup = JSON.parse(document.getElementById("setup").textContent);

export const SOURCE = setup.source;
export const LIMITS = setup.limits;
/** The values of DETECTION, by name. */
export const CLASS = setup.classes;
/** The fields that every encoded radial has a row for, in order. */
export const MOMENTS = setup.moments;
/** The fields that the daemon's setting `extra_fields` turns on. */
export const EXTRA_FIELDS = setup.extra_fields;
export const DETECTION = "DETECTION";

/** A field's units and names. One that rvpsim does not know has no `display_range`. */
export function describeField(name) {
  if (Object.hasOwn(setup.fields, name)) return setup.fields[name];
  return { units: "", long_name: name === DETECTION ? "Detection class" : name };
}
