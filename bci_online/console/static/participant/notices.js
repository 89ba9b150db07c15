// What the view says in place of its scene: a title and some lines, or null if the scene is shown.

/** The idle block's instruction stays for this long. Then its rest looks like that between trials. */
const INSTRUCTION_S = 5;
const LOST = { daemon: "no_daemon", console: "console_lost" };

function result({ kind, result }, { outcome }, say) {
  const { right, wrong, chosen, none, strays } = result;
  const total = right + wrong + chosen + none;
  if (kind === "select") return [say("result_chosen", { chosen, total })];
  if (kind === "practice") {
    const lines = [say("result_right", { right, total }), say("result_others", { wrong, none })];
    return strays ? [...lines, say("result_strays", { strays })] : lines;
  }
  if (!outcome || outcome.kind === "failure" || outcome.at_chance) return [say("relax")];
  const accuracy = outcome.accuracy ?? outcome.after?.accuracy;
  return [accuracy == null ? say("learned") : say("learned_accuracy", { percent: Math.round(100 * accuracy) })];
}

/** `run` is null once its result has been read. `phaseS` is how long it has been in its phase. */
export function notice({ lost, status, setup, run, presents, inTask, phaseS }, words, scene) {
  const say = words.say.bind(words);
  if (lost?.what === "token") return [say("address_old"), say("address_old_detail")];
  if (lost) return [say(LOST[lost.what]), say("lost_detail")];
  if (!status) return [say("connecting")];
  if (status.state === "paused") return [say("paused"), say("relax")];
  if (run?.phase === "fitting" || (status.fitting !== null && status.mode !== "running"))
    return [say("thanks"), say("fitting")];
  if (run?.phase === "over" && run.result && !run.problem) return [say("over"), ...result(run, status, say)];
  if (run?.held || (["waiting", "stalled"].includes(status.state) && !inTask))
    return [say("one_moment"), say("no_signal")];
  if (run?.phase === "idle") return phaseS < INSTRUCTION_S ? [say("idle"), say("idle_detail")] : null;
  if (run?.phase === "briefing") return scene.explain();
  if (run?.phase === "trial")
    return presents || !setup.stimuli ? null : [say("elsewhere"), say("elsewhere_detail")];
  if (status.mode === "uncalibrated" && !inTask)
    return [say("welcome"), say(setup.starter ? "keep_still" : "operator_will_start")];
  return null;
}
