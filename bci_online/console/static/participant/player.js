// Plays one trial. Each step is drawn in an animation frame of its own, and stamped there.

import { Clock } from "./clock.js";

// A timer wakes us this long before a step, and animation frames do the rest.
const EARLY_MS = 40;
const HALF_FRAME_MS = 8;

export class Player {
  #link;
  #clock;
  #draw;
  #trial = null;
  #answered = false;

  constructor(link, draw) {
    this.#link = link;
    this.#clock = new Clock(link);
    this.#draw = draw;
  }

  play(trial) {
    [this.#trial, this.#answered] = [trial, false];
    this.#clock.set(() => this.#await(trial, 0, performance.now()));
  }

  stop() {
    this.#trial = null;
  }

  /** Leave out the remaining stimuli. */
  answer() {
    this.#answered = true;
  }

  #await(trial, index, dueMs) {
    const step = trial.steps[index];
    const frame = () => {
      if (trial !== this.#trial) return;
      if (performance.now() < dueMs - HALF_FRAME_MS) return requestAnimationFrame(frame);
      if (step.is_stimulus && this.#answered) {
        // As after the last stimulus, the screen stays still until the responses are over.
        const last = trial.steps.findLastIndex(({ is_stimulus }) => is_stimulus);
        const stillMs = 1000 * (trial.steps[last + 1].t_s - trial.steps[last].t_s);
        return this.#await(trial, last + 1, dueMs + stillMs);
      }
      this.#draw(step, index === 0);
      this.#link.send({ do: "drawn", trial: trial.serial, step: index, t: this.#clock.now() });
      const next = trial.steps[index + 1];
      // After a hiccup the rest is put off too, so that no stimulus is cut short.
      const fromMs = Math.max(dueMs, performance.now() - 2 * HALF_FRAME_MS);
      if (next) this.#await(trial, index + 1, fromMs + 1000 * (next.t_s - step.t_s));
    };
    setTimeout(() => requestAnimationFrame(frame), dueMs - performance.now() - EARLY_MS);
  }
}
