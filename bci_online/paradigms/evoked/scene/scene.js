// Motion-onset buttons (Guo et al., 2008): a line appears at a button's right edge and moves left.

import { setData, svg } from "../dom.js";
import { Label } from "../participant/label.js";

const [WIDTH, HEIGHT, PITCH_X, PITCH_Y] = [200, 110, 340, 290];
const MOTION_MS = 140;
const ANSWER_S = 0.6;

function key(name, title, x, y) {
  const face = svg("rect", {
    class: "face",
    x: -WIDTH / 2,
    y: -HEIGHT / 2,
    width: WIDTH,
    height: HEIGHT,
    rx: 10,
  });
  const mover = svg("rect", {
    class: "mover",
    x: WIDTH / 2 - 24,
    y: 14 - HEIGHT / 2,
    width: 6,
    height: HEIGHT - 28,
  });
  const text = new Label({ y: HEIGHT / 2 + 44, width: PITCH_X - 20, height: 76 }, title).element;
  const group = svg("g", { class: "key", transform: `translate(${x} ${y})` }, face, mover, text);
  return { name, mover, group };
}

export class Scene {
  /** The phase in which a trial is shown when another program cues it. */
  static TASK_PHASE = "target";
  #keys;
  #words;
  #caption = new Label({ y: -365, width: 1140, height: 130, size: 40, style: "caption" });

  constructor(scene, classes, _thresholds, words) {
    this.#words = words;
    const columns = classes.length === 4 ? 2 : Math.min(classes.length, 3);
    const rows = Math.ceil(classes.length / columns);
    const pitchY = rows > 2 ? 0.75 * PITCH_Y : PITCH_Y;
    this.#keys = classes.map((name, i) =>
      key(
        name,
        words.name(name),
        ((i % columns) - (columns - 1) / 2) * PITCH_X,
        (Math.floor(i / columns) - (rows - 1) / 2) * pitchY,
      ),
    );
    scene.replaceChildren(...this.#keys.map(({ group }) => group), this.#caption.element);
  }

  /** A title, and lines that say what to do. In "free" use no button is marked. */
  explain(use) {
    const words = this.#words;
    const tasks = this.#keys
      .filter(({ name }) => words.task(name))
      .map(({ name }) => words.say("explain_class", { name: words.name(name), task: words.task(name) }));
    const marked = use === "free" ? [] : [words.say("explain_target")];
    return [words.say("explain_title"), words.say("explain"), ...marked, ...tasks];
  }

  /** `restS` is how long the rest has lasted. Returns what to speak. */
  show(trial) {
    const [{ phase, target, choice, withheld, feedback, restS }, words] = [trial, this.#words];
    const over = feedback && (phase === "rest" || phase === "idle");
    for (const { name, group } of this.#keys) {
      setData(group, "target", name === target && phase !== "idle");
      setData(group, "chosen", over && name === choice);
    }
    let [result, text] = ["", ""];
    if (phase === "target")
      text = target === null ? words.say("look_at_any") : words.say("look_at", { name: words.name(target) });
    // The last response is over only as the rest begins, so the answer may still be on its way.
    else if (over && (choice !== null || withheld || (phase === "rest" && restS > ANSWER_S)))
      [result, text] = words.verdict(trial);
    setData(this.#caption.element, "result", result);
    this.#caption.set(text);
    return text;
  }

  stimulate(option) {
    const { mover, group } = this.#keys.find(({ name }) => name === option);
    setData(group, "moving", true);
    const motion = mover.animate({ transform: ["none", `translateX(${42 - WIDTH}px)`] }, MOTION_MS);
    motion.onfinish = () => setData(group, "moving", mover.getAnimations().length > 0);
  }

  /** Nothing else may move while the buttons do. */
  feed() {}

  fire() {}
}
