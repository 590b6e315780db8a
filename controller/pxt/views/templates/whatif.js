// Asks the controller what a fault would do. An answer holds until the status changes.

let answers = new Map(); // the body of a request -> its outcome

const forgetAnswers = () => (answers = new Map());
// Returns whether there were any.
const forgetErrors = () => [...answers].filter(([body, {isError}]) => isError && answers.delete(body)).length > 0;

function faultBody({tab, key, links}) {
  if (tab !== "Links") return {[tab === "Nodes" ? "fail_node" : "fail_risk"]: key};
  const {ends, name} = links[0];
  const isAlone = explorer.index.between.get(linkKey({ends})).length === 1;
  return {cut: [isAlone ? ends : [...ends, name ?? JSON.parse(key).join("-")]]};
}

function outcomeOf({demands, rerouted, unprotected, note}) {
  const hit = [...demands, ...rerouted];
  const reasons = new Map();
  for (const {id, state, reason} of hit) if (state === "down" && reason) pushTo(reasons, reason, id);
  return {demands: hit, facts: [
    ["Left unprotected", demandRefs(unprotected)],
    ["Uncertain", demandRefs(hit.filter(({uncertain}) => uncertain).map(({id}) => id))],
    ...[...reasons].map(([reason, ids]) => ["Why", `${ids.join(", ")}: ${reason}`]),
    ["Note", note],
  ]};
}

function whatIf(fault) {
  const [body, asked] = [faultBody(fault), answers];
  const key = JSON.stringify(body);
  if (!asked.has(key)) {
    asked.set(key, {words: "asking the controller"});
    request("v1/what-if", body)
      .then((text) => outcomeOf(JSON.parse(text)), (error) => ({words: `Not known. ${troubleInWords(error)}`, isError: true}))
      .then((outcome) => (asked.set(key, outcome), explorer.refresh()));
  }
  return asked.get(key);
}
