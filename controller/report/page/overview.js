// The parts of the report that are text: verdicts, figures, violations, faults and how to reproduce it.

const VERDICTS = ["agreement", "safety", "maximality", "continuity"];
const MODES = { sim: "virtual time", process: "processes", docker: "containers", external: "external nodes" };
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const mark = (good, text) => element("span", { class: good ? "good" : "bad" }, `${good ? "✓" : "✗"} ${text}`);

function showOverview(app) {
  const { summary, run } = app.data;
  const ongoing = app.live && !summary.ending;
  document.body.classList.toggle("beacon", app.beacon);
  showHeading(app, ongoing);
  const warnings = [ongoing ? null : app.data.ending_warning, app.data.lag_warning, ...omissions(app.data)];
  refill(byId("warnings"), warnings, () => warnings.filter(Boolean).map((w) => element("p", { class: "warning" }, w)));
  byId("verdicts").replaceChildren(...VERDICTS.map((verdict) => verdictCard(summary, verdict, ongoing)));
  byId("figures").replaceChildren(...figures(app).map((entry) => element("div", {}, facts([entry]))));
  refill(byId("expectations"), summary.expectations, () => summary.expectations.map(expectationItem));
  showViolations(app);
  showFaults(app);
  byId("trouble-box").hidden = !summary.troubles.length;
  refill(byId("troubles"), summary.troubles, () =>
    summary.troubles.map(({ time, node, text }) => element("li", {}, `At ${formatSeconds(time)}, ${node}: ${text}`)));
  const origin = [["Version", `grplab ${summary.version}`], ["Seed", app.data.seed]];
  refill(byId("reproduce"), [origin, run], () => facts([...origin, ...reproduction(run)]));
}

function showHeading({ data, model, beacon }, ongoing) {
  const { protocol, duration, rules, mode, expectations } = data.summary;
  const title = `${protocol}, ${counted(model.real.length, "node")}, ${formatSeconds(+duration.toFixed(1))}`;
  byId("title").textContent = title;
  document.title = `grplab: ${title}`;
  const timers = [`Dmax ${rules.dmax}`, `round ${formatSeconds(rules.round)}`, `hold ${rules.hold}`];
  if (rules.quarantine) timers.push(`quarantine ${formatSeconds(rules.quarantine)}`);
  byId("settings").textContent = [...(beacon ? [] : timers), `${data.mac} MAC`, `seed ${data.seed}`, MODES[mode]].join(" · ");
  const passed = expectations.every((outcome) => outcome.held);
  Object.assign(byId("result"), {
    hidden: !ongoing && !expectations.length,
    className: `badge ${ongoing ? "" : passed ? "good" : "bad"}`,
    textContent: ongoing ? "● live" : passed ? "✓ passed" : "✗ failed",
  });
}

function omissions({ replay, summary }) {
  const steps = [
    replay.step > 1 && `views and links every ${formatSeconds(replay.step / 1000)}`,
    replay.position_step > 1 && `positions every ${formatSeconds(replay.position_step / 1000)}`,
  ].filter(Boolean);
  const first = (shown, count, what) => shown < count && `Only the first ${shown} of ${count} ${what} are shown.`;
  return [
    steps.length && `This run is thinned: the replay has ${steps.join(" and ")}. Verdicts, figures and charts use the whole log.`,
    first(summary.faults.length, summary.fault_count, "faults"),
    first(summary.troubles.length, summary.trouble_count, "troubles"),
  ];
}

function verdictCard(summary, verdict, ongoing) {
  const holds = summary.verdicts[verdict];
  const { forced, excused, unforced } = summary.removals;
  const detail = verdict === "continuity"
    ? `Removals: ${formatNumber(unforced)} unforced, ${formatNumber(forced)} forced, ${formatNumber(excused)} excused.`
    : `${holds ? "True" : "False"} ${ongoing ? "now" : "at the end"}; ` +
      `true for ${formatPercent(summary.over_time[verdict].held_share)} of the run.`;
  const caveat = !holds && verdict !== "continuity" && !ongoing && summary.caveat;
  // A false verdict is no alarm if it was neither expected nor had time to become true.
  const alarming = !holds && (!caveat || summary.expectations.some(({ expectation }) => expectation.verdict === verdict));
  return element(
    "div",
    { id: verdict, class: alarming ? "card failed" : "card" },
    element("h2", {}, capitalised(verdict), mark(holds, `${holds}`)),
    element("p", {}, detail),
    caveat ? element("p", { class: "muted" }, `${capitalised(caveat)}.`) : null,
  );
}

function figures({ data: { summary }, beacon }) {
  const { quality, frames } = summary;
  const share = (count) => (frames.in_range ? formatPercent(count / frames.in_range) : "–");
  const perNodeSecond = (total) => total / (quality.node_time || 1);
  const between = quality.time_between_removals;
  const grouping = [
    ["Valid share", formatPercent(quality.valid_share)],
    ["Mean group size", quality.mean_group_size.toFixed(1)],
    ["Mean view size", quality.mean_view_size.toFixed(1)],
    ["Node-time between removals", between === null ? "no removals" : `${formatNumber(between)} s`],
    ["Last view change", formatSeconds(+summary.last_view_change.toFixed(2))],
  ];
  return [
    ...(beacon ? [] : grouping),
    ["Frames sent", formatNumber(frames.sent)],
    ["Delivered", share(frames.delivered)],
    ["Collided", share(frames.collided)],
    ["Channel load", formatPercent(perNodeSecond(frames.busy))],
    ["Sent per node", `${formatNumber(perNodeSecond(frames.bytes))} B/s`],
  ];
}

function expectationItem({ expectation, text, held, reason }) {
  // A verdict's reason is among the violations.
  return element("li", {}, mark(held, `Expected ${text}`), reason && !expectation.verdict ? `: ${reason}` : "");
}

function showViolations(app) {
  const { violations, removals } = app.data.summary;
  const more = removals.unforced - violations.filter(({ verdict }) => verdict === "continuity").length;
  const item = (violation) => {
    const heading = element("b", {}, `${capitalised(violation.verdict)} at ${formatSeconds(violation.time)}`);
    return element("li", {}, element("button", { onclick: () => app.point(violation) }, heading, violation.text));
  };
  // The first of each verdict leads, so that a hundred of one do not hide the others.
  const firsts = VERDICTS.flatMap((verdict) => violations.find((v) => v.verdict === verdict) ?? []);
  refill(byId("violations"), [violations, more], () => [
    [...new Set([...firsts, ...violations])].map(item),
    more ? element("li", { class: "muted" }, `and ${counted(more, "more unforced removal")}`) : null,
    violations.length ? null : element("li", { class: "muted" }, "None."),
  ]);
}

function showFaults(app) {
  const { faults } = app.data.summary;
  const longest = largest(faults.map((fault) => fault.settled_after ?? 0), 0) || 1;
  const settling = (wait, isLast) => wait === null
    ? [element("span", { class: "muted" }, isLast ? "not settled" : "not before the next fault")]
    : [element("span", { class: "bar", style: `width: ${(200 * wait) / longest}px` }), formatSeconds(wait)];
  const row = (fault) => element(
    "tr",
    {},
    element("td", {}, element("button", { onclick: () => app.point(fault) }, formatSeconds(fault.time))),
    element("td", {}, fault.text || fault.kind),
    element("td", { class: "grouping" }, settling(fault.settled_after, fault.time === faults.at(-1).time)),
  );
  byId("fault-box").hidden = !faults.length;
  refill(byId("faults"), faults, () => faults.map(row));
}
