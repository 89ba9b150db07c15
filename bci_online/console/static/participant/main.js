// The participant view. It draws the console's run, or else follows the daemon's cues. One view
// presents a run's trials, and stamps them. What a trial looks like is up to the paradigm's scene.

import { keepAwake } from "../awake.js";
import { byId, html, onChange, setData, setText } from "../dom.js";
import { Link } from "../link.js";
import { Scene } from "../scene/scene.js";
import { notice } from "./notices.js";
import { Player } from "./player.js";
import { Words } from "./words.js";

/** For how long the result of a trial or a stray command is shown, and that of a run. */
const [BRIEFLY_S, RESULT_S] = [2, 8];
const TICK_MS = 200;
const NO_TRIAL = { phase: "idle", target: null, choice: null, withheld: false };

const link = new Link("participant");
const player = new Player(link, present);
let [setup, words, status, lost, scene] = [null, null, null, null, null];
let stage = { run: null, cued: null, presents: false, mute: false };
/** The run's trial. It stays until the next one's first step, so that nothing flickers between. */
let runTrial = null;
/** When the view last showed anything but a trial's rest. */
let workedAt = -Infinity;
let stray = { name: null, at: -Infinity };
/** When the run entered its phase and when that ends, and when the daemon's last trial ended. */
let [phaseAt, untilAt, endedAt] = [-Infinity, null, -Infinity];

const now = () => performance.now() / 1000;
const isUnderWay = (run) => Boolean(run) && run.phase !== "over";

function currentTrial() {
  const { run, cued } = stage;
  if (isUnderWay(run)) return runTrial ?? { ...NO_TRIAL, phase: "still" };
  if (cued?.open) return { ...cued, phase: Scene.TASK_PHASE };
  if (cued && now() - endedAt < BRIEFLY_S) return { ...cued, phase: "rest" };
  return { ...NO_TRIAL, choice: now() - stray.at < BRIEFLY_S ? stray.name : null };
}

function count(run, seconds) {
  if (!isUnderWay(run) || run.phase === "fitting") return "";
  if (run.phase === "idle") return seconds === null ? "" : words.say("idle_left", { seconds });
  const text = words.say("count", { number: Math.min(run.done + 1, run.total), total: run.total });
  return stage.presents ? text : words.say("following", { count: text });
}

const showLines = (id) =>
  onChange((lines) => byId(id).replaceChildren(...lines.map((line) => html("p", {}, line))));
const [showDetail, showHint] = [showLines("detail"), showLines("hint")];

function render() {
  if (!setup) return;
  const [trial, phaseS] = [currentTrial(), now() - phaseAt];
  const run = isUnderWay(stage.run) || phaseS < RESULT_S ? stage.run : null;
  const inTask = !["idle", "still", "rest"].includes(trial.phase);
  const shown = notice({ lost, status, setup, run, presents: stage.presents, inTask, phaseS }, words, scene);
  const seconds = untilAt === null || lost ? null : Math.max(Math.ceil(untilAt - now()), 1);
  setData(document.body, "message", Boolean(shown));
  setData(document.body, "lost", Boolean(lost));
  setData(document.body, "phase", trial.phase);
  setText(byId("title"), shown?.[0] ?? "");
  showDetail(shown?.slice(1) ?? []);
  const isCounting = run?.phase === "briefing" && seconds !== null;
  setText(byId("countdown"), isCounting ? words.say("starts_in", { seconds }) : "");
  setText(byId("count"), lost ? "" : count(run, seconds));
  setText(byId("simulated"), status?.source?.simulated ? words.say("simulated") : "");
  const isStray = trial.phase !== "idle" && now() - stray.at < BRIEFLY_S;
  setText(byId("stray"), isStray ? words.say("stray", { name: words.name(stray.name) }) : "");
  if (trial.phase !== "rest") workedAt = now();
  if (!scene) return;
  // Before their first model of their own, a user has had no briefing.
  showHint(!shown && trial.phase === "idle" && status.starter ? scene.explain("free").slice(1) : []);
  const feedback = Boolean(status.model) && (status.mode !== "calibrating" || status.starter);
  const cued = status.commands?.pace === "cued";
  const spoken = scene.show({ ...trial, feedback, cued, mute: stage.mute, restS: now() - workedAt });
  setText(byId("spoken"), shown ? "" : spoken);
}

/** The player calls this in the very frame that it stamps. */
function present({ phase, option, is_stimulus }, isFirst) {
  if (isFirst) runTrial = { ...NO_TRIAL, phase, target: option };
  else if (phase !== "done") runTrial = { ...runTrial, phase };
  render();
  if (is_stimulus) scene.stimulate(option);
}

function follow(next) {
  const [last, { run, cued }] = [stage, next];
  if (run?.phase !== last.run?.phase || run?.until !== last.run?.until) {
    // A result is shown only to a view that saw its run.
    phaseAt = isUnderWay(run) || isUnderWay(last.run) ? now() : -Infinity;
    untilAt = run?.until ? now() + run.until - next.now : null;
  }
  // A trial may be so short that the first word of it is of its end.
  const isNews = last.now !== undefined && (last.cued?.open || last.cued?.number !== cued?.number);
  if (isNews && !cued?.open && !isUnderWay(run)) endedAt = now();
  stage = next;
  if (run?.phase !== "trial" || run.held) runTrial = null;
  else if (run.trial) {
    const drawn = run.trial.phase === "done" ? "rest" : run.trial.phase;
    runTrial = { ...run.trial, phase: (next.presents && runTrial?.phase) || drawn };
    // A run that is for learning needs every stimulus.
    if (run.trial.choice && status?.commands?.pace && status.mode === "running") player.answer();
  }
}

const build = onChange((classes, thresholds, _words) => {
  scene = new Scene(byId("scene"), classes, thresholds, words);
});

link.on("setup", (content) => {
  [setup, words] = [content, new Words(content.words)];
  const locale = new Intl.Locale(setup.words.language);
  document.documentElement.lang = locale.baseName;
  document.documentElement.dir = (locale.getTextInfo?.() ?? locale.textInfo)?.direction ?? "ltr";
  setText(byId("fullscreen"), words.say("full_screen"));
});
link.on("status", (content) => {
  [status, lost] = [content, null];
  build(status.classes, status.thresholds, setup.words);
  if (["waiting", "stalled"].includes(status.state)) scene.feed({ valid: false });
  render();
});
link.on("lost", (content) => {
  [lost, runTrial] = [content, null];
  player.stop();
  render();
});
link.on("stage", (content) => {
  follow(content);
  render();
});
link.on("trial", (content) => (content ? player.play(content) : player.stop()));
link.on("prob", (prob) => scene?.feed(prob));
link.on("command", ({ command }) => scene?.fire(command));
link.on("stray", ({ command }) => {
  stray = { name: command, at: now() };
  render();
});
setInterval(render, TICK_MS);
keepAwake();

function toggleFullScreen() {
  const request = document.fullscreenElement
    ? document.exitFullscreen()
    : document.documentElement.requestFullscreen();
  request.catch(() => {}); // A kiosk or an embedded browser may not allow it.
}
byId("fullscreen").onclick = toggleFullScreen;
document.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
  if (key.toLowerCase() === "f" && !ctrlKey && !metaKey) toggleFullScreen();
});
