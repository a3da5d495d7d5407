// Answers that a view needs only while it is shown, such as histories.

import { request } from "./api.js";
import { redraw } from "./store.js";

const FRESH_MS = 3000;

/**
 * A function from a path to its latest answer, or null until there is one. It remembers one path.
 * An answer is kept for `freshMs(answer)`, and at least three seconds.
 */
export function remote(freshMs = () => 0) {
  let last = {};
  return (path) => {
    if (last.path !== path) last = { path, freshMs, answer: null, dueMs: 0 };
    if (performance.now() >= last.dueMs) refresh(last);
    return last.answer;
  };
}

async function refresh(entry) {
  entry.dueMs = Infinity;
  entry.answer = await request("GET", entry.path).catch(() => entry.answer);
  entry.dueMs = performance.now() + Math.max(FRESH_MS, entry.answer ? entry.freshMs(entry.answer) : 0);
  redraw();
}
