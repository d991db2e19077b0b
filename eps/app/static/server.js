// Talks to the server, which holds all the trials. `state` is the page's copy of what it last said.

import { find } from "./dom.js";

export const state = {};
const digests = {};
const watchers = [];
let queue = Promise.resolve();
let unanswered = 0;
let latestRun = 0;

/** The server refused a request. Each of the `problems` has a `text`, and the `key` of its field. */
export class Refusal extends Error {
  constructor(problems) {
    super(problems.map((problem) => problem.text).join(" "));
    this.problems = problems;
  }
}

/** Calls `show` whenever one of these parts of `state` changes, once they have all arrived. */
export function watch(parts, show) {
  watchers.push({ parts, show });
}

export function update(parts) {
  Object.assign(state, parts);
  for (const watcher of watchers) {
    if (watcher.parts.some((name) => name in parts) && watcher.parts.every((name) => name in state)) watcher.show();
  }
}

export async function request(path, body) {
  const gone = "eps app does not answer. If it has been ended, start it again and open the new address.";
  const answer = await fetch(path, body === undefined ? {} : { method: "POST", body }).catch(() => null);
  if (!answer || answer.status === 403) throw new Error(gone);
  if (!answer.ok) throw new Refusal((await answer.json()).problems);
  return answer;
}

/** Null if a newer change cancelled the run. */
export async function ask(path, body) {
  const answer = await request(path, body);
  return answer.status === 204 ? null : answer.json();
}

export function showFault(error) {
  find("#fault").hidden = !error;
  find("#fault").textContent = error?.message ?? "";
}

/** Sends a change, after any that came before it, and then runs the trial. Rejects if the change is refused. */
export function send(message) {
  return inTurn("api/change", JSON.stringify(message));
}

export function upload(file) {
  return inTurn("api/upload", file);
}

/** Catches up with the server. */
export function reload() {
  return inTurn("api/setup").catch(showFault);
}

function inTurn(path, body) {
  unanswered += 1;
  latestRun += 1;
  document.body.toggleAttribute("data-busy", true);
  const done = queue.then(async () => {
    try {
      take(await ask(withDigests(path), body));
    } finally {
      unanswered -= 1;
      if (!unanswered) showResults();
    }
  });
  queue = done.catch(() => {});
  return done;
}

async function showResults() {
  const run = (latestRun += 1);
  try {
    const changed = await ask(withDigests("api/results"));
    if (run !== latestRun) return;
    if (!changed) return reload(); // the change came from elsewhere, such as the search
    take(changed);
    showFault(null);
    document.body.removeAttribute("data-stale");
  } catch (error) {
    if (run !== latestRun) return;
    showFault(error);
    document.body.toggleAttribute("data-stale", true); // the figures are those of an earlier run
  }
  document.body.removeAttribute("data-busy");
}

/** The server leaves out the parts whose digests the page already has. */
function withDigests(path) {
  return `${path}?have=${Object.values(digests).join(",")}`;
}

function take(changed) {
  const parts = {};
  for (const [name, { digest, value }] of Object.entries(changed)) [digests[name], parts[name]] = [digest, value];
  update(parts);
}
