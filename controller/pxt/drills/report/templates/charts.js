// The distribution of all runs' outages, and one run's timeline.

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

function drawDistribution(curves, mark) {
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

function drawTimeline(steps, mark, onPick) {
  const chart = document.getElementById("timeline");
  chart.replaceChildren();
  const [x, y] = axes(chart,
    {most: largest([1, ...steps.map((step) => step.at_s * 1.02)]), unit: "s", title: "time into the drill"},
    {most: largest([mark * 1.1, ...steps.map(worst)]), unit: "ms", title: "longest outage"});
  chart.append(svg("path", {class: "mark", d: `M70 ${y(mark)}H925`}));
  const width = Math.max(2, Math.min(10, 500 / steps.length));
  for (const step of steps) {
    const height = Math.max(4, 270 - y(worst(step)));
    chart.append(svg("rect", {
      class: `bar ${step.failures.length ? "failed" : step.is_fault ? "" : "other"}`,
      x: x(step.at_s) - width / 2, y: 270 - height, width, height,
      onclick: () => onPick(step),
    }, svg("title", {}, `${step.number}. ${step.action}: ${describeWorst(step)}`)));
  }
}
