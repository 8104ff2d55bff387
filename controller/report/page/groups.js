// Follows groups through time, so that one keeps its colour and mark as members come and go.
// A "line" is such a succession of groups. Looks depend only on the past, so a live page keeps them.

const [AGREED, UNSHARED, ALONE] = ["agreed", "unshared", "alone"];

/** Fills each node's `group` track with {state, line}, and returns the times at which views changed. */
function traceGroups(model) {
  const changes = new Map();
  for (const node of model.real) {
    for (const time of [...node.status.times, ...node.view.times]) {
      if (!changes.has(time)) changes.set(time, new Set());
      changes.get(time).add(node);
    }
  }
  const times = [...changes.keys()].sort((a, b) => a - b);
  const tracer = new GroupTracer(model);
  for (const time of times) tracer.apply(time, changes.get(time));
  return times;
}

class GroupTracer {
  constructor(model) {
    this.model = model;
    /** For each view, how many of its members run and hold it. */
    this.holders = new Int32Array(model.members.length);
    this.viewOf = new Map();
    this.lineOf = new Map();
    /** Kept while a node is alone or down, so that a group that forms again looks the same. */
    this.lastLineOf = new Map();
    /** For each colour and each mark, how many nodes wear it. */
    this.wearers = { colour: new Array(COLOURS).fill(0), mark: new Array(MARKS).fill(0) };
    this.lineCount = 0;
  }

  apply(time, changed) {
    const { members, nodes } = this.model;
    const touched = new Set(changed);
    const count = (node, change) => {
      const view = this.viewOf.get(node);
      if (!members[view]?.includes(node.id)) return;
      const wasShared = this.isShared(view);
      this.holders[view] += change;
      if (wasShared !== this.isShared(view)) for (const id of members[view]) touched.add(nodes[id]);
    };
    for (const node of changed) {
      count(node, -1);
      this.viewOf.set(node, node.status.at(time) === RUNNING ? node.view.at(time) : undefined);
      count(node, +1);
    }
    const formed = new Set();
    for (const node of touched) {
      const state = this.stateOf(node);
      if (state === AGREED) formed.add(this.viewOf.get(node));
      else if (state !== UNSHARED) this.join(node, undefined);
    }
    for (const view of [...formed].sort((a, b) => members[b].length - members[a].length)) this.inherit(view);
    for (const node of touched) {
      const [state, line, last] = [this.stateOf(node), this.lineOf.get(node), node.group.values.at(-1)];
      if (last?.state !== state || last?.line !== line) node.group.push(time, { state, line });
    }
  }

  isShared(view) {
    return this.holders[view] === this.model.members[view].length;
  }

  /** Undefined for a node that is not running. */
  stateOf(node) {
    const view = this.viewOf.get(node);
    if (view === undefined) return undefined;
    if (!this.isShared(view) || !this.model.members[view].includes(node.id)) return UNSHARED;
    return this.model.members[view].length > 1 ? AGREED : ALONE;
  }

  /** A group continues the line that most of it was in, if it has at least half of that line. */
  inherit(view) {
    const { members, nodes } = this.model;
    const group = members[view].map((id) => nodes[id]);
    const votes = new Map();
    for (const line of group.map((node) => this.lastLineOf.get(node))) {
      if (line) votes.set(line, (votes.get(line) ?? 0) + 1);
    }
    const isFree = (line) =>
      line.view === view || !this.isShared(line.view) || this.lineOf.get(nodes[members[line.view][0]]) !== line;
    const [heir] = [...votes]
      .filter(([line, count]) => 2 * count >= line.nodes.size && isFree(line))
      .sort((a, b) => b[1] - a[1] || a[0].number - b[0].number);
    const line = heir?.[0] ?? this.newLine();
    line.view = view;
    for (const node of group) this.join(node, line);
  }

  newLine() {
    const number = this.lineCount++;
    const leastWorn = (wearers) => wearers
      .map((_, offset) => (number + offset) % wearers.length)
      .reduce((best, next) => (wearers[next] < wearers[best] ? next : best));
    return { number, colour: leastWorn(this.wearers.colour), mark: leastWorn(this.wearers.mark), nodes: new Set() };
  }

  join(node, line) {
    const old = this.lineOf.get(node);
    const wear = ({ colour, mark }, change) => {
      this.wearers.colour[colour] += change;
      this.wearers.mark[mark] += change;
    };
    if (old?.nodes.delete(node)) wear(old, -1);
    if (line?.nodes.add(node)) wear(line, +1);
    this.lineOf.set(node, line);
    if (line) this.lastLineOf.set(node, line);
  }
}
