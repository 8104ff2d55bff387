// Maps metres to the pixels of the map, with north up.

const MAP_MARGIN = { x: 36, y: 44 };

class Camera {
  /** Until the user zooms or pans, the camera keeps everything in sight. */
  moved = false;

  fit(box, width, height, mayStretch) {
    const room = [Math.max(1, width - 2 * MAP_MARGIN.x), Math.max(1, height - 2 * MAP_MARGIN.y)];
    const [across, up] = [room[0] / box.width, room[1] / box.height];
    const scale = Number.isFinite(Math.min(across, up)) ? Math.min(across, up) : 1;
    // A road is so much longer than wide that its lanes would fall on one line.
    const stretch = (full) => (Number.isFinite(full) && full > 6 * scale ? Math.floor(Math.min((0.9 * full) / scale, 50)) : 1);
    this.couldStretch = stretch(across) * stretch(up) > 1;
    this.stretch = mayStretch ? [stretch(across), stretch(up)] : [1, 1];
    this.scale = this.fittedScale = scale;
    this.centre = [box.left + box.width / 2, box.bottom + box.height / 2];
    this.moved = false;
  }

  resize(width, height) {
    this.size = [width, height];
  }

  /** Pixels per metre. Zooming in uses up the stretch first, so the lanes stay in sight. */
  get scales() {
    return this.stretch.map((factor) => Math.max(this.scale, Math.min(this.scale, this.fittedScale) * factor));
  }

  toScreen([x, y]) {
    const [sx, sy] = this.scales;
    return [this.size[0] / 2 + (x - this.centre[0]) * sx, this.size[1] / 2 - (y - this.centre[1]) * sy];
  }

  toWorld([px, py]) {
    const [sx, sy] = this.scales;
    return [this.centre[0] + (px - this.size[0] / 2) / sx, this.centre[1] - (py - this.size[1] / 2) / sy];
  }

  sees([px, py], margin = 0) {
    return px >= margin && py >= margin && px <= this.size[0] - margin && py <= this.size[1] - margin;
  }

  pan(dx, dy) {
    this.centre = this.toWorld([this.size[0] / 2 - dx, this.size[1] / 2 - dy]);
    this.moved = true;
  }

  zoom(factor, pixel = [this.size[0] / 2, this.size[1] / 2]) {
    const anchor = this.toWorld(pixel);
    this.scale = clamp(this.scale * factor, this.fittedScale / 10, this.fittedScale * 1e4);
    const [px, py] = this.toScreen(anchor);
    this.pan(pixel[0] - px, pixel[1] - py);
  }
}
