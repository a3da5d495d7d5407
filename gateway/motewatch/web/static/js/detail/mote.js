// Everything about one mote.

import { h } from "../dom.js";
import { UNKNOWN, ago, count, daysLeft, duration, number, percent, significant } from "../format.js";
import { battery, chip, facts, moteLink, roleOf, section, showOnMap } from "../parts.js";
import { remote } from "../remote.js";
import { addressOf, select } from "../route.js";
import { change, linksOf, nameOf, state } from "../store.js";
import { alertCard } from "../views/alert-card.js";
import { muteButtons, unmuteButton } from "../views/mute.js";
import { firmwareSection } from "../views/updates.js";
import { LINK_STATES, MOTE_STATES, linkState } from "../words.js";
import { chart, chartsOrNote, upTo } from "./chart.js";
import { moteDemoButtons } from "./demo.js";
import { readingsSection } from "./readings.js";
import { editableName } from "./rename.js";

const history = remote();

async function forget(mote) {
  const question = `Forget ${nameOf(mote.id)} with its name, position and history? It returns if it reports again.`;
  if (confirm(question) && (await change("DELETE", `motes/${mote.id}`))) select();
}

function actions(mote) {
  const mute = state.site.mutes.find((mute) => mute.mote === mote.id && !mute.peer);
  return h(
    "div",
    { class: "row" },
    state.faults && moteDemoButtons(mote),
    mute ? unmuteButton(mute) : muteButtons(`mote ${mote.id}`, { mote: mote.id }),
    mote.state === "offline" && h("button", { class: "small quiet", onclick: () => forget(mote) }, "Forget"),
  );
}

const BASES = {
  awake: "its time awake and planning.battery_mah, until its fall has been measured",
  fall: "its measured fall",
  both: "its measured fall and its time awake",
};

function batteryDetail(mote) {
  const lines = [upTo({ ...mote, at: mote.last_seen_at }, history(`motes/${mote.id}/history`)?.points)];
  const known = mote.mains || mote.battery_pct !== null;
  return [
    h(
      "p",
      { class: "row" },
      known ? battery(mote) : "Charge unknown",
      mote.battery_mv !== null && h("span", { class: "soft" }, `${number(mote.battery_mv)} mV`),
    ),
    mote.battery_days_left !== null &&
      h("p", {}, `${daysLeft(mote.battery_days_left)} left: an estimate from ${BASES[mote.battery_basis]}.`),
    mote.current_ma !== null &&
      h(
        "p",
        { class: "soft" },
        `Awake ${percent(mote.awake_share, 2)} of the time, ${percent(mote.radio_share, 2)} with its radio on: ` +
          `about ${number(mote.current_ma, 2)} mA for the chip alone.`,
      ),
    !mote.mains &&
      chartsOrNote([
        chart({ title: "Charge, %", lines, field: "battery_pct", step: 10 }),
        chart({ title: "Voltage, mV", lines, field: "battery_mv", step: 100 }),
      ]),
  ];
}

function linkRow(id, link) {
  const [peer, heard, sent] =
    link.a === id ? [link.b, link.b_to_a, link.a_to_b] : [link.a, link.a_to_b, link.b_to_a];
  const ratio = (direction) => h("td", {}, direction ? percent(direction.pdr) : UNKNOWN);
  const status = linkState(link);
  return h(
    "tr",
    { "data-key": peer, onclick: () => select(link.a, link.b) },
    h("td", {}, h("a", { href: addressOf(link.a, link.b), class: "name" }, nameOf(peer))),
    ratio(heard),
    ratio(sent),
    h(
      "td",
      {},
      status === "watched" ? (link.monitor === id ? "this mote" : "other end") : chip(LINK_STATES[status]),
    ),
  );
}

function linkTable({ id }) {
  const links = linksOf(id).sort((one, other) => (other.monitor !== null) - (one.monitor !== null));
  if (links.length === 0) return h("p", { class: "soft" }, "It hears no other mote.");
  const hints = {
    In: "Share of the other end's beacons that arrive here",
    Out: "Share of this mote's beacons that arrive there",
  };
  return h(
    "table",
    { class: "compact" },
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        ["With", "In", "Out", "Watched by"].map((title) => h("th", { title: hints[title] }, title)),
      ),
    ),
    h(
      "tbody",
      {},
      links.map((link) => linkRow(id, link)),
    ),
  );
}

const details = (mote) =>
  facts([
    ["Id", h("code", {}, mote.id)],
    ["Last report", mote.last_seen_at !== null && ago(mote.last_seen_at, state.site.summary.at)],
    ["Reports every", mote.interval_s && duration(mote.interval_s)],
    [
      "Watches",
      mote.role === "monitor" && `${count(mote.watches.length, "link")}, of at most ${mote.capacity}`,
    ],
    ["Assignment", mote.role && (mote.acknowledged ? "confirmed" : "not confirmed yet")],
    ["Weight", mote.weight !== null && significant(mote.weight)],
    ["Relayed by", mote.parent && moteLink(mote.parent)],
    ["Fallback", mote.fallback && moteLink(mote.fallback)],
    ["Uplink", mote.via && moteLink(mote.via)],
    ["Channel", mote.channel],
    ["Dropped", mote.dropped && count(mote.dropped, "message")],
    ["Last dropped", mote.last_drop],
  ]);

export function moteDetail(mote, closeButton) {
  const alerts = state.site.alerts.filter((alert) =>
    [alert.mote, alert.peer, ...alert.motes].includes(mote.id),
  );
  const status = MOTE_STATES[mote.state];
  return [
    h(
      "div",
      { class: "stack" },
      h("div", { class: "title" }, editableName(mote), closeButton),
      h(
        "div",
        { class: "row" },
        chip(status),
        mote.role && h("span", { class: "chip accent" }, roleOf(mote)),
        showOnMap(mote.id),
      ),
      status.hint && h("p", { class: "soft" }, status.hint),
      actions(mote),
    ),
    h("div", { class: "stack" }, alerts.map(alertCard)),
    readingsSection(mote),
    section("Battery", batteryDetail(mote)),
    section("Links", linkTable(mote)),
    firmwareSection(mote),
    section("Details", details(mote)),
  ];
}
