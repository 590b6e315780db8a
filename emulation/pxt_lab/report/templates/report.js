const {result, curves, mark} = page;
const steps = [...result.faults, ...result.other_steps].sort((a, b) => a.step - b.step);
const isFault = (step) => result.faults.includes(step);
const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
const ms = (value) => `${value.toFixed(1)} ms`;
// Where no demand was timed finely, only the upper bounds mean anything.
const isCoarse = (step) => step.timed?.length === 0;
const hitBy = (step) => Object.keys(step.outage_ms).filter((id) => step.outage_ms[id] || isFault(step));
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

function stepRow(step) {
  const timed = Object.keys(step.outage_ms).length > 0 && (isFault(step) || worst(step) > 0);
  const failed = step.failures.length > 0;
  return {
    key: String(step.step),
    title: `${step.step}. ${step.action}`,
    badge: failed ? "failed" : timed ? describeWorst(step) : "",
    tone: failed ? "bad" : worst(step) >= mark ? "warn" : "good",
  };
}

function stepView(step) {
  const atRisk = result.plan.network.links.filter((link) => link.risks?.includes(step.risk));
  const links = step.links ?? (step.link ? [step.link] : atRisk.map((link) => link.ends));
  const times = Object.entries(step.outage_ms).filter(([, time]) => time || isFault(step));
  const outages = times.sort((a, b) => b[1] - a[1]).map(([id]) => id);
  const isFine = (id) => step.timed?.includes(id) ?? true;
  const demands = (keys) => ({tab: "Demands", keys: keys.filter((id) => explorer.index.demands.has(id))});
  const marks = explorer.faultMarks({links, node: step.node, affected: step.affected, switching: step.switches_changed});
  const order = Object.entries(step.switched_ms ?? {}).sort((a, b) => a[1] - b[1]);
  return {
    title: step.action,
    marks: {...marks, order: new Map(order.map(([node], i) => [node, i + 1]))},
    facts: [
      ...step.failures.map((why) => ["Failed", why]),
      ["Restored", isFault(step) && `${step.restored.length} of ${step.affected.length}`],
      ["Switched", step.switches_changed.join(", ") || "none"],
      ["In this order", order.map(([node, time], i) => `${i + 1}. ${node} at ${ms(time)}`).join(", ")],
      ["Branch points", marks.branching.join(", ")],
      ["Rules sent", String(step.rules_sent)],
      ["Affected", demands(step.affected)],
      ["No route", demands(step.unrestorable)],
      ["Outage", outages.filter(isFine).map((id) => describeOutage(step, id)).join(", ")],
      ["Timed coarsely", outages.filter((id) => !isFine(id)).map((id) => describeOutage(step, id)).join(", ")],
      ["Disturbed", step.disturbed && `the machine stalled for ${ms(step.stall_ms)}`],
    ],
  };
}

// Draw a chart's axes, from zero to round numbers, and return its two scales.
function axes(chart, across, up) {
  const scale = ({most, unit}, from, to, draw) => {
    const rough = most / 8;
    const power = 10 ** Math.floor(Math.log10(rough));
    const tick = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    const count = Math.ceil(most / tick);
    const place = (value) => from + ((to - from) * value) / (count * tick);
    for (let i = 0; i <= count; i++) draw(place(i * tick), `${Number((i * tick).toPrecision(6))} ${unit}`);
    return place;
  };
  const x = scale(across, 70, 925, (at, text) => chart.append(
    svg("path", {class: "grid", d: `M${at} 20V270`}), svg("text", {x: at, y: 290, "text-anchor": "middle"}, text)));
  const y = scale(up, 270, 20, (at, text) => chart.append(
    svg("path", {class: "grid", d: `M70 ${at}H925`}), svg("text", {x: 62, y: at + 4, "text-anchor": "end"}, text)));
  chart.append(
    svg("text", {x: 500, y: 314, "text-anchor": "middle"}, across.title),
    svg("text", {x: -145, y: 11, "text-anchor": "middle", transform: "rotate(-90)"}, up.title));
  return [x, y];
}

function drawDistribution() {
  const chart = document.getElementById("distribution");
  const most = largest([mark * 1.1, ...curves.map((curve) => largest(curve.outages))]);
  const [x, y] = axes(chart, {most, unit: "ms", title: "outage"}, {most: 100, unit: "%", title: "demands restored"});
  chart.append(
    svg("path", {class: "mark", d: `M${x(mark)} 20V270`}),
    svg("text", {class: "mark-label", x: x(mark), y: 13, "text-anchor": "middle"}, `${mark} ms mark`));
  const palette = ["#0666b8", "#c75300", "#17703c", "#8a2bb5", "#a3268f", "#1b2430"];
  const dashes = ["none", "9 4", "2 3", "10 3 2 3", "4 4", "16 4"]; // which tell them apart in print
  const schemes = [...new Set(curves.map((curve) => curve.scheme))];
  for (const {name, scheme, modelled, outages} of curves) {
    const number = schemes.indexOf(scheme) % palette.length;
    const look = {class: `curve${modelled ? " modelled" : ""}`, stroke: palette[number], "stroke-dasharray": dashes[number]};
    const stairs = outages.map((time, i) => `H${x(time).toFixed(1)}V${y((100 * (i + 1)) / outages.length).toFixed(1)}`);
    if (stairs.length) chart.append(svg("path", {...look, d: `M${x(outages[0])} ${y(0)}${stairs.join("")}`}));
    document.getElementById("curves").append(html("span", {},
      svg("svg", {}, svg("path", {...look, d: "M0 5h30"})), `${name} (${counted(outages.length, "sample")})`), " ");
  }
}

function drawTimeline() {
  const chart = document.getElementById("timeline");
  const [x, y] = axes(chart,
    {most: largest([1, ...steps.map((step) => step.at_s * 1.02)]), unit: "s", title: "time into the drill"},
    {most: largest([mark * 1.1, ...steps.map(worst)]), unit: "ms", title: "longest outage"});
  chart.append(svg("path", {class: "mark", d: `M70 ${y(mark)}H925`}));
  const width = Math.max(2, Math.min(10, 500 / steps.length));
  for (const step of steps) {
    const height = Math.max(4, 270 - y(worst(step)));
    chart.append(svg("rect", {
      class: `bar ${step.failures.length ? "failed" : isFault(step) ? "" : "other"}`,
      x: x(step.at_s) - width / 2, y: 270 - height, width, height,
      onclick: () => (explorer.pick(isFault(step) ? "Faults" : "Steps", String(step.step)), scrollTo(0, 0)),
    }, svg("title", {}, `${step.action}: ${describeWorst(step)}`)));
  }
}

explorer.setPlan(result.plan);
for (const [name, listed] of [["Steps", steps], ["Faults", result.faults]]) {
  explorer.addTab({name, rows: () => listed.map(stepRow), view: (key) => stepView(steps[key - 1])});
}
if (result.faults.length) explorer.pick("Faults", String(result.faults[0].step));
drawDistribution();
drawTimeline();
