// What the selected node's program had printed by the time shown.

const LINES_SHOWN = 200;

function showPrinted(app) {
  const logs = app.data.printed.filter(({ node }) => node === app.selected);
  const left_out = logs.reduce((sum, log) => sum + log.left_out, 0);
  const rows = logs.flatMap((log) => log.rows.map((row) => [...row, log.service]));
  byId("printed-box").hidden = !(rows.length || left_out);
  if (byId("printed-box").hidden) return;
  if (logs.length > 1) rows.sort(([a], [b]) => (a ?? Number.MAX_VALUE) - (b ?? Number.MAX_VALUE));
  const width = Math.max(...logs.map(({ service }) => service?.length ?? 0));
  // At the end, it includes what programs printed while they were being stopped.
  const count = app.time >= app.model.end ? rows.length : rows.findLastIndex(([time]) => time === null || toMillis(time) <= app.time) + 1;
  const first = Math.max(0, count - LINES_SHOWN);
  const note = (text) => element("span", { class: "muted" }, text);
  const gap = (lines) => (lines ? note(`… ${counted(lines, "line")} left out; grplab logs prints them.\n`) : null);
  const row = ([time, life, text, after, service]) => [
    note(`${time?.toFixed(3) ?? "?"} s  life ${life ?? "?"}  ${service ? `${service.padEnd(width)}  ` : ""}`),
    `${text}\n`,
    gap(after),
  ];
  const list = byId("printed");
  refill(list, [app.selected, count], () => {
    requestAnimationFrame(() => list.scrollTo(0, list.scrollHeight));
    if (!count && !left_out) return [note("Nothing yet.")];
    return [first ? note("… For earlier lines, go back in time or use grplab logs.\n") : gap(left_out), rows.slice(first, count).flatMap(row)];
  });
}
