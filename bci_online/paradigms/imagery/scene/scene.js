// Motor imagery: a cross, an arrow for the cue, a bar for each command, and the result.

import { clamp, setData, setText, shorten, svg } from "../dom.js";
import { Lean } from "./lean.js";

const DEGREES = new Map(
  Object.entries({
    left: 180,
    right: 0,
    up: 270,
    hands: 270,
    tongue: 270,
    down: 90,
    feet: 90,
    foot: 90,
  }),
);
const [START, LENGTH, HALF_WIDTH] = [72, 224, 30];
const HOLD_MS = 900;
// Only a command takes a bar all the way to its goal.
const LEAN_REACH = 0.85;

/** A class points where its name says if it can, and else where there is room. */
function directions(names) {
  if (names.length > 4) return names.map((_, i) => 180 + (360 * i) / names.length);
  const free = new Set([180, 0, 270, 90]);
  const claim = (degrees) => (free.delete(degrees) ? degrees : null);
  const named = names.map((name) => {
    const words = name.toLowerCase().split(/[^a-z]+/);
    return claim(DEGREES.get(words.find((word) => DEGREES.has(word))));
  });
  return named.map((degrees) => degrees ?? claim([...free][0]));
}

function arm(name, degrees) {
  const box = (style, x, width, half) =>
    svg("rect", { class: style, x, y: -half, width, height: 2 * half });
  const bar = box("bar", 0, LENGTH, HALF_WIDTH);
  const shapes = svg(
    "g",
    { transform: `rotate(${degrees}) translate(${START})` },
    box("track", 0, LENGTH, HALF_WIDTH),
    bar,
    box("goal", LENGTH, 8, HALF_WIDTH + 10),
    // In the place of the cross, so that the eyes need not move.
    svg("path", { class: "arrow", d: `M${-46 - START},-13h46v-25l50,38l-50,38v-25h-46z` }),
  );
  const [cos, sin] = [Math.cos((degrees * Math.PI) / 180), Math.sin((degrees * Math.PI) / 180)];
  const text = svg("text", { x: 334 * cos, y: 338 * sin }, shorten(name, 16));
  if (Math.abs(cos) > 0.3) text.style.textAnchor = cos > 0 ? "start" : "end";
  return { name, bar, group: svg("g", { class: "arm" }, shapes, text) };
}

export class Scene {
  /** The phase in which a trial is shown when another program cues it. */
  static TASK_PHASE = "feedback";
  #arms;
  #thresholds;
  #prior;
  #caption;
  #cross = svg("path", { class: "cross", d: "M-28,0H28M0,-28V28" });
  #fired = null;
  #lean;
  /** For each class, the sum of its lean over the latest task. */
  #leaned = new Map();
  #phase = "idle";

  /** A class without a threshold is rest: it has no arm, and is cued by its name. */
  constructor(scene, classes, thresholds) {
    const commands = classes.filter((name) => Object.hasOwn(thresholds, name));
    const angles = directions(commands);
    this.#arms = commands.map((name, i) => arm(name, angles[i]));
    this.#thresholds = thresholds;
    this.#lean = new Lean(classes);
    this.#prior = 1 / classes.length;
    const above = angles.some((degrees) => degrees % 180);
    this.#caption = svg("text", { class: "caption", y: above ? -404 : -130 });
    const parts = [...this.#arms.map(({ group }) => group), this.#cross, this.#caption];
    scene.replaceChildren(svg("g", { transform: `scale(${above ? 1 : 1.2})` }, ...parts));
  }

  /** `choice` is the trial's first command, or the latest if there is no trial. With a model that
   * is `mute`, the result is the class to which the bar leaned. `awaited`: an answer is to come. */
  show({ phase, target, choice, feedback, mute, awaited }) {
    if (phase === "feedback" && this.#phase !== phase) this.#leaned.clear();
    this.#phase = phase;
    if (mute && phase === "rest") choice = [...this.#leaned].sort((a, b) => b[1] - a[1])[0]?.[0] ?? null;
    const working = phase === "cue" || phase === "feedback";
    setData(document.body, "gauges", feedback);
    setData(document.body, "bars", feedback && (phase === "feedback" || phase === "idle"));
    for (const { name, group } of this.#arms) {
      setData(group, "cued", working && name === target);
      setData(group, "free", phase === "idle" || target === null);
      setData(group, "chosen", feedback && name === choice);
    }
    const isRest = target !== null && !Object.hasOwn(this.#thresholds, target);
    setData(this.#cross, "covered", working && target !== null && !isRest);
    let [result, text] = ["", working && isRest ? target : ""];
    if (phase === "relax") text = "Relax, with your eyes open";
    else if (working && target === null) text = "Your choice";
    else if (phase === "idle" && feedback && mute) [result, text] = ["none", "Imagine a movement"];
    else if (phase === "rest" && feedback && !(awaited && choice === null)) {
      if (choice === null)
        [result, text] = isRest ? ["hit", `✓ ${target}`] : ["none", "No command"];
      else if (target === null) text = choice;
      else [result, text] = choice === target ? ["hit", `✓ ${choice}`] : ["miss", `✕ ${choice}`];
    }
    setData(this.#caption, "result", result);
    setText(this.#caption, shorten(text, 40));
    return text || (working ? target : "");
  }

  /** Evidence starts afresh after a command, so the bar is held at its goal for a moment. */
  fire(name) {
    this.#fired = { name, until: performance.now() + HOLD_MS };
  }

  /** A bar shows the lean, or the evidence if that is further: it is at its goal at the threshold. */
  feed(prob) {
    const lean = prob.valid && prob.model ? this.#lean.add(prob) : null;
    if (lean && this.#phase === "feedback")
      lean.forEach((value, name) => this.#leaned.set(name, value + (this.#leaned.get(name) ?? 0)));
    for (const { name, bar } of this.#arms) {
      const way = this.#thresholds[name] - this.#prior;
      const share = lean
        ? Math.max(LEAN_REACH * lean.get(name), (prob.evidence[name] - this.#prior) / way)
        : 0;
      const held = name === this.#fired?.name && performance.now() < this.#fired.until;
      bar.style.transform = `scaleX(${held ? 1 : clamp(share, 0, 1).toFixed(2)})`;
    }
  }
}
