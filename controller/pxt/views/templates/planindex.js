// A saved plan, indexed. Trails are worked out here because the live page gets only the plan.

class PlanIndex {
  constructor(plan) {
    this.plan = plan;
    this.links = new Map(plan.network.links.map((link) => [linkKey(link), link]));
    this.between = byEnds(plan.network.links);
    this.risks = new Map(); // name -> links
    for (const link of plan.network.links) for (const risk of link.risks ?? []) pushTo(this.risks, risk, link);
    this.demands = new Map(); // id -> the plan's entry, with its spans
    this.working = new Map(); // link key -> the spans that work on it
    this.channels = new Map(); // protection channels: {ends, name, number, spans, joined, trail}
    for (const entry of plan.demands) this.add(entry);
    this.spare = new Map(); // link key -> its protection channels
    for (const channel of this.channels.values()) pushTo(this.spare, linkKey(channel), channel);
    this.trails = this.findTrails();
  }

  // A span is what switches as one: the whole route, or one hop under link-based protection.
  add(entry) {
    const demand = {...entry};
    const hops = linksOf(entry.working).map(({ends, name}) => ({nodes: ends, via: [name]}));
    demand.spans = entry.detours?.length
      ? entry.detours.map((protection, i) => ({demand, working: hops[i], protection}))
      : [{demand, working: entry.working, protection: entry.protection}];
    demand.protected = demand.spans.every((span) => span.protection);
    this.demands.set(demand.id, demand);
    for (const span of demand.spans) {
      for (const key of keysOf(span.working)) pushTo(this.working, key, span);
      const route = span.protection ?? {nodes: [], channels: []};
      span.channels = keysOf(route).map((key, i) => this.channel(key, route.channels[i]));
      span.channels.forEach((channel, i) => {
        channel.spans.push(span);
        if (i === 0) return;
        channel.joined.get(route.nodes[i]).add(span.channels[i - 1]);
        span.channels[i - 1].joined.get(route.nodes[i]).add(channel);
      });
    }
  }

  channel(key, number) {
    if (!this.channels.has(key + number)) {
      const [a, b, name] = JSON.parse(key);
      const ends = [a, b];
      const joined = new Map(ends.map((end) => [end, new Set()]));
      this.channels.set(key + number, {ends, name, number, spans: [], joined});
    }
    return this.channels.get(key + number);
  }

  // Each host as {key, name, node, port}, and then each host port that has none, without a name.
  hostPorts(hosts = Object.entries(this.plan.network.hosts ?? {}).map(([name, host]) => ({...host, name}))) {
    const place = ({node, port}) => JSON.stringify([node, port]);
    const taken = new Set(hosts.map(place));
    const vacant = Object.entries(this.plan.network.nodes ?? {})
      .flatMap(([node, {host_ports: ports = []}]) => ports.map((port) => ({node, port})))
      .filter((port) => !taken.has(place(port)));
    return [...hosts, ...vacant].map((host) => ({...host, key: host.name ?? place(host)}));
  }

  // The channel cross-connected to this one in advance; none at a trail's end or a branch point.
  peer(node, channel) {
    const [other, another] = channel.joined.get(node);
    return other && !another && other.joined.get(node).size === 1 ? other : undefined;
  }

  // The nodes on the way at which the next channel cannot be joined in advance.
  branchPoints(span) {
    return this.switching(span).slice(1, -1);
  }

  // The ends, and any branch points on the way.
  switching(span) {
    const nodes = span.protection?.nodes ?? [];
    return nodes.filter((node, i) => i === 0 || i === nodes.length - 1 || !this.peer(node, span.channels[i]));
  }

  // Ordered and numbered as "pxt plan" prints them.
  findTrails() {
    const order = (a, b) => (a < b ? -1 : Number(a > b));
    const channels = [...this.channels.values()].sort((a, b) =>
      order(a.ends[0], b.ends[0]) || order(a.ends[1], b.ends[1]) || order(a.name ?? "", b.name ?? "") || a.number - b.number);
    const trails = [];
    for (const first of channels) {
      if (first.trail) continue;
      const trail = (first.trail = {nodes: [...first.ends], channels: [first], closed: false});
      for (let side = 0; side < 2; side++) {
        trail.nodes.reverse();
        trail.channels.reverse();
        let next;
        while (!trail.closed && (next = this.peer(trail.nodes.at(-1), trail.channels.at(-1)))) {
          trail.closed = Boolean(next.trail);
          if (trail.closed) break;
          next.trail = trail;
          trail.nodes.push(next.ends.find((end) => end !== trail.nodes.at(-1)));
          trail.channels.push(next);
        }
      }
      trail.via = trail.channels.map((channel) => channel.name);
      trails.push(trail);
    }
    trails.sort((a, b) => b.channels.length - a.channels.length);
    trails.forEach((trail, i) => (trail.name = `T${i + 1}`));
    return trails;
  }
}
