// Probabilities, the detector, evidence against its thresholds, and the last command.

import { byId, clockTime, figure, html, onChange, setData, setText } from "../dom.js";

const LEAST_GAP_MS = 120;
/** Of more classes than this, only the likeliest few are shown. */
const [MOST_CLASSES, LIKELIEST] = [8, 5];

function meter(name, index, threshold) {
  const fill = html("div", { class: "fill" });
  const track = html("div", { class: "track" }, fill);
  if (Number.isFinite(threshold)) {
    const limit = html("div", { class: "limit", title: `Threshold ${figure(threshold)}` });
    limit.style.left = `${100 * threshold}%`;
    track.append(limit);
  }
  const number = html("span", {}, "–");
  const row = html(
    "div",
    { class: `meter c${index}` },
    html("span", { title: name }, name),
    track,
    number,
  );
  const set = onChange((text) => {
    fill.style.transform = `scaleX(${Number(text) || 0})`;
    number.textContent = text;
  });
  return { name, row, show: (values) => set(figure(values?.[name])) };
}

export function showOutput(link) {
  const panel = byId("output");
  let meters = { p: [], evidence: [] };
  const detector = meter("control", 7);
  let drawnAt = 0;

  const build = onChange((classes, thresholds, selfPaced) => {
    meters = {
      p: classes.map((name, i) => meter(name, i)),
      evidence: classes.map((name, i) => meter(name, i, thresholds[name])),
    };
    const group = (title, rows) =>
      html("div", {}, html("h3", {}, title), ...rows.map(({ row }) => row));
    const areMany = classes.length > MOST_CLASSES;
    panel.style.setProperty("--classes", areMany ? LIKELIEST / 2 : classes.length + selfPaced / 2);
    const letters = Math.max(detector.name.length, ...classes.map((name) => name.length));
    panel.style.setProperty("--names", `min(${letters + 1}ch, 55%)`);
    if (areMany) return panel.replaceChildren(group("The likeliest", meters.evidence.slice(0, LIKELIEST)));
    panel.replaceChildren(
      group("Probability", meters.p),
      ...(selfPaced ? [group("Detector: in control, or at rest?", [detector])] : []),
      group("Evidence and threshold", meters.evidence),
    );
  });
  const show = (prob) => {
    setData(panel, "valid", prob?.valid ?? false);
    detector.show(prob);
    for (const [field, rows] of Object.entries(meters)) {
      for (const row of rows) row.show(prob?.model ? prob[field] : null);
    }
    if (meters.evidence.length <= MOST_CLASSES) return;
    const value = ({ name }) => prob?.evidence[name] ?? 0;
    const ranked = [...meters.evidence].sort((a, b) => value(b) - value(a));
    const group = panel.firstChild;
    group.replaceChildren(group.firstChild, ...ranked.slice(0, LIKELIEST).map(({ row }) => row));
  };

  link.on("status", (status) => {
    build(status.classes, status.thresholds, status.commands?.pace === "self");
    if (["waiting", "stalled"].includes(status.state)) show(null);
  });
  link.on("prob", (prob) => {
    // Frames come faster than anyone can read numbers, and each drawing costs the machine.
    if (performance.now() - drawnAt < LEAST_GAP_MS) return;
    drawnAt = performance.now();
    show(prob);
  });
  link.on("cue", ({ phase, class: name }) =>
    setText(byId("cue"), phase !== "start" ? "" : name ? `cue: ${name}` : "asking"),
  );
  link.on("lost", () => setText(byId("cue"), ""));
  link.on("published", ({ command, since_s }) => {
    if (!command) return setText(byId("command"), `No command since ${clockTime(since_s)}.`);
    byId("command").replaceChildren(`Command at ${clockTime(command.time_s)}: `, html("strong", {}, command.text));
  });
}
