// The demo's buttons, which break simulated motes and links.

import { h } from "../dom.js";
import { icon } from "../icons.js";
import { moteLink, section } from "../parts.js";
import { change, linkKey, nameOf, state } from "../store.js";
import { toast } from "../toast.js";
import { linkState } from "../words.js";

const linkName = ({ a, b }) => `${nameOf(a)} – ${nameOf(b)}`;
const isOff = (id) => state.faults.switched_off.includes(id);
const isJammed = ({ a, b }) => state.faults.jammed.some((ends) => linkKey(...ends) === linkKey(a, b));
const tell = (text) => (done) => done && toast(text);

const switchMote = (id, on) =>
  change("PUT", `demo/motes/${id}/power`, { on }).then(
    tell(on ? `${nameOf(id)} is starting.` : `${nameOf(id)} is off. Watch for the alert and the repair.`),
  );

const jam = (link, on) =>
  change("PUT", `demo/links/${link.a}/${link.b}/jam`, { on }).then(
    tell(
      on ? `Jamming ${linkName(link)}. Watch for its monitor's alert.` : `${linkName(link)} is clear again.`,
    ),
  );

const replay = (link) =>
  change("POST", `demo/links/${link.a}/${link.b}/replay`).then(
    tell(`Replaying frames on ${linkName(link)}. Watch for its monitor's alert.`),
  );

const button = (iconName, label, onclick, disabled) =>
  h("button", { class: "small", onclick, disabled }, icon(iconName), label);

export const moteDemoButtons = ({ id }) =>
  button("power", isOff(id) ? "Switch on" : "Switch off", () => switchMote(id, isOff(id)));

export const linkDemoButtons = (link) => [
  button("jam", isJammed(link) ? "Stop jamming" : "Jam", () => jam(link, !isJammed(link))),
  button("replay", "Inject a replay", () => replay(link), !link.monitor),
];

const anyOf = (items) => items[Math.floor(Math.random() * items.length)];
const quality = (link) => Math.min(link.a_to_b?.pdr ?? 0, link.b_to_a?.pdr ?? 0);

export function demoOverview() {
  const monitors = state.site.motes.filter((mote) => mote.role === "monitor" && !isOff(mote.id));
  const watched = state.site.links.filter(
    (link) => linkState(link) === "watched" && !isJammed(link) && !isOff(link.a) && !isOff(link.b),
  );
  const goodLink = () =>
    anyOf(
      watched.sort((one, other) => quality(other) - quality(one)).slice(0, Math.ceil(watched.length / 2)),
    );
  const fault = (key, text, undo) =>
    h("div", { class: "row", "data-key": key }, h("p", { class: "grow" }, text), undo);
  return section(
    "Break something",
    h(
      "div",
      { class: "row" },
      button(
        "power",
        "Switch a monitor off",
        () => switchMote(anyOf(monitors).id, false),
        monitors.length === 0,
      ),
      button("jam", "Jam a link", () => jam(goodLink(), true), watched.length === 0),
      button("replay", "Inject a replay", () => replay(goodLink()), watched.length === 0),
    ),
    state.faults.switched_off.map((id) => fault(id, [moteLink(id), " is off"], moteDemoButtons({ id }))),
    state.faults.jammed.map(([a, b]) =>
      fault(linkKey(a, b), [moteLink(a), " – ", moteLink(b), " is jammed"], linkDemoButtons({ a, b })[0]),
    ),
  );
}
