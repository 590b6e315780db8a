// Ranks the plan's lists by downtime, or without rates by demands lost, and adds the pairs.
// Minutes come as {value, words, bounds}, and are null without rates.

const fatal = new Map(); // demand id -> the failures that take it down alone
for (const failure of page.failures) for (const id of failure.down) pushTo(fatal, id, failure);
const fatalOfKind = (id, kind) => (fatal.get(id) ?? []).filter((failure) => failure.kind === kind);
const downtimes = new Map(page.downtimes);
const costFact = ({minutes}) => ["Cost", minutes && `${minutes.words} minutes a year of the mean demand's downtime (modelled)`];
const cost = ({minutes, down}) => ({
  rank: [minutes?.value ?? 0, down.length],
  badge: `${down.length} down${minutes ? `\n${minutes.words} min/yr` : ""}`,
  tone: down.length ? "bad" : "",
});

// `more(key)` gives a row's rank, what else to put in the row, and the facts to put first and last.
function rankTab(name, more) {
  const tab = explorer.tabs.find((one) => one.name === name);
  const {rows, view} = tab;
  tab.rows = () => rows().map((row) => ({...row, ...more(row.key)}))
    .sort((a, b) => b.rank[0] - a.rank[0] || b.rank[1] - a.rank[1]);
  tab.view = (key) => {
    const plain = view(key);
    const {facts, last = []} = more(key);
    return {...plain, facts: [...facts, ...plain.facts, ...last]};
  };
}

// A pair has a row for each order if the two take different demands down.
const orders = page.pairs.flatMap(({orders, minutes}, number) => orders.map((order, i) => {
  const causes = order.failures.map((position) => page.failures[position]);
  const names = causes.map(({kind, name, links}) => (kind === "link" ? linkTitle(linkOf(links[0])) : `${kind} ${name}`));
  const other = orders.length > 1 ? [`${number}.${1 - i}`] : [];
  return {...order, key: `${number}.${i}`, title: names.join(other.length ? ", then " : " and "), causes, minutes, other};
}));
const orderOf = (key) => orders.find((order) => order.key === key);
const pairRefs = (keys) => ({tab: "Pairs", keys, label: (key) => `${orderOf(key).title}: ${orderOf(key).down.length} down`});

function pairView(key) {
  const order = orderOf(key);
  const links = order.causes.flatMap((cause) => cause.links.map(linkOf));
  const nodes = order.causes.filter(({kind}) => kind === "node").map(({name}) => name);
  const {facts} = explorer.outcomeView(plannedOutcome(links, order), links, nodes, "If both fail");
  // Two failures move so many demands that their routes would hide those that are lost.
  const lost = explorer.routeMarks(order.down.map((id) => ({id, state: "down"})));
  const marks = {...lost, failedLinks: links, failedNodes: nodes};
  return {title: order.title, marks, facts: [costFact(order), facts[0], ["Other order", pairRefs(order.other)], ...facts.slice(1)]};
}

rankTab("Demands", (id) => {
  if (!downtimes.has(id)) return {rank: [-1, 0], facts: []}; // it is blocked
  const minutes = downtimes.get(id);
  const pairs = orders.filter(({down}) => down.includes(id)).map(({key}) => key);
  const alone = fatalOfKind(id, "link").length + fatalOfKind(id, "risk").length;
  return {
    rank: minutes ? [minutes.value, 0] : [alone, pairs.length],
    badge: minutes ? `${minutes.words} min/yr\n${minutes.bounds}` : `${counted(alone, "cut")}, ${counted(pairs.length, "pair")}`,
    tone: alone ? "bad" : "",
    facts: [["Downtime", minutes && `${minutes.words} minutes a year, bounds ${minutes.bounds} (modelled)`]],
    last: [
      ["Lost to links", explorer.linkRefs(fatalOfKind(id, "link").map(keyOf))],
      ["Lost to risks", {tab: "Risks", keys: fatalOfKind(id, "risk").map(keyOf)}],
      ["Lost to nodes", {tab: "Nodes", keys: fatalOfKind(id, "node").map(keyOf)}],
      ["Listed pairs", {...pairRefs(pairs), label: (key) => orderOf(key).title}],
    ],
  };
});
for (const name of Object.values(TABS)) {
  rankTab(name, (key) => ({...cost(failures.get(name + key)), facts: [costFact(failures.get(name + key))]}));
}
explorer.tabs.splice(1, 0, {name: "Pairs", rows: () => orders.map((order) => ({...order, ...cost(order)})), view: pairView});
explorer.pick("Demands", explorer.tab.rows()[0]?.key);
