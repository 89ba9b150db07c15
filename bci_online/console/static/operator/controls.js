// The buttons. The daemon says which of its ops apply.

import { byId, dateAndTime, setText, sum } from "../dom.js";
import { confirmed, ignoreDoubleClicks } from "./confirm.js";

const STARTING_RUNS = ["calibrate", "recalibrate", "practice", "select", "continue", "extend", "trials", "cues"];

const trialsInWords = (count) => (count === 1 ? "1 trial" : `${count} trials`);

export function showControls(link) {
  let status = null;
  /** The run, unless it is over. */
  let run = null;
  let isShownElsewhere = false;
  const [trials, cues] = [byId("trials"), byId("cues")];
  const cuesHere = () => cues.value === "page";
  const control = (op, fields) => link.send({ do: "control", op, ...fields });
  const allows = (op) => status?.allowed.includes(op) ?? false;
  /** The calibration that an earlier daemon left, if it can be taken up now. */
  const unfinished = () => (!run && allows("calibrate") ? status.unfinished : null);

  const update = () => {
    const practising = Boolean(status) && ["practice", "select"].includes(run?.kind);
    const canPractise = !run && cuesHere() && allows("recalibrate");
    const canGoOn = !run && (Boolean(unfinished()) || (cuesHere() && allows("finish")));
    const enabled = {
      calibrate: !run && allows("calibrate"),
      // The starter is never saved, so it is a calibration that it needs.
      recalibrate: !run && allows("recalibrate") && !status.starter,
      practice: canPractise,
      select: canPractise,
      continue: canGoOn,
      extend: (canGoOn && cuesHere()) || (Boolean(status && run) && run.phase !== "fitting"),
      finish: practising || allows("finish") || Boolean(unfinished()),
      abort: allows("abort") || Boolean(unfinished()),
      rollback: !run && allows("rollback"),
      pause: allows("pause") || allows("resume"),
      trials: !run && cuesHere(),
      cues: !run,
    };
    if (isShownElsewhere) for (const id of STARTING_RUNS) enabled[id] = false;
    const focused = document.activeElement;
    for (const [id, on] of Object.entries(enabled)) byId(id).toggleAttribute("disabled", !on);
    // Keep the keyboard's place, on a button that does no harm if it is pressed again.
    if (focused?.disabled && enabled.pause) byId("pause").focus();
    setText(byId("pause"), allows("resume") ? "Resume" : "Pause");
    const isForOtherSignal = status?.simulated_model && status.source?.simulated === false;
    const hasOwnModel = status?.model && !status.starter && !isForOtherSignal;
    let next = hasOwnModel ? "recalibrate" : "calibrate";
    if (hasOwnModel && status.outcome) next = null; // It has been done today.
    if (canGoOn) next = "continue";
    if (allows("resume")) next = "pause";
    for (const id of ["pause", "recalibrate", "calibrate", "continue"])
      byId(id).classList.toggle("next", id === next);
  };

  const mayStart = (kind) => {
    const count = kind === "calibrate" ? sum(unfinished()?.trials) : 0;
    const consequence = `The unfinished calibration and its ${trialsInWords(count)} are given up. Continue would keep them.`;
    return !count || confirmed("Calibrate from the beginning?", consequence, "Start again");
  };
  for (const kind of ["calibrate", "recalibrate", "practice", "select"]) {
    byId(kind).onclick = async () => {
      if ((cuesHere() && !trials.reportValidity()) || !(await mayStart(kind))) return;
      if (cuesHere()) link.send({ do: "start", kind, trials_per_class: trials.valueAsNumber });
      else control(kind);
    };
  }
  byId("continue").onclick = () =>
    cuesHere() ? link.send({ do: "continue" }) : control("calibrate", { resume: true });
  byId("extend").onclick = () => link.send({ do: "extend" });
  byId("finish").onclick = () => control("finish");
  byId("abort").onclick = async () => {
    const count = sum(unfinished()?.trials ?? status.usable_trials);
    const consequence = `It has ${trialsInWords(count)} so far. Nothing will be learned from it.`;
    const task = status.mode === "recalibrating" ? "recalibration" : "calibration";
    if (await confirmed(`Abort the ${task}?`, consequence, "Give it up")) control("abort");
  };
  byId("rollback").onclick = async () => {
    const { model, model_time, previous_model_time } = status;
    const question = `Roll back to the model of ${dateAndTime(previous_model_time)}?`;
    const consequence = `The model of ${dateAndTime(model_time)}, which is in use, is given up.`;
    if (await confirmed(question, consequence, "Use the earlier model")) control("rollback", { model });
  };
  byId("pause").onclick = () => control(allows("resume") ? "resume" : "pause");
  cues.onchange = update;
  ignoreDoubleClicks();

  link.on("setup", (setup) => {
    isShownElsewhere = Boolean(setup.shown_in);
    trials.value ||= setup.trials_per_class;
    byId("select").hidden = setup.continuous;
  });
  link.on("status", (message) => {
    status = message;
    update();
  });
  link.on("stage", (stage) => {
    run = stage.run?.phase === "over" ? null : stage.run;
    update();
  });
  link.on("lost", () => {
    status = null;
    byId("confirm").close(); // Its question was about a state that may be gone.
    update();
  });
}
