// The operator view: each topic goes to the panels that show it.

import { keepAwake } from "../awake.js";
import { byId } from "../dom.js";
import { Link } from "../link.js";
import { showClasses } from "./classes.js";
import { showCommands } from "./commands.js";
import { showControls } from "./controls.js";
import { showFacts } from "./facts.js";
import { showHead } from "./head.js";
import { showHistory } from "./history.js";
import { showOutput } from "./output.js";
import { showSignal } from "./signal.js";
import { showState } from "./state.js";

const link = new Link("operator");
let view = "participant";
const pointToParticipant = () => (byId("participant").href = `/${view}${location.search}`);
pointToParticipant();
link.on("open", pointToParticipant); // The token is new after a restart.
// An application's own page may be the only one that can show the trials.
link.on("setup", ({ shown_in }) => {
  view = shown_in?.name ?? "participant";
  byId("views").hidden = Boolean(shown_in);
  pointToParticipant();
});
keepAwake();
showState(link);
showControls(link);
showCommands(link);
showClasses(link);
showHistory(link);
showOutput(link);
showHead(link);
showSignal(link);
showFacts(link);
