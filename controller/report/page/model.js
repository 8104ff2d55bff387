// Unpacks the replay that history.rs wrote, and looks up any instant of it. Times are milliseconds.

const [ABSENT, RUNNING, PAUSED, DEAD] = [0, 1, 2, 3];
const [FORWARD, BACKWARD, BOTH_WAYS] = [1, 2, 3];

/** Rounded up like the replay's times, so that an instant includes what happened in it. */
const toMillis = (seconds) => Math.ceil(Math.round(seconds * 1e6) / 1000);

/** The place of the last of the ascending `times` that is at most `time`, or -1. */
function placeOf(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

class Track {
  times = [];
  values = [];

  static unpack(row, keyLength) {
    const track = new Track();
    for (let i = keyLength, time = 0; i < row.length; i += 2) track.push((time += row[i]), row[i + 1]);
    return track;
  }

  push(time, value) {
    this.times.push(time);
    this.values.push(value);
  }

  at(time) {
    return this.values[placeOf(this.times, time)];
  }
}

class Model {
  constructor(replay) {
    this.end = replay.end;
    this.step = replay.step;
    this.members = replay.members;
    // A node that was not logged for longer than this stood still.
    this.longestMove = 2500 + 2 * replay.position_step;
    this.nodes = replay.names.map((name, id) => ({
      id, name, status: new Track(), view: new Track(), group: new Track(), path: null, links: [],
    }));
    this.named = new Map(this.nodes.map((node) => [node.name, node]));
    for (const row of replay.status) this.nodes[row[0]].status = Track.unpack(row, 1);
    for (const row of replay.views) this.nodes[row[0]].view = Track.unpack(row, 1);
    for (const row of replay.positions) this.nodes[row[0]].path = unpackPath(row);
    /** The nodes that ever ran. The others are ghosts in corrupted views. */
    this.real = this.nodes.filter((node) => node.status.times.length).sort((a, b) => byName(a.name, b.name));
    this.positioned = this.real.some((node) => node.path);
    this.links = replay.links.map((row) => ({ a: this.nodes[row[0]], b: this.nodes[row[1]], ways: Track.unpack(row, 2) }));
    for (const link of this.links) {
      link.a.links.push(link);
      link.b.links.push(link);
    }
    this.scenery = new Track();
    for (const [time, [obstacles, jams]] of replay.scenery) this.scenery.push(time, { obstacles, jams });
  }

  viewOf(node, time) {
    return (this.members[node.view.at(time)] ?? []).map((id) => this.nodes[id]);
  }

  /** The nodes linked with `node`: {peer, hears, heard}, where `hears` means that `node` hears it. */
  neighboursOf(node, time) {
    return node.links.flatMap(({ a, b, ways }) => {
      const [bits, inward] = [ways.at(time), a === node ? BACKWARD : FORWARD];
      return bits ? [{ peer: a === node ? b : a, hears: !!(bits & inward), heard: !!(bits & ~inward) }] : [];
    });
  }

  /** Undefined for a node without positions. */
  positionOf({ path }, time) {
    if (!path) return undefined;
    const place = Math.max(0, placeOf(path.times, time));
    const [from, to] = [path.values[place], path.values[place + 1]];
    const gap = path.times[place + 1] - path.times[place];
    if (!to || gap > this.longestMove) return from;
    const share = clamp((time - path.times[place]) / gap, 0, 1);
    return [from[0] + share * (to[0] - from[0]), from[1] + share * (to[1] - from[1])];
  }
}

function unpackPath(row) {
  const path = new Track();
  for (let i = 1, time = 0, x = 0, y = 0; i < row.length; i += 3) {
    path.push((time += row[i]), [(x += row[i + 1]) / 100, (y += row[i + 2]) / 100]);
  }
  return path;
}
