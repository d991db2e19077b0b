// Starts the page. Each file shows one part of it, and watches the parts of the server's state that it needs.

import "./comparison.js";
import "./conditions.js";
import "./map.js";
import "./outcome.js";
import "./prices.js";
import "./pumps.js";
import "./scada.js";
import "./search.js";
import "./tanks.js";
import "./trials.js";
import { ask, reload, showFault, update } from "./server.js";

for (const button of document.querySelectorAll("[data-close]")) {
  button.addEventListener("click", () => button.closest("dialog").close());
}

try {
  update({ model: await ask("api/model") });
  reload();
  // The trials may have been changed in another tab.
  document.addEventListener("visibilitychange", () => document.hidden || reload());
} catch (error) {
  showFault(error);
}
