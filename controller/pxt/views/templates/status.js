// Polls the controller. The token lives in this variable and nowhere else.
let token = "";
let shown = {}; // the plan's revision and the status text that the page now shows
let answered; // when the controller last did

const [connection, login] = ["connection", "login"].map((id) => document.getElementById(id));

async function get(url) {
  const response = await fetch(url, {
    cache: "no-store",
    headers: token ? {Authorization: `Bearer ${token}`} : {},
    signal: AbortSignal.timeout(url === "v1/plan" ? 30000 : 3000),
  });
  if (!response.ok) throw Object.assign(new Error(`HTTP ${response.status}`), {status: response.status});
  return response.text();
}

function tally(entries) {
  const counts = new Map();
  for (const {state} of entries) counts.set(state, (counts.get(state) ?? 0) + 1);
  const words = (state) => (state === "protection" ? "on protection" : state);
  return [...counts].map(([state, count]) => `${count} ${words(state)}`).join(", ") || "none";
}

// The controller lays out the map, so other nodes or links need a new page.
function isRedrawn(status) {
  const parts = (nodes, links) => JSON.stringify([[...nodes].sort(), links.map((ends) => [...ends].sort()).sort()]);
  return parts(status.switches.map(({node}) => node), status.links.map(({ends}) => ends))
    !== parts(page.drawing.nodes.map(({name}) => name), page.drawing.links);
}

async function update() {
  const text = await get("v1/status");
  if (text === shown.text) return;
  const status = JSON.parse(text);
  if (isRedrawn(status)) return location.reload();
  if (status.revision !== shown.revision) explorer.setPlan(JSON.parse(await get("v1/plan")));
  explorer.setStatus(status);
  const exposed = status.demands.filter((demand) => demand.state === "working" && !demand.protected).length;
  document.getElementById("counts").replaceChildren(...factList([
    ["Demands", tally([...status.demands, ...status.blocked.map(() => ({state: "blocked"}))])
      + (exposed ? ` (${exposed} working unprotected)` : "")],
    ["Links", tally(status.links)],
    ["Switches", tally(status.switches)],
  ]).map((pair) => html("div", {}, ...pair)));
  document.getElementById("problems").replaceChildren(...status.problems.map((problem) => html("li", {}, problem)));
  shown = {text, revision: status.revision};
}

function report(message, live) {
  if (connection.textContent !== message) connection.textContent = message;
  connection.className = live ? "good" : "bad";
  document.body.classList.toggle("stale", !live);
}

async function poll() {
  try {
    await update();
    answered = new Date();
    report("Live", true);
  } catch (error) {
    shown = {}; // a restarted controller may count its revisions afresh
    if (error.status === 401) {
      report(token ? "The controller refused that token." : "The controller asks for its API token.", false);
      login.hidden = false;
      login.elements[0].focus();
      return;
    }
    const trouble = error.status ? `The controller answers ${error.message}.` : "The controller is unreachable.";
    const age = answered ? ` This is its state at ${answered.toLocaleTimeString()}.` : "";
    report(`${trouble}${age} Retrying.`, false);
  }
  setTimeout(poll, 1000);
}

login.addEventListener("submit", (event) => {
  event.preventDefault();
  // A header cannot hold other characters, and fetch would fail as if the controller were gone.
  token = login.elements[0].value.trim().replace(/[^ -~]/g, "?");
  login.reset();
  login.hidden = true;
  poll();
});
poll();
