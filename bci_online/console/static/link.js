// The WebSocket to the console. It connects again by itself, and says what is lost meanwhile.

const RETRY_MS = 1000;
const SILENCE_MS = 5000;
const LOST = {
  console: ["Console lost", "The console does not answer. Trying again…"],
  token: ["Console restarted", "This address is out of date. Open the one that it printed."],
};

export class Link {
  #view;
  #socket = null;
  #handlers = new Map();
  #watchdog;

  /** Besides the console's topics there are "open", and "lost" with {what, title, detail}. */
  constructor(view) {
    this.#view = view;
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

  // A refused WebSocket does not say why; a plain request does.
  async #retry() {
    const options = { method: "HEAD", signal: AbortSignal.timeout(SILENCE_MS) };
    const reply = await fetch(location.href, options).catch(() => null);
    if (reply?.ok) return this.#connect();
    if (reply) return this.#lose("token");
    setTimeout(() => this.#retry(), RETRY_MS);
  }

  #lose(what) {
    const [title, detail] = LOST[what];
    this.#emit("lost", { what, title, detail });
  }
}
