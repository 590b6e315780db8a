// A run's steps as rows and views. Each view shows the whole lab as the step left it.

const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
const ms = (value) => `${value.toFixed(1)} ms`;
// Where no demand was timed finely, only the upper bounds mean anything.
const isCoarse = (step) => step.timed?.length === 0;
const hitBy = (step) => Object.keys(step.outage_ms).filter((id) => step.outage_ms[id] || step.is_fault);
const worst = (step) => largest(isCoarse(step)
  ? hitBy(step).map((id) => step.outage_bounds_ms[id]?.[1] ?? step.outage_ms[id])
  : (step.timed ?? hitBy(step)).map((id) => step.outage_ms[id] ?? 0));
const describeWorst = (step) => (isCoarse(step) && worst(step) ? `up to ${ms(worst(step))}, coarse` : ms(worst(step)));

function describeOutage(step, id) {
  const bounds = step.outage_bounds_ms?.[id]?.map((value) => value.toFixed(1)).join(" to ");
  const predicted = step.predicted_ms?.[id];
  const details = [bounds, predicted !== undefined && `modelled ${predicted.toFixed(1)}`].filter(Boolean);
  return `${id} ${ms(step.outage_ms[id])}${details.length ? ` (${details.join("; ")})` : ""}`;
}

// The plan and the status after a step: the first plan, with the changes of all steps up to it.
function labAfter({plan, nodes, steps}, last) {
  const known = new Map(plan.network.links.map((link) => [linkKey(link), link]));
  const now = {
    links: new Map([...known.keys()].map((key) => [key, "up"])),
    nodes: new Map(nodes.map(({name}) => [name, "up"])),
    demands: new Map(plan.demands.map(({id}) => [id, "working"])),
    routes: new Map(plan.demands.map((demand) => [demand.id, demand])),
    temporary: new Map(),
    hosts: new Map(Object.entries(plan.network.hosts ?? {})),
    host_ports: new Map(Object.entries(plan.network.nodes ?? {}).map(([name, node]) => [name, node.host_ports])),
  };
  for (const {changes} of steps.slice(0, last)) {
    for (const [part, changed] of Object.entries(changes)) {
      const entries = part === "links" ? changed.map(([id, state]) => [linkKey(linkOf(id)), state]) : Object.entries(changed);
      for (const [key, value] of entries) value ? now[part].set(key, value) : now[part].delete(key);
    }
  }
  const withDrain = (state) => (["drained", "degraded"].includes(state) ? {state: "up", [state]: true} : {state});
  const links = [...now.links].map(([key, state]) => ({...(known.get(key) ?? linkOf(JSON.parse(key))), ...withDrain(state)}));
  const network = {
    links,
    nodes: Object.fromEntries([...now.host_ports].map(([name, ports]) => [name, {host_ports: ports}])),
    hosts: Object.fromEntries(now.hosts),
  };
  return {
    plan: {...plan, network, demands: [...now.routes.values()]},
    status: {
      links,
      switches: [...now.nodes].map(([node, state]) => ({node, ...withDrain(state)})),
      demands: [...now.demands].map(([id, state]) => ({id, state, temporary: now.temporary.get(id)})),
    },
  };
}

function stepRow(step) {
  const timed = Object.keys(step.outage_ms).length > 0 && (step.is_fault || worst(step) > 0);
  const failed = step.failures.length > 0;
  const lost = step.is_fault && step.affected.length - step.restored.length;
  return {
    key: String(step.step),
    title: `${step.number}. ${step.action}`,
    badge: [failed && "failed", lost && `${lost} lost`, timed && describeWorst(step)].filter(Boolean).join(", "),
    tone: failed || lost ? "bad" : worst(step) >= page.mark ? "warn" : "good",
  };
}

// The explorer must have the lab as this step left it.
function stepView(run, step) {
  const {index, live} = explorer;
  const times = Object.entries(step.outage_ms).filter(([, time]) => time || step.is_fault);
  const outages = times.sort((a, b) => b[1] - a[1]).map(([id]) => id);
  const isFine = (id) => step.timed?.includes(id) ?? true;
  const demands = (ids) => demandRefs(ids.filter((id) => index.demands.has(id)));
  const routes = Object.entries(step.changes.routes ?? {});
  const replanned = routes.filter(([, entry]) => entry).map(([id]) => id);
  const concerned = new Set([...step.affected, ...replanned]);
  // A fault that was made in several rounds has lost whatever any of them lost.
  const missed = new Set(step.affected.filter((id) => !step.restored.includes(id)));
  const shown = [...live.demands.values()].filter(({id, state}) => state !== "working" || concerned.has(id))
    .map((demand) => (missed.has(demand.id) ? {id: demand.id, state: "down"} : demand));
  const moved = shown.filter(({state}) => state === "protection");
  const branching = explorer.routeMarks(moved.filter(({id}) => concerned.has(id))).branching;
  const order = Object.entries(step.switched_ms).sort((a, b) => a[1] - b[1]);
  const changed = [...(step.changes.links ?? []).map(([id]) => id), ...(step.link ? [step.link] : [])];
  const keysWhere = (part, test) => [...live[part]].filter(([, entry]) => test(withConditions(entry))).map(([key]) => key);
  return {
    title: step.action,
    marks: {
      ...explorer.routeMarks(shown),
      branching,
      switching: step.switches_changed,
      pickedLinks: changed.map(linkOf),
      order: new Map(order.map(([node], i) => [node, i + 1])),
    },
    facts: [
      ...step.failures.map((why) => ["Failed", why]),
      ["Step", step.number !== step.step && step.step],
      ["Restored", step.is_fault && `${step.restored.length} of ${step.affected.length}`],
      ["Links down", explorer.linkRefs(keysWhere("links", (state) => state === "down"))],
      ["Nodes out", {tab: "Nodes", keys: keysWhere("switches", (state) => state !== "up")}],
      ["Down", demands(inState(shown, "down"))],
      ["Switched", step.switches_changed.join(", ") || "none"],
      ["In this order", order.map(([node, time], i) => `${i + 1}. ${node} at ${ms(time)}`).join(", ")],
      ["Branch points", branching.join(", ")],
      [run.is_ours ? "Rules sent" : "Rules changed", String(step.rules_sent)],
      ["Affected", demands(step.affected)],
      ["Moved earlier", demands(moved.map(({id}) => id).filter((id) => !concerned.has(id)))],
      ["New routes", demands(replanned)],
      ["Released", routes.filter(([, entry]) => !entry).map(([id]) => id).join(", ")],
      ["Temporary", moved.filter(({temporary}) => temporary).map(({id, temporary}) => `${id}: ${explorer.walked(temporary)}`).join("; ")],
      ["No route", demands(step.unrestorable)],
      ["Not drawn", shown.filter(({id}) => !index.demands.has(id)).map(({id, state}) => `${id} (${state})`).join(", ")],
      ["Route not stored", demands(moved.filter(({id, temporary}) => !temporary && !index.demands.get(id)?.spans.some((span) => span.protection)).map(({id}) => id))],
      ["Older result", step.step >= (run.unknown_from ?? Infinity) && "Changes of routes and hosts were not stored, so those drawn are the first plan's."],
      ["Outage", outages.filter(isFine).map((id) => describeOutage(step, id)).join(", ")],
      ["Timed coarsely", outages.filter((id) => !isFine(id)).map((id) => describeOutage(step, id)).join(", ")],
      ["Disturbed", step.disturbed && `the machine stalled for ${ms(step.stall_ms)}`],
    ],
  };
}
