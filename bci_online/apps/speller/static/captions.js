// What the page says: in place of the matrix, above it, and of an exercise that is over.

const LOST = { daemon: "no_daemon", console: "console_lost" };

/** A title and some lines, or null if the matrix is to be shown. */
export function message({ lost, state, method, isStarted }, words) {
  const say = words.say.bind(words);
  if (lost?.what === "token") return [say("address_old"), say("address_old_detail")];
  if (lost) return [say(LOST[lost.what]), say("lost_detail")];
  if (!state) return [say("connecting")];
  if (state.held === "fitting") return [say("thanks"), say("fitting")];
  if (isStarted) return state.held ? [say("one_moment"), say(state.held)] : null;
  if (method === "flashes") return ["warning_title", "warning", "warning_stop", "explain_flashes"].map((key) => say(key));
  return ["questions_title", "explain_questions", "explain_mistakes"].map((key) => say(key));
}

/** `target` is what is written on the key that an exercise asks for, if one does. */
export function prompt({ state, method, phase, target }, words) {
  if (phase === "answer") return words.say("answer");
  if (state.paused) return words.say(`paused_${method}`);
  const [free, told] = method === "flashes" ? ["look", "look_at"] : ["find", "find_target"];
  return target ? words.say(told, { key: target }) : words.say(free);
}

/** A headline and its detail. */
export function outcome(result, words) {
  if (result.kind === "calibration")
    return [words.say(result.at_chance ? "result_at_chance" : "result_calibrated"), result.summary];
  const { letters, seconds, keys, right_keys: right, letters_per_minute } = result;
  return [
    words.say("result_speed", { speed: letters_per_minute.toFixed(1) }),
    words.say("result_detail", { letters, keys, right, seconds: Math.round(seconds) }),
  ];
}
