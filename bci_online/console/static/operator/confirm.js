// Ask before anything is lost. The browser's own `confirm` would freeze the page meanwhile.

import { byId, setText } from "../dom.js";

/** Resolves to whether the operator chose `action`. Keeping things as they are is the default. */
export function confirmed(question, consequence, action) {
  const dialog = byId("confirm");
  setText(byId("question"), question);
  setText(byId("consequence"), consequence);
  setText(byId("agree"), action);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    for (const id of ["agree", "decline"]) byId(id).onclick = () => dialog.close(id);
    dialog.onclose = () => resolve(dialog.returnValue === "agree");
  });
}

/** The second click of a double click does nothing, whichever button it lands on. */
export function ignoreDoubleClicks() {
  const swallow = (event) => {
    if (event.detail > 1 && event.target.matches("button:not(#extend)")) event.stopPropagation();
  };
  document.addEventListener("click", swallow, { capture: true });
}
