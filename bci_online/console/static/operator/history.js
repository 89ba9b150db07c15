// Each class's recall, and the bias index, over time.

import { byId, figure, percent, setText, shorten, svg } from "../dom.js";
import { chart, label, path, placeholder, scale, ticks, xAxis, yAxis } from "./plot.js";

const MOST_POINTS = 3600;
const LEAST_SPAN_S = 30;
/** More classes than this, as a speller has, share one line. */
const MOST_LINES = 8;

const scored = (point) => Object.values(point.recall).some((value) => value != null);

function meanRecall({ recall }) {
  const known = Object.values(recall).filter((value) => value != null);
  return known.length ? known.reduce((a, b) => a + b) / known.length : null;
}

/** A value holds until the next one, and null leaves a gap. */
function steps(points, valueOf, x, y) {
  let d = "";
  let drawing = false;
  for (const point of points) {
    const value = valueOf(point);
    if (drawing) d += `H${x(point.time_s).toFixed(1)}`;
    if (value != null)
      d += drawing ? `V${y(value).toFixed(1)}` : path([[x(point.time_s), y(value)]]);
    drawing = value != null;
  }
  return d;
}

/** Push labels apart, upwards from the axis and then down from the top. */
function spread(labels, gap, top) {
  labels.sort((a, b) => b.y - a.y);
  labels.forEach((each, i) => i && (each.y = Math.min(each.y, labels[i - 1].y - gap)));
  labels
    .reverse()
    .forEach((each, i) => (each.y = Math.max(each.y, i ? labels[i - 1].y + gap : top)));
  return labels;
}

function draw(box, points, classes) {
  if (!points.length) return placeholder(box, "No cued trials yet.");
  const { rem } = box;
  // The lines' names get the room that they need, up to a third of the chart.
  const longest = Math.max(8, ...classes.map((name) => [...name].length));
  const letters = Math.min(longest, Math.floor(box.width / (1.65 * rem)));
  const area = {
    left: 3.1 * rem,
    right: box.width - 0.55 * letters * rem,
    top: 1.5 * rem,
    bottom: box.height - 2.7 * rem,
  };
  const [start, last] = [points[0].time_s, points.at(-1)];
  const span = Math.max(1.02 * (last.time_s - start), LEAST_SPAN_S);
  const [unit, seconds] = span > 180 ? ["Minutes", 60] : ["Seconds", 1];
  const x = scale([start, start + span], [area.left, area.right]);
  const y = scale([0, 1], [area.bottom, area.top]);

  const bands = [];
  points.forEach((point, i) => {
    if (!point.mode.endsWith("calibrating") || points[i - 1]?.mode === point.mode) return;
    const end = points.find((later, k) => k > i && later.mode !== point.mode) ?? last;
    const [left, width] = [x(point.time_s), x(end.time_s) - x(point.time_s)];
    bands.push(svg("rect", { x: left, width, y: 0, height: area.bottom, class: "band" }));
    if (width > 5 * rem) bands.push(label(left + width / 2, 0.7 * rem, point.mode));
  });
  const recalls = classes.map((name, c) => ({ name, style: `c${c}`, of: (point) => point.recall[name] }));
  const series = [
    ...(classes.length > MOST_LINES ? [{ name: "mean", style: "c0", of: meanRecall }] : recalls),
    { name: "bias", style: "bias", of: (point) => point.bias_index },
  ];
  // A new model has no score yet, and the lines before it still need their names.
  const named = points.findLast(scored);
  const ends = series
    .filter(({ of }) => of(named) != null)
    .map((each) => ({ ...each, y: y(each.of(named)) }));
  return [
    ...bands,
    ...yAxis(
      area,
      rem,
      [0, 0.25, 0.5, 0.75, 1].map((v) => [y(v), v % 0.5 ? "" : v.toFixed(1)]),
      "Recall, bias index",
    ),
    ...xAxis(
      area,
      rem,
      ticks(0, span / seconds, 6).map((v) => [x(start + v * seconds), String(v)]),
      `${unit} since the first trial`,
    ),
    ...series.map(({ of, style }) =>
      svg("path", { d: steps(points, of, x, y), class: `curve ${style}` }),
    ),
    ...ends.map((end) =>
      svg("circle", {
        cx: x(last.time_s),
        cy: end.y,
        r: 1.5,
        class: `curve ${end.style.replace("bias", "")}`,
      }),
    ),
    ...spread(ends, rem, area.top).map((end) =>
      label(x(last.time_s) + 0.7 * rem, end.y, shorten(end.name, letters), `name start ${end.style}`),
    ),
  ];
}

export function showHistory(link) {
  let points = [];
  let classes = [];
  // The newest time stands for all the points, which would be slow to compare.
  const show = chart(byId("history"), (box) => {
    const first = points.findIndex(scored);
    return draw(box, first < 0 ? [] : points.slice(first), classes);
  });

  link.on("history", (all) => (points = all));
  link.on("point", (point) => (points = [...points.slice(1 - MOST_POINTS), point]));
  link.on("status", (status) => {
    classes = status.classes;
    show(points.at(-1)?.time_s, classes);
    const score = `accuracy ${percent(status.accuracy)} · bias ${figure(status.bias_index)}`;
    setText(byId("score"), status.accuracy == null ? "" : score);
    const recalls = classes.map((name) => `${name} ${percent(status.recall[name])}`);
    byId("history").ariaLabel = `Recall over time, now: ${recalls.join(", ")}`;
  });
}
