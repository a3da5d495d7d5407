// Small pieces that several views show.

import { h } from "./dom.js";
import { UNKNOWN, number } from "./format.js";
import { icon } from "./icons.js";
import { addressOf, route } from "./route.js";
import { nameOf } from "./store.js";

export const chip = ({ text, icon: name, tone, hint }) =>
  h("span", { class: `chip ${tone}`, title: hint }, icon(name), text);

export const moteLink = (id) => h("a", { href: addressOf(id), class: "name" }, nameOf(id));

export const showOnMap = (...ids) =>
  route().view !== "map" && h("a", { href: `#map/${ids.join("/")}` }, "Show on the map");

export const iconButton = (name, label, onclick, look = "quiet") =>
  h(
    "button",
    { type: "button", class: `square ${look}`, title: label, "aria-label": label, onclick },
    icon(name),
  );

export const section = (title, ...content) =>
  h("section", { class: "stack", "data-key": title }, h("h3", {}, title), content);

/** Label and value pairs; those without a value are left out. */
export const facts = (pairs) =>
  h(
    "dl",
    { class: "facts" },
    pairs.filter(([, value]) => value).map(([label, value]) => [h("dt", {}, label), h("dd", {}, value)]),
  );

export const LOW_BATTERY_PCT = 20;

export function battery({ mains, battery_pct }) {
  if (mains) return h("span", { class: "battery" }, icon("mains"), "Mains");
  if (battery_pct === null) return h("span", { class: "soft", title: "Unknown" }, UNKNOWN);
  const gauge = h("progress", { max: 100, value: battery_pct, "aria-hidden": "true" });
  return h(
    "span",
    { class: `battery ${battery_pct < LOW_BATTERY_PCT ? "bad" : ""}` },
    gauge,
    `${number(battery_pct)}%`,
  );
}

export function roleOf({ role, uplink }) {
  const name = { monitor: "Monitor", leaf: "Leaf" }[role];
  return uplink ? (name ? `${name}, uplink` : "Uplink") : (name ?? UNKNOWN);
}
