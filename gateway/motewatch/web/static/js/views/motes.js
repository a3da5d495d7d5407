// The table of motes, with search and sorting.

import { byId, h, render } from "../dom.js";
import { UNKNOWN, ago, count, daysLeft, number } from "../format.js";
import { icon } from "../icons.js";
import { battery, chip, moteLink, roleOf } from "../parts.js";
import { latestValues } from "../readings.js";
import { route, select } from "../route.js";
import { nameOf, redraw, state } from "../store.js";
import { MOTE_STATES } from "../words.js";
import { firmwareCell, siteUpdateButton, updateChip, updateState } from "./updates.js";

const PAGE_ROWS = 100;
const byText = new Intl.Collator(undefined, { numeric: true }).compare;

const COLUMNS = [
  {
    title: "Mote",
    key: (mote) => nameOf(mote.id),
    cell: (mote) => [moteLink(mote.id), mote.name && h("code", { class: "soft wide-only" }, mote.id)],
  },
  { title: "State", key: (mote) => mote.state, cell: (mote) => [chip(MOTE_STATES[mote.state]), updateChip(mote)] },
  {
    title: "Readings",
    key: (mote) => mote.readings.find(({ value }) => typeof value === "number")?.value ?? Number.MAX_VALUE,
    cell: latestValues,
    isShown: () => state.site.motes.some((mote) => mote.readings.length > 0),
  },
  { title: "Role", key: roleOf, cell: roleOf, wideOnly: true },
  { title: "Battery", key: (mote) => (mote.mains ? 101 : (mote.battery_pct ?? 102)), cell: battery },
  {
    title: "Left (est.)",
    key: (mote) => mote.battery_days_left ?? Number.MAX_VALUE,
    cell: (mote) => (mote.battery_days_left === null ? UNKNOWN : daysLeft(mote.battery_days_left)),
    wideOnly: true,
  },
  {
    title: "Watches",
    key: (mote) => -mote.watches.length,
    cell: (mote) => (mote.role === "monitor" ? count(mote.watches.length, "link") : UNKNOWN),
    wideOnly: true,
  },
  {
    title: "Last report",
    key: (mote) => mote.last_seen_at ?? 0,
    cell: (mote) => (mote.last_seen_at === null ? UNKNOWN : ago(mote.last_seen_at, state.site.summary.at)),
    wideOnly: true,
  },
  {
    title: "Alerts",
    key: (mote) => -mote.open_alerts,
    cell: (mote) => [
      mote.open_alerts > 0 && chip({ text: mote.open_alerts, icon: "alert", tone: "bad" }),
      mote.muted && chip({ text: "Muted", icon: "mute", tone: "soft" }),
    ],
    wideOnly: true,
  },
  { title: "Firmware", key: (mote) => mote.firmware ?? "", cell: firmwareCell, wideOnly: true },
];

const table = { query: "", column: COLUMNS[0], direction: 1, rows: PAGE_ROWS };

function update(changes) {
  Object.assign(table, changes);
  redraw();
}

function matches(mote) {
  const text = [
    mote.name,
    mote.id,
    MOTE_STATES[mote.state].text,
    roleOf(mote),
    mote.mains ? "mains" : "",
    mote.firmware,
    updateState(mote)?.text,
  ].join(" ");
  return table.query
    .toLowerCase()
    .split(/\s+/)
    .every((word) => text.toLowerCase().includes(word));
}

function compare(one, other) {
  const [a, b] = [table.column.key(one), table.column.key(other)];
  return table.direction * (typeof a === "string" ? byText(a, b) : a - b) || byText(one.id, other.id);
}

function heading(column) {
  const sorted = table.column === column;
  const ascending = table.direction > 0;
  const onclick = () => update({ column, direction: sorted ? -table.direction : 1 });
  return h(
    "th",
    {
      class: column.wideOnly && "wide-only",
      "aria-sort": sorted && (ascending ? "ascending" : "descending"),
    },
    h("button", { class: "quiet small", onclick }, column.title, sorted && (ascending ? " ↑" : " ↓")),
  );
}

const row = (mote, columns) =>
  h(
    "tr",
    {
      "data-key": mote.id,
      "aria-current": route().selected.join() === mote.id && "true",
      onclick: () => select(mote.id),
    },
    columns.map(({ cell, wideOnly }) => h("td", { class: wideOnly && "wide-only" }, cell(mote))),
  );

export function drawMotes() {
  const found = state.site.motes.filter(matches).sort(compare);
  const columns = COLUMNS.filter(({ isShown }) => isShown?.() ?? true);
  const search = h("input", {
    type: "search",
    class: "grow",
    placeholder: "Search name, id, state, role",
    "aria-label": "Search motes",
    oninput: (event) => update({ query: event.target.value, rows: PAGE_ROWS }),
  });
  const more = h(
    "button",
    { onclick: () => update({ rows: table.rows + 2 * PAGE_ROWS }) },
    icon("plus"),
    "Show more",
  );
  render(
    byId("motes-view"),
    h(
      "div",
      { class: "row toolbar" },
      search,
      h(
        "span",
        { class: "soft" },
        table.query && `${number(found.length)} of `,
        count(state.motes.size, "mote"),
      ),
      siteUpdateButton(),
    ),
    h(
      "div",
      { class: "scrolling" },
      h(
        "table",
        {},
        h("thead", {}, h("tr", {}, columns.map(heading))),
        h("tbody", {}, found.slice(0, table.rows).map((mote) => row(mote, columns))),
      ),
      found.length === 0 && h("p", { class: "nothing" }, "No mote matches."),
      found.length > table.rows && h("p", { class: "nothing" }, more),
    ),
  );
}
