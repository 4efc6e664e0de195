// What the operator has chosen, and the page's address, which keeps it.

const DEFAULT_FIELD = "DBZH";
/** Browsers limit how often a page may rewrite its address, and a drag would pass that limit. */
const SAVE_DELAY_MS = 150;
/** A view is ignored if it reaches past this many km or seconds, or is narrower than its inverse. */
const VIEW_LIMIT = 1e6;

export class Choices {
  /** The views of each radar and kind of scan. One that is absent shows everything. */
  #views = new Map();
  #kind = "ppi";
  #saving;

  /** `onChange` is called after any choice has changed, whether here or in the address bar. */
  constructor(onChange) {
    this.onChange = onChange;
    this.#load();
    addEventListener("hashchange", ({ newURL }) => {
      clearTimeout(this.#saving);
      history.replaceState(null, "", newURL);  // A save that was due may have overwritten it just now.
      this.#load();
      onChange();
    });
  }

  /** Change any of `radar`, `sweep` (empty for the latest), `field`, `highlight`, `fitColours` and `view`. */
  set(changes) {
    Object.assign(this, changes);
    this.#saveSoon();
    this.onChange();
  }

  /** Another radar has other sweeps, so the choice of sweep does not carry over. */
  chooseRadar(radar) {
    if (radar !== this.radar) this.set({ radar, sweep: "" });
  }

  /** Say which kind of scan is on show, since `view` is that kind's. */
  showKind(kind) {
    if (kind === this.#kind) return;
    this.#kind = kind;
    this.#saveSoon();
  }

  get view() {
    return this.#views.get(this.#viewKey);
  }

  set view(box) {
    this.#views.set(this.#viewKey, box);
  }

  get #viewKey() {
    return `${this.radar} ${this.#kind}`;
  }

  #load() {
    const asked = new URLSearchParams(location.hash.slice(1));
    this.radar = asked.get("radar") ?? "";
    this.sweep = asked.get("sweep") ?? "";
    this.field = asked.get("field") || DEFAULT_FIELD;
    this.highlight = asked.get("highlight") !== "off";
    this.fitColours = asked.get("colours") === "fit";
    for (const key of this.#views.keys()) {
      if (key.startsWith(`${this.radar} `)) this.#views.delete(key);
    }
    const [kind, ...edges] = (asked.get("view") ?? "").split("_");
    const [left, right, bottom, top] = edges.map(Number);
    const hasArea = Math.min(right - left, top - bottom) > 1 / VIEW_LIMIT;
    if (hasArea && edges.every(edge => Math.abs(edge) < VIEW_LIMIT)) {
      this.#kind = kind;
      this.view = { left, right, bottom, top };
    }
  }

  #saveSoon() {
    clearTimeout(this.#saving);
    this.#saving = setTimeout(() => history.replaceState(null, "", `#${this.#address()}`), SAVE_DELAY_MS);
  }

  #address() {
    const { radar, sweep, field, view } = this;
    const address = new URLSearchParams({ radar, field });
    if (sweep) address.set("sweep", sweep);
    if (view) {
      const edges = [view.left, view.right, view.bottom, view.top].map(edge => +edge.toFixed(4));
      address.set("view", [this.#kind, ...edges].join("_"));
    }
    if (!this.highlight) address.set("highlight", "off");
    if (this.fitColours) address.set("colours", "fit");
    return address;
  }
}
