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

const descriptions = new Map(Object.entries(setup.fields));

export const isBuiltIn = name => Object.hasOwn(setup.fields, name);

/** Take in what a radial says of its plug-ins' fields. */
export function learnFields(described) {
  for (const [name, about] of Object.entries(described)) descriptions.set(name, about);
}

/** A field's units and names, and its `display_range` if it has a usual one. */
export function describeField(name) {
  return descriptions.get(name) ?? { units: "", long_name: name === DETECTION ? "Detection class" : name };
}
