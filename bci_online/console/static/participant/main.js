// The participant view. It presents the console's trials, or else follows the daemon's cues.
// What a trial looks like is up to the paradigm's scene, which the console serves as /scene.

import { byId, onChange, setData, setText } from "../dom.js";
import { Link } from "../link.js";
import { Scene } from "../scene/scene.js";
import { Player } from "./player.js";

const RESULT_MS = 2000;
const IDLE = { phase: "idle", target: null, choice: null, withheld: false, from: -Infinity };

const link = new Link("participant");
const player = new Player(link, present);
let [setup, status, lost, scene, fading] = [null, null, null, null, null];
let stage = { run: null, presents: false };
// `from` is when the task starts, on the daemon's clock: an earlier command is no answer to it.
let trial = IDLE;

const isCued = () => status?.commands?.pace === "cued";

/** A title and a line to show instead of the scene, or null. */
function message() {
  if (lost) return [lost.title, "Please relax. This page goes on by itself when it can."];
  if (!status) return ["Connecting", ""];
  if (status.state === "paused") return ["Paused", "Please relax."];
  if (status.fitting !== null && status.mode !== "running")
    return ["Thank you", "Please relax while the decoder learns."];
  const inTrial = trial.phase !== "idle";
  if (["waiting", "stalled"].includes(status.state) && !inTrial)
    return ["One moment", "Waiting for the signal."];
  if (stage.run && !stage.presents && !setup.continuous)
    return ["In use", "Another window shows the stimuli."];
  if (status.mode === "uncalibrated" && !inTrial)
    return ["Welcome", `Sit comfortably. ${setup.starter ? "Keep still for a moment." : "The operator will start."}`];
  return null;
}

function render() {
  const text = message();
  setData(document.body, "message", Boolean(text));
  setData(document.body, "lost", Boolean(lost));
  setData(document.body, "phase", trial.phase);
  setText(byId("title"), text?.[0] ?? "");
  setText(byId("detail"), lost?.what === "token" ? lost.detail : (text?.[1] ?? ""));
  const { run, presents } = stage;
  let count = run ? `${Math.min(run.done + 1, run.total)} of ${run.total}` : "";
  if (run?.idle_s) count = `Rest for ${run.idle_s} s`;
  setText(byId("count"), run && !presents ? `${count} · following another window` : count);
  const feedback = Boolean(status?.model) && (status.mode !== "calibrating" || status.starter);
  const mute = status?.commands?.pace === "self" && !status.commands.forecast.self_paced.length;
  const awaited = isCued() && !trial.withheld;
  setText(byId("spoken"), scene?.show({ ...trial, feedback, mute, awaited }) ?? "");
}

function change(fields) {
  clearTimeout(fading);
  trial = { ...trial, ...fields };
  render();
}

function changeBriefly(fields) {
  change(fields);
  fading = setTimeout(() => change(IDLE), RESULT_MS);
}

function present({ phase, option, is_stimulus }, isFirst) {
  // A trial of windows is answered only after its cue, which the daemon will confirm.
  const from = setup.continuous ? Infinity : -Infinity;
  if (isFirst) change({ ...IDLE, phase, target: option, from });
  else if (phase !== "done") change({ phase });
  if (is_stimulus) scene.stimulate(option);
}

const build = onChange((classes, thresholds) => {
  scene = new Scene(byId("scene"), classes, thresholds);
});

link.on("setup", (content) => (setup = content));
link.on("status", (content) => {
  [status, lost] = [content, null];
  build(status.classes, status.thresholds);
  if (["waiting", "stalled"].includes(status.state)) scene.feed({ valid: false });
  render();
});
link.on("lost", (content) => {
  lost = content;
  player.stop();
  change(IDLE);
});
link.on("stage", (content) => {
  const presented = stage.presents;
  stage = content;
  if (presented && (!stage.presents || stage.run.held)) change(IDLE);
  else render();
});
link.on("trial", (content) => (content ? player.play(content) : player.stop()));
link.on("prob", (prob) => scene?.feed(prob));
link.on("cue", ({ phase, t, class: name }) => {
  const from = t + setup.task_starts_s;
  if (stage.presents) trial = phase === "start" ? { ...trial, from } : trial;
  else if (phase === "start")
    change({ ...IDLE, phase: Scene.TASK_PHASE, target: name || null, from });
  else if (trial.phase !== "idle") changeBriefly({ phase: "rest" });
});
link.on("command", ({ command, t }) => {
  scene?.fire(command);
  if (trial.phase === "idle") return changeBriefly({ choice: command });
  // A trial that is owed an answer may get it only as the rest begins.
  const inTime = t >= trial.from && (!setup.continuous || isCued() || trial.phase !== "rest");
  // A run that is for learning needs every stimulus.
  if (status?.commands?.pace && status.mode === "running") player.answer(status.classes.length);
  if (inTime && trial.choice === null) trial = { ...trial, choice: command };
  render();
});
link.on("withheld", () => {
  trial = { ...trial, withheld: true };
  render();
});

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
render();
