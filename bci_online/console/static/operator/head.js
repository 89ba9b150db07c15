// Electrode health on a head seen from above. A bad one differs in shape as well as in colour.

import { byId, clamp, html, onChange, setText, shorten, svg } from "../dom.js";
import { chart, placeholder } from "./plot.js";

const FAULTS = { nan: "not a number", hum: "mains hum" };
const LEGIBLE_PX = 6.5;

function electrode(name, state, x, y, radius) {
  const shape =
    state === "ok"
      ? svg("circle", { r: radius })
      : svg("rect", { x: -radius, y: -radius, width: 2 * radius, height: 2 * radius, rx: 2 });
  const size = radius * ([...name].length > 2 ? 0.8 : 0.9);
  const text = svg("text", {}, size < LEGIBLE_PX ? "" : shorten(name, 4));
  const attributes = { class: "electrode", transform: `translate(${x} ${y})`, "font-size": size };
  return svg("g", attributes, svg("title", {}, `${name}: ${FAULTS[state] ?? state}`), shape, text);
}

function outline(cx, cy, r) {
  const ear = (side) =>
    svg("ellipse", { cx: cx + side * r, cy, rx: 0.08 * r, ry: 0.18 * r, class: "skull" });
  const nose = `M${cx - 0.13 * r},${cy - 0.98 * r}L${cx},${cy - 1.12 * r}L${cx + 0.13 * r},${cy - 0.98 * r}`;
  return [
    ear(-1),
    ear(1),
    svg("path", { d: nose, class: "skull" }),
    svg("circle", { cx, cy, r, class: "skull" }),
  ];
}

function closest(points) {
  const gaps = points.flatMap(([x, y], i) =>
    points.slice(0, i).map(([u, v]) => Math.hypot(x - u, y - v)),
  );
  return gaps.reduce((least, gap) => (gap > 0 ? Math.min(least, gap) : least), Infinity);
}

function draw(box, states, places) {
  const names = Object.keys(states);
  if (!names.length) return placeholder(box, "No signal");
  const placed = names.filter((name) => Array.isArray(places[name]));
  const others = names.filter((name) => !placed.includes(name));

  // Channels without a standard name stand in rows under the head.
  const room = box.height * (placed.length ? 0.3 : 1);
  const cell = Math.min(2.4 * box.rem, 0.85 * Math.sqrt((box.width * room) / (others.length || 1)));
  const columns = Math.min(Math.floor(box.width / cell), others.length || 1);
  const rowsHeight = Math.ceil(others.length / columns) * cell;
  const height = placed.length ? box.height - rowsHeight : (box.height - rowsHeight) / 2;
  const left = (box.width - columns * cell) / 2;
  const rows = others.map((name, i) => {
    const [x, y] = [
      left + ((i % columns) + 0.5) * cell,
      height + (Math.floor(i / columns) + 0.5) * cell,
    ];
    return electrode(name, states[name], x, y, 0.44 * cell);
  });
  if (!placed.length) return rows;

  const r = Math.min(box.width / 2.2, height / 2.16);
  const [cx, cy] = [box.width / 2, height / 2 + 0.055 * r];
  const unit = r / (0.16 + Math.max(1, ...placed.map((name) => Math.hypot(...places[name]))));
  const radius = unit * clamp(0.49 * closest(placed.map((name) => places[name])), 0.035, 0.14);
  const dots = placed.map((name) =>
    electrode(name, states[name], cx + unit * places[name][0], cy - unit * places[name][1], radius),
  );
  return [...outline(cx, cy, r), ...dots, ...rows];
}

export function showHead(link) {
  let [places, frames] = [{}, null];
  const show = chart(byId("head"), draw);
  link.on("places", (message) => (places = message));
  const listLeftOut = onChange((entries) => {
    const details = byId("left-out");
    details.hidden = !entries.length;
    setText(details.firstChild, `Columns not taken for EEG: ${entries.length}`);
    details.lastChild.replaceChildren(
      ...entries.map(([name, why]) => html("li", {}, `${name} – ${why}`)),
    );
  });
  link.on("status", (status) => {
    // A stream that has frozen keeps its last verdicts, which then say nothing.
    const isFrozen = status.state === "stalled" && status.frames === frames;
    const [channels, left_out] = [isFrozen ? {} : status.channels, status.left_out];
    frames = status.frames;
    listLeftOut(Object.entries(left_out));
    show(channels, places);
    const all = Object.entries(channels);
    const bad = all.filter(([, state]) => state !== "ok");
    setText(byId("health"), all.length ? `${all.length - bad.length} of ${all.length} good` : "");
    setText(
      byId("faults"),
      bad.map(([name, state]) => `${name} ${FAULTS[state] ?? state}`).join(" · "),
    );
  });
}
