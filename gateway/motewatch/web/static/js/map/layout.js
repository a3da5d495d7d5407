// Places motes so that distance on the map follows hops in the network: stress minimisation by stochastic
// gradient descent, against pivots rather than all pairs. Cytoscape's own force layout is quadratic per step.

const LINK_LENGTH = 120;
const MIN_GAP = 78;
const MAX_PIVOTS = 80;
const SWEEPS = 30;

/**
 * Positions for the motes in `ids` that are not in `fixed` (a Map of id to {x, y}); fixed motes stay put.
 * The same input gives the same layout.
 */
export function layOut(ids, links, fixed) {
  const points = new Map(ids.map((id) => [id, { id, near: [], free: !fixed.has(id), ...fixed.get(id) }]));
  for (const { a, b } of links) {
    points.get(a).near.push(points.get(b));
    points.get(b).near.push(points.get(a));
  }
  const random = seededRandom();
  const loose = [];
  for (const piece of pieces([...points.values()])) {
    if (piece.every((point) => point.free)) loose.push(piece);
    if (piece.some((point) => point.free)) relax(piece, random);
  }
  loose.forEach(turnToLandscape);
  const inLoosePiece = new Set(loose.flat());
  shelve(
    loose,
    [...points.values()].filter((point) => !inLoosePiece.has(point)),
  );
  separate([...points.values()]);
  return new Map([...points.values()].filter((point) => point.free).map(({ id, x, y }) => [id, { x, y }]));
}

function seededRandom() {
  let state = 1;
  return () => (state = (state * 48271) % 2147483647) / 2147483647;
}

function hopsFrom(start) {
  const hops = new Map([[start, 0]]);
  for (const [point, count] of hops) {
    for (const next of point.near) if (!hops.has(next)) hops.set(next, count + 1);
  }
  return hops;
}

function pieces(points) {
  const seen = new Set();
  const found = [];
  for (const point of points) {
    if (seen.has(point)) continue;
    found.push([...hopsFrom(point).keys()]);
    found.at(-1).forEach((member) => seen.add(member));
  }
  return found.sort((a, b) => b.length - a.length);
}

function shuffle(items, random) {
  for (let index = items.length - 1; index > 0; index--) {
    const other = Math.floor(random() * (index + 1));
    [items[index], items[other]] = [items[other], items[index]];
  }
  return items;
}

function springsOf(piece, random) {
  const springs = piece.flatMap((point) => point.near.map((other) => [point, other, 1]));
  for (const pivot of shuffle([...piece], random).slice(0, MAX_PIVOTS)) {
    for (const [point, hops] of hopsFrom(pivot)) if (hops > 1) springs.push([point, pivot, hops]);
  }
  return shuffle(
    springs.filter(([point]) => point.free),
    random,
  );
}

function relax(piece, random) {
  for (const point of piece.filter(({ free }) => free)) Object.assign(point, { x: random(), y: random() });
  const springs = springsOf(piece, random);
  const firstStep = springs.reduce((most, [, , hops]) => Math.max(most, hops), 1) ** 2;
  // Where motes have many neighbours, those need more room to stand in.
  const meanDegree = piece.reduce((sum, point) => sum + point.near.length, 0) / piece.length;
  const hopLength = LINK_LENGTH * Math.max(1, Math.sqrt(meanDegree / 6));
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    const step = firstStep * (0.02 / firstStep) ** (sweep / (SWEEPS - 1));
    for (const [point, other, hops] of springs) {
      moveToDistance(point, other, hops * hopLength, Math.min(1, step / hops ** 2));
    }
  }
}

function moveToDistance(point, other, wanted, share) {
  const dx = point.x - other.x || 0.01;
  const dy = point.y - other.y;
  const scale = share * (wanted / Math.sqrt(dx * dx + dy * dy) - 1);
  point.x += dx * scale;
  point.y += dy * scale;
}

function turnToLandscape(piece) {
  const mean = (value) => piece.reduce((sum, point) => sum + value(point), 0) / piece.length;
  const [midX, midY] = [mean(({ x }) => x), mean(({ y }) => y)];
  const covariance = mean(({ x, y }) => (x - midX) * (y - midY));
  const angle =
    Math.atan2(
      2 * covariance,
      mean(({ x, y }) => (x - midX) ** 2 - (y - midY) ** 2),
    ) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  for (const point of piece)
    [point.x, point.y] = [point.x * cos + point.y * sin, point.y * cos - point.x * sin];
}

function boundsOf(points) {
  const [xs, ys] = [points.map(({ x }) => x), points.map(({ y }) => y)];
  const [left, top, bottom] = [Math.min(...xs), Math.min(...ys), Math.max(...ys)];
  return { left, top, bottom, width: Math.max(...xs) - left };
}

/** Put the pieces that nothing holds in rows below the rest. */
function shelve(loose, anchored) {
  const above = anchored.length ? boundsOf(anchored) : { left: 0, bottom: 0, width: 0 };
  const widest = loose.length ? boundsOf(loose[0]).width : 0;
  const rowWidth = Math.max(above.width, widest, 1.3 * LINK_LENGTH * Math.sqrt(loose.length));
  let [x, y, rowHeight] = [0, above.bottom + LINK_LENGTH, 0];
  for (const piece of loose) {
    const { left, top, bottom, width } = boundsOf(piece);
    if (x > 0 && x + width > rowWidth) [x, y, rowHeight] = [0, y + rowHeight + LINK_LENGTH, 0];
    for (const point of piece) [point.x, point.y] = [point.x - left + above.left + x, point.y - top + y];
    x += width + LINK_LENGTH;
    rowHeight = Math.max(rowHeight, bottom - top);
  }
}

/** Push free motes off any that they would cover. */
function separate(points) {
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    points.sort((a, b) => a.x - b.x);
    points.forEach((point, index) => {
      for (let next = index + 1; next < points.length && points[next].x - point.x < MIN_GAP; next++) {
        const other = points[next];
        if ((point.x - other.x) ** 2 + (point.y - other.y) ** 2 >= MIN_GAP ** 2) continue;
        if (point.free) moveToDistance(point, other, MIN_GAP, 0.5);
        if (other.free) moveToDistance(other, point, MIN_GAP, 1);
      }
    });
  }
}
