// Small helpers for the page's elements.

export const byId = id => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Set a text only if it differs, so that a screen reader does not announce it again. */
export function setText(target, text, className = "") {
  if (target.textContent !== text) target.textContent = text;
  target.className = className;
}

/** Fill a `dl`. A row has a `name` and a `text`, and may have a `tone` and be `half` as wide. */
export function showRows(list, rows) {
  list.replaceChildren(...rows.map(({ name, text, tone = "", half = false }) =>
    element("div", { className: half ? "half" : "" },
      element("dt", {}, name), element("dd", { className: tone }, text))));
}

/**
 * Give `parent` one child for each of `values`, in order, and return the children.
 * Those that exist are kept, so that the keyboard's focus and an open list survive an update.
 */
export function keepChildren(parent, values, makeChild) {
  for (const child of [...parent.children]) {
    if (!values.includes(child.value)) child.remove();
  }
  return values.map((value, index) => {
    const child = [...parent.children].find(each => each.value === value) ?? makeChild(value);
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
    return child;
  });
}
