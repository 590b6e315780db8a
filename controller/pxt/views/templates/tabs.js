// The explorer's tabs for a plan: demands, links, risks, trails, nodes and hosts.
//
// A page may set `foresee(fault)`, where a fault is {tab, key, links}. It gives the outcome as
// {demands: [{id, state, temporary}], facts}, or as {words} if that is not known. Nothing here
// works an outcome out.

const MARK_MS = 50;
const stateInWords = ({state, temporary}) =>
  (state !== "protection" ? state : temporary ? "on a temporary route" : "on protection");
// A link's or a switch's state, and whatever else holds for it.
const withConditions = (live) =>
  live && [live.state, ...["drained", "degraded", "congested"].filter((word) => live[word])].join(", ");
const demandRefs = (keys) => ({tab: "Demands", keys});
const inState = (demands, ...states) => demands.filter(({state}) => states.includes(state)).map(({id}) => id);

function outcomeInWords({words, demands}) {
  if (words) return words;
  const [down, unsure] = ["down", "unconfirmed"].map((state) => inState(demands, state).length);
  return `${counted(demands.length, "demand")} hit, ${down} down${unsure ? `, ${unsure} unconfirmed` : ""}`;
}

class PlanExplorer extends Explorer {
  constructor(root, drawing) {
    super(root, drawing);
    this.tabs = [
      {name: "Demands", rows: () => this.demandRows(), view: (id) => this.demandView(id)},
      {name: "Links", rows: () => this.linkRows(), view: (key) => this.linkView(key)},
      {name: "Risks", rows: () => this.riskRows(), view: (name) => this.riskView(name), optional: true},
      {name: "Trails", rows: () => this.trailRows(), view: (name) => this.trailView(name)},
      {name: "Nodes", rows: () => this.nodeRows(), view: (name) => this.nodeView(name)},
      {name: "Hosts", rows: () => this.hostRows(), view: (key) => this.hostView(key), optional: true},
    ];
    this.tab = this.tabs[0];
    this.setPlan({network: {links: drawing.links}, demands: []});
    this.setStatus({demands: [], links: [], switches: []});
  }

  // This and the status show at the next `refresh`.
  setPlan(plan) {
    this.index = new PlanIndex(plan);
    learnNames([...this.index.demands.keys(), ...this.index.risks.keys(), ...Object.keys(plan.network.hosts ?? {})]);
    this.findHosts();
  }

  // The controller's v1/status, or as much of one as a drill has stored.
  setStatus(status) {
    this.live = {
      demands: new Map(status.demands.map((demand) => [demand.id, demand])),
      links: new Map(status.links.map((link) => [linkKey(link), link])),
      switches: new Map(status.switches.map((entry) => [entry.node, entry])),
      hosts: status.hosts?.map((host) => ({...host, name: host.address})),
    };
    this.map.setState(status);
    this.findHosts();
  }

  findHosts() {
    this.hosts = this.index.hostPorts(this.live?.hosts);
    this.map.hosts = new Map();
    for (const {node, name} of this.hosts) this.map.hosts.set(node, (this.map.hosts.get(node) ?? 0) + Boolean(name));
  }

  // Marks for demands, each {id, state, temporary}, with these links failed besides any that are down.
  routeMarks(demands, failed = []) {
    const left = [...this.live.links.values()].filter((link) => link.state === "down" || link.drained || link.degraded);
    const avoided = new Set([...failed, ...left].map(linkKey));
    const marks = {working: [], lost: [], temporary: []};
    const spans = [];
    for (const {id, state, temporary} of demands) {
      const demand = this.index.demands.get(id);
      if (demand) marks[state === "down" ? "lost" : "working"].push(demand.working);
      if (state === "down") continue;
      if (temporary) marks.temporary.push(temporary);
      else if (state === "protection" && demand) {
        const isHit = (span) => demand.spans.length === 1 || keysOf(span.working).some((key) => avoided.has(key));
        spans.push(...demand.spans.filter((span) => span.protection && isHit(span)));
      }
    }
    return {
      ...marks,
      protection: spans.map((span) => span.protection),
      switching: unique(spans.flatMap((span) => this.index.switching(span))),
      branching: unique(spans.flatMap((span) => this.index.branchPoints(span))),
    };
  }

  // The facts and marks of what would happen if these links and nodes failed.
  outcomeView(outcome, links, nodes, caption = "If it fails") {
    const {demands = [], facts = []} = outcome;
    const marks = this.routeMarks(demands, links);
    // Where links have states, a cross means that one is down, never that it might be.
    const failed = this.live.links.size ? {pickedLinks: links} : {failedLinks: links, failedNodes: nodes};
    return {marks: {...marks, ...failed}, facts: [
      [caption, outcomeInWords(outcome)],
      ["Down", demandRefs(inState(demands, "down"))],
      ["Moved", demandRefs(demands.filter(({state}) => state !== "down").map(({id}) => id))],
      ...facts,
      ["Switching", marks.switching.join(", ")],
      ["Branch points", marks.branching.join(", ")],
    ]};
  }

  faultView(title, facts, fault, further = []) {
    if (!this.foresee) {
      const spans = fault.links.flatMap((link) => this.index.working.get(linkKey(link)) ?? []);
      const users = ["Working on it", demandRefs(unique(spans.map((span) => span.demand.id)))];
      return {title, facts: [...facts, users], marks: {pickedLinks: fault.links, working: spans.map((span) => span.demand.working)}};
    }
    const caption = further.length ? "If it alone fails" : undefined;
    const view = this.outcomeView(this.foresee(fault), fault.links, fault.tab === "Nodes" ? [fault.key] : [], caption);
    return {title, marks: view.marks, facts: [...facts, view.facts[0], ...further, ...view.facts.slice(1)]};
  }

  // A route in words. It names a link only where the same two nodes have another.
  walked(route) {
    return route.nodes[0] + linksOf(route).map(({ends, name}) => {
      const named = name && this.index.between.get(linkKey({ends}))?.length > 1;
      return `${named ? ` \u2013[${name}]\u2013` : " \u2013"} ${ends[1]}`;
    }).join("");
  }

  restorationBadge({restoration_ms: ms, note}) {
    if (ms === undefined || ms === null) return {};
    return {badge: `${ms.toFixed(1)} ms modelled`, tone: note || ms > MARK_MS ? "warn" : ""};
  }

  demandState(demand) {
    const live = this.live.demands.get(demand.id);
    if (!live) return demand.protected ? this.restorationBadge(demand) : {badge: "unprotected", tone: "warn"};
    const exposed = live.state === "working" && live.protected === false;
    const words = [stateInWords(live), exposed && "unprotected", live.command];
    const calm = live.state === "working" && !exposed && !live.command;
    return {badge: words.filter(Boolean).join(", "), tone: live.state === "down" ? "bad" : calm ? "good" : "warn"};
  }

  // Trouble comes first, so that it is not lost below the rows that fit.
  demandRows() {
    const row = (demand) => ({key: demand.id, title: demand.id, text: dashed(demand.ends)});
    const rank = ({tone}) => ({bad: 0, warn: 1})[tone] ?? 2;
    return [
      ...[...this.index.demands.values()].map((demand) => ({...row(demand), ...this.demandState(demand)})),
      ...(this.index.plan.blocked ?? []).map((demand) => ({...row(demand), badge: "blocked", tone: "bad"})),
    ].sort((a, b) => rank(a) - rank(b));
  }

  demandView(id) {
    const demand = this.index.demands.get(id);
    if (!demand) {
      const blocked = this.index.plan.blocked?.find((entry) => entry.id === id);
      return blocked && {title: `${id}: ${dashed(blocked.ends)}`, facts: [["Blocked", blocked.cause]]};
    }
    const live = this.live.demands.get(id);
    const routes = demand.spans.map((span) => span.protection).filter(Boolean);
    const trails = unique(demand.spans.flatMap((span) => span.channels.map((channel) => channel.trail)));
    const switching = unique(demand.spans.flatMap((span) => this.index.switching(span)));
    const spelt = (route) => `${this.walked(route)} (channel${route.channels.length > 1 ? "s" : ""} ${route.channels.join(", ")})`;
    return {
      title: `${id}: ${dashed(demand.ends)}`,
      facts: [
        ["State", live && this.demandState(demand).badge],
        ["Reason", live?.reason],
        ["Working", spelt(demand.working)],
        ...routes.map((route) => [demand.detours?.length ? "Detour" : "Protection", spelt(route)]),
        ["Temporary", live?.temporary && spelt(live.temporary)],
        ["Unprotected", demand.cause],
        ["Restoration", this.restorationBadge(demand).badge],
        ["Note", demand.note],
        ["Trail", {tab: "Trails", keys: trails.map((trail) => trail.name)}],
        ["Switching", switching.join(", ")],
        ["Priority", demand.priority],
        ["VLAN", live?.vlan ?? demand.vlan],
      ],
      marks: {
        [live?.state === "down" ? "lost" : "working"]: [demand.working],
        protection: routes,
        temporary: live?.temporary ? [live.temporary] : [],
        trail: trails,
        switching,
      },
    };
  }

  linkLoad(key) {
    const [working, spare] = [this.index.working, this.index.spare].map((map) => map.get(key)?.length ?? 0);
    return `${working} working, ${spare} protection`;
  }

  linkRows() {
    return [...this.index.links].map(([key, link]) => {
      const badge = withConditions(this.live.links.get(key));
      return {key, title: linkTitle(link), text: this.linkLoad(key), badge, tone: {up: "good", down: "bad"}[badge] ?? "warn"};
    });
  }

  linkView(key) {
    const link = this.index.links.get(key);
    if (!link) return undefined;
    const outcome = (risk) => (this.foresee ? `: ${outcomeInWords(this.foresee(this.riskFault(risk)))}` : "");
    const risks = {tab: "Risks", keys: link.risks ?? [], label: (risk) => risk + outcome(risk)};
    return this.faultView(linkTitle(link), [
      ["State", withConditions(this.live.links.get(key))],
      ["Channels", this.linkLoad(key) + (link.channels ? `, of ${link.channels}` : "")],
      ["Length", link.km && `${link.km} km`],
      ["Risks", !this.foresee && risks],
    ], {tab: "Links", key, links: [link]}, risks.keys.length ? [["If its risk fails", risks]] : []);
  }

  riskFault(key) {
    return {tab: "Risks", key, links: this.index.risks.get(key)};
  }

  riskRows() {
    return [...this.index.risks].map(([key, links]) =>
      ({key, title: key, text: counted(links.length, "link"), hidden: links.map(linkTitle).join(" ")}));
  }

  riskView(name) {
    const fault = this.riskFault(name);
    return fault.links && this.faultView(`Risk ${name}`, [["Links", this.linkRefs(fault.links.map(linkKey))]], fault);
  }

  linkRefs(keys) {
    return {tab: "Links", keys, label: (key) => linkTitle(this.index.links.get(key))};
  }

  trailRows() {
    return this.index.trails.map(({name, nodes, via, channels, closed}) => ({
      key: name,
      title: name,
      text: nodes.length > 4 ? dashed([nodes[0], "\u2026", nodes.at(-1)]) : this.walked({nodes, via}),
      hidden: this.walked({nodes, via}),
      badge: `${counted(channels.length, "channel")}${closed ? ", closed" : ""}`,
    }));
  }

  trailView(name) {
    const trail = this.index.trails.find((one) => one.name === name);
    if (!trail) return undefined;
    const spans = unique(trail.channels.flatMap((channel) => channel.spans));
    const switching = unique(spans.flatMap((span) => this.index.switching(span)));
    return {
      title: `${name}: ${trail.closed ? "closed" : "open"}, ${counted(trail.channels.length, "channel")}`,
      facts: [
        ["Ends", !trail.closed && `from ${trail.nodes[0]} to ${trail.nodes.at(-1)}`],
        ["Protects", demandRefs(unique(spans.map((span) => span.demand.id)))],
        ["Switching", switching.join(", ")],
        ["Hops", linksOf(trail).map((link, i) => `${i + 1}. ${this.walked({nodes: link.ends, via: [link.name]})}`).join("\n")],
      ],
      marks: {trail: [trail], numbered: trail, working: spans.map((span) => span.working), switching},
    };
  }

  nodeRows() {
    return this.map.drawing.nodes.map(({name}) => {
      const live = this.live.switches.get(name);
      const hosts = this.map.hosts.get(name);
      const text = [live?.dpid && counted(live.rules, "rule"), hosts && counted(hosts, "host")].filter(Boolean).join(", ");
      const tone = live?.drained ? "warn" : {synced: "good", up: "good", pending: "warn"}[live?.state] ?? "bad";
      return {key: name, title: name, text, badge: withConditions(live), tone};
    });
  }

  nodeView(node) {
    if (!this.map.names.has(node)) return undefined;
    const live = this.live.switches.get(node);
    const hosts = new Map(this.hosts.filter((host) => host.node === node).map((host) => [host.key, host]));
    const label = (key) => `${hosts.get(key).name ?? "none"} at port ${hosts.get(key).port}`;
    return this.faultView(node, [
      ["State", withConditions(live)],
      ["Datapath id", live?.dpid],
      ["Rules", live?.dpid && String(live.rules)],
      ["Hosts", {tab: "Hosts", keys: [...hosts.keys()], label}],
    ], {tab: "Nodes", key: node, links: [...this.index.links.values()].filter(({ends}) => ends.includes(node))});
  }

  hostRows() {
    return this.hosts.map(({key, name, node, port}) => ({key, title: name ?? "No host", text: `at ${node}, port ${port}`}));
  }

  hostView(key) {
    const host = this.hosts.find((one) => one.key === key);
    if (!host) return undefined;
    const demands = [...this.index.demands.values()].filter(({hosts, ends}) => hosts && ends.includes(host.node));
    return {
      title: host.name ?? "A host port with no host",
      facts: [
        ["Node", {tab: "Nodes", keys: [host.node]}],
        ["Port", host.port],
        ["Joined by", demandRefs(demands.map(({id}) => id))],
      ],
      marks: this.routeMarks(demands.map(({id}) => this.live.demands.get(id) ?? {id})),
    };
  }
}
