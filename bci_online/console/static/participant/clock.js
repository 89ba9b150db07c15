// The console's clock, from this page's. The console reads its own between a ping and its pong,
// so each round trip bounds the offset on both sides (Cristian, 1989).

const BURST = 12;
const KEPT = 48;

const localS = () => performance.now() / 1000;

export class Clock {
  #link;
  #bounds = [];
  #left = 0;
  #offsetS = 0;
  #whenSet = () => {};

  constructor(link) {
    this.#link = link;
    link.on("pong", (pong) => this.#take(pong));
  }

  now() {
    return localS() + this.#offsetS;
  }

  /** Compare the clocks again, and then call `done`. */
  set(done) {
    this.#left = BURST;
    this.#whenSet = done;
    this.#ping();
  }

  #ping() {
    this.#link.send({ do: "ping", sent: localS() });
  }

  #take({ sent, t }) {
    this.#bounds = [{ low: t - localS(), high: t - sent }, ...this.#bounds].slice(0, KEPT);
    let [low, high] = [-Infinity, Infinity];
    for (const bound of this.#bounds) {
      // Older bounds that contradict the newer are from before a drift, or a sleep.
      if (bound.low > high || bound.high < low) break;
      [low, high] = [Math.max(low, bound.low), Math.min(high, bound.high)];
    }
    this.#offsetS = (low + high) / 2;
    if (--this.#left > 0) this.#ping();
    else if (this.#left === 0) this.#whenSet();
  }
}
