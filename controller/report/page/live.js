// The live page: polls the run, and sends it the user's actions as scenario events.

const POLL_MS = { least: 400, most: 5000, afterError: 2000 };

/** The key travels in a header, which another site's page cannot make this browser send. */
async function request(path, options = {}) {
  const key = new URLSearchParams(location.hash.slice(1)).get("key") ?? "";
  const headers = { "X-Grplab-Key": key, ...options.headers };
  const response = await fetch(path, { ...options, headers, cache: "no-store" }).catch(() => {
    throw new Error("The testbed does not answer; the run may have ended.");
  });
  if (!response.ok) throw new Error((await response.text()) || `Refused with status ${response.status}.`);
  return response;
}

async function send(event) {
  const answer = (className, textContent) => Object.assign(byId("answer"), { className, textContent });
  try {
    await request("event", { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(event) });
    answer("muted", `Sent: ${Object.keys(event)[0]}.`);
    byId("follow").checked = true;
  } catch (error) {
    answer("bad", error.message);
  }
}

async function poll(app) {
  const started = performance.now();
  try {
    app.load(await (await request("data")).json());
    byId("connection").hidden = true;
  } catch (error) {
    Object.assign(byId("connection"), { hidden: false, textContent: error.message });
  }
  // A large run is asked less often, so that watching it does not slow it down.
  const rest = clamp(4 * (performance.now() - started), POLL_MS.least, POLL_MS.most);
  setTimeout(poll, byId("connection").hidden ? rest : POLL_MS.afterError, app);
}

function goLive(app) {
  byId("follow-label").hidden = false;
  for (const action of ["kill", "restart"]) byId(action).onclick = () => send({ [action]: [app.selected] });
  for (const action of ["cut", "heal"]) {
    byId(action).onclick = () => {
      const peer = JSON.parse(byId("peer").value);
      if (peer === null) byId("peer").focus();
      else send({ [action]: [app.selected, peer] });
    };
  }
  poll(app);
}
