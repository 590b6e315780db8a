// The network map. It knows nodes and links, and nothing of plans.

// A link is {ends: [a, b], name}, and a route is {nodes, via}, as in a saved plan. Only a link
// that has a name has `name`, and only a route over such a link has `via`.
const linkKey = ({ends: [a, b], name}) => JSON.stringify([...(a < b ? [a, b] : [b, a]), ...(name ? [name] : [])]);
const linksOf = ({nodes, via}) => nodes.slice(1).map((node, i) => ({ends: [nodes[i], node], name: via?.[i]}));
const keysOf = (route) => linksOf(route).map(linkKey);
const linkTitle = ({ends, name}) => (name ? `${name} (${dashed(ends)})` : dashed(ends));
const linkOf = ([a, b, name]) => ({ends: [a, b], name}); // from a link's id

const LANE_PX = 26; // between the middles of parallel links

function pushTo(map, key, value) {
  if (!map.has(key)) map.set(key, []);
  map.get(key).push(value);
}

// The links between each two nodes.
function byEnds(links) {
  const bundles = new Map();
  for (const link of links) pushTo(bundles, linkKey({ends: link.ends}), link);
  return bundles;
}

// Each link's path and middle, by its key. Parallel links bow out to either side.
function shapeLinks(links, at) {
  const shapes = new Map();
  for (const bundle of byEnds(links).values()) {
    const [p, q] = bundle[0].ends.map((name) => at.get(name));
    const length = Math.hypot(q.x - p.x, q.y - p.y) || 1;
    const lane = Math.min(LANE_PX / length, 0.8 / bundle.length); // as a share of the length
    bundle.forEach((link, i) => {
      const aside = (i - (bundle.length - 1) / 2) * lane;
      const off = (share) => ({x: (p.x + q.x) / 2 + share * (p.y - q.y), y: (p.y + q.y) / 2 + share * (q.x - p.x)});
      const [middle, control] = [off(aside), off(2 * aside)];
      const d = `M${p.x} ${p.y}${aside ? `Q${control.x} ${control.y} ` : "L"}${q.x} ${q.y}`;
      shapes.set(linkKey(link), {link, d, middle, segments: aside ? [[p, middle], [middle, q]] : [[p, q]]});
    });
  }
  return shapes;
}

// A trail's hops, each as its number in an arrow. Those on one link are spread along it.
function hopMarks(trail, shapes, at) {
  const passes = new Map();
  linksOf(trail).forEach((link, i) => pushTo(passes, linkKey(link), {number: i + 1, from: link.ends[0]}));
  return [...passes].filter(([key]) => shapes.has(key)).flatMap(([key, hops]) => {
    const {link, d} = shapes.get(key);
    const path = svg("path", {d});
    const length = path.getTotalLength();
    const apart = Math.min(26, Math.max(0, length - 24) / hops.length);
    const [p, q] = link.ends.map((end) => at.get(end));
    return hops.map(({number, from}, i) => {
      const {x, y} = path.getPointAtLength(length / 2 + (i - (hops.length - 1) / 2) * apart);
      const angle = (Math.atan2(q.y - p.y, q.x - p.x) * 180) / Math.PI + (from === link.ends[0] ? 0 : 180);
      return svg("g", {class: "hop", transform: `translate(${x} ${y})`},
        svg("path", {d: "M14 0L5 7A8.6 8.6 0 1 1 5 -7z", transform: `rotate(${angle})`}), svg("text", {y: 3.5}, String(number)));
    });
  });
}

class NetMap {
  // onPick is called with {node: name}, {link: key}, or {} for a click on the background.
  constructor(element, drawing, onPick) {
    Object.assign(this, {element, onPick, marks: {}, state: {}, hosts: new Map()});
    this.setDrawing(drawing);
    this.view = {zoom: 1, x: 0, y: 0};
    this.canvas = svg("svg", {role: "img", "aria-label": "Network map"});
    const button = (text, label, action) => html("button", {"aria-label": label, onclick: action}, text);
    element.append(this.canvas, html("div", {class: "zoom"},
      button("+", "Zoom in", () => this.zoom(1.6)),
      button("\u2212", "Zoom out", () => this.zoom(1 / 1.6)),
      button("Fit", "Fit the map", () => this.zoom(0))));
    this.listen();
    new ResizeObserver(() => this.draw()).observe(element);
  }

  // drawing: {nodes: [{name, x, y}], links: [link]}. It shows at the next `highlight`, as do
  // the state and `hosts`, which is a Map from each node with host ports to its number of hosts.
  setDrawing(drawing) {
    this.drawing = drawing;
    this.names = shortNames(drawing.nodes.map(({name}) => name));
    learnNames([...this.names.keys(), ...drawing.links.map(({name}) => name)]);
  }

  // Replace what is highlighted. Every key is optional:
  // {working: [route], protection: [route], temporary: [route], lost: [route], trail: [route],
  //  numbered: trail, switching: [node], branching: [node], order: Map(node -> rank),
  //  pickedLinks: [link], failedLinks: [link], failedNodes: [node]}
  highlight(marks = {}) {
    this.marks = marks;
    this.draw();
  }

  // Replace the live state, which stays whatever is highlighted:
  // {links: [{ends, name, state: "up" | "down" | "unknown"}],
  //  switches: [{node, state: "synced" | "pending" | "disconnected" | "failed"}]}
  setState({links = [], switches = []}) {
    this.state = {
      links: new Map(links.map((link) => [linkKey(link), link.state === "up" && (link.drained || link.degraded) ? "impaired" : link.state])),
      nodes: new Map(switches.map((entry) => [entry.node, entry.state])),
    };
  }

  // Zoom about a point, given from the middle of the map.
  zoom(factor, x = 0, y = 0) {
    const view = this.view;
    const zoom = Math.min(200, Math.max(1, view.zoom * factor));
    const ratio = zoom / view.zoom;
    this.view = zoom === 1 ? {zoom, x: 0, y: 0}
      : {zoom, x: x + (view.x - x) * ratio, y: y + (view.y - y) * ratio};
    this.draw();
  }

  listen() {
    let dragged = 0;
    this.canvas.addEventListener("pointerdown", () => (dragged = 0));
    this.canvas.addEventListener("pointermove", (event) => {
      if (event.buttons !== 1 || this.view.zoom === 1) return;
      dragged += Math.hypot(event.movementX, event.movementY);
      if (dragged < 5) return;
      this.view.x += event.movementX;
      this.view.y += event.movementY;
      this.draw();
    });
    this.canvas.addEventListener("click", (event) => {
      const {node, link} = event.target.dataset;
      if (dragged < 5) this.onPick(link ? {link} : node ? {node} : {});
    });
    this.canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && this.view.zoom === 1) return; // leave the page free to scroll
      event.preventDefault();
      const {left, top, width, height} = this.element.getBoundingClientRect();
      const [x, y] = [event.clientX - left - width / 2, event.clientY - top - height / 2];
      this.zoom(event.deltaY < 0 ? 1.25 : 0.8, x, y);
    }, {passive: false});
  }

  // Work in screen pixels, so that text and lines keep their size at any zoom.
  project(frame) {
    const nodes = this.drawing.nodes;
    const [wide, tall] = ["x", "y"].map((axis) => Math.max(...nodes.map((node) => node[axis])));
    const fitX = Math.max(40, frame.w - Math.min(150, frame.w / 6)) / (wide || 1);
    const fitY = Math.max(40, frame.h - 80) / (tall || 1);
    // Labels are wide, so stretch a little into room that would be left over.
    const scaleX = Math.min(fitX, 1.7 * fitY) * this.view.zoom;
    const scaleY = Math.min(fitY, 1.3 * fitX) * this.view.zoom;
    return new Map(nodes.map(({name, x, y}) => [name, {
      name,
      x: frame.w / 2 + (x - wide / 2) * scaleX + this.view.x,
      y: frame.h / 2 + (y - tall / 2) * scaleY + this.view.y,
    }]));
  }

  draw() {
    const frame = {x: 0, y: 0, w: this.element.clientWidth, h: this.element.clientHeight};
    const at = this.project(frame);
    const {switching = [], branching = [], order, numbered, lost = [], pickedLinks = [], failedLinks = [], failedNodes = []} = this.marks;
    const picked = new Set(pickedLinks.map(linkKey));
    const cut = new Set(failedLinks.map(linkKey));
    const shapes = shapeLinks(this.drawing.links, at);
    const cross = ({x, y}, r) =>
      svg("path", {class: "cross", d: `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`});
    const layers = Array.from({length: 5}, () => svg("g"));
    const [under, wires, routes, nodes, crosses] = layers;

    for (const [key, {link, d, middle}] of shapes) {
      const state = cut.has(key) ? "failed" : this.state.links?.get(key) ?? "";
      wires.append(
        svg("path", {class: `wire ${state}`, d}),
        svg("path", {class: "target", d, "data-link": key}, svg("title", {}, linkTitle(link))));
      if (picked.has(key)) under.append(svg("path", {class: "picked", d, "data-on": key}));
      if (state === "failed" || state === "down") crosses.append(cross(middle, 7));
    }
    const involved = new Set([...switching, ...failedNodes, ...[...failedLinks, ...pickedLinks].flatMap((link) => link.ends)]);
    for (const kind of ["trail", "working", "lost", "protection", "temporary"]) {
      const walks = this.marks[kind] ?? [];
      walks.flatMap((route) => route.nodes).forEach((name) => involved.add(name));
      for (const key of new Set(walks.flatMap(keysOf))) {
        if (["working", "lost"].includes(kind) && (cut.has(key) || this.state.links?.get(key) === "down")) continue;
        // The live page may get a plan with a new link a moment before its drawing.
        if (!shapes.has(key)) continue;
        const path = svg("path", {class: `route ${kind}`, d: shapes.get(key).d, "data-on": key});
        (kind === "trail" ? under : routes).append(path);
      }
    }
    const visible = [...at.values()].filter((p) => overlap({...p, w: 0, h: 0}, frame));
    const radius = visible.length > 80 ? 3.5 : 5.5;
    const ringed = new Set(switching);
    const stranded = new Set(lost.flatMap(({nodes}) => [nodes[0], nodes.at(-1)]));
    const ends = new Map(numbered ? [[numbered.nodes[0], "start"]] : []);
    if (numbered) ends.set(numbered.nodes.at(-1), ends.has(numbered.nodes.at(-1)) ? "start and end" : "end");
    for (const {name, x, y} of visible) {
      const circle = (kind, r) =>
        svg("circle", {class: kind, cx: x, cy: y, r, "data-node": name}, svg("title", {}, name));
      if (this.hosts.has(name)) {
        const r = radius + 4;
        const look = {class: this.hosts.get(name) ? "hosts" : "hosts vacant", "data-node": name};
        nodes.append(svg("rect", {...look, x: x - r, y: y - r, width: 2 * r, height: 2 * r}));
      }
      if (ends.has(name)) nodes.append(circle("end", radius + 7));
      if (stranded.has(name)) nodes.append(circle("stranded", radius + 7));
      if (failedNodes.includes(name) || this.state.nodes?.get(name) === "failed") crosses.append(cross({x, y}, 9));
      if (branching.includes(name)) {
        const r = radius + 11;
        nodes.append(svg("path", {class: "branch", d: `M${x} ${y - r}l${r} ${r}l${-r} ${r}l${-r} ${-r}z`, "data-node": name}));
      }
      if (order?.has(name)) {
        crosses.append(svg("text", {class: "rank", x, y: y + 4, "data-node": name}, String(order.get(name))));
        nodes.append(circle("ring", radius + 4.5));
        continue;
      }
      if (ringed.has(name)) nodes.append(circle("ring", radius + 3.5));
      nodes.append(circle(`dot ${this.state.nodes?.get(name) ?? ""}`, radius));
    }
    if (numbered) crosses.append(...hopMarks(numbered, shapes, at));
    for (const point of visible) {
      const hosts = this.hosts.get(point.name);
      const notes = [hosts && counted(hosts, "host"), ends.get(point.name)].filter(Boolean).join(", ");
      point.text = isolated(this.names.get(point.name)) + (notes && ` (${notes})`);
    }
    this.canvas.classList.toggle("zoomed", this.view.zoom > 1);
    this.canvas.replaceChildren(...layers, this.labels(visible, shapes, frame, involved, radius + (branching.length ? 10 : ends.size || stranded.size ? 8 : 5.5)));
  }

  labels(visible, shapes, frame, involved, gap) {
    const size = visible.length > 80 ? 10 : visible.length > 25 ? 12 : 14;
    const font = `${size}px system-ui, sans-serif`;
    const ruler = (this.ruler ??= document.createElement("canvas").getContext("2d"));
    ruler.font = font;
    const segments = [...shapes.values()].flatMap((shape) => shape.segments);
    const place = (points) => {
      for (const point of points) point.width = ruler.measureText(point.text).width + 4;
      const boxes = points.length > 400 ? [] : placeLabels(points, segments, frame, size + 3, gap);
      return points.map((point, i) => ({...point, box: boxes[i]})).filter((label) => label.box);
    };
    // Labels stay where they are when the selection changes, unless it needs one that had no room.
    let labels = place(visible);
    const wanted = visible.filter((point) => involved.has(point.name));
    if (labels.filter((label) => involved.has(label.name)).length < wanted.length) {
      const others = visible.length > 400 ? [] : visible.filter((point) => !involved.has(point.name));
      labels = place([...wanted.map((point) => ({...point, needed: true})), ...others]);
    }
    return svg("g", {style: `font: ${font}`}, ...labels.map(({name, text, box}) => svg("text", {
      class: involved.size && !involved.has(name) ? "label faint" : "label",
      x: box.x + 2, y: box.y + size - 1, "data-node": name,
    }, new Text(text))));
  }
}
