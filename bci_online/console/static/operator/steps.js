// The way from putting on the cap to use: where the user is on it, and what to do there.

import { dateAndTime } from "../dom.js";

const [ELECTRODES, FEEDBACK, CALIBRATION, USE] = [0, 1, 2, 3];

const badElectrodes = ({ channels }) => Object.values(channels).some((state) => state !== "ok");

/** `step` counts into the page's list. `doing` and `detail` are for when nothing is under way. */
export function guide(status, setup, views) {
  const { state, mode, starter } = status;
  const open = views ? "" : "Open the participant view, at the top right. ";
  const mend = badElectrodes(status) ? "Mend the marked electrodes. " : "";
  if (mode.endsWith("calibrating")) return { step: CALIBRATION };
  if (["waiting", "stalled"].includes(state))
    return { step: ELECTRODES, detail: `${mend}Check the amplifier and the cap.` };
  if (mode === "uncalibrated" && setup.starter) {
    const advice = "The user sits still for the starter. Calibrate works without it.";
    return { step: ELECTRODES, detail: mend + advice };
  }
  const doing = `This user’s model of ${dateAndTime(status.model_time)} is in use.`;
  if (setup.shown_in) {
    const detail = mend + setup.shown_in.advice;
    if (mode === "uncalibrated") return { step: CALIBRATION, detail };
    return starter ? { step: FEEDBACK, doing: "The starter is decoding.", detail } : { step: USE, doing, detail };
  }
  if (mode === "uncalibrated")
    return { step: CALIBRATION, detail: `${mend}${open}Press Calibrate.` };
  if (starter) {
    const advice = "Let the user try each command, and watch the feedback. Then press Calibrate.";
    return { step: FEEDBACK, doing: "The starter is decoding.", detail: mend + open + advice };
  }
  const advice = "Practice scores it. On a new day, or if one class fails, press Recalibrate.";
  return { step: USE, doing, detail: mend + advice };
}
