// Wires the views to the store and the address.

import { drawPanel } from "./detail/panel.js";
import { byId } from "./dom.js";
import { drawMap } from "./map/map.js";
import { route } from "./route.js";
import { poll, state } from "./store.js";
import { drawAlerts } from "./views/alerts.js";
import { drawBanners } from "./views/banners.js";
import { drawGlance } from "./views/glance.js";
import { drawHeader } from "./views/header.js";
import { drawMotes } from "./views/motes.js";
import { drawWelcome } from "./views/welcome.js";

const VIEWS = { map: drawMap, motes: drawMotes, alerts: drawAlerts };

function draw() {
  drawHeader();
  drawBanners();
  if (!state.site) return;
  const { view } = route();
  const welcoming = state.motes.size === 0 && view !== "alerts";
  byId("welcome").hidden = !welcoming;
  byId("glance").hidden = byId("workspace").hidden = welcoming;
  document.body.dataset.view = view;
  if (welcoming) return drawWelcome();
  for (const name of Object.keys(VIEWS)) byId(`${name}-view`).hidden = name !== view;
  drawGlance();
  drawPanel();
  VIEWS[view]();
}

addEventListener("redraw", draw);
addEventListener("hashchange", draw);
poll();
