// The top of the page: the daemon's state, its source, what is under way, and the warnings.

import { byId, html, onChange, setData, setText } from "../dom.js";
import { activity } from "./activity.js";
import { guide } from "./steps.js";

/** A refusal goes after this long, or at the next try. */
const NOTICE_MS = 15000;
const TICK_MS = 500;

// The daemon quotes its ops as `finish`.
const plain = (text) => text.replace(/`([^`]+)`/g, "“$1”");
const capital = (text) => text[0].toUpperCase() + text.slice(1);

function showSource(source, wanted) {
  const board = source?.board ? ` (${source.board} board)` : "";
  const kind = source?.simulated ? "Simulated signal" : "Signal";
  setText(byId("source"), source ? `${kind}: ${source.name}${board}` : `Not connected: ${wanted}`);
  setData(byId("source"), "simulated", Boolean(source?.simulated));
}

export function showState(link) {
  let [setup, status, stage, untilMs, notice, fading] = [null, null, null, null, null, null];

  const listWarnings = onChange((texts) =>
    byId("warnings").replaceChildren(...texts.map((text) => html("li", {}, plain(text)))),
  );
  const markStep = onChange((step) =>
    [...byId("steps").children].forEach((item, i) => (item.ariaCurrent = i === step ? "step" : null)),
  );
  const headline = (state, title, reason) => {
    setData(document.body, "state", state);
    setText(byId("state"), title);
    setText(byId("reason"), plain(reason));
  };
  const update = () => {
    const seconds = Math.max(Math.ceil((untilMs - performance.now()) / 1000), 1);
    const isKnown = status && stage;
    const guidance = isKnown ? guide(status, setup, stage.views) : {};
    const shown = (isKnown && activity(status, stage, seconds, byId("cues").value === "page")) || guidance;
    const { doing = "", detail = "", urgent = false, share } = shown;
    markStep(guidance.step);
    setText(byId("doing"), doing);
    setText(byId("detail"), plain(detail));
    setData(byId("activity"), "urgent", urgent);
    // A screen reader is not to read out every second of a countdown.
    byId("detail").ariaLive = untilMs === null ? null : "off";
    Object.assign(byId("progress"), { hidden: share === undefined, value: share ?? 0 });
    const warnings = [...(status?.warnings ?? []), ...(status?.outcome?.warnings ?? [])];
    listWarnings([...new Set([notice, stage?.run?.problem, ...warnings])].filter(Boolean));
  };
  const setNotice = (text) => {
    clearTimeout(fading);
    [notice, fading] = [text, text && setTimeout(() => setNotice(null), NOTICE_MS)];
    update();
  };

  link.on("setup", (content) => {
    setup = content;
    setText(byId("user"), setup.user);
    byId("steps").children[1].hidden = !setup.starter;
  });
  link.on("status", (message) => {
    status = message;
    const isStarter = status.starter && status.state === "running";
    headline(status.state, isStarter ? "Starter" : capital(status.state), status.reason);
    showSource(status.source, setup.source);
    update();
  });
  link.on("lost", ({ title, detail }) => {
    status = null;
    headline("lost", title, detail);
    setText(byId("source"), "");
    update();
  });
  link.on("stage", (content) => {
    stage = content;
    untilMs = stage.run?.until ? performance.now() + 1000 * (stage.run.until - stage.now) : null;
    setText(byId("views"), stage.views ? `(${stage.views} showing)` : "(not showing)");
    update();
  });
  link.on("notice", setNotice);
  document.addEventListener("click", ({ target }) => target.matches("button") && setNotice(null));
  setInterval(() => untilMs === null || update(), TICK_MS);
}
