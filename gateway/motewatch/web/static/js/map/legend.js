// The map's legend, drawn with the map's own symbols.

import { byId, h, render, svg } from "../dom.js";
import { DASHES } from "./style.js";
import { symbolOf } from "./symbols.js";

const PLAIN = { state: "online", role: "leaf", uplink: false, mains: false, battery_pct: null };

export function drawLegend(colours) {
  const item = (picture, label) => h("span", {}, picture, label);
  const mote = (label, changes, alerted = false) =>
    item(h("img", { alt: "", src: symbolOf({ ...PLAIN, ...changes }, alerted, colours) }), label);
  const link = (label, stroke, width, dashes = [], end = null) =>
    item(
      svg(
        "svg",
        { viewBox: "0 0 26 12", "aria-hidden": "true" },
        svg("path", {
          d: "M1 6h24",
          stroke,
          "stroke-width": width,
          "stroke-dasharray": dashes.map((length) => length * 0.7).join(" "),
        }),
        end,
      ),
      label,
    );
  render(
    byId("legend-items"),
    mote("Monitor", { role: "monitor" }),
    mote("Leaf", {}),
    mote("Uplink", { uplink: true }),
    mote("Battery", { battery_pct: 70 }),
    mote("Mains", { mains: true }),
    mote("Asleep", { state: "asleep" }),
    mote("Offline", { state: "offline" }),
    mote("Alert", {}, true),
    link("Backbone", colours.backbone, 3.5),
    link("Watcher", colours.faint, 1.5, [], svg("circle", { cx: 4, cy: 6, r: 3.5, fill: colours.accent })),
    link("Unwatched", colours.warn, 2, DASHES.unwatched),
    link("Down", colours.soft, 3, DASHES.down),
  );
}
