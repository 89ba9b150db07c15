// Motion-onset buttons (Guo et al., 2008): a line appears at a button's right edge and moves left.

import { setData, setText, shorten, svg } from "../dom.js";

const [WIDTH, HEIGHT, PITCH_X, PITCH_Y] = [200, 110, 340, 290];
const MOTION_MS = 140;

function key(name, x, y) {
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
  const text = svg("text", { y: HEIGHT / 2 + 36 }, shorten(name, 16));
  const group = svg("g", { class: "key", transform: `translate(${x} ${y})` }, face, mover, text);
  return { name, mover, group };
}

export class Scene {
  /** The phase in which a trial is shown when another program cues it. */
  static TASK_PHASE = "target";
  #keys;
  #caption = svg("text", { class: "caption", y: -340 });

  constructor(scene, classes) {
    const columns = classes.length === 4 ? 2 : Math.min(classes.length, 3);
    const rows = Math.ceil(classes.length / columns);
    const pitchY = rows > 2 ? 0.75 * PITCH_Y : PITCH_Y;
    this.#keys = classes.map((name, i) =>
      key(
        name,
        ((i % columns) - (columns - 1) / 2) * PITCH_X,
        (Math.floor(i / columns) - (rows - 1) / 2) * pitchY,
      ),
    );
    scene.replaceChildren(...this.#keys.map(({ group }) => group), this.#caption);
  }

  show({ phase, target, choice, feedback }) {
    const over = feedback && (phase === "rest" || phase === "idle");
    for (const { name, group } of this.#keys) {
      setData(group, "target", name === target && phase !== "idle");
      setData(group, "chosen", over && name === choice);
    }
    let [result, text] = ["", ""];
    if (phase === "target")
      text = target === null ? "Look at the one you want" : `Look at “${target}”`;
    else if (over && choice !== null) {
      if (target === null || phase === "idle") text = choice;
      else [result, text] = choice === target ? ["hit", `✓ ${choice}`] : ["miss", `✕ ${choice}`];
    }
    setData(this.#caption, "result", result);
    setText(this.#caption, shorten(text, 40));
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
