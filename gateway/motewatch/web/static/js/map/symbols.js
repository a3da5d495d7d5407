// Draws the symbol of a mote. Size, shape, glyph and ring carry the meaning; colour only repeats it.

import { PATHS } from "../icons.js";
import { LOW_BATTERY_PCT } from "../parts.js";
import { MOTE_STATES } from "../words.js";

const UNITS = 48;
const PIXELS_PER_UNIT = 3;
const RING_STEPS = 10;
const drawn = new Map();

/** An image URL. Symbols are shared between motes that look alike. */
export function symbolOf(mote, alerted, colours) {
  const alive = mote.state === "online" || mote.state === "asleep";
  const charged = alive && !mote.mains && mote.battery_pct !== null;
  const look = {
    alive,
    alerted,
    filled: alive && mote.role === "monitor",
    square: mote.uplink,
    glyph: glyphOf(mote),
    charge: charged ? Math.max(1, Math.round((RING_STEPS * mote.battery_pct) / 100)) / RING_STEPS : null,
    low: charged && mote.battery_pct < LOW_BATTERY_PCT,
  };
  const key = [colours.surface, ...Object.values(look)].join();
  if (!drawn.has(key)) drawn.set(key, draw(look, colours));
  return drawn.get(key);
}

function glyphOf(mote) {
  if (mote.state !== "online") return MOTE_STATES[mote.state].icon;
  if (mote.mains) return "mains";
  return mote.role === "monitor" ? "eye" : null;
}

function draw(look, colours) {
  const canvas = Object.assign(document.createElement("canvas"), {
    width: UNITS * PIXELS_PER_UNIT,
    height: UNITS * PIXELS_PER_UNIT,
  });
  // Kept off the graphics card, from which each toDataURL would have to fetch it.
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  pen.scale(PIXELS_PER_UNIT, PIXELS_PER_UNIT);
  pen.translate(UNITS / 2, UNITS / 2);
  pen.lineCap = pen.lineJoin = "round";
  paint(pen, circle(22), { fill: colours.surface });
  if (look.charge) drawRing(pen, look, colours);
  drawBody(pen, look, colours);
  if (look.alerted) drawBadge(pen, colours);
  return canvas.toDataURL();
}

function circle(radius, share = 1) {
  const path = new Path2D();
  path.arc(0, 0, radius, -Math.PI / 2, (2 * share - 0.5) * Math.PI);
  return path;
}

function paint(pen, path, { fill, stroke, width = 2, dashes = [] }) {
  Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
  pen.setLineDash(dashes);
  if (fill) pen.fill(path);
  if (stroke) pen.stroke(path);
}

function drawRing(pen, { charge, low }, colours) {
  pen.globalAlpha = 0.25;
  paint(pen, circle(20.5), { stroke: colours.faint, width: 2.6 });
  pen.globalAlpha = 1;
  paint(pen, circle(20.5, charge), { stroke: low ? colours.bad : colours.soft, width: 2.6 });
}

function drawBody(pen, { alive, filled, square, glyph }, colours) {
  const outline = square ? new Path2D("M-8-13h16q5 0 5 5v16q0 5-5 5h-16q-5 0-5-5v-16q0-5 5-5z") : circle(15);
  const ink = alive ? colours.accent : glyph === "close" ? colours.bad : colours.soft;
  paint(pen, outline, {
    fill: filled ? ink : colours.surface,
    stroke: ink,
    width: 2.6,
    dashes: alive ? [] : [3, 5],
  });
  if (!glyph) return;
  pen.save();
  pen.scale(0.85, 0.85);
  pen.translate(-12, -12);
  paint(pen, new Path2D(PATHS[glyph]), { stroke: filled ? colours.surface : ink, width: 2.5 });
  pen.restore();
}

function drawBadge(pen, colours) {
  const triangle = new Path2D("M13.5-22 22-7H5z");
  paint(pen, triangle, { stroke: colours.surface, width: 5 });
  paint(pen, triangle, { fill: colours.bad, stroke: colours.bad });
  paint(pen, new Path2D("M13.5-17v4M13.5-9.5v.1"), { stroke: colours.surface, width: 2.2 });
}
