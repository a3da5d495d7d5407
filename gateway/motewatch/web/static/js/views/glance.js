// The five figures above every view.

import { byId, h, render } from "../dom.js";
import { UNKNOWN, count, duration, number, percent, significant } from "../format.js";
import { state } from "../store.js";
import { METHODS } from "../words.js";
import { needsAttention } from "./alert-card.js";

function figure({ label, value, of, note, tone = "soft", hint }) {
  return h(
    "div",
    { class: "card figure", title: hint, "data-key": label },
    h("h3", {}, label),
    h("p", { class: "value" }, value, of !== undefined && h("small", {}, ` of ${number(of)}`)),
    h("p", { class: tone }, note),
  );
}

function coverage({ links, links_planned, links_acknowledged, links_down }) {
  const gaps = [
    links > links_planned && `${number(links - links_planned)} unwatched`,
    links_planned > links_acknowledged && `${number(links_planned - links_acknowledged)} to confirm`,
    links_down > 0 && `${number(links_down)} down`,
  ].filter(Boolean);
  return {
    label: "Links watched",
    value: number(links_acknowledged),
    of: links,
    note: gaps.join(", ") || (links ? "all confirmed" : "no links yet"),
    tone: gaps.length ? "warn" : "soft",
    hint: "Links whose monitor has confirmed that it watches them.",
  };
}

function monitors({ plan, motes }) {
  const silent = (motes.offline ?? 0) + (motes.unreachable ?? 0);
  return {
    label: "Monitors",
    value: number(plan?.monitors ?? 0),
    of: state.motes.size,
    note: silent
      ? `${count(silent, "mote")} silent`
      : plan
        ? `up to ${count(plan.capacity, "link")} each`
        : "no plan yet",
    tone: silent ? "warn" : "soft",
  };
}

const within = (gap) => `within ${percent(Math.ceil(1000 * gap) / 1000, 1)}`;

function distanceFromBound({ status, gap, earlier_gap }) {
  if (status === "optimal") return "proved optimal";
  if (gap !== null) return `${within(gap)} of the bound`;
  if (earlier_gap === null) return "no lower bound yet";
  return `was ${earlier_gap < 1e-9 ? "optimal" : within(earlier_gap)} at the last search`;
}

const weight = ({ plan }) => ({
  label: "Weight",
  value: plan ? significant(plan.weight) : UNKNOWN,
  note: plan ? distanceFromBound(plan) : "no plan yet",
  hint:
    "The sum over the monitors of 1 / remaining charge; lighter is better." +
    (plan?.lower_bound ? ` No plan weighs less than ${significant(plan.lower_bound)}.` : ""),
});

const method = ({ plan, searching }) => ({
  label: "Found by",
  value: plan ? (METHODS[plan.method] ?? plan.method) : UNKNOWN,
  note: searching ? "searching for better…" : plan ? `in ${duration(plan.seconds)}` : "no plan yet",
  hint: "GR repairs the plan at once. HGA-v2 and Auto (annealing and exact search) improve it in the background.",
});

function openAlerts(alerts) {
  const unseen = alerts.filter(needsAttention).length;
  const calm = alerts.length ? "acknowledged or muted" : "all quiet";
  return {
    label: "Open alerts",
    value: number(alerts.length),
    note: unseen ? `${number(unseen)} new` : calm,
    tone: unseen ? "bad" : "soft",
  };
}

export function drawGlance() {
  const { summary, alerts } = state.site;
  render(
    byId("glance"),
    [coverage(summary), monitors(summary), weight(summary), method(summary), openAlerts(alerts)].map(figure),
  );
}
