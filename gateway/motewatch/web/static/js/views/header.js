// The tabs, the connection light and the page's title.

import { request } from "../api.js";
import { byId, h, render } from "../dom.js";
import { icon } from "../icons.js";
import { chip, iconButton } from "../parts.js";
import { route } from "../route.js";
import { state } from "../store.js";
import { toggleTheme } from "../theme.js";
import { needsAttention } from "./alert-card.js";

function tab(view, label, iconName, badge) {
  return h(
    "a",
    { href: `#${view}`, "aria-current": route().view === view && "page" },
    icon(iconName),
    label,
    badge > 0 && h("span", { class: "badge" }, badge),
  );
}

const logOut = () => request("POST", "logout").finally(() => location.reload());

export function drawHeader() {
  const unseen = state.site?.alerts.filter(needsAttention).length;
  document.title = unseen ? `(${unseen}) motewatch` : "motewatch";
  render(
    byId("tabs"),
    tab("map", "Map", "map"),
    tab("motes", "Motes", "list"),
    tab("alerts", "Alerts", "bell", unseen),
  );
  render(
    byId("header-tools"),
    state.about?.demo && h("span", { class: "chip soft wide-only" }, "Simulated motes"),
    chip(
      state.error
        ? { text: "No connection", icon: "close", tone: "bad" }
        : { text: "Live", icon: "check", tone: "good" },
    ),
    h("a", { href: "docs", class: "soft wide-only" }, "API"),
    iconButton("theme", "Switch between light and dark", toggleTheme),
    state.about?.login && iconButton("logout", "Log out", logOut),
  );
}
