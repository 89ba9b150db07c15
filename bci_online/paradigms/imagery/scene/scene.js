// Motor imagery: a cross, an arrow for the cue, a bar for each command, and the result.

import { clamp, setData, svg } from "../dom.js";
import { Label } from "../participant/label.js";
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
const ARROWS = [..."→↘↓↙←↖↑↗"];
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

/** `room` is how far the scene reaches to either side. */
function arm(name, title, degrees, room) {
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
  const [x, y] = [322 * cos, 340 * sin];
  const beside = { anchor: cos > 0 ? "start" : "end", width: room - Math.abs(x) - 8, height: 190 };
  const label = new Label({ x, y, ...(Math.abs(cos) > 0.3 ? beside : { width: 560, height: 60 }) }, title);
  return { name, degrees, bar, group: svg("g", { class: "arm" }, shapes, label.element) };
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
  #words;
  #rests;

  /** A class without a threshold is rest: it has no arm, and is cued by its name. */
  constructor(scene, classes, thresholds, words) {
    const commands = classes.filter((name) => Object.hasOwn(thresholds, name));
    const angles = directions(commands);
    const above = angles.some((degrees) => degrees % 180);
    const zoom = above ? 1 : 1.1;
    this.#arms = commands.map((name, i) => arm(name, words.name(name), angles[i], 600 / zoom));
    this.#rests = classes.filter((name) => !commands.includes(name));
    this.#words = words;
    this.#thresholds = thresholds;
    this.#lean = new Lean(classes);
    this.#prior = 1 / classes.length;
    const place = above ? { y: -410, height: 72 } : { y: -170, height: 150 };
    this.#caption = new Label({ ...place, width: 1040, size: 40, style: "caption" });
    const parts = [...this.#arms.map(({ group }) => group), this.#cross, this.#caption.element];
    scene.replaceChildren(svg("g", { transform: `scale(${zoom})` }, ...parts));
  }

  /** A title, and lines that say what to do. In "free" use there is no arrow to wait for. */
  explain(use) {
    const words = this.#words;
    const line = (name, arrow, usual) =>
      words.say("explain_class", { arrow, name: words.name(name), task: words.task(name) ?? usual }).trim();
    const tasks = this.#arms.map(({ name, degrees }) => {
      const usual = words.say(`task_${name.toLowerCase()}`) ?? words.say("other_task");
      return line(name, ARROWS[Math.round(degrees / 45) % 8], usual);
    });
    if (use === "free") return [words.say("explain_title"), ...tasks];
    const rests = this.#rests.map((name) => line(name, "", words.say("rest_task")));
    return [words.say("explain_title"), words.say("explain"), ...tasks, ...rests];
  }

  /** `choice` is the trial's answer, or the latest command if there is no trial. A model that is
   * `mute` gives no commands. At the `cued` pace, only a question gets one. Returns what to speak. */
  show(trial) {
    const { phase, target, choice, feedback, cued } = trial;
    const working = phase === "cue" || phase === "feedback";
    setData(document.body, "gauges", feedback);
    setData(document.body, "bars", feedback && (phase === "feedback" || (phase === "idle" && !cued)));
    for (const { name, group } of this.#arms) {
      setData(group, "cued", working && name === target);
      setData(group, "free", phase === "idle" || target === null);
      setData(group, "chosen", feedback && name === choice);
    }
    setData(this.#cross, "covered", working && target !== null && !this.#rests.includes(target));
    const [result, text] = this.#captionOf(trial, working);
    setData(this.#caption.element, "result", result);
    this.#caption.set(text);
    return text || (working ? this.#words.name(target) : "");
  }

  #captionOf(trial, working) {
    const [{ phase, target, choice, withheld, feedback, cued, mute }, words] = [trial, this.#words];
    const isRest = this.#rests.includes(target);
    if (working && target === null) return ["", words.say("your_choice")];
    if (working) return ["", isRest ? words.name(target) : ""];
    if (!feedback) return ["", ""];
    if (phase === "idle" && choice !== null) return words.verdict(trial);
    if (phase === "idle") return ["none", cued ? words.say("wait") : mute ? words.say("try_it") : ""];
    // A trial that is owed an answer may get it only as the rest begins.
    if (phase !== "rest" || (cued && choice === null && !withheld)) return ["", ""];
    return words.verdict({ ...trial, choice: choice ?? (isRest ? target : null) });
  }

  /** Evidence starts afresh after a command, so the bar is held at its goal for a moment. */
  fire(name) {
    this.#fired = { name, until: performance.now() + HOLD_MS };
  }

  /** A bar shows the lean, or the evidence if that is further: it is at its goal at the threshold. */
  feed(prob) {
    const lean = prob.valid && prob.model ? this.#lean.add(prob) : null;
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
