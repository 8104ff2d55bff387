// The sweep page: one parameter along the axis, one as lines, and the rest held at chosen values.

const sweep = JSON.parse(byId("data").textContent);
const levels = sweep.parameters.map((_, p) => [...new Set(sweep.cells.map((cell) => cell.values[p]))]);
const isNumeric = (p) => levels[p].every((value) => value.trim() !== "" && Number.isFinite(+value));
const isQuantity = (p) => levels[p].every((value) => /^[-+.]?\d/.test(value));
const spaced = (name) => name.replaceAll("_", " ");

const varied = [...levels.keys()]
  .filter((p) => levels[p].length > 1)
  .sort((a, b) => isQuantity(b) - isQuantity(a) || levels[b].length - levels[a].length);
const choice = { axis: varied[0], lines: varied.slice(1).at(-1), held: levels.map((values) => values[0]) };

function formatEstimate(estimate, runs) {
  if (!estimate) return "–";
  const margin = estimate.margin === null ? "" : ` ± ${formatNumber(+estimate.margin.toFixed(9))}`;
  return formatNumber(estimate.mean) + margin + (estimate.count < runs ? ` (${counted(estimate.count, "run")})` : "");
}

// Student's t knows no bounds, but no measure is negative and no share exceeds 1.
function interval(estimate, isShare) {
  if (!estimate?.margin) return undefined;
  const { mean, margin } = estimate;
  return [Math.max(mean - margin, Math.min(mean, 0)), Math.min(mean + margin, isShare ? 1 : Infinity)];
}

function axis() {
  const values = levels[choice.axis] ?? ["all runs"];
  const numeric = choice.axis !== undefined && isNumeric(choice.axis);
  const place = (value) => (numeric ? +value : Math.max(0, values.indexOf(value)));
  const [low, high] = [smallest(values.map(place)), largest(values.map(place))];
  const pad = numeric ? (high - low) * 0.06 || 1 : 0.5;
  // Labels that would collide are left out.
  const marks = [];
  for (const value of values.toSorted((a, b) => place(a) - place(b))) {
    if (!marks.length || place(value) - marks.at(-1)[0] >= (high - low) / 11) {
      marks.push([place(value), shorten(value, Math.max(7, Math.floor(54 / values.length)))]);
    }
  }
  return { label: sweep.parameters[choice.axis] ?? "", low: low - pad, high: high + pad, ticks: marks, place };
}

function showPlots() {
  const x = axis();
  const isHeld = (value, p) => p === choice.axis || p === choice.lines || value === choice.held[p];
  const cells = sweep.cells.filter((cell) => cell.values.every(isHeld));
  const names = levels[choice.lines] ?? [undefined];
  const line = (metric, name, index) => ({
    name: `${sweep.parameters[choice.lines]} = ${name}`,
    points: cells
      .filter((cell) => cell.values[choice.lines] === name)
      .map((cell) => ({
        // Lines are set a little apart, so that their intervals do not hide each other.
        x: x.place(cell.values[choice.axis]) + ((index - (names.length - 1) / 2) * (x.high - x.low)) / 90,
        y: cell.estimates[metric]?.mean,
        interval: interval(cell.estimates[metric], sweep.shares[metric]),
        title: `${cell.values.join(", ")}: ${formatEstimate(cell.estimates[metric], cell.runs)}`,
      }))
      .sort((a, b) => a.x - b.x),
  });
  const lines = choice.axis !== undefined && isQuantity(choice.axis);
  const figures = sweep.metrics.map((name, metric) => {
    const series = names.map((value, index) => line(metric, value, index));
    return plot({ title: spaced(name), series, x, marks: true, lines }).figure;
  });
  byId("plots").replaceChildren(...figures);
}

function showChoices() {
  const picker = (id, label, options, selected, choose) => {
    const onchange = (event) => {
      choose(event.target.selectedIndex);
      showChoices();
      showPlots();
      byId(id).focus();
    };
    const items = options.map((text, index) => new Option(text, index, false, index === selected));
    return element("label", {}, `${label} `, element("select", { id, onchange }, items));
  };
  const role = (name, other, label) =>
    picker(name, label, varied.map((p) => sweep.parameters[p]), varied.indexOf(choice[name]), (index) => {
      if (choice[other] === varied[index]) choice[other] = choice[name];
      choice[name] = varied[index];
    });
  const held = (p) =>
    picker(`held-${p}`, sweep.parameters[p], levels[p], levels[p].indexOf(choice.held[p]), (index) => {
      choice.held[p] = levels[p][index];
    });
  if (varied.length < 2) return;
  const others = varied.filter((p) => p !== choice.axis && p !== choice.lines);
  byId("choices").replaceChildren(role("axis", "lines", "Axis"), role("lines", "axis", "Lines"), ...others.map(held));
}

function showTable() {
  const row = (tag, texts) => element("tr", {}, texts.map((text) => element(tag, {}, text)));
  const texts = (cell) => [...cell.values, `${cell.runs}`, ...cell.estimates.map((e) => formatEstimate(e, cell.runs))];
  byId("means").append(
    element("thead", {}, row("th", [...sweep.parameters, "runs", ...sweep.metrics.map(spaced)])),
    element("tbody", {}, sweep.cells.map((cell) => row("td", texts(cell)))),
  );
}

const runCount = sweep.cells.reduce((sum, cell) => sum + cell.runs, 0);
document.title = "grplab sweep";
byId("settings").textContent =
  `${counted(runCount, "run")} in ${counted(sweep.cells.length, "setting")}. ` +
  "Marks are means over seeds; bars are 95% confidence intervals (Student's t).";
byId("reproduce").append(...facts(reproduction(sweep.run)));
byId("reproduce-box").hidden = !byId("reproduce").children.length;
showChoices();
showPlots();
showTable();
