// Two classes as the classifier sees them: a Gaussian each along its projection, and the threshold.

import { byId, clamp, html, onChange, shorten, svg } from "../dom.js";
import { chart, label, line, path, placeholder, scale, ticks, xAxis, yAxis } from "./plot.js";

const POINTS = 120;

const pairsOf = (classifier) =>
  (classifier?.pairs ?? [{ pair: [0, 1], ...classifier }]).filter(({ means }) => means);

const density = (value, mean, sd) =>
  Math.exp(-0.5 * ((value - mean) / sd) ** 2) / (sd * Math.sqrt(2 * Math.PI));

function draw(box, now, before, names, instead) {
  if (!now) return placeholder(box, instead);
  const { rem } = box;
  const area = {
    left: 1.6 * rem,
    right: box.width - rem / 2,
    top: 1.5 * rem,
    bottom: box.height - 2.7 * rem,
  };
  const shown = before ? [before, now] : [now];
  const reach = shown.flatMap(({ means, sds, threshold }) => [
    threshold,
    ...means.flatMap((mean, i) => [mean - 3.2 * sds[i], mean + 3.2 * sds[i]]),
  ]);
  const [low, high] = [Math.min(...reach), Math.max(...reach)];
  if (!(high - low > 1e-9)) return placeholder(box, "The classes cannot be told apart.");
  const peak = Math.max(...shown.flatMap(({ sds }) => sds.map((sd) => density(0, 0, sd))));
  const x = scale([low, high], [area.left, area.right]);
  const y = scale([0, peak], [area.bottom, area.top + 2.2 * rem]);
  const bell = ({ means, sds }, i) => {
    const values = Array.from(
      { length: POINTS + 1 },
      (_, k) => means[i] + sds[i] * 6.4 * (k / POINTS - 0.5),
    );
    return values.map((value) => [x(value), y(density(value, means[i], sds[i]))]);
  };

  const parts = [
    ...yAxis(area, rem, [], "Density"),
    ...xAxis(
      area,
      rem,
      ticks(low, high, 7).map((v) => [x(v), String(v)]),
      "Projection of the features",
    ),
  ];
  const at = x(now.threshold);
  if (before) {
    // The key goes in the corner that the threshold's caption leaves free.
    const key = at > (area.left + area.right) / 2 ? area.left : area.right - 5 * rem;
    parts.push(
      ...now.pair.map((c, i) =>
        svg("path", { d: path(bell(before, i)), class: `curve ghost c${c}` }),
      ),
      line(
        x(before.threshold),
        area.top + 0.6 * rem,
        x(before.threshold),
        area.bottom,
        "curve ghost",
      ),
      line(key, 0.6 * rem, key + 1.5 * rem, 0.6 * rem, "curve ghost"),
      label(key + 1.9 * rem, 0.6 * rem, "before", "start"),
    );
  }
  now.pair.forEach((c, i) => {
    const points = bell(now, i);
    const foot = [
      [points.at(-1)[0], area.bottom],
      [points[0][0], area.bottom],
    ];
    const [peakX, peakY] = points[POINTS / 2];
    // Each name leans outwards, so the two stay apart however close the means are.
    const outwards = (now.means[i] - now.means[1 - i] || i - 0.5) > 0 ? 1 : -1;
    const style = `name c${c} ${outwards > 0 ? "start" : "end"}`;
    parts.push(
      svg("path", { d: path([...points, ...foot]), class: `area c${c}` }),
      svg("path", { d: path(points), class: `curve c${c}` }),
      label(peakX + outwards * 0.3 * rem, peakY - 0.8 * rem, shorten(names[c], 16), style),
    );
  });
  const caption = `threshold ${now.threshold.toFixed(2).replace("-", "−")}`;
  return [
    ...parts,
    line(at, area.top, at, area.bottom, "curve threshold"),
    label(clamp(at, area.left + 3 * rem, area.right - 4 * rem), 0.6 * rem, caption, "name"),
  ];
}

export function showClasses(link) {
  let status = null;
  let before = null;
  let labels = [];
  const [figure, choice] = [byId("classes"), byId("pair")];
  const show = chart(figure, draw);
  const offer = onChange((titles) => {
    choice.replaceChildren(...titles.map((title) => html("option", {}, title)));
    choice.hidden = titles.length < 2;
  });

  const update = () => {
    const pairs = pairsOf(status.classifier);
    const names = labels.length ? labels : status.classes;
    const titles = pairs.map(({ pair }) => pair.map((c) => shorten(names[c], 16)).join(" and "));
    offer(titles);
    const index = choice.selectedIndex;
    const compares = status.mode === "recalibrating" || status.outcome?.kind === "recalibration";
    const instead = status.model ? "This classifier has no single projection." : "No model yet.";
    show(pairs[index], compares ? pairsOf(before)[index] : null, names, instead);
    figure.ariaLabel = pairs[index]
      ? `Distributions of ${titles[index]}, with the threshold`
      : instead;
  };

  choice.onchange = update;
  link.on("setup", (setup) => (labels = setup.labels));
  link.on("before", (classifier) => (before = classifier));
  link.on("status", (message) => {
    status = message;
    update();
  });
}
