// The view and the selection live in the address (#map, #motes/ID, #map/A/B): links and Back work.

const VIEWS = ["map", "motes", "alerts"];

/** `selected` is [], [mote] or [a, b]. */
export function route() {
  const [view, ...selected] = location.hash.slice(1).split("/");
  return { view: VIEWS.includes(view) ? view : "map", selected: selected.filter(Boolean).slice(0, 2) };
}

export const addressOf = (...ids) => `#${[route().view, ...ids.filter(Boolean)].join("/")}`;

export function select(...ids) {
  location.hash = addressOf(...ids);
}
