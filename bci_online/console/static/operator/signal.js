// The last seconds of EEG, sixteen channels at a time, each less its own mean.

import { byId, clamp, html, onChange, setText, shorten } from "../dom.js";
import { watchSize } from "./plot.js";

const SPAN_S = 6;
const ROWS = 16;
const GAP_S = 0.5;
/** Traces that have had no news for this long are taken away, so that they cannot pass for live. */
const STALE_MS = 1500;
const USUAL = { ground: "#fff", trace: "#33475b", bad: "#b34700", text: "#5a6673", grid: "#edf0f3" };
const FORCED = { ground: "Canvas", trace: "CanvasText", bad: "LinkText", text: "CanvasText", grid: "GrayText" };
const highContrast = matchMedia("(forced-colors: active)");

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** A round distance between rows that suits the median channel. It stays while it roughly fits. */
function spacingFor(traces, current) {
  const spreads = traces.map((values) => Math.sqrt(mean(values.map((value) => value ** 2))));
  const wanted = 7 * spreads.sort((a, b) => a - b)[spreads.length >> 1];
  if (!(wanted > 0) || (current > 0.7 * wanted && current < 2.4 * wanted)) return current;
  const power = 10 ** Math.floor(Math.log10(wanted));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * wanted);
}

function paint(context, box, rows, spacing, rateHz) {
  const { width, height, rem } = box;
  const [left, right, bottom] = [3 * rem, width - 0.5 * rem, height - 2.4 * rem];
  const rowHeight = bottom / Math.max(rows.length, 4);
  const font = (size) => `${size}px ${getComputedStyle(context.canvas).fontFamily}`;
  const colours = highContrast.matches ? FORCED : USUAL;
  context.fillStyle = colours.ground;
  context.fillRect(0, 0, width + 1, height + 1);
  Object.assign(context, { font: font(0.86 * rem), textAlign: "center", textBaseline: "middle" });
  for (let second = 0; second <= SPAN_S; second++) {
    const x = right - ((right - left) * second) / SPAN_S;
    context.fillStyle = colours.grid;
    context.fillRect(Math.round(x), 0, 1, bottom);
    context.fillStyle = colours.text;
    context.fillText(String(second), x, bottom + 0.7 * rem);
  }
  context.fillText("Seconds ago", (left + right) / 2, bottom + 1.8 * rem);
  if (!rows.length) context.fillText("No signal", (left + right) / 2, bottom / 2);
  Object.assign(context, {
    font: font(Math.min(0.86 * rem, 0.9 * rowHeight)),
    textAlign: "right",
    lineWidth: 0.8,
  });
  const step = (right - left) / (SPAN_S * rateHz);
  rows.forEach(({ name, values, bad }, row) => {
    const middle = (row + 0.5) * rowHeight;
    context.fillStyle = bad ? colours.bad : colours.text;
    context.fillText(`${bad ? "■ " : ""}${shorten(name, 6)}`, left - 6, middle, left - 6);
    context.strokeStyle = bad ? colours.bad : colours.trace;
    context.beginPath();
    values.forEach((value, i) => {
      const y = middle - rowHeight * clamp(value / spacing, -1, 1);
      context.lineTo(right - (values.length - 1 - i) * step, Math.min(y, bottom));
    });
    context.stroke();
  });
}

export function showSignal(link) {
  const [canvas, choice] = [byId("signal"), byId("channels")];
  const context = canvas.getContext("2d", { alpha: false });
  let [box, last, traces, states, spacing, requested] = [null, null, [], {}, 1, false];
  let expiry;

  const draw = () => {
    requested = false;
    if (!box) return;
    const first = ROWS * Math.max(choice.selectedIndex, 0);
    const rows = traces.slice(first, first + ROWS).map((values, i) => {
      const [name, centre] = [last.channels[first + i], mean(values)];
      const bad = Object.hasOwn(states, name) && states[name] !== "ok";
      return { name, bad, values: values.map((value) => value - centre) };
    });
    spacing = spacingFor(
      rows.map(({ values }) => values),
      spacing,
    );
    setText(
      byId("scale"),
      rows.length ? `rows ${Number(spacing.toPrecision(1))} apart, in the stream’s unit` : "no signal",
    );
    paint(context, box, rows, spacing, last?.rate_hz);
  };
  const redraw = () => (requested ||= Boolean(requestAnimationFrame(draw)));
  const offer = onChange((names) => {
    const firsts = names.map((_, i) => i).filter((i) => i % ROWS === 0);
    const title = (i) =>
      [names[i], names[Math.min(i + ROWS, names.length) - 1]].map((name) => shorten(name, 8));
    choice.replaceChildren(...firsts.map((i) => html("option", {}, title(i).join(" to "))));
    choice.hidden = firsts.length < 2;
    traces = [];
  });

  choice.onchange = highContrast.onchange = redraw;
  watchSize(canvas, (size) => {
    box = size;
    canvas.width = Math.round(box.width * devicePixelRatio);
    canvas.height = Math.round(box.height * devicePixelRatio);
    context.scale(devicePixelRatio, devicePixelRatio);
    draw();
  });
  link.on("status", (status) => (states = status.channels));
  link.on("signal", (signal) => {
    offer(signal.channels);
    // Pieces that do not follow each other are not joined.
    const lengthS = (signal.samples[0]?.length ?? 0) / signal.rate_hz;
    if (last && Math.abs(signal.t - last.t - lengthS) > GAP_S) traces = [];
    const kept = Math.round(SPAN_S * signal.rate_hz);
    traces = signal.samples.map((values, i) => [...(traces[i] ?? []), ...values].slice(-kept));
    last = signal;
    clearTimeout(expiry);
    expiry = setTimeout(() => {
      traces = [];
      redraw();
    }, STALE_MS + 1000 * lengthS);
    redraw();
  });
}
