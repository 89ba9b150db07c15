// The WebSocket to the console. It connects again by itself, and says what is lost meanwhile.

const RETRY_MS = 1000;
const SILENCE_MS = 5000;
const LOST = {
  console: ["Console lost", "The console does not answer. Trying again…"],
  token: ["Console restarted", "This address is out of date. Open the one that it printed."],
};

/** As `Seat` in seat.py signs. */
async function signed(key, purpose, text) {
  const bytes = (string) => new TextEncoder().encode(string);
  const secret = await crypto.subtle.importKey("raw", bytes(key), { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
  const digest = await crypto.subtle.sign("HMAC", secret, bytes(`${purpose} ${location.port || 80} ${text}`));
  return [...new Uint8Array(digest, 0, 24)].map((byte) => byte.toString(16).padStart(2, "0")).join("");
}

export class Link {
  #view;
  #socket = null;
  #handlers = new Map();
  #watchdog;
  /** The console's first message. Its key lets this page come back after a restart. */
  #setup = null;

  /** Besides the console's topics there are "open", and "lost" with {what, title, detail}. */
  constructor(view) {
    this.#view = view;
    this.on("setup", (setup) => {
      if (this.#setup && this.#setup.edition !== setup.edition) location.reload();
      this.#setup = setup;
    });
    this.on("silence", (detail) =>
      this.#emit("lost", { what: "daemon", title: "No daemon", detail }),
    );
    document.addEventListener("visibilitychange", () => this.#tellVisibility());
    this.#connect();
  }

  on(topic, handler) {
    this.#handlers.set(topic, [...(this.#handlers.get(topic) ?? []), handler]);
  }

  send(request) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(request));
  }

  #emit(topic, content) {
    for (const handler of this.#handlers.get(topic) ?? []) handler(content);
  }

  #tellVisibility() {
    this.send({ do: "visible", visible: !document.hidden });
  }

  #connect() {
    const socket = new WebSocket(`ws://${location.host}/socket/${this.#view}${location.search}`);
    this.#socket = socket;
    this.#expectWord();
    socket.onopen = () => {
      this.#emit("open");
      this.#tellVisibility();
    };
    socket.onmessage = ({ data }) => {
      this.#expectWord();
      for (const [topic, content] of JSON.parse(data)) this.#emit(topic, content);
    };
    socket.onclose = () => this.#drop();
  }

  // A frozen console closes nothing.
  #expectWord() {
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => this.#drop(), SILENCE_MS);
  }

  #drop() {
    clearTimeout(this.#watchdog);
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#lose("console");
    setTimeout(() => this.#retry(), RETRY_MS);
  }

  // Any program may have the port by now. It gets no token unless it proves that it has the key.
  async #retry() {
    if (!this.#setup) return this.#connect();
    const [{ key }, challenge] = [this.#setup, crypto.randomUUID()];
    const reply = await fetch(`/return?challenge=${challenge}`, { signal: AbortSignal.timeout(SILENCE_MS) })
      .then((response) => response.json())
      .catch(() => null);
    if (reply?.proof === (await signed(key, "proof", challenge))) {
      history.replaceState(null, "", `?token=${await signed(key, "token", reply.salt)}`);
      return this.#connect();
    }
    this.#lose(reply ? "token" : "console");
    setTimeout(() => this.#retry(), RETRY_MS);
  }

  #lose(what) {
    const [title, detail] = LOST[what];
    this.#emit("lost", { what, title, detail });
  }
}
