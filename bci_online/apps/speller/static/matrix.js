// The keys. A flash is drawn at once, since the player stamps the frame in which it asks for one.

import { html, setData, setText } from "../dom.js";

const PHRASES = { _: "key_space", delete: "key_delete", speak: "key_speak", pause: "key_pause" };
const HALF_FRAME_MS = 8;

export class Matrix {
  #keys = new Map();
  #words;
  #litMs;
  /** The keys of the flash that is being shown. */
  #lit = [];

  constructor(element, { rows, word_keys, lit_s }, words) {
    [this.#words, this.#litMs] = [words, 1000 * lit_s];
    element.style.setProperty("--rows", rows.length);
    element.style.setProperty("--columns", Math.max(...rows.map((row) => row.length)));
    for (const [row, names] of rows.entries())
      for (const name of names) {
        const kind = word_keys.includes(name) ? "word" : Object.hasOwn(PHRASES, name) ? "action" : "symbol";
        const key = html("div", { class: "key", "data-key": name, "data-kind": kind }, html("span", { dir: "auto" }));
        key.style.gridRow = row + 1;
        this.#keys.set(name, key);
      }
    element.replaceChildren(...this.#keys.values());
  }

  /** What is written on a key. */
  caption(name, state) {
    if (this.#keys.get(name).dataset.kind === "word") return state.words[name] ?? "";
    if (name === "pause" && state.paused) return this.#words.say("key_resume");
    return Object.hasOwn(PHRASES, name) ? this.#words.say(PHRASES[name]) : this.#words.name(name);
  }

  show(state) {
    const [sides, belief] = [state.sides, state.belief].map((table) => new Map(Object.entries(table ?? {})));
    if (state.paused) belief.set("pause", state.waking);
    for (const [name, key] of this.#keys) {
      const caption = this.caption(name, state);
      setText(key.firstChild, caption);
      key.style.setProperty("--length", [...caption].length);
      key.style.setProperty("--share", belief.get(name) ?? 0);
      setData(key, "target", !state.paused && name === state.exercise?.target);
      setData(key, "chosen", name === state.chosen);
      setData(key, "idle", state.paused && name !== "pause");
      if (sides.has(name)) setData(key, "side", sides.get(name));
      else delete key.dataset.side;
    }
  }

  flash(names) {
    this.darken();
    const [lit, untilMs] = [names.map((name) => this.#keys.get(name)), performance.now() + this.#litMs];
    this.#lit = lit;
    for (const key of lit) setData(key, "lit", true);
    const frame = () => {
      if (lit !== this.#lit) return;
      if (performance.now() < untilMs - HALF_FRAME_MS) requestAnimationFrame(frame);
      else this.darken();
    };
    requestAnimationFrame(frame);
  }

  darken() {
    for (const key of this.#lit) setData(key, "lit", false);
    this.#lit = [];
  }
}
