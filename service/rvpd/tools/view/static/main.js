// The page's start. The feed brings radials, the choices say what to show, and `draw` shows it.

import { showCaption } from "./caption.js";
import { Choices } from "./choices.js";
import { showKey } from "./colour_key.js";
import { Controls } from "./controls.js";
import { byId } from "./dom.js";
import { Feed } from "./feed.js";
import { showHealth } from "./health.js";
import { showLatency } from "./latency.js";
import { Navigation } from "./navigation.js";
import { Picture } from "./picture.js";
import { RayPanel } from "./ray_panel.js";
import { showReadout, showTip } from "./readout.js";
import { showWeakEcho } from "./weak_echo.js";

let drawRequested = false;
let askedFor = "";

const choices = new Choices(onChoice);
const feed = new Feed(choices, onUpdate);
const picture = new Picture();
const controls = new Controls(choices);
const rayPanel = new RayPanel(drawSoon);
const navigation = new Navigation(picture, choices, { onMove: drawSoon, onPick });

function onChoice() {
  const asking = [choices.radar, choices.sweep, choices.field].join();
  if (asking !== askedFor) feed.refresh();
  askedFor = asking;
  drawSoon();
}

function onUpdate() {
  showHealth(feed, choices);
  if (!feed.overview) return;
  const [firstRadar] = Object.keys(feed.overview.radars).sort();
  if (!choices.radar && firstRadar) choices.set({ radar: firstRadar });
  showLatency(feed.overview);
  drawSoon();
}

function onPick(pixel) {
  const spot = picture.gateUnder(pixel);
  if (spot) rayPanel.open(spot, picture.sweep.scan);
}

function drawSoon() {
  if (drawRequested) return;
  drawRequested = true;
  requestAnimationFrame(() => {
    drawRequested = false;
    // Just after another radar is chosen, the feed still holds the last one's radials.
    if (feed.overview?.radar === choices.radar) draw();
  });
}

function draw() {
  const { field } = choices;
  const sweep = feed.sweepFor(field);
  if (feed.cut) choices.showKind(feed.cut.kind);
  controls.show(feed);
  showCaption(feed, sweep, field);
  if (picture.paint(sweep, choices)) {
    showKey(picture);
    showWeakEcho(picture);
  }
  const { cursor, byKeyboard } = navigation;
  const pointed = cursor && picture.gateUnder(cursor);
  const picked = rayPanel.spotIn(sweep);
  picture.drawOverlay(byKeyboard ? cursor : undefined, picked);
  rayPanel.show(picked, choices, picture);
  showReadout(feed, pointed ?? picked);
  showTip(feed, pointed, field, cursor);
}

new ResizeObserver(drawSoon).observe(byId("stage"));
feed.run();
