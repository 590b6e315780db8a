// The map, with lists to pick from and the details of what is picked.
//
// A tab is {name, rows(), view(key)}.
//   rows() gives [{key, title, text, badge, tone}]; tone is "good", "warn" or "bad".
//   view(key) gives {title, facts, marks}, or nothing if the key is gone. Marks are as for
//   NetMap.highlight. A fact is [caption, text], or [caption, {tab, keys}] for links to a tab.

const MAX_ROWS = 400;
const MARK_MS = 50;
const dashed = (nodes) => nodes.join(" \u2013 ");
const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const unique = (items) => [...new Set(items)];
const factList = (facts) => facts.map(([caption, value]) => [html("dt", {}, caption), html("dd", {}, ...[value].flat())]);

class Explorer {
  constructor(root, drawing) {
    for (const [name, selector] of Object.entries({nav: "nav", filter: "input", list: ".rows", details: ".details"})) {
      this[name] = root.querySelector(selector);
    }
    this.map = new NetMap(root.querySelector(".map"), drawing, ({node, link}) => {
      if (link) this.pick("Links", linkKey(...link));
      else if (node) this.pick("Nodes", node);
      else this.pick();
    });
    this.tabs = [
      {name: "Demands", rows: () => this.demandRows(), view: (id) => this.demandView(id)},
      {name: "Links", rows: () => this.linkRows(), view: (key) => this.linkView(key)},
      {name: "Trails", rows: () => this.trailRows(), view: (name) => this.trailView(name)},
      {name: "Nodes", rows: () => this.nodeRows(), view: (name) => this.nodeView(name)},
    ];
    this.tab = this.tabs[0];
    this.live = {demands: new Map(), links: new Map(), switches: new Map()};
    this.filter.addEventListener("input", () => this.showList());
    document.addEventListener("keydown", (event) => this.onKey(event));
    this.setPlan({network: {links: drawing.links.map((ends) => ({ends}))}, demands: []});
  }

  setPlan(plan) {
    this.index = new PlanIndex(plan);
    this.refresh();
  }

  // Show the controller's v1/status on top of the plan.
  setStatus(status) {
    this.live = {
      demands: new Map(status.demands.map((demand) => [demand.id, demand])),
      links: new Map(status.links.map((link) => [linkKey(...link.ends), link])),
      switches: new Map(status.switches.map((entry) => [entry.node, entry])),
    };
    this.map.setState(status);
    this.refresh();
  }

  // Put a tab of your own first, and open it.
  addTab(tab) {
    this.tabs.unshift((this.tab = tab));
    this.refresh();
  }

  // Select a tab's row, or nothing.
  pick(name, key) {
    const tab = this.tabs.find((one) => one.name === name);
    if (tab && tab !== this.tab) [this.tab, this.filter.value] = [tab, ""];
    this.picked = tab && key !== undefined ? {tab, key} : undefined;
    this.refresh();
    const row = this.list.querySelector('[aria-pressed="true"]');
    if (!row) return;
    const [inner, outer] = [row, this.list].map((element) => element.getBoundingClientRect());
    this.list.scrollTop += Math.min(0, inner.top - outer.top) + Math.max(0, inner.bottom - outer.bottom);
  }

  // Marks for a failure of some links or a node: the routes of the demands that it hits.
  // `affected` (demand ids) and `switching` (nodes) default to what the plan implies.
  faultMarks({links = [], node, affected, switching}) {
    const dead = new Set(links.map((ends) => linkKey(...ends)));
    for (const [key, link] of this.index.links) if (link.ends.includes(node)) dead.add(key);
    const ids = affected && new Set(affected);
    const spans = unique([...dead].flatMap((key) => this.index.working.get(key) ?? []))
      .filter((span) => !ids || ids.has(span.demand.id));
    const survives = (span) => span.protection && !linksOf(span.protection.nodes).some((key) => dead.has(key));
    const saved = spans.filter(survives);
    return {
      working: spans.map((span) => span.demand.working.nodes),
      protection: saved.map((span) => span.protection.nodes),
      switching: switching ?? unique(saved.flatMap((span) => this.index.switching(span))),
      branching: unique(saved.flatMap((span) => this.index.branchPoints(span))),
      failedLinks: links,
      failedNodes: node === undefined ? [] : [node],
      hit: unique(spans.map((span) => span.demand.id)),
      lost: unique(spans.filter((span) => !survives(span)).map((span) => span.demand.id)),
    };
  }

  onKey(event) {
    if (event.key === "Escape") this.pick();
    const side = {ArrowDown: "nextSibling", ArrowUp: "previousSibling"}[event.key];
    const row = side && event.target.closest(".row")?.[side];
    if (!row?.matches(".row")) return;
    event.preventDefault();
    row.focus();
    row.click();
  }

  refresh() {
    this.nav.replaceChildren(...this.tabs.map((tab) => html("button", {
      "aria-pressed": tab === this.tab,
      onclick: () => {
        [this.tab, this.filter.value] = [tab, ""];
        this.refresh();
        this.nav.querySelector('[aria-pressed="true"]').focus();
      },
    }, tab.name)));
    this.showList();
    const view = this.picked?.tab.view(this.picked.key);
    this.map.highlight(view?.marks);
    if (!view) {
      this.details.replaceChildren("Pick a row, or a link or node on the map.");
      return;
    }
    const facts = view.facts
      .filter(([, value]) => value && value.keys?.length !== 0)
      .map(([caption, value]) => [caption, value.tab ? this.references(value) : String(value)]);
    this.details.replaceChildren(html("h2", {}, view.title), html("dl", {}, ...factList(facts).flat()));
  }

  references({tab, keys}) {
    const buttons = keys.slice(0, 60).map((key) => html("button", {onclick: () => this.pick(tab, key)}, key));
    return keys.length > 60 ? [...buttons, `and ${keys.length - 60} more`] : buttons;
  }

  showList() {
    const words = this.filter.value.toLowerCase().split(/\s+/);
    const rows = this.tab.rows().filter(({title, text = "", badge = ""}) =>
      words.every((word) => `${title} ${text} ${badge}`.toLowerCase().includes(word)));
    const focused = this.list.querySelector(":focus")?.dataset.key;
    const buttons = rows.slice(0, MAX_ROWS).map(({key, title, text = "", badge = "", tone = ""}) => html("button", {
      class: "row",
      "data-key": key,
      "aria-pressed": this.picked?.tab === this.tab && this.picked.key === key,
      onclick: () => this.pick(this.tab.name, key),
    }, html("b", {}, title), html("span", {}, text), html("em", {class: tone}, badge)));
    const rest = rows.length > MAX_ROWS ? `${rows.length - MAX_ROWS} more. Filter to find them.` : "";
    this.list.replaceChildren(...buttons, html("p", {}, rows.length ? rest : "Nothing to list."));
    buttons.find((button) => button.dataset.key === focused)?.focus({preventScroll: true});
  }

  restorationBadge({restoration_ms: ms, note}) {
    if (ms === undefined || ms === null) return {};
    return {badge: `${ms.toFixed(1)} ms modelled`, tone: note || ms > MARK_MS ? "warn" : ""};
  }

  demandState(demand) {
    const live = this.live.demands.get(demand.id);
    if (!live) return demand.protected ? this.restorationBadge(demand) : {badge: "unprotected", tone: "warn"};
    const exposed = live.state === "working" && !live.protected;
    const words = [live.state === "protection" ? "on protection" : live.state, exposed && "unprotected", live.command];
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
    const spelt = (route) => `${dashed(route.nodes)} (channel${route.channels.length > 1 ? "s" : ""} ${route.channels.join(", ")})`;
    return {
      title: `${id}: ${dashed(demand.ends)}`,
      facts: [
        ["State", live && this.demandState(demand).badge],
        ["Reason", live?.reason],
        ["Working", spelt(demand.working)],
        ...routes.map((route) => [demand.detours?.length ? "Detour" : "Protection", spelt(route)]),
        ["Unprotected", demand.cause],
        ["Restoration", this.restorationBadge(demand).badge],
        ["Note", demand.note],
        ["Trail", {tab: "Trails", keys: trails.map((trail) => trail.name)}],
        ["Switching", switching.join(", ")],
        ["Priority", demand.priority],
        ["VLAN", live?.vlan ?? demand.vlan],
      ],
      marks: {
        working: [demand.working.nodes],
        protection: routes.map((route) => route.nodes),
        trail: trails.map((trail) => trail.nodes),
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
      const badge = this.live.links.get(key)?.state;
      return {key, title: dashed(link.ends), text: this.linkLoad(key), badge, tone: {up: "good", down: "bad"}[badge] ?? "warn"};
    });
  }

  faultView(title, facts, fault) {
    const marks = this.faultMarks(fault);
    return {title, marks, facts: [
      ...facts,
      ["If it fails", `${counted(marks.hit.length, "demand")} hit, ${marks.lost.length} with no protection left`],
      ["Switching", marks.switching.join(", ")],
      ["Branch points", marks.branching.join(", ")],
      ["Hit", {tab: "Demands", keys: marks.hit}],
      ["Lost", {tab: "Demands", keys: marks.lost}],
    ]};
  }

  linkView(key) {
    const link = this.index.links.get(key);
    const state = this.live.links.get(key)?.state;
    const view = this.faultView(dashed(link.ends), [
      ["State", state],
      ["Channels", this.linkLoad(key) + (link.channels ? `, of ${link.channels}` : "")],
      ["Length", link.km && `${link.km} km`],
      ["Risks", link.risks?.join(", ")],
    ], {links: [link.ends]});
    // On the live page a cross means that a link is down, never that it might be.
    if (state) view.marks.failedLinks = [];
    return view;
  }

  trailRows() {
    return this.index.trails.map(({name, nodes, channels, closed}) =>
      ({key: name, title: name, text: dashed(nodes), badge: `${channels.length}${closed ? ", closed" : ""}`}));
  }

  trailView(name) {
    const trail = this.index.trails.find((one) => one.name === name);
    if (!trail) return undefined;
    const spans = unique(trail.channels.flatMap((channel) => channel.spans));
    const switching = unique(spans.flatMap((span) => this.index.switching(span)));
    return {
      title: `${name}: ${trail.closed ? "closed" : "open"}, ${counted(trail.channels.length, "channel")}`,
      facts: [
        ["Route", dashed(trail.nodes)],
        ["Protects", {tab: "Demands", keys: unique(spans.map((span) => span.demand.id))}],
        ["Switching", switching.join(", ")],
      ],
      marks: {trail: [trail.nodes], working: spans.map((span) => span.nodes), switching},
    };
  }

  nodeRows() {
    return this.map.drawing.nodes.map(({name}) => {
      const live = this.live.switches.get(name);
      const tone = {synced: "good", pending: "warn"}[live?.state] ?? "bad";
      return {key: name, title: name, text: live && counted(live.rules, "rule"), badge: live?.state, tone};
    });
  }

  nodeView(node) {
    const live = this.live.switches.get(node);
    const facts = live ? [["State", live.state], ["Datapath id", live.dpid], ["Rules", String(live.rules)]] : [];
    const view = this.faultView(node, facts, {node});
    if (live) view.marks.failedNodes = [];
    return view;
  }
}
