// Where each mote stands: where the user put it, or else where this page first placed it.

import { change, state } from "../store.js";
import { isPoor } from "../words.js";
import { layOut } from "./layout.js";

export const positions = new Map();
const unlinked = new Set(); // placed before they had a link, and so placed once more when they get one
let linksAtLayout = 0;
let savesInFlight = 0;

const plannedLinks = () =>
  state.site.links.filter((link) => !isPoor(link) && state.motes.has(link.a) && state.motes.has(link.b));

function placeMissing(links) {
  if (positions.size === 0) linksAtLayout = links.length;
  if (positions.size === state.motes.size) return;
  const linked = new Set(links.flatMap(({ a, b }) => [a, b]));
  for (const [id, position] of layOut([...state.motes.keys()].sort(), links, positions)) {
    positions.set(id, position);
    if (!linked.has(id)) unlinked.add(id);
  }
}

function takeSavedPositions() {
  for (const { id, position } of state.site.motes) {
    if (!position || (savesInFlight > 0 && positions.has(id))) continue;
    positions.set(id, { x: position[0], y: position[1] });
    unlinked.delete(id);
  }
}

export function updatePositions() {
  const links = plannedLinks();
  // A layout from the first few links of a network that is still forming is not worth keeping.
  if (links.length > 2 * linksAtLayout + 10 && savesInFlight === 0) {
    positions.clear();
    unlinked.clear();
    linksAtLayout = links.length;
  }
  for (const id of positions.keys()) if (!state.motes.has(id)) positions.delete(id);
  for (const { a, b } of links) for (const id of [a, b]) if (unlinked.delete(id)) positions.delete(id);
  takeSavedPositions();
  placeMissing(links);
}

async function save(ids) {
  const entries = ids.map((id) => [id, [Math.round(positions.get(id).x), Math.round(positions.get(id).y)]]);
  savesInFlight++;
  await change("PATCH", "positions", { positions: Object.fromEntries(entries) });
  savesInFlight--;
}

/** Saves the rest of the layout too: the user has placed this mote in relation to it. */
export function moveMote(id, position) {
  positions.set(id, { ...position });
  unlinked.delete(id);
  const unsaved = state.site.motes.filter((mote) => !mote.position && !unlinked.has(mote.id));
  return save([id, ...unsaved.map((mote) => mote.id)]);
}

export function arrangeAll() {
  positions.clear();
  unlinked.clear();
  placeMissing(plannedLinks());
  return save([...positions.keys()]);
}
