// The parts of the report that are text: verdicts, figures, violations, faults and how to reproduce it.

const MODES = { sim: "virtual time", process: "processes", docker: "containers", external: "external nodes" };
/** The checker keeps this many of each verdict. */
const MAX_VIOLATIONS = 100;
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const MARKS_OF_STANDING = { [HOLDS]: ["good", "✓"], [FAILS]: ["bad", "✗"], [NOT_DUE]: ["muted", "…"], [UNJUDGED]: ["muted", "?"] };
const VERDICT_WORDS = { [HOLDS]: "true", [FAILS]: "false", [NOT_DUE]: "not due yet", [UNJUDGED]: "not judged" };

function mark(standing, text) {
  const [colour, sign] = MARKS_OF_STANDING[standing];
  return element("span", { class: colour }, `${sign} ${text}`);
}

function showOverview(app) {
  const { data, standing } = app;
  const { summary, run } = data;
  document.body.classList.toggle("beacon", app.beacon);
  showHeading(app);
  // A run under way has not ended, and at first has no nodes.
  const isPremature = (text) => text === data.ending_warning || (!app.model.real.length && text.includes(summary.void));
  const warnings = [...data.warnings.filter((text) => !(standing.ongoing && isPremature(text))), ...omissions(data)];
  refill(byId("warnings"), warnings, () => warnings.filter(Boolean).map((w) => element("p", { class: "warning" }, w)));
  byId("verdicts").replaceChildren(...(app.beacon ? [] : VERDICTS.map((verdict) => verdictCard(standing, verdict))));
  const waits = !app.beacon && !standing.ongoing && summary.not_due.length;
  byId("caveat").textContent = waits ? `Not due yet, since ${summary.caveat}.` : "";
  if (summary.untested && !app.beacon && !standing.ongoing) byId("caveat").textContent = `Not tested: ${summary.untested}.`;
  byId("figures").replaceChildren(...figures(app).map((entry) => element("div", {}, facts([entry]))));
  const outcomes = summary.expectations.map((outcome) => [outcome, standing.ofOutcome(outcome)]);
  refill(byId("expectations"), outcomes, () => outcomes.map(expectationItem));
  showViolations(app);
  showFaults(app);
  byId("trouble-box").hidden = !summary.troubles.length;
  refill(byId("troubles"), summary.troubles, () =>
    summary.troubles.map(({ time, node, text }) => element("li", {}, `At ${formatSeconds(time)}, ${node}: ${text}`)));
  const origin = [["Version", `grplab ${summary.version}`], ["Seed", app.data.seed]];
  refill(byId("reproduce"), [origin, run], () => facts([...origin, ...reproduction(run)]));
}

function showHeading({ data, model, beacon, standing: { ongoing } }) {
  const { protocol, duration, rules, mode, expectations } = data.summary;
  const run = `${protocol}, ${counted(model.real.length, "node")}, ${formatSeconds(+duration.toFixed(1))}`;
  const title = data.name ? `${data.name}: ${run}` : run;
  byId("title").textContent = title;
  document.title = `${title} · grplab`;
  const timers = [`Dmax ${rules.dmax}`, `round ${formatSeconds(rules.round)}`, `hold ${rules.hold}`];
  if (data.auto_quarantine !== null) timers.push("quarantine auto");
  else if (rules.quarantine) timers.push(`quarantine ${formatSeconds(rules.quarantine)}`);
  byId("settings").textContent = [...(beacon ? [] : timers), `${data.mac} MAC`, `seed ${data.seed}`, MODES[mode]].join(" · ");
  const passed = data.succeeded;
  Object.assign(byId("result"), {
    hidden: !ongoing && passed && !expectations.length,
    title: ongoing ? "" : data.last_line,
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

function verdictCard(standing, verdict) {
  const [{ summary, ongoing }, state] = [standing, standing.ofVerdict(verdict)];
  const { forced, excused, unforced } = summary.all_removals ?? summary.removals;
  const share = summary.over_time[verdict]?.held_share;
  const now = { [HOLDS]: ongoing ? "True now" : "True at the end", [FAILS]: ongoing ? "False now" : "False at the end", [NOT_DUE]: "Still settling" };
  const removals = `${counted(unforced, "unforced removal")}, ${formatNumber(forced)} forced${excused ? `, ${formatNumber(excused)} excused` : ""}.`;
  const stray = summary.violations.find((violation) => violation.verdict === verdict && violation.stray);
  const listed = stray ? `At ${formatSeconds(stray.time)}, a view listed a member that was not there. ` : "";
  const detail = share === undefined ? listed + removals : listed || `${now[state]}; true for ${formatPercent(share)} of the run.`;
  const word = state === UNJUDGED && summary.untested && !summary.void ? "not tested" : VERDICT_WORDS[state];
  return element(
    "div",
    { id: verdict, class: `card ${state}` },
    element("h2", {}, capitalised(verdict), mark(state, word)),
    element("p", {}, MEANINGS[verdict].replace("Dmax hops", counted(summary.rules.dmax, "hop"))),
    state === UNJUDGED ? null : element("p", { class: "muted" }, detail),
  );
}

function figures({ data: { summary }, beacon }) {
  const { quality, frames } = summary;
  const share = (count) => (frames.in_range ? formatPercent(count / frames.in_range) : "–");
  const perNodeSecond = (total) => total / (quality.node_time || 1);
  const between = quality.time_between_removals;
  const grouping = [
    ["Grouped share", formatPercent(quality.grouped_share)],
    ["Valid share", formatPercent(quality.valid_share)],
    ["Mean group size", quality.mean_group_size.toFixed(1)],
    ["Mean view size", quality.mean_view_size.toFixed(1)],
    ...(quality.group_lifetime
      ? [
          ["Mean group lifetime", formatSeconds(+quality.group_lifetime.toFixed(1))],
          ["Mean membership duration", formatSeconds(+quality.membership_duration.toFixed(1))],
          ["Re-affiliations per node", `${+quality.reaffiliation_rate.toPrecision(2)} /s`],
        ]
      : []),
    ["Time to notice a break", quality.notice === null ? "no breaks" : formatSeconds(+quality.notice.toFixed(2))],
    ["Node-time between removals", between === null ? "no removals" : `${formatNumber(between)} s`],
    ["Last view change", summary.last_view_change ? formatSeconds(+summary.last_view_change.toFixed(2)) : "none"],
  ];
  return [
    ...(summary.warmup ? [["Warm-up, left out here", formatSeconds(summary.warmup)]] : []),
    ...(summary.road ? roadFigures(summary.road) : []),
    ...(beacon ? [] : grouping),
    ["Frames sent", formatNumber(frames.sent)],
    ["Delivered", share(frames.delivered)],
    [summary.road ? "Frames collided" : "Collided", share(frames.collided)],
    ["Channel load", formatPercent(perNodeSecond(frames.busy))],
    ["Sent per node", `${formatNumber(perNodeSecond(frames.bytes))} B/s`],
    ...(summary.messages ? messageFigures(summary.messages) : []),
  ];
}

function roadFigures(road) {
  return [
    ["Vehicles", formatNumber(road.vehicles)],
    ["Vehicle collisions", formatNumber(road.vehicle_collisions)],
    ["Hard brakings", formatNumber(road.hard_brakings)],
    ["Mean travel time", road.mean_travel_time === null ? "no whole trip" : formatSeconds(+road.mean_travel_time.toFixed(1))],
  ];
}

function messageFigures({ sent, delivery, latency, misdelivered }) {
  return [
    ["Group messages sent", formatNumber(sent)],
    ["Reached the members", delivery !== null && formatPercent(delivery)],
    ["99% of them within", latency && `${formatNumber(1000 * latency.p99)} ms`],
    ["Misdelivered", misdelivered && element("span", { class: "bad" }, formatNumber(misdelivered))],
  ].filter(([, value]) => value);
}

function expectationItem([{ expectation, text, reason }, state]) {
  // A verdict's reason is among the violations, and what is not due has no reason yet.
  const isTold = !reason || (state !== UNJUDGED && expectation.verdict) || (state === NOT_DUE && !expectation.bound);
  return element("li", {}, mark(state, text), isTold ? "" : `: ${reason}`);
}

function showViolations(app) {
  const { violations } = app.standing;
  const listed = violations.filter(isRemoval).length;
  const more = listed && (app.data.summary.all_removals ?? app.data.summary.removals).unforced - listed;
  byId("violation-box").hidden = !violations.length;
  const item = (violation) => {
    const heading = element("b", { class: "bad" }, `${capitalised(violation.verdict)} at ${formatSeconds(violation.time)}`);
    return element("li", {}, element("button", { onclick: () => app.point(violation) }, heading, violation.text));
  };
  // The first of each verdict leads, so that a hundred of one do not hide the others.
  const firsts = VERDICTS.flatMap((verdict) => violations.find((v) => v.verdict === verdict) ?? []);
  const isFull = (verdict) => violations.filter((v) => v.verdict === verdict).length >= MAX_VIOLATIONS;
  const full = VERDICTS.filter((verdict) => verdict !== "continuity" && isFull(verdict));
  refill(byId("violations"), [violations, more], () => [
    [...new Set([...firsts, ...violations])].map(item),
    full.map((verdict) => element("li", { class: "muted" }, `Only the first ${MAX_VIOLATIONS} violations of ${verdict} are listed.`)),
    more ? element("li", { class: "muted" }, `and ${counted(more, "more unforced removal")}`) : null,
  ]);
}

function showFaults(app) {
  const { faults, fault_count: count } = app.data.summary;
  const longest = largest(faults.map((fault) => fault.settled_after ?? 0), 0) || 1;
  const unsettled = app.standing.ongoing ? "not yet" : "not by the end";
  const settling = (wait, isLast) => wait === null
    ? [element("span", { class: "muted" }, isLast ? unsettled : "not before the next fault")]
    : [element("span", { class: "wait" }, element("span", { class: "bar", style: `--share: ${wait / longest}` }), formatSeconds(wait))];
  const row = (fault) => element(
    "tr",
    {},
    element("td", {}, element("button", { onclick: () => app.point(fault) }, formatSeconds(fault.time))),
    element("td", {}, fault.text || fault.kind),
    element("td", { class: "grouping" }, settling(fault.settled_after, faults.length === count && fault.time === faults.at(-1).time)),
  );
  byId("fault-box").hidden = !faults.length;
  refill(byId("faults"), [faults, unsettled], () => faults.map(row));
}
