// The three answers above every view: is everything watched, what needs me, which battery ends first.

import { byId, h, render } from "../dom.js";
import { UNKNOWN, count, daysLeft, number } from "../format.js";
import { addressOf } from "../route.js";
import { nameOf, shortNameOf, state } from "../store.js";
import { alertTitle } from "../words.js";
import { byGravity, isUrgent, needsAttention } from "./alert-card.js";

const SOON_DAYS = 7;

function figure({ label, value, note, tone = "", href, hint }) {
  return h(
    "a",
    { class: "card figure", href, title: hint, "data-key": label },
    h("h3", {}, label),
    h("p", { class: `value ${tone}` }, value),
    h("p", { class: "soft" }, note),
  );
}

function watching({ broker_connected, links, links_planned, links_acknowledged, links_down, motes }) {
  const silent = motes.offline + motes.unreachable;
  const unheard = motes.waiting + motes.never_seen;
  const gaps = [
    silent > 0 && `${count(silent, "mote")} silent`,
    unheard > 0 && `${count(unheard, "mote")} not heard yet`,
    links > links_planned && `${count(links - links_planned, "link")} unwatched`,
    links_planned > links_acknowledged && `${count(links_planned - links_acknowledged, "link")} to confirm`,
  ].filter(Boolean);
  const watched = `${number(links_acknowledged)} of ${count(links, "link")} watched`;
  const answer = {
    label: "Is everything watched?",
    note: [...gaps, watched, links_down > 0 && `${number(links_down)} down`].filter(Boolean).join(", "),
    href: "#motes",
    hint: "A link is watched once its monitor has confirmed that. One that is down has left the plan.",
  };
  if (state.error) return { ...answer, value: "Unknown", tone: "warn" };
  if (!broker_connected) return { ...answer, value: "No", tone: "bad", note: "no connection to the broker" };
  if (silent || links > links_planned) return { ...answer, value: "No", tone: "bad" };
  if (gaps.length || !links) return { ...answer, value: "Not yet", tone: "warn" };
  return { ...answer, value: "Yes", tone: "good" };
}

function needs(alerts) {
  const unseen = alerts.filter(needsAttention);
  const urgent = unseen.filter(isUrgent).sort(byGravity);
  const waiting = unseen.length - urgent.length;
  const answer = { label: "What needs me?", href: "#alerts" };
  if (urgent.length === 0) {
    const calm = alerts.length ? `${number(alerts.length)} acknowledged or muted` : "all quiet";
    const note = waiting ? `${count(waiting, "alert")} can wait` : calm;
    return { ...answer, value: waiting ? "Nothing urgent" : "Nothing", tone: "good", note };
  }
  const value = urgent.length === 1 ? alertTitle(urgent[0]) : count(urgent.length, "urgent alert");
  return { ...answer, value, tone: "bad", note: urgent[0].text, hint: urgent[0].text };
}

function firstBattery(mote) {
  const label = "Which battery ends first?";
  if (!mote) return { label, value: UNKNOWN, note: "no mote reports a battery" };
  const { id, battery_pct, battery_days_left: days } = mote;
  const charge = battery_pct === null ? "" : `${number(battery_pct)}%, `;
  return {
    label,
    value: shortNameOf(id),
    tone: days !== null && days < SOON_DAYS ? "warn" : "",
    note: charge + (days === null ? "fall not measured yet" : `${daysLeft(days)} left (estimate)`),
    href: addressOf(id),
    hint: `${nameOf(id)}. The estimate is its charge over its fall a day.`,
  };
}

export function drawGlance() {
  const { summary, alerts, first_battery } = state.site;
  const answers = [watching(summary), needs(alerts), firstBattery(state.motes.get(first_battery))];
  render(byId("glance"), answers.map(figure));
}
