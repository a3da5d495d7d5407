// How Cytoscape draws motes and links.

/** Dash patterns, shared with the legend. */
export const DASHES = { unwatched: [9, 6], down: [3, 7], faint: [2, 5] };

export function styleSheet(colours, large) {
  const text = { "font-family": getComputedStyle(document.body).fontFamily, color: colours.text };
  const plate = { "text-background-color": colours.surface, "text-background-opacity": 0.85, "text-background-padding": 1.5, "text-background-shape": "roundrectangle" };
  const line = (colour) => ({ "line-color": colour, "source-arrow-color": colour, "target-arrow-color": colour });
  const dashed = (pattern) => ({ "line-style": "dashed", "line-dash-pattern": pattern });
  const halo = (colour, opacity, padding) => ({ "underlay-color": colour, "underlay-opacity": opacity, "underlay-padding": padding });
  const rules = {
    node: {
      ...text, ...plate, width: 36, height: 36, label: "data(label)", "font-size": 13, "min-zoomed-font-size": large ? 9 : 5,
      "text-valign": "bottom", "text-margin-y": 3, "text-wrap": "ellipsis", "text-max-width": 120,
      "background-image": "data(symbol)", "background-fit": "contain", "background-clip": "none", "background-opacity": 0,
      "underlay-shape": "ellipse", "overlay-shape": "ellipse", "overlay-padding": 4,
    },
    "node.large": { width: 48, height: 48 },
    edge: { ...text, ...plate, ...line(colours.faint), width: 1.5, "curve-style": "straight", "font-size": 11, "min-zoomed-font-size": 7, "overlay-padding": 4 },
    "edge.backbone": { ...line(colours.backbone), width: 3.5, "z-index": 1 },
    "edge.watched-by-a": { "source-arrow-shape": "circle", "source-arrow-color": colours.accent },
    "edge.watched-by-b": { "target-arrow-shape": "circle", "target-arrow-color": colours.accent },
    "edge.unwatched": { ...line(colours.warn), ...dashed(DASHES.unwatched), width: 2 },
    "edge.weak, edge.one_way": { ...dashed(DASHES.faint), width: 1 },
    "edge.down": { ...line(colours.bad), ...dashed(DASHES.down), width: 3, "z-index": 2 },
    "edge.alerted": { ...line(colours.bad), ...halo(colours.bad, 0.15, large ? 30 : 8), "z-index": 2 },
    "edge.alerted, edge.down": { label: "data(mark)", color: colours.bad, "font-weight": "bold", "font-size": 13 },
    "edge[ratioAtA].measured, edge[ratioAtA].near": {
      "source-label": "data(ratioAtA)", "target-label": "data(ratioAtB)", "source-text-offset": 24, "target-text-offset": 24,
    },
    "edge.near": { "z-index": 3 },
    "edge.hidden": { display: "none" },
    "edge.hidden.near": { display: "element" },
    "node.alerted": halo(colours.bad, 0.18, large ? 60 : 10),
    ".chosen": halo(colours.accent, 0.25, 9),
    ".faded": { opacity: 0.25 },
  };
  return Object.entries(rules).map(([selector, style]) => ({ selector, style }));
}
