// The sweep page: one parameter along the axis, one as lines, and the rest held at chosen values.

const sweep = JSON.parse(byId("data").textContent);
const { levels, varied } = sweep;
const isNumeric = (p) => levels[p].every((value) => value.trim() !== "" && Number.isFinite(+value));
const isQuantity = (p) => levels[p].every((value) => /^[-+.]?\d/.test(value));
const choice = { axis: varied[0], lines: varied.slice(1).at(-1), held: levels.map((values) => values[0]) };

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

const footer = `Bars are 95% confidence intervals. ${sweep.coverage}`;

function showPlots(container, section) {
  const x = axis();
  const isHeld = (value, p) => p === choice.axis || p === choice.lines || value === choice.held[p];
  const cells = sweep.cells.filter((cell) => cell.values.every(isHeld));
  const names = levels[choice.lines] ?? [undefined];
  const line = (measure, name, index) => ({
    name: `${sweep.parameters[choice.lines]}: ${name}`,
    points: cells
      .filter((cell) => cell.values[choice.lines] === name)
      .map((cell) => ({
        // Lines are set a little apart, so that their intervals do not hide each other.
        x: x.place(cell.values[choice.axis]) + ((index - (names.length - 1) / 2) * (x.high - x.low)) / 90,
        y: cell.means[measure]?.value,
        interval: cell.means[measure]?.interval,
        title: `${cell.values.join(", ")}: ${cell.means[measure]?.text}`,
      }))
      .sort((a, b) => a.x - b.x),
  });
  const lines = choice.axis !== undefined && isQuantity(choice.axis);
  const figure = (label) => {
    const series = names.map((value, index) => line(sweep.measures.indexOf(label), value, index));
    const { figure, svg } = plot({ title: label.title, note: label.unit, series, x, marks: true, lines });
    figure.dataset.heading = label.unit ? `${label.title} (${label.unit})` : label.title;
    figure.firstChild.append(element("button", { onclick: () => savePlot(figure, label.name, footer) }, "Save SVG"));
    svg.before(element("p", { class: "muted" }, label.meaning));
    return figure;
  };
  const applies = (label, measure) => label.section === section && sweep.cells.some((cell) => cell.means[measure]);
  container.replaceChildren(...sweep.measures.filter(applies).map(figure));
}

function showChoices() {
  const picker = (id, label, options, selected, choose) => {
    const onchange = (event) => {
      choose(event.target.selectedIndex);
      showChoices();
      for (const [section, plots] of shownPlots) showPlots(plots, section);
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
  byId("choices").replaceChildren(role("axis", "lines", "Along the axis"), role("lines", "axis", "A line for each"), ...others.map(held));
}

function table([header, ...lines]) {
  const isValue = (column) => column < sweep.parameters.length;
  const kind = (column) => (isValue(column) ? "" : "number");
  // A unit, or a note on a figure, goes on a line of its own.
  const parted = (text) => text.split(/(?= \()/).map((part, index) => (index ? element("small", {}, part) : part));
  const whole = (text) => element("span", { class: text.length < 16 ? "whole" : "" }, text);
  const cell = (text, column) =>
    element("td", { class: kind(column), "data-heading": header[column] }, isValue(column) ? whole(text) : parted(text));
  return element(
    "table",
    { class: "means" },
    element("thead", {}, element("tr", {}, header.map((text, column) => element("th", { class: kind(column) }, parted(text))))),
    element("tbody", {}, lines.map((texts) => element("tr", {}, texts.map(cell)))),
  );
}

const shownPlots = new Map();

/** The first section is open, and the others are filled when the reader opens them. */
function showSection([section, lines], index) {
  const fillIn = (box) => {
    if (shownPlots.has(section)) return;
    const plots = element("div", { class: "plots" });
    shownPlots.set(section, plots);
    showPlots(plots, section);
    box.append(plots, element("div", { class: "card" }, table(lines)));
  };
  const titles = sweep.measures.filter((label) => label.section === section).map((label) => label.title.toLowerCase());
  const summary = element("summary", {}, section, element("small", {}, titles.join(", ")));
  const box = index === 0 ? element("section") : element("details", { ontoggle: () => fillIn(box) }, summary);
  box.id = section.toLowerCase();
  if (index === 0) fillIn(box);
  return box;
}

const runCount = sweep.cells.reduce((sum, cell) => sum + cell.runs, 0);
const inSentence = (title) => title.replace(/ \(.*/, "").replace(/^(?!Dmax)\w[a-z]/, (start) => start.toLowerCase());
const over = new Intl.ListFormat("en-GB").format(varied.toSorted((a, b) => a - b).map((p) => inSentence(sweep.parameters[p])));
document.title = `Sweep over ${over || "seeds"}`;
byId("title").textContent = document.title;
byId("settings").textContent =
  `${counted(runCount, "run")} in ${counted(sweep.cells.length, "setting")}. ` +
  `Each figure is a mean; bars and ± give its 95% confidence interval. ${sweep.coverage}`;
byId("missed").textContent = `${sweep.missed} of ${counted(runCount, "run")} missed an expectation. “Verdicts” shows in which settings.`;
byId("missed").hidden = sweep.missed === 0;
byId("uneven").hidden = sweep.lacking === 0;
byId("reproduce").append(...facts(reproduction(sweep.run)));
byId("reproduce-box").hidden = !byId("reproduce").children.length;
showChoices();
byId("sections").append(...sweep.tables.map(showSection));
