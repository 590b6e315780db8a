// What the map's labels say, and where they go.

const LABEL_LETTERS = 28;

// A label for each name. A long name loses its middle, unless that is what tells it from another.
function shortNames(names) {
  const labels = new Map(names.map((name) => [name, name]));
  const shorten = (group, cut) => group.forEach((name) => labels.set(name, cut([...name]).join("\u2026")));
  const part = (letters, ...range) => letters.slice(...range).join("");
  const clashes = () => {
    const groups = new Map();
    for (const [name, label] of labels) pushTo(groups, label, name);
    return [...groups.values()].filter((group) => group.length > 1);
  };
  shorten(names.filter((name) => [...name].length > LABEL_LETTERS), (letters) => [part(letters, 0, 14), part(letters, -13)]);
  for (const group of clashes()) {
    const spelt = group.map((name) => [...name]);
    const differs = spelt[0].findIndex((letter, i) => spelt.some((other) => other[i] !== letter));
    shorten(group, (letters) => [part(letters, 0, 8), part(letters, differs - 6, differs + 12), ""]);
  }
  for (const group of clashes()) group.forEach((name) => labels.set(name, name));
  return labels;
}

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
