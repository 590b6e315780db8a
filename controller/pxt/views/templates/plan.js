// A plan at rest. Which demands each failure takes down was worked out in views/outcomes.py.

const TABS = {link: "Links", risk: "Risks", node: "Nodes"};
const keyOf = ({kind, name, links}) => (kind === "link" ? linkKey(linkOf(links[0])) : name);
const failures = new Map(page.failures.map((failure) => [TABS[failure.kind] + keyOf(failure), failure]));

// `temporary` has the ids of the demands that only a temporary route saves.
function plannedOutcome(links, {down, temporary = []}) {
  const spans = links.flatMap((link) => explorer.index.working.get(linkKey(link)) ?? []);
  const states = new Map([
    ...spans.map((span) => [span.demand.id, "protection"]),
    ...temporary.map((id) => [id, "temporary"]),
    ...down.map((id) => [id, "down"]),
  ]);
  return {demands: [...states].map(([id, state]) => ({id, state})), facts: [["Temporary route", demandRefs(temporary)]]};
}

explorer.setPlan(page.plan);
explorer.foresee = ({tab, key, links}) => plannedOutcome(links, failures.get(tab + key));
