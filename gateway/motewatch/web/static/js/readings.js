// The values that a mote has measured, as text.

import { h } from "./dom.js";
import { UNKNOWN, ago } from "./format.js";
import { state } from "./store.js";

const MAX_IN_A_ROW = 4;
const OLD_S = 3600;

/** Six digits hide the noise of a board's 32-bit floats, and whole numbers keep all theirs. */
const amount = (value) =>
  value.toLocaleString("en", Math.abs(value) >= 1e5 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 6 });

export function valueText({ value, unit }) {
  if (value === null) return UNKNOWN;
  if (typeof value === "number") return unit ? `${amount(value)} ${unit}` : amount(value);
  return typeof value === "boolean" ? (value ? "yes" : "no") : value;
}

export const takenText = ({ at }) => (at === null ? "time unknown" : ago(at, state.site.summary.at));

/** For the table. A unit tells what a value is; without one, or with the same one twice, its name does. */
export function latestValues({ readings }) {
  if (readings.length === 0) return UNKNOWN;
  const needsName = (field) =>
    !field.unit || field.value === null || readings.some((other) => other !== field && other.unit === field.unit);
  const shown = readings.slice(0, MAX_IN_A_ROW).map((field) =>
    h(
      "span",
      {
        class: state.site.summary.at - (field.at ?? 0) > OLD_S ? "measured soft" : "measured",
        title: `${field.name}, ${takenText(field)}`,
      },
      needsName(field) && h("span", { class: "soft" }, `${field.name} `),
      valueText(field),
    ),
  );
  const more = readings.length - shown.length;
  return h("span", { class: "values" }, shown, more > 0 && h("span", { class: "soft" }, `+${more}`));
}
