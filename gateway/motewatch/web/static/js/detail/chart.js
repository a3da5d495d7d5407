// A small line chart over time.

import { h, svg } from "../dom.js";
import { ago, number } from "../format.js";
import { state } from "../store.js";

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [330, 92, 36, 6, 74];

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

/**
 * `lines` are lists of points with `at` and `field`; the second is dashed, and null leaves a gap.
 * The axis runs between multiples of `step` and shows values times `scale`. Null without any value.
 */
export function chart({ title, lines, field, step, scale = 1 }) {
  const points = lines.flat().filter((point) => point[field] !== null);
  if (points.length === 0) return null;
  const [values, times] = [points.map((point) => point[field]), points.map(({ at }) => at)];
  const high = Math.ceil(Math.max(...values) / step) * step;
  const low = Math.min(Math.floor(Math.min(...values) / step) * step, high === 0 ? 0 : high - step);
  const [firstAt, lastAt] = [Math.min(...times), Math.max(...times)];
  const x = (at) => LEFT + ((WIDTH - LEFT - 2) * (at - firstAt)) / (lastAt - firstAt || 1);
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * (value - low)) / (high - low || 1);
  const label = (left, top, anchor, text) => svg("text", { x: left, y: top, "text-anchor": anchor }, text);
  const range = `from ${number(scale * Math.min(...values))} to ${number(scale * Math.max(...values))}`;
  return h(
    "figure",
    { class: "chart" },
    h("figcaption", { class: "soft" }, title),
    svg(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `${title}, ${range}` },
      [low, high].map((value) => [
        svg("path", { class: "grid", d: `M${LEFT} ${y(value)}H${WIDTH}` }),
        label(LEFT - 5, y(value) + 4, "end", number(scale * value)),
      ]),
      lines.map((line, index) => svg("path", { class: `line line-${index}`, d: lineOf(line, field, x, y) })),
      label(LEFT, HEIGHT - 3, "start", ago(firstAt, state.site.summary.at)),
      label(WIDTH, HEIGHT - 3, "end", ago(lastAt, state.site.summary.at)),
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
