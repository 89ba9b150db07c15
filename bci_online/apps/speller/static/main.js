// The speller's page. The console keeps the text and plans the trials, and this draws and stamps
// them. It shows no trial until somebody has pressed one of the buttons under its warning.

import { keepAwake } from "../awake.js";
import { byId, html, onChange, setData, setText } from "../dom.js";
import { offerFullScreen } from "../fullscreen.js";
import { Link } from "../link.js";
import { Player } from "../participant/player.js";
import { Words, setLanguage } from "../participant/words.js";
import { message, outcome, prompt } from "./captions.js";
import { Matrix } from "./matrix.js";
import { prepareVoices, speak } from "./voice.js";

/** A user who cannot press Start goes on by themselves, if the console is back this soon. */
const RETURN_MS = 60_000;
const NOTICE_MS = 12_000;

const link = new Link("speller");
const player = new Player(link, present);
let [setup, words, matrix, state, lost] = [null, null, null, null, null];
/** Whether trials have been asked for on this page, and not stopped since. */
let isWanted = false;
/** When the connection broke while this page was presenting. */
let brokenAt = null;
let phase = "look";
let [notice, noticeTimer] = ["", undefined];

const show = (id, isShown) => (byId(id).hidden = !isShown);
const showDetail = onChange((lines) => byId("detail").replaceChildren(...lines.map((line) => html("p", {}, line))));

const showText = onChange((text) => {
  setText(byId("text"), text);
  byId("text").scrollTop = byId("text").scrollHeight;
});

const showPhrase = onChange((phrase, text) => {
  const [wanted, typed] = [[...phrase], [...text]];
  let done = 0;
  while (done < wanted.length && wanted[done] === typed[done]) done++;
  const next = html("mark", {}, wanted[done] ?? "");
  byId("phrase").replaceChildren(wanted.slice(0, done).join(""), next, wanted.slice(done + 1).join(""));
  next.scrollIntoView({ block: "nearest" });
});

const showPrompt = onChange((text, commands) => {
  const legend = commands.map((name, side) => html("span", { "data-side": side }, words.task(name) ?? words.name(name)));
  byId("prompt").replaceChildren(...legend.slice(0, 1), html("span", { dir: "auto" }, text), ...legend.slice(1));
});

function render() {
  if (!setup) return;
  const [{ method }, isStarted] = [setup, isWanted && Boolean(state?.presents)];
  const shown = message({ lost, state, method, isStarted }, words);
  const offersStart = Boolean(state) && !lost && !isStarted && state.held !== "fitting";
  setData(document.body, "view", shown ? "message" : "matrix");
  setData(document.body, "phase", phase);
  setData(document.body, "warns", Boolean(lost) || (offersStart && method === "flashes"));
  setText(byId("title"), shown?.[0] ?? "");
  showDetail(shown?.slice(1) ?? []);
  show("choices", offersStart);
  show("result", offersStart && state.result);
  if (!state) return;

  const { exercise, result } = state;
  if (result) outcome(result, words).forEach((text, i) => setText(byId("result").children[i], text));
  matrix.show(state);
  show("phrase", exercise);
  showPhrase(exercise?.phrase ?? "", state.text);
  showText(state.text, Boolean(exercise));
  const target = exercise?.target && matrix.caption(exercise.target, state);
  if (shown) showPrompt(offersStart && state.running && !state.presents ? words.say("elsewhere_running") : "", []);
  else showPrompt(prompt({ state, method, phase, target }, words), state.commands ?? []);
  setText(byId("notice"), notice || state.warning || "");
  setText(byId("pause"), words.say(state.paused ? "resume" : "pause"));
  document.querySelector("footer").hidden = false;
  show("operator", !isStarted || shown);
  show("copying", !exercise);
  show("calibrate", method === "flashes");
  show("stop", state.running);
  show("pause", state.running && exercise?.kind !== "calibrate");
  for (const id of ["finish", "cancel"]) show(id, exercise && state.held !== "fitting");
  for (const id of ["speak", "copy", "new_text"]) show(id, !exercise);
}

/** The player calls this in the very frame that it stamps. */
function present(step) {
  if (step.lit.length) matrix.flash(step.lit);
  if (step.phase === phase) return;
  phase = step.phase;
  render();
}

function endTrial() {
  player.stop();
  matrix?.darken();
  phase = "look";
  render();
}

function tell(text) {
  clearTimeout(noticeTimer);
  notice = text;
  if (text) noticeTimer = setTimeout(() => tell(""), NOTICE_MS);
  render();
}

function begin(request) {
  isWanted = true;
  link.send(request);
  tell("");
}

/** The flashes end here and now, whether or not the console answers. */
function stop() {
  [isWanted, brokenAt] = [false, null];
  endTrial();
  link.send({ do: "stop" });
}

const sayAloud = (text) => speak(text, setup.language) || tell(words.say("no_voice"));

link.on("setup", (content) => {
  [setup, words] = [content, new Words(content.words)];
  matrix = new Matrix(byId("matrix"), setup, words);
  setLanguage(document.documentElement, setup.words.language);
  for (const id of ["paper", "matrix", "wanted"]) setLanguage(byId(id), setup.language);
  for (const element of document.querySelectorAll("[data-say]")) setText(element, words.say(element.dataset.say));
  document.title = `${words.say("title")} · bci-online`;
  byId("text").ariaLabel = words.say("your_text");
  byId("wanted").value ||= words.say("phrase");
  byId("operator").href = `/${location.search}`;
  if (brokenAt !== null && Date.now() - brokenAt < RETURN_MS) begin({ do: "present", paused: state.paused });
  [state, lost, brokenAt] = [null, null, null];
  render();
});
link.on("speller", (content) => {
  if (state?.presents && !content.presents) isWanted = false;
  state = content;
  render();
});
link.on("status", (status) => {
  lost = null;
  setText(byId("simulated"), status.source?.simulated ? words.say("simulated") : "");
  render();
});
link.on("lost", (content) => {
  lost = content;
  if (lost.what !== "daemon" && isWanted) {
    // An exercise does not outlast its console, and its keys must not go into the user's text.
    [isWanted, brokenAt] = [false, state?.presents && !state.exercise ? Date.now() : null];
  }
  endTrial();
});
link.on("trial", (trial) => (trial && isWanted ? player.play(trial) : endTrial()));
link.on("speak", sayAloud);
link.on("notice", tell);

byId("start").onclick = () => begin({ do: "present" });
for (const kind of ["test", "calibrate"]) byId(kind).onclick = () => begin({ do: "copy", kind, phrase: byId("wanted").value });
for (const id of ["finish", "cancel", "new_text"]) byId(id).onclick = () => link.send({ do: id });
byId("pause").onclick = () => link.send({ do: state.paused ? "resume" : "pause" });
byId("stop").onclick = stop;
byId("speak").onclick = () => sayAloud(state.text);
byId("copy").onclick = () =>
  navigator.clipboard.writeText(state.text.trimEnd()).then(
    () => tell(words.say("copied")),
    () => tell(words.say("copy_failed")),
  );
document.addEventListener("keydown", ({ key }) => key === "Escape" && stop());
// In full screen the browser keeps the Escape key to itself, and only leaves full screen.
document.addEventListener("fullscreenchange", () => !document.fullscreenElement && isWanted && stop());
offerFullScreen(byId("fullscreen"));
prepareVoices();
keepAwake();
