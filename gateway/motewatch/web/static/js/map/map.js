// The live map: its Cytoscape instance, its buttons, and what clicks and drags do.

import cytoscape from "../../vendor/cytoscape.esm.min.mjs";
import { byId, h, render } from "../dom.js";
import { iconButton } from "../parts.js";
import { route, select } from "../route.js";
import { linkKey, redraw, state } from "../store.js";
import { palette } from "../theme.js";
import { Camera } from "./camera.js";
import { syncElements } from "./elements.js";
import { drawLegend } from "./legend.js";
import { arrangeAll, moveMote, positions, updatePositions } from "./placement.js";
import { scaleFor, styleSheet } from "./style.js";

const LARGE_SITE_ELEMENTS = 1200;
const LARGE_SITE_SCALE = 0.85;
const FAR_ZOOM = 0.2;
const GLIDE_MS = 400;
const ZOOM_REST_MS = 150;
const options = { showQuality: false, showWeak: false, large: false, far: false, scale: 1, colours: null };
let cy;
let camera;
let revealed = "";
let rescaleTimer;

function create() {
  cy = cytoscape({
    container: byId("map"),
    minZoom: 0.02,
    maxZoom: 3,
    autounselectify: true,
    boxSelectionEnabled: false,
    // While the view moves, a large map is shown as a picture of itself.
    textureOnViewport: options.large,
  });
  camera = new Camera(cy);
  cy.on("tap", ({ target }) => select(...(target === cy ? [] : target.id().split(" "))));
  cy.on("zoom", () => {
    clearTimeout(rescaleTimer);
    rescaleTimer = setTimeout(adaptToZoom, ZOOM_REST_MS);
  });
  cy.on("dragfree", "node", ({ target }) => moveMote(target.id(), target.position()));
  cy.on("mouseover mouseout", "node, edge", ({ type }) =>
    byId("map").classList.toggle("pointing", type === "mouseover"),
  );
  byId("legend").open = matchMedia("(min-width: 900px)").matches;
  addEventListener("themechange", () => {
    restyle();
    redraw();
  });
}

// Restyling a large map takes seconds, so it keeps one scale, and from afar enlarges only what has an alert.
const wantedScale = () => (options.large ? LARGE_SITE_SCALE : scaleFor(cy.zoom()));

function adaptToZoom() {
  options.far = options.large && cy.zoom() < FAR_ZOOM;
  if (wantedScale() !== options.scale) restyle();
  redraw();
}

function restyle() {
  options.colours = palette();
  options.scale = wantedScale();
  cy.style(styleSheet(options));
  drawLegend(options.colours);
}

/** Move motes to their positions; `done` is told how many, once they stand. */
function moveNodes(done) {
  const moved = cy.nodes().filter((node) => {
    const [from, to] = [node.position(), positions.get(node.id())];
    return !node.grabbed() && !node.animated() && Math.hypot(from.x - to.x, from.y - to.y) > 1;
  });
  if (moved.empty()) return;
  const animate = !options.large && !matchMedia("(prefers-reduced-motion: reduce)").matches;
  moved
    .layout({
      name: "preset",
      positions: (node) => positions.get(node.id()),
      fit: false,
      animate,
      animationDuration: GLIDE_MS,
      stop: () => done(moved.length),
    })
    .run();
}

function arrange() {
  if (
    state.site.motes.some((mote) => mote.position) &&
    !confirm("Replace all saved positions with an automatic layout?")
  )
    return;
  arrangeAll();
  moveNodes(() => camera.fit());
}

function toggle(option, label, hint) {
  const onclick = () => {
    options[option] = !options[option];
    redraw();
  };
  return h(
    "button",
    { class: "small", "aria-pressed": String(options[option]), title: hint, onclick },
    label,
  );
}

const tools = () => [
  toggle("showQuality", "Quality", "At each end of a link, the share of beacons that arrive there"),
  toggle("showWeak", "Weak links", "Links that are heard one way only, or too poorly to be planned"),
  h("span", { class: "grow" }),
  iconButton("arrange", "Arrange automatically", arrange, ""),
  iconButton("minus", "Zoom out", () => camera.zoomBy(1 / 1.5), "wide-only"),
  iconButton("plus", "Zoom in", () => camera.zoomBy(1.5), "wide-only"),
  iconButton("fit", "Show all motes", () => camera.fit(), ""),
];

export function drawMap() {
  const { selected } = route();
  const [first, wasLarge] = [!cy, options.large];
  options.large ||=
    state.motes.size + (options.showWeak ? state.links.size : state.site.summary.links) > LARGE_SITE_ELEMENTS;
  render(byId("map-tools"), tools());
  if (first) create();
  if (first || options.large !== wasLarge) restyle();
  const motesBefore = cy.nodes().length;
  updatePositions();
  syncElements(cy, selected, options, positions);
  moveNodes((moved) => (moved > 2 ? camera.refit() : camera.keepInView()));
  if (first) camera.fit();
  else if (cy.nodes().length > motesBefore) camera.keepInView();
  if (selected.length && selected.join() !== revealed)
    camera.reveal(cy.getElementById(selected[1] ? linkKey(...selected) : selected[0]));
  revealed = selected.join();
}
