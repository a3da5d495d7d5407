// A mote's readings: the latest values, a chart for each number, and the export.

import { h } from "../dom.js";
import { section } from "../parts.js";
import { takenText, valueText } from "../readings.js";
import { remote } from "../remote.js";
import { redraw } from "../store.js";
import { chart } from "./chart.js";

const SPANS_S = { Hour: 3600, Day: 86_400, Week: 604_800, Month: 2_678_400 };
// A long span changes slowly, and costs the gateway more: a month is asked for every few minutes.
const charts = remote(({ since, until }) => (until - since) / 10);
let chosenS = SPANS_S.Day;

/** The round step that suits a line's range. */
function stepOf(points) {
  const values = points.flatMap(({ low, high }) => (low === null ? [] : [low, high]));
  const [low, high] = [Math.min(...values), Math.max(...values)];
  return 10 ** Math.floor(Math.log10((high - low) / 2 || Math.abs(high) / 10 || 1));
}

function spanButton([title, spanS]) {
  const onclick = () => {
    chosenS = spanS;
    redraw();
  };
  return h("button", { class: "small", "aria-pressed": String(spanS === chosenS), onclick }, title);
}

function fieldPart(field, answer) {
  const points = answer && Object.hasOwn(answer.lines, field.name) && answer.lines[field.name];
  const line = { lines: [points], field: "mean", band: ["low", "high"], span: [answer?.since, answer?.until] };
  return h(
    "div",
    { class: "reading", "data-key": field.name },
    h(
      "p",
      { class: "row" },
      h("span", { class: "grow field" }, field.name),
      h("strong", { class: "field" }, valueText(field)),
      h("span", { class: "soft" }, takenText(field)),
    ),
    points && chart({ ...line, label: field.name, step: field.type === "boolean" ? 1 : stepOf(points) }),
  );
}

export function readingsSection({ id, readings }) {
  if (readings.length === 0) return null;
  const answer = charts(`motes/${id}/charts?span_s=${chosenS}`);
  return section(
    "Readings",
    h(
      "div",
      { class: "row spans" },
      Object.entries(SPANS_S).map(spanButton),
      h("a", { href: `api/motes/${id}/readings.csv`, download: true, title: "All its readings" }, "CSV"),
    ),
    readings.map((field) => fieldPart(field, answer)),
  );
}
