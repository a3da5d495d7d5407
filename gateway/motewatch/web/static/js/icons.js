// Line icons on a 24-unit square, for the page (as SVG) and for the map (on a canvas).

import { svg } from "./dom.js";

export const PATHS = {
  alert: "M12 4 21.5 20h-19zM12 10.5v4M12 17.2v.1",
  arrange: "M4 4h6v6H4zM14 14h6v6h-6zM17 4a3 3 0 1 0 .01 0M7 14a3 3 0 1 0 .01 0",
  asleep: "M19.5 14.5A8 8 0 0 1 9.5 4.5a8 8 0 1 0 10 10z",
  bell: "M5 17l1.5-2.5V10a5.5 5.5 0 0 1 11 0v4.5L19 17zM10 20.5h4",
  check: "M5 12.5l4.5 4.5L19 7.5",
  close: "M6.5 6.5l11 11M17.5 6.5l-11 11",
  edit: "M4 20l1-4.5L16.5 4 20 7.5 8.5 19zM14 6.5l3.5 3.5",
  eye: "M2.5 12Q12 0 21.5 12 12 24 2.5 12zM12 10a2 2 0 1 0 .01 0",
  fit: "M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5",
  jam: "M2 12h3l2.5-6 4 12 3.5-10 2 4h5",
  list: "M9 6h11M9 12h11M9 18h11M4 6h1M4 12h1M4 18h1",
  logout: "M10 4H5v16h5M10 12h10M16 8l4 4-4 4",
  mains: "M13 3 5.5 13.5H11L10.5 21l8-10.5H13z",
  map: "M6 4a2.5 2.5 0 1 0 .01 0M18.5 6.5a2.5 2.5 0 1 0 .01 0M10.5 15.5a2.5 2.5 0 1 0 .01 0M8.5 7 16 8.5M7 9l2.5 6.5M17 11l-5 5",
  minus: "M5 12h14",
  mute: "M5 17l1.5-2.5V10a5.5 5.5 0 0 1 11 0v4.5L19 17zM10 20.5h4M3.5 3.5l17 17",
  plus: "M5 12h14M12 5v14",
  power: "M12 3v8M7 6.5a7.5 7.5 0 1 0 10 0",
  replay: "M4.5 5v5h5M5 10a7.5 7.5 0 1 1 .3 5",
  theme: "M12 3.5a8.5 8.5 0 1 0 .01 0M12 3.5v17M12 8h7M12 12h8.5M12 16h7",
  unknown: "M8.5 9a3.5 3.5 0 1 1 5.5 2.9c-1.3.9-2 1.4-2 2.9M12 18.5v.1",
  uplink: "M3 9.5a13 13 0 0 1 18 0M7 13.7a7.3 7.3 0 0 1 10 0M12 18.3v.1",
};

export const icon = (name) =>
  svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: PATHS[name] }));
