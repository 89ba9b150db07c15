// The buttons. The daemon says which of its ops apply.

import { byId, setText } from "../dom.js";

export function showControls(link) {
  let status = null;
  let run = null;
  const [trials, cues] = [byId("trials"), byId("cues")];
  const cuesHere = () => cues.value === "page";
  const control = (op) => link.send({ do: "control", op });

  const update = () => {
    const allows = (op) => status?.allowed.includes(op) ?? false;
    const practising = Boolean(status) && ["practice", "select"].includes(run?.kind);
    const canPractise = !run && cuesHere() && allows("recalibrate");
    const enabled = {
      calibrate: !run && allows("calibrate"),
      // The starter is never saved, so it is a calibration that it needs.
      recalibrate: !run && allows("recalibrate") && !status.starter,
      practice: canPractise,
      select: canPractise,
      finish: practising || allows("finish"),
      abort: allows("abort"),
      rollback: !run && allows("rollback"),
      pause: allows("pause") || allows("resume"),
      trials: !run && cuesHere(),
      cues: !run,
    };
    const focused = document.activeElement;
    for (const [id, on] of Object.entries(enabled)) byId(id).toggleAttribute("disabled", !on);
    // Keep the keyboard's place, on a button that does no harm if it is pressed again.
    if (focused?.disabled && enabled.pause) byId("pause").focus();
    setText(byId("pause"), allows("resume") ? "Resume" : "Pause");
    const hasOwnModel = status?.model && !status.starter;
    let next = hasOwnModel ? "recalibrate" : "calibrate";
    if (hasOwnModel && status.outcome) next = null; // It has been done today.
    if (allows("resume")) next = "pause";
    for (const id of ["pause", "recalibrate", "calibrate"])
      byId(id).classList.toggle("next", id === next);
  };

  for (const kind of ["calibrate", "recalibrate", "practice", "select"]) {
    byId(kind).onclick = () => {
      if (!cuesHere()) control(kind);
      else if (trials.reportValidity())
        link.send({ do: "start", kind, trials_per_class: trials.valueAsNumber });
    };
  }
  for (const op of ["finish", "abort", "rollback"]) byId(op).onclick = () => control(op);
  byId("pause").onclick = () => control(status.allowed.includes("resume") ? "resume" : "pause");
  cues.onchange = update;

  link.on("setup", (setup) => {
    trials.value ||= setup.trials_per_class;
    byId("select").hidden = setup.continuous;
  });
  link.on("status", (message) => {
    status = message;
    update();
  });
  link.on("stage", (stage) => {
    run = stage.run;
    update();
  });
  link.on("lost", () => {
    status = null;
    update();
  });
}
