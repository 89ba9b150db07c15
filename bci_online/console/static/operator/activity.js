// What is under way, or how the last thing went, in words: {doing, detail, urgent, share}.

import { dateAndTime, sum } from "../dom.js";

const RUNS = {
  calibrate: "Calibration",
  recalibrate: "Recalibration",
  practice: "Practice",
  select: "Free selection",
};
const OUTCOMES = { calibration: "Calibrated.", recalibration: "Recalibrated.", failure: "Failed." };

const listed = (counts) => Object.entries(counts).map((pair) => pair.join(" ")).join(", ");
const usable = (counts) => (Object.keys(counts).length ? `Usable trials: ${listed(counts)}.` : "");

function underWay(run, status, seconds) {
  const trial = `trial ${Math.min(run.done + 1, run.total)} of ${run.total}`;
  const repeats = run.repeats ? ` Spoilt and shown again: ${run.repeats}.` : "";
  const details = {
    idle: `The user relaxes for ${seconds} s more with open eyes, so that rest is learned.`,
    briefing: `The user reads what to do. It starts in ${seconds} s.`,
    trial: usable(status.usable_trials) + repeats,
  };
  return {
    doing: `${RUNS[run.kind]}, ${run.phase === "idle" ? "idle block" : trial}.`,
    detail: run.held ? `On hold. ${run.held}` : details[run.phase],
    urgent: Boolean(run.held),
    share: run.done / run.total,
  };
}

function result({ kind, result: { right, wrong, chosen, none, strays } }, mute) {
  const total = right + wrong + chosen + none;
  if (kind === "select") return `Chosen: ${chosen} of ${total}.`;
  const counts = `Correct: ${right} of ${total}. Wrong: ${wrong}. No answer: ${none}.`;
  return `${counts} ${mute ? "That is where the bar leaned: no command was sent." : `Commands outside the trials: ${strays}.`}`;
}

function unfinished({ time, trials }, goal) {
  const detail = sum(trials)
    ? `The recording has its trials: ${listed(trials)}. Continue brings each class to ${goal}, and fits the model.`
    : "It stopped before its first trial. Press Continue.";
  return { doing: `The calibration of ${dateAndTime(time)} is unfinished.`, detail, urgent: true };
}

/** `seconds` is what is left of the run's idle block or briefing. Null if there is nothing to say. */
export function activity(status, { run, goals, mute, rolled_back_to }, seconds, cuesHere) {
  const { outcome, mode, fitting } = status;
  const isLearning = mode.endsWith("calibrating");
  if (run?.phase === "fitting" || (fitting !== null && isLearning))
    return { doing: "Fitting the model.", share: fitting ?? 1 };
  if (run && run.phase !== "over") return underWay(run, status, seconds);
  const hasSignal = !["waiting", "stalled"].includes(status.state);
  if (hasSignal && run?.result && ["practice", "select"].includes(run.kind))
    return { doing: `${RUNS[run.kind]} is over.`, detail: result(run, mute) };
  if (status.unfinished && !isLearning && !outcome) return unfinished(status.unfinished, goals.calibrate);
  if (outcome) {
    const urgent = outcome.kind === "failure" || Boolean(outcome.at_chance);
    let detail = outcome.summary + (fitting === null ? "" : " A refit may still add to it.");
    if (outcome.at_chance && cuesHere) detail += " To do so, raise Trials per class and press Calibrate.";
    if (isLearning && cuesHere) detail += " Add trials keeps those that there are.";
    if (status.unfinished && !isLearning) detail += " An unfinished calibration can still be continued, or aborted.";
    return { doing: OUTCOMES[outcome.kind], detail, urgent, share: fitting ?? undefined };
  }
  if (isLearning) {
    const advice = cuesHere ? " If no other program gives the cues, press Continue." : "";
    return { doing: "Listening for cues.", detail: usable(status.usable_trials) + advice };
  }
  if (rolled_back_to && rolled_back_to === status.model)
    return { doing: "Rolled back.", detail: `The model of ${dateAndTime(status.model_time)} is in use.` };
  return null;
}
