// Chooses the run and the step that the page shows. The other tabs show the lab after that step.

let run, current;
const chooser = document.getElementById("run");

function goTo(step) {
  if (step && step === current) return;
  const {plan, status} = labAfter(run, (current = step)?.step ?? 0);
  explorer.map.setDrawing({nodes: run.nodes, links: plan.network.links});
  explorer.setPlan(plan);
  explorer.setStatus(status);
  document.getElementById("moment").replaceChildren(...(step ? [html("b", {}, `After ${step.number}. ${step.action}`)] : []));
}

function pickStep(step) {
  goTo(step);
  explorer.pick(step?.is_fault ? "Faults" : "Steps", step && String(step.step));
}

function showRun(number) {
  run = page.runs[number];
  if (chooser) chooser.value = number;
  for (const part of document.querySelectorAll("[data-run]")) part.hidden = part.dataset.run !== String(number);
  drawTimeline(run.steps, page.mark, (step) => (pickStep(step), scrollTo(0, 0)));
  pickStep(run.steps[run.worst - 1]);
}

run = page.runs[page.worst];
for (const [name, isListed] of [["Steps", () => true], ["Faults", (step) => step.is_fault]]) {
  explorer.addTab({
    name,
    rows: () => run.steps.filter(isListed).map(stepRow),
    view: (key) => (goTo(run.steps[key - 1]), stepView(run, current)),
  });
}
chooser?.addEventListener("change", () => showRun(Number(chooser.value)));
document.querySelectorAll("#comparison button").forEach((button, number) => {
  button.addEventListener("click", () => (showRun(number), scrollTo(0, 0)));
});
showRun(page.worst);
drawDistribution(page.runs, page.mark);
