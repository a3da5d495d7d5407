// A short message at the bottom of the page.

import { byId } from "./dom.js";

const SHOWN_MS = 6000;
let timer;

export function toast(text) {
  byId("toast").textContent = text;
  clearTimeout(timer);
  timer = setTimeout(() => (byId("toast").textContent = ""), SHOWN_MS);
}
