// The buttons that mute and unmute a mote or a link.

import { h } from "../dom.js";
import { dateAndTime } from "../format.js";
import { icon } from "../icons.js";
import { change, redraw } from "../store.js";

const DURATIONS_S = { "1 hour": 3600, "1 day": 86_400, "Until unmuted": null };
const pathOf = ({ mote, peer }) => (peer ? `links/${mote}/${peer}/mute` : `motes/${mote}/mute`);

let choosingAt = null;

function choose(place) {
  choosingAt = place;
  redraw();
}

/** `place` tells this button from others for the same mote or link. */
export function muteButtons(place, target) {
  if (choosingAt !== place) {
    return h(
      "button",
      { class: "small", onclick: () => choose(place) },
      icon("mute"),
      target.peer ? "Mute link" : "Mute mote",
    );
  }
  const mute = (duration_s) => change("PUT", pathOf(target), { duration_s }).then(() => choose(null));
  return [
    Object.entries(DURATIONS_S).map(([label, duration_s]) =>
      h("button", { class: "small", onclick: () => mute(duration_s) }, label),
    ),
    h("button", { class: "small quiet", onclick: () => choose(null) }, "Cancel"),
  ];
}

export const untilText = ({ until_at }) =>
  until_at === null ? "until unmuted" : `until ${dateAndTime(until_at)}`;

export const unmuteButton = (mute) =>
  h(
    "button",
    { class: "small", title: `Muted ${untilText(mute)}`, onclick: () => change("DELETE", pathOf(mute)) },
    icon("bell"),
    "Unmute",
  );
