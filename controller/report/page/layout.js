// Places nodes that have no positions, so that distances on the map resemble distances in hops.

/** Returns a map from names to [x, y]. It uses every link that ever existed, so nodes stay put. */
function layOut(model) {
  const unplaced = model.real.filter((node) => !node.path);
  if (!unplaced.length) return new Map();
  if (model.positioned) return rowBelow(model, unplaced);
  const pieces = components(unplaced).map((nodes) => ({ nodes, points: levelled(spread(nodes)) }));
  const places = new Map();
  // Components go on shelves, largest first.
  const boxes = pieces.map(({ points }) => bounds(points));
  const area = boxes.reduce((sum, box) => sum + (box.width + 1) * (box.height + 1), 0);
  let [x, y, shelf] = [0, 0, 0];
  pieces.forEach(({ nodes, points }, index) => {
    const box = boxes[index];
    if (x > Math.sqrt(3 * area)) [x, y, shelf] = [0, y - shelf, 0];
    nodes.forEach((node, i) => places.set(node.name, [x + points[i][0] - box.left, y + points[i][1] - box.top]));
    x += box.width + 1;
    shelf = Math.max(shelf, box.height + 1);
  });
  return places;
}

function bounds(points) {
  const [xs, ys] = [0, 1].map((axis) => (points.length ? points.map((point) => point[axis]) : [0]));
  const [left, right, bottom, top] = [smallest(xs), largest(xs), smallest(ys), largest(ys)];
  return { left, right, bottom, top, width: right - left, height: top - bottom };
}

function rowBelow(model, nodes) {
  const box = bounds(model.real.flatMap((node) => node.path?.values ?? []));
  const [width, y] = [box.width || 100, box.bottom - (box.height || box.width || 100) / 5];
  return new Map(nodes.map((node, i) => [node.name, [box.left + (width * (i + 0.5)) / nodes.length, y]]));
}

/** The hops from `source` to each node it can reach, nearest first. */
function hopsFrom(source) {
  const hops = new Map([[source, 0]]);
  for (const [node, distance] of hops) {
    for (const { a, b } of node.links) {
      const peer = a === node ? b : a;
      if (!hops.has(peer) && peer.status.times.length) hops.set(peer, distance + 1);
    }
  }
  return hops;
}

function components(nodes) {
  const [found, seen] = [[], new Set()];
  for (const node of nodes) {
    if (seen.has(node)) continue;
    found.push([...hopsFrom(node).keys()]);
    for (const member of found.at(-1)) seen.add(member);
  }
  return found.sort((a, b) => b.length - a.length);
}

/** Minimises stress by stochastic descent: over all pairs if few, else over links and some pivots. */
function spread(nodes) {
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const points = new Map(nodes.map((node) => [node, [random(), random()]]));
  const stride = Math.ceil(nodes.length ** 2 / 150000);
  const springs = [];
  nodes.forEach((node, index) => {
    const isPivot = index % stride === 0;
    const peers = isPivot ? hopsFrom(node) : node.links.map(({ a, b }) => [a === node ? b : a, 1]);
    for (const [peer, hops] of peers) {
      if (peer !== node && points.has(peer)) springs.push([points.get(node), points.get(peer), hops, random()]);
    }
  });
  springs.sort((a, b) => a[3] - b[3]);
  const [rounds, start] = [40, largest(springs.map((spring) => spring[2]), 1) ** 2];
  for (let round = 0; round < rounds; round++) {
    const rate = start * (0.02 / start) ** (round / (rounds - 1));
    for (const [p, q, hops] of springs) {
      const [dx, dy] = [p[0] - q[0], p[1] - q[1]];
      const distance = Math.sqrt(dx * dx + dy * dy) || 1e-6;
      const pull = (Math.min(1, rate / hops ** 2) * (distance - hops)) / (2 * distance);
      p[0] -= pull * dx;
      p[1] -= pull * dy;
      q[0] += pull * dx;
      q[1] += pull * dy;
    }
  }
  return [...points.values()];
}

/** Turns points so that their longest axis is level, with the first on the left. */
function levelled(points) {
  const mean = (value) => points.reduce((sum, point) => sum + value(point), 0) / points.length;
  const [cx, cy] = [mean(([x]) => x), mean(([, y]) => y)];
  const angle = Math.atan2(2 * mean(([x, y]) => (x - cx) * (y - cy)), mean(([x, y]) => (x - cx) ** 2 - (y - cy) ** 2)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  const turned = points.map(([x, y]) => [(x - cx) * cos + (y - cy) * sin, (y - cy) * cos - (x - cx) * sin]);
  return turned[0][0] > 0 ? turned.map(([x, y]) => [-x, y]) : turned;
}
