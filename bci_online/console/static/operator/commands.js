// The pace, one control for caution with what to expect of it, and withheld commands.

import { byId, clockTime, html, onChange, percent, setText } from "../dom.js";

const HINTS = {
  self: "The user acts when they wish. At rest there should be no command.",
  cued: "An application asks, and each question gets one answer. Nothing fires in between.",
  none: "A command fires whenever evidence reaches its threshold, at rest too.",
};

// `place` rises with caution, and figures are interpolated along it.
const CAUTION = {
  self: {
    key: "false_per_minute",
    points: (forecast) => forecast.self_paced,
    place: (rate) => -Math.log(rate),
    usual: [],
    figures: (rate, at) => [
      [String(rate), "false commands a minute"],
      [percent(at("right")), "of attempts succeed"],
      [percent(at("wrong")), "give a wrong command"],
    ],
  },
  cued: {
    key: "floor",
    points: (forecast) => forecast.cued,
    place: (floor) => floor,
    usual: [0, 0.6, 0.7, 0.8, 0.9],
    figures: (floor, at) => [
      [floor ? percent(floor) : "any", "confidence is enough"],
      [percent(at("answered")), "of questions answered"],
      [percent(at("right")), "of answers are right"],
    ],
  },
};

/** Null outside the points, which are [x, y] pairs. */
function interpolate(points, x) {
  const sorted = [...points].sort(([a], [b]) => a - b);
  const [below, above] = [sorted.findLast(([at]) => at <= x), sorted.find(([at]) => at >= x)];
  if (!below || !above) return null;
  return below[1] + (above[1] - below[1]) * ((x - below[0]) / (above[0] - below[0]) || 0);
}

export function showCommands(link) {
  let [status, run, continuous, stops] = [null, null, true, []];
  const [pace, caution] = [byId("pace"), byId("caution")];

  // Where evidence comes only in trials, it is the floor that withholds, at either pace.
  const cautionNow = () => CAUTION[continuous ? status.commands.pace : "cued"];

  const showForecast = () => {
    const { key, points, place, figures } = cautionNow();
    const [known, value] = [points(status.commands.forecast), stops[caution.valueAsNumber]];
    const at = (field) =>
      interpolate(known.map((point) => [place(point[key]), point[field]]), place(value));
    const shown = figures(value, at);
    byId("forecast").replaceChildren(
      ...shown.map(([number, words]) => html("p", {}, html("strong", {}, number), ` ${words}`)),
    );
    caution.ariaValueText = shown.map((pair) => pair.join(" ")).join(", ");
    setText(
      byId("forecast-source"),
      known.length ? "Forecast from this user’s held-out trials." : "There is no forecast yet.",
    );
  };

  // Only a change in the daemon moves the controls, so a status never takes one from the hand.
  const follow = onChange((commands) => {
    if (!commands) return;
    pace.value = commands.pace ?? "";
    byId("balance").checked = commands.balance;
    byId("gate").checked = commands.gate;
    setText(byId("pace-hint"), HINTS[commands.pace ?? "none"]);
    byId("caution-box").hidden = !commands.pace;
    if (!commands.pace) return;
    const { key, points, place, usual } = cautionNow();
    const known = points(commands.forecast).map((point) => point[key]);
    stops = [...new Set([...(known.length ? known : usual), commands[key]])];
    stops.sort((a, b) => place(a) - place(b));
    Object.assign(caution, { max: stops.length - 1, value: stops.indexOf(commands[key]) });
    showForecast();
  });

  const update = () => {
    const commands = status?.commands;
    follow(commands);
    pace.disabled = byId("balance").disabled = byId("gate").disabled = !commands;
    byId("balance-box").hidden = !continuous;
    caution.disabled = !commands || stops.length < 2;
    byId("ask").hidden = !continuous || commands?.pace !== "cued";
    byId("ask").disabled = Boolean(run) || status?.state !== "running";
  };

  const change = (switches) => link.send({ do: "commands", switches });
  pace.onchange = () => change({ pace: pace.value });
  caution.oninput = showForecast;
  caution.onchange = () => change({ [cautionNow().key]: stops[caution.valueAsNumber] });
  byId("balance").onchange = ({ target }) => change({ balance: target.checked });
  byId("gate").onchange = ({ target }) => change({ gate: target.checked });
  byId("ask").onclick = () => link.send({ do: "ask" });

  link.on("setup", (setup) => {
    continuous = setup.continuous;
    setText(byId("address"), setup.publish);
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
    update();
  });
  link.on("published", ({ withheld, withheld_count: count }) => {
    byId("withheld").hidden = !withheld;
    if (withheld)
      setText(byId("withheld"), `${count} withheld, the last at ${clockTime(withheld.time_s)}. ${withheld.text}`);
  });
}
