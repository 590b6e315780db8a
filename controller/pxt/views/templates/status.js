// The live page: shows the controller's status on top of its plan.
let shown = {}; // the plan's revision and the status text that the page now shows

function tally(entries) {
  const counts = new Map();
  for (const state of entries.map(stateInWords)) counts.set(state, (counts.get(state) ?? 0) + 1);
  return [...counts].map(([state, count]) => `${count} ${state}`).join(", ") || "none";
}

function showRole({role, leader}) {
  const line = document.getElementById("role");
  const who = leader ? `The leader is at ${leader}.` : "No controller leads now.";
  line.textContent = role === "standby" ? `This controller is a standby, and changes nothing. ${who}` : "This controller is the leader.";
  line.className = role === "standby" ? "warn" : "";
  line.hidden = !role;
}

function showHeader(status) {
  const exposed = status.demands.filter((demand) => demand.state === "working" && !demand.protected).length;
  document.getElementById("counts").replaceChildren(...factList([
    ["Demands", tally([...status.demands, ...status.blocked.map(() => ({state: "blocked"}))])
      + (exposed ? ` (${exposed} working unprotected)` : "")],
    ["Links", tally(status.links)],
    ["Switches", tally(status.switches)],
    ...(status.hosts?.length ? [["Hosts", String(status.hosts.length)]] : []),
  ]).map((pair) => html("div", {}, ...pair)));
  document.getElementById("problems").replaceChildren(...status.problems.map((problem) => html("li", {}, problem)));
  showRole(status);
}

function isDrawn(status) {
  const parts = (nodes, links) => JSON.stringify([[...nodes].sort(), links.map(linkKey).sort()]);
  return parts(status.switches.map(({node}) => node), status.links)
    === parts(explorer.map.names.keys(), explorer.map.drawing.links);
}

// The controller lays out the map, and sends it in this page. A reload would forget the token.
async function redraw() {
  const fresh = new DOMParser().parseFromString(await request(location.pathname), "text/html");
  explorer.map.setDrawing(JSON.parse(fresh.getElementById("data").textContent).drawing);
}

function show(status) {
  explorer.setStatus(status);
  showHeader(status);
  forgetAnswers();
  explorer.refresh();
}

// Returns when the status arrived, which is how old the page is once the plan has come too.
async function update() {
  const text = await request("v1/status");
  const arrived = Date.now();
  if (text !== shown.text) {
    const status = JSON.parse(text);
    const isReplanned = status.revision !== shown.revision || !isDrawn(status);
    show(status); // a failure must not wait for the plan
    if (!isDrawn(status)) await redraw();
    if (isReplanned) {
      explorer.setPlan(JSON.parse(await request("v1/plan")));
      show(status);
    }
    shown = isDrawn(status) ? {text, revision: status.revision} : {};
  } else if (forgetErrors()) explorer.refresh();
  return arrived;
}

explorer.foresee = whatIf;
keepPolling(update, () => (shown = {})); // a restarted controller may count its revisions afresh
