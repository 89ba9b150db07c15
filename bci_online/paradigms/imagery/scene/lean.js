// How far the output leans to each class, measured by this user's own recent spread. A weak user's
// probabilities stay near chance, and a bar that showed them as they are would teach nothing.

const SMOOTHING_S = 0.5;
const MEMORY_S = 60;
const LONGEST_STEP_S = 0.25;
const LEAST_P = 1e-9;
const LEAST_SPREAD = 1e-3;

const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

export class Lean {
  #classes;
  #model = null;
  #lastT = -Infinity;
  #logs;
  #variance = 0;
  #heardS = 0;

  constructor(classes) {
    this.#classes = classes;
  }

  /** Takes a valid `prob` message. Returns a Map from each class to a number from -1 to 1. */
  add({ t, p, model }) {
    if (model !== this.#model || !this.#logs)
      [this.#model, this.#heardS, this.#logs] = [model, 0, this.#classes.map(() => 0)];
    const stepS = Math.min(Math.abs(t - this.#lastT), LONGEST_STEP_S) || LONGEST_STEP_S;
    const logs = this.#classes.map((name) => Math.log(Math.max(p[name], LEAST_P)));
    const [centre, gain] = [mean(logs), 1 - Math.exp(-stepS / SMOOTHING_S)];
    this.#logs = this.#logs.map((old, i) => old + gain * (logs[i] - centre - old));
    this.#lastT = t;
    this.#heardS = Math.min(this.#heardS + stepS, MEMORY_S);
    const square = mean(this.#logs.map((value) => value ** 2));
    this.#variance += (stepS / this.#heardS) * (square - this.#variance);
    const spread = Math.max(Math.sqrt(this.#variance), LEAST_SPREAD);
    return new Map(this.#classes.map((name, i) => [name, Math.tanh((0.6 * this.#logs[i]) / spread)]));
  }
}
