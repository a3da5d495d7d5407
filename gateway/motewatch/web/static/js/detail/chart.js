// A small line chart over time.

import { h, svg } from "../dom.js";
import { ago, number } from "../format.js";
import { state } from "../store.js";

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [330, 92, 36, 6, 74];
const DIGIT_WIDTH = 6.5;

function lineOf(points, field, x, y) {
  let drawing = false;
  return points
    .map((point) => {
      const command =
        point[field] === null
          ? ""
          : `${drawing ? "L" : "M"}${x(point.at).toFixed(1)} ${y(point[field]).toFixed(1)}h0`;
      drawing = command !== "";
      return command;
    })
    .join("");
}

/** An upright stroke from each point's low to its high, so that a mean hides no peak. */
const bandOf = (points, [low, high], x, y) =>
  points
    .filter((point) => point[low] !== point[high])
    .map((point) => `M${x(point.at).toFixed(1)} ${y(point[low]).toFixed(1)}V${y(point[high]).toFixed(1)}`)
    .join("");

/**
 * `lines` are lists of points with `at` and `field`; the second is dashed, and null leaves a gap.
 * The axis runs between multiples of `step` and shows values times `scale`. Null without any value.
 * `band` names the fields of each point's low and high, and `span` is the first and the last time to show.
 */
export function chart({ title, label: name = title, lines, field, step, scale = 1, band, span }) {
  const points = lines.flat().filter((point) => point[field] !== null);
  if (points.length === 0) return null;
  const values = points.flatMap((point) => (band ?? [field]).map((key) => point[key]));
  const times = span ?? points.map(({ at }) => at);
  const high = Math.ceil(Math.max(...values) / step) * step;
  const low = Math.min(Math.floor(Math.min(...values) / step) * step, high === 0 ? 0 : high - step);
  const digits = Math.min(12, Math.max(0, Math.round(-Math.log10(scale * step))));
  const text = (value) => (Math.abs(value) < 1e12 ? number(scale * value, digits) : value.toExponential(2));
  const left = Math.max(LEFT, 6 + DIGIT_WIDTH * Math.max(text(low).length, text(high).length));
  const [firstAt, lastAt] = [Math.min(...times), Math.max(...times)];
  const x = (at) => left + ((WIDTH - left - 2) * (at - firstAt)) / (lastAt - firstAt || 1);
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * (value - low)) / (high - low || 1);
  const label = (at, top, anchor, words) => svg("text", { x: at, y: top, "text-anchor": anchor }, words);
  const range = `from ${text(Math.min(...values))} to ${text(Math.max(...values))}`;
  return h(
    "figure",
    { class: "chart" },
    title && h("figcaption", { class: "soft" }, title),
    svg(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `${name}, ${range}` },
      [low, high].map((value) => [
        svg("path", { class: "grid", d: `M${left} ${y(value)}H${WIDTH}` }),
        label(left - 5, y(value) + 4, "end", text(value)),
      ]),
      band && svg("path", { class: "band", d: bandOf(points, band, x, y) }),
      lines.map((line, index) => svg("path", { class: `line line-${index}`, d: lineOf(line, field, x, y) })),
      label(left, HEIGHT - 3, "start", ago(firstAt, span ? lastAt : state.site.summary.at)),
      label(WIDTH, HEIGHT - 3, "end", span ? "now" : ago(lastAt, state.site.summary.at)),
    ),
  );
}

/** History is written every few minutes; the newest value carries the line on to now. */
export const upTo = (newest, points = []) => (newest.at > points.at(-1)?.at ? [...points, newest] : points);

export const lineKey = (index) =>
  svg(
    "svg",
    { class: "line-key", viewBox: "0 0 22 8", "aria-hidden": "true" },
    svg("path", { class: `line line-${index}`, d: "M1 4h20" }),
  );

export const chartsOrNote = (charts) =>
  charts.some(Boolean) ? charts : h("p", { class: "soft" }, "No history yet.");
