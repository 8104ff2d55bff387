// Pointer and keys on the map: select, pan, zoom and, when live, drag a node.

function listenToMap(app) {
  const [canvas, { map }, { camera }] = [byId("map"), app, app.map];
  const pixelOf = (event) => [event.offsetX, event.offsetY];
  const redrawn = (act) => (event) => {
    act(event);
    app.redraw();
  };
  let press = null;

  canvas.onpointerdown = (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    press = { start: pixelOf(event), last: pixelOf(event), node: nodeAt(map, pixelOf(event)), dragged: false };
  };
  canvas.onpointermove = (event) => {
    const pixel = pixelOf(event);
    if (!press) {
      const node = nodeAt(map, pixel);
      canvas.title = node?.name ?? "";
      canvas.style.cursor = node ? "pointer" : "";
      return;
    }
    press.dragged ||= Math.hypot(pixel[0] - press.start[0], pixel[1] - press.start[1]) > 4;
    if (!press.dragged) return;
    if (press.node && (app.live || !press.node.path)) {
      map.held = { name: press.node.name, position: camera.toWorld(pixel) };
      camera.moved = true;
    } else camera.pan(pixel[0] - press.last[0], pixel[1] - press.last[1]);
    press.last = pixel;
    app.redraw();
  };
  canvas.onpointerup = redrawn((event) => {
    if (!press) return;
    const { node, dragged } = press;
    const [link, held] = [node ? null : linkAt(map, pixelOf(event)), map.held];
    press = map.held = null;
    if (!dragged) app.select((node ?? link?.a)?.name ?? null, link?.b.name);
    else if (held && node.path) send({ move: { node: held.name, to: held.position.map((v) => +v.toFixed(2)) } });
    else if (held) map.places.set(held.name, held.position);
  });
  canvas.onpointercancel = redrawn(() => (press = map.held = null));

  // The wheel scrolls the page until the map has been clicked.
  canvas.addEventListener("wheel", (event) => {
    if (document.activeElement !== canvas && !event.ctrlKey) return;
    event.preventDefault();
    camera.zoom(2 ** (-clamp(event.deltaY, -100, 100) / 250), pixelOf(event));
    app.redraw();
  }, { passive: false });

  const [zoomIn, zoomOut, fit] = [() => camera.zoom(1.5), () => camera.zoom(1 / 1.5), () => (camera.moved = false)];
  byId("zoom-in").onclick = redrawn(zoomIn);
  byId("zoom-out").onclick = redrawn(zoomOut);
  byId("zoom-fit").onclick = byId("stretch").onchange = redrawn(fit);
  const keys = new Map([
    ["+", zoomIn], ["=", zoomIn], ["-", zoomOut], ["0", fit],
    ["ArrowLeft", () => camera.pan(60, 0)], ["ArrowRight", () => camera.pan(-60, 0)],
    ["ArrowUp", () => camera.pan(0, 60)], ["ArrowDown", () => camera.pan(0, -60)],
    [" ", () => app.play(!app.playing)], ["Escape", () => app.select(null)],
  ]);
  canvas.onkeydown = redrawn((event) => {
    if (!keys.has(event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys.get(event.key)();
  });
}

function nearest(items, distanceOf, limit) {
  let best;
  for (const item of items) {
    const distance = distanceOf(item);
    if (distance < limit) [best, limit] = [item, distance];
  }
  return best;
}

function nodeAt(map, [x, y]) {
  return nearest(map.shown, ([, { at }]) => Math.hypot(at[0] - x, at[1] - y), map.radius + 6)?.[0];
}

/** Links can be picked only where they can be cut. */
function linkAt(map, [x, y]) {
  const distanceOf = (link) => {
    const [[ax, ay], [bx, by]] = [link.a, link.b].map((node) => map.shown.get(node).at);
    const along = clamp(((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2), 0, 1);
    return Math.hypot(ax + along * (bx - ax) - x, ay + along * (by - ay) - y);
  };
  return map.app.live ? nearest(map.shownLinks, distanceOf, 5) : undefined;
}
