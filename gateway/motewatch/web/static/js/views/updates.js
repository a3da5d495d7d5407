// How motes stand with updates, and the buttons that update and restart them.

import { h } from "../dom.js";
import { UNKNOWN, ago, percent } from "../format.js";
import { icon } from "../icons.js";
import { chip, facts, section } from "../parts.js";
import { change, nameOf, state } from "../store.js";
import { toast } from "../toast.js";

const UPDATE_STATES = {
  waiting: { text: "Update waits", icon: "unknown", tone: "soft" },
  sending: { text: "Sending", icon: "uplink", tone: "accent" },
  ready: { text: "Ready to switch", icon: "unknown", tone: "accent" },
  restarting: { text: "Restarting", icon: "replay", tone: "accent" },
  trial: { text: "On trial", icon: "eye", tone: "accent" },
  updated: { text: "Updated", icon: "check", tone: "good" },
  current: { text: "Was up to date", icon: "check", tone: "good" },
  stopped: { text: "Update stopped", icon: "minus", tone: "warn" },
  refused: { text: "Update refused", icon: "alert", tone: "warn" },
  failed: { text: "Update failed", icon: "close", tone: "bad" },
};
const NEEDS_FLASH = {
  text: "Needs flash",
  icon: "alert",
  tone: "warn",
  hint: "Its firmware takes no updates. Run motewatch flash --keep on it once, over USB.",
};

/** The chip's text, icon and tone, or null. */
export function updateState({ update, needs_flash, restarting }) {
  if (needs_flash) return NEEDS_FLASH;
  if (restarting) return UPDATE_STATES.restarting;
  if (!update) return null;
  const known = UPDATE_STATES[update.state];
  const text = update.progress === null ? known.text : `${known.text} ${percent(update.progress)}`;
  return { ...known, text, hint: update.detail };
}

/** For a list: nothing once all is well. */
export function updateChip(mote) {
  const status = updateState(mote);
  return status && status.tone !== "good" && chip(status);
}

export const firmwareCell = ({ firmware }) => (firmware ? h("code", { class: "soft" }, firmware) : UNKNOWN);

function startUpdate(motes, whom) {
  const question = `Bring ${whom} to the site's current settings, its app and the installed firmware?`;
  if (!confirm(question)) return;
  toast("Preparing the update…");
  change("POST", "update", { motes });
}

export function siteUpdateButton() {
  if (state.site.motes.some((mote) => mote.update?.pending)) {
    return h("button", { class: "small", onclick: () => change("DELETE", "update") }, "Stop updating");
  }
  return (
    state.site.motes.length > 0 &&
    h("button", { class: "small", onclick: () => startUpdate(null, "all motes") }, "Update all")
  );
}

function buttons({ id, update, restarting, state: moteState }) {
  const restart = () => confirm(`Restart ${nameOf(id)}?`) && change("POST", `motes/${id}/restart`);
  const isBusy = restarting || update?.state === "restarting" || update?.state === "trial";
  const canRestart = !isBusy && moteState !== "offline" && moteState !== "never_seen";
  return h(
    "div",
    { class: "row" },
    !isBusy && h("button", { class: "small", onclick: () => startUpdate([id], nameOf(id)) }, "Update"),
    canRestart && h("button", { class: "small", onclick: restart }, icon("replay"), "Restart"),
  );
}

export function firmwareSection(mote) {
  const { update } = mote;
  const status = updateState(mote);
  return section(
    "Firmware",
    status && h("p", { class: "row" }, chip(status)),
    status?.hint && h("p", { class: "soft" }, status.hint[0].toUpperCase() + status.hint.slice(1)),
    facts([
      ["Version", mote.firmware],
      [update?.pending ? "Pending" : "Changes", update?.changes.join(", ")],
      ["Outcome", update && !update.pending && ago(update.at, state.site.summary.at)],
    ]),
    !mote.needs_flash && buttons(mote),
  );
}
