// The page's text. Whatever comes from the box is set as text, never as markup.

import { RAMP, fixed, median } from "./drawing.js";
import { LAYERS } from "./map.js";

export const $ = (id) => document.getElementById(id);

export function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** Rebuilds a list only when it has changed, which keeps the reader's place in it. */
const listed = {};
function setList(id, items, build) {
  const key = JSON.stringify(items);
  if (listed[id] !== key) $(id).replaceChildren(...items.map(build));
  listed[id] = key;
}

export function showBanner(tone, headline, detail) {
  document.body.dataset.tone = tone;
  document.title = `${headline} · rotorbox`;
  setText("headline", headline);
  setText("detail", detail);
}

export function showPanels(frame, electrodes) {
  showBanner(frame.tone, frame.headline, frame.detail);
  document.body.classList.toggle("frozen", frame.frozen);
  $("emulated").hidden = !frame.emulated;
  $("muted").hidden = !(frame.muted_for_s > 0);
  setText("clock", frame.live?.clock ?? "");
  setText("storage", storage(frame));
  const besides = frame.faults.filter(([title]) => title !== frame.headline);
  setList("faults", besides, ([title, detail]) => element("li", element("b", title), detail));
  setList("history", frame.history, ([time, kind, text]) => {
    const line = element("li", element("time", time), element("span", text));
    line.dataset.kind = kind;
    return line;
  });
  const labelled = ([label, value]) => element("div", element("dt", label), element("dd", value));
  setList("measures", measures(frame.live, electrodes), labelled);
  setList("mode-readouts", frame.readouts, labelled);
}

/** Medians over the electrodes that are in contact. */
function measures(live, electrodes) {
  const good = live ? electrodes.filter((channel) => live.good[channel]) : [];
  const middle = (key) => median(good.map((channel) => live[key][channel]));
  return [
    ["Median DF", fixed(middle("df"), 1, " Hz")],
    ["Regularity", fixed(middle("regularity"), 2)],
    ["Organisation", fixed(middle("organisation"), 2)],
    ["In contact", live ? `${good.length}/${electrodes.length}` : "–"],
  ];
}

function storage(frame) {
  const parts = [frame.recording ? `Recording ${frame.recording}` : "Not recording"];
  if (frame.free_bytes !== null) parts.push(`${fixed(frame.free_bytes / 1e9, 1)} GB free`);
  parts.push(`${frame.lost_samples} samples lost`);
  return parts.join(" · ");
}

export function showLegend(frame, layer, hasLayout) {
  const [map, scale] = [frame.live?.map, LAYERS[layer]];
  setText("scale-name", scale?.name ?? "Activation");
  setText("scale-low", scale ? `${scale.low}` : "early 0");
  const late = map ? `${fixed(map.span * map.cycle_ms, 0)} ms late` : "late";
  setText("scale-high", scale ? scale.high + scale.unit : late);
  setList("ramp", scale ? RAMP : RAMP.toReversed(), (colour) => {
    const step = element("i");
    step.style.background = colour;
    return step;
  });
  let note = "";
  if (!frame.live) note = "No signals";
  else if (!hasLayout) note = "Choose a catheter to see a map";
  else if (!scale && !map) note = "No activation map";
  setText("map-note", note);
}
