// The network map. It knows nodes and links, and nothing of plans.
// Names come from users' files, so they only ever reach the page as text.

const linkKey = (a, b) => JSON.stringify(a < b ? [a, b] : [b, a]);
const linksOf = (nodes) => nodes.slice(1).map((node, i) => linkKey(nodes[i], node));

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const overlap = (a, b) => a.x < b.x + b.w && b.x < a.x + a.w && a.y < b.y + b.h && b.y < a.y + a.h;

function crosses(box, [p, q]) {
  const span = {x: Math.min(p.x, q.x), y: Math.min(p.y, q.y), w: Math.abs(p.x - q.x), h: Math.abs(p.y - q.y)};
  const offset = (box.x + box.w / 2 - p.x) * (q.y - p.y) - (box.y + box.h / 2 - p.y) * (q.x - p.x);
  return overlap(box, span) && Math.abs(offset) < (box.w * span.h + box.h * span.w) / 2;
}

// Give each point's label a box that is clear of other labels and nodes, and of links if it can
// be. Earlier points choose first. A label with no room gets no box, and shows on zooming in;
// one that is `needed` would sooner cover a node.
function placeLabels(points, segments, frame, height, gap) {
  const dots = points.map((p) => ({x: p.x - gap + 2, y: p.y - gap + 2, w: 2 * gap - 4, h: 2 * gap - 4}));
  const choices = points.map((point) => {
    const w = point.width;
    const reach = {x: point.x - w - 2 * gap, y: point.y - 3 * height, w: 2 * w + 4 * gap, h: 6 * height};
    const near = segments.filter((segment) => crosses(reach, segment));
    const corners = [];
    for (const shift of [0.5, 0.2, 0.8, 0, 1]) {
      corners.push([-w * shift, -gap - height], [-w * shift, gap]);
    }
    for (const shift of [0.5, 0, 1, -0.3, 1.3]) {
      corners.push([gap, -height * shift], [-gap - w, -height * shift]);
    }
    const inside = corners
      .map(([dx, dy]) => ({x: point.x + dx, y: point.y + dy, w, h: height}))
      .filter((box) => box.x >= 0 && box.y >= 0 && box.x + w <= frame.w && box.y + height <= frame.h);
    const clear = inside.filter((box) => !dots.some((dot) => overlap(box, dot)));
    return (clear.length || !point.needed ? clear : inside)
      .map((box) => {
        const halo = {x: box.x - gap, y: box.y - gap, w: w + 2 * gap, h: height + 2 * gap};
        const rivals = dots.filter((dot) => overlap(halo, dot)).length; // might be taken for theirs
        return {...box, cost: near.filter((segment) => crosses(box, segment)).length + 1.5 * rivals};
      })
      .sort((a, b) => a.cost - b.cost);
  });
  const boxes = points.map(() => undefined);
  const blockers = (box, i) => boxes.flatMap((other, j) => (j !== i && other && overlap(box, other) ? [j] : []));
  const settle = (i) => (boxes[i] = choices[i].find((box) => !blockers(box, i).length));
  points.forEach((_, i) => {
    if (settle(i)) return;
    for (const box of choices[i]) { // take a place from one label that has somewhere else to go
      const [j, another] = blockers(box, i);
      if (another !== undefined) continue;
      const before = boxes[j];
      boxes[i] = box;
      if (settle(j)) return;
      [boxes[i], boxes[j]] = [undefined, before];
    }
  });
  return boxes;
}

class NetMap {
  // drawing: {nodes: [{name, x, y}], links: [[a, b]]}
  // onPick is called with {node: name}, {link: [a, b]}, or {} for a click on the background.
  constructor(element, drawing, onPick = () => {}) {
    Object.assign(this, {element, drawing, onPick, marks: {}, state: {}});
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

  // Replace what is highlighted. Every key is optional:
  // {working: [[node]], protection: [[node]], trail: [[node]], switching: [node],
  //  branching: [node], order: Map(node -> rank), failedLinks: [[a, b]], failedNodes: [node]}
  highlight(marks = {}) {
    this.marks = marks;
    this.draw();
  }

  // Replace the live state, which stays whatever is highlighted:
  // {links: [{ends, state: "up" | "down" | "unknown"}],
  //  switches: [{node, state: "synced" | "pending" | "disconnected"}]}
  setState({links = [], switches = []}) {
    this.state = {
      links: new Map(links.map((link) => [linkKey(...link.ends), link.state])),
      nodes: new Map(switches.map((entry) => [entry.node, entry.state])),
    };
    this.draw();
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
      if (dragged < 5) this.onPick(link ? {link: JSON.parse(link)} : node ? {node} : {});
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
    const {switching = [], branching = [], order, failedLinks = [], failedNodes = []} = this.marks;
    const cut = new Set(failedLinks.map((ends) => linkKey(...ends)));
    const line = (ends) => "M" + ends.map((name) => `${at.get(name).x} ${at.get(name).y}`).join("L");
    const cross = ({x, y}, r) =>
      svg("path", {class: "cross", d: `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`});
    const layers = Array.from({length: 5}, () => svg("g"));
    const [under, wires, routes, nodes, crosses] = layers;

    for (const ends of this.drawing.links) {
      const key = linkKey(...ends);
      const state = cut.has(key) ? "failed" : this.state.links?.get(key) ?? "";
      wires.append(
        svg("path", {class: `wire ${state}`, d: line(ends)}),
        svg("path", {class: "target", d: line(ends), "data-link": key}, svg("title", {}, ends.join(" \u2013 "))));
      if (state === "failed" || state === "down") {
        const [p, q] = ends.map((name) => at.get(name));
        crosses.append(cross({x: (p.x + q.x) / 2, y: (p.y + q.y) / 2}, 7));
      }
    }
    const involved = new Set([...switching, ...failedNodes, ...failedLinks.flat()]);
    for (const kind of ["trail", "working", "protection"]) {
      const walks = this.marks[kind] ?? [];
      walks.flat().forEach((name) => involved.add(name));
      for (const key of new Set(walks.flatMap(linksOf))) {
        if (kind === "working" && (cut.has(key) || this.state.links?.get(key) === "down")) continue;
        const path = svg("path", {class: `route ${kind}`, d: line(JSON.parse(key)), "data-on": key});
        (kind === "trail" ? under : routes).append(path);
      }
    }
    const visible = [...at.values()].filter((p) => overlap({...p, w: 0, h: 0}, frame));
    const radius = visible.length > 80 ? 3.5 : 5.5;
    const ringed = new Set(switching);
    for (const {name, x, y} of visible) {
      const circle = (kind, r) =>
        svg("circle", {class: kind, cx: x, cy: y, r, "data-node": name}, svg("title", {}, name));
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
    crosses.append(...failedNodes.map((name) => cross(at.get(name), 9)));
    this.canvas.classList.toggle("zoomed", this.view.zoom > 1);
    this.canvas.replaceChildren(...layers, this.labels(visible, at, frame, involved, radius + (branching.length ? 10 : 5.5)));
  }

  labels(visible, at, frame, involved, gap) {
    const size = visible.length > 80 ? 10 : visible.length > 25 ? 12 : 14;
    const font = `${size}px system-ui, sans-serif`;
    const ruler = (this.ruler ??= document.createElement("canvas").getContext("2d"));
    ruler.font = font;
    const segments = this.drawing.links.map((ends) => ends.map((name) => at.get(name)));
    const place = (points) => {
      for (const point of points) {
        const letters = [...point.name];
        point.text = letters.length > 28 ? letters.slice(0, 27).join("") + "\u2026" : point.name;
        point.width = ruler.measureText(point.text).width + 4;
      }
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
    }, text)));
  }
}
