// Polls the controller, and says how fresh the page is. The token lives in `token` and nowhere else.

const POLL_MS = 1000;
const SLOW_MS = 2000;
const STALE_MS = POLL_MS + SLOW_MS;
const GIVE_UP_MS = 90000; // longer than the longest reoptimize

let token = "";
const contact = {
  asOf: undefined, // when the state that is shown was true
  asked: undefined, // when the poll began that is still unanswered
  trouble: "", // why the last poll failed
  isRunning: false, // whether the controller has answered something else during this poll
};

async function request(url, body, patience = GIVE_UP_MS) {
  const response = await fetch(url, {
    cache: "no-store",
    headers: {...(token && {Authorization: `Bearer ${token}`}), ...(body && {"Content-Type": "application/json"})},
    signal: AbortSignal.timeout(patience),
    ...(body && {method: "POST", body: JSON.stringify(body)}),
  });
  if (response.ok) return response.text();
  const {error} = await response.json().catch(() => ({}));
  throw Object.assign(new Error(`HTTP ${response.status}${error ? `: ${error.replace(/\.$/, "")}` : ""}`), {status: response.status});
}

function troubleInWords(error) {
  if (error.status) return `The controller answers ${error.message}.`;
  return error.name === "TimeoutError" ? "The controller has not answered." : "The controller is unreachable.";
}

function showFreshness() {
  const {asOf, asked, trouble, isRunning} = contact;
  const age = Date.now() - asOf;
  const isSlow = Date.now() - asked > SLOW_MS;
  const isLive = !trouble && age < STALE_MS;
  const waiting = isSlow ? (isRunning ? "The controller is running, but slow to answer." : "The controller has not answered yet.") : "";
  const message = isLive ? "Live" : waiting || trouble || (asOf ? "Updating." : "Connecting to the controller.");
  const line = document.getElementById("connection");
  if (line.textContent !== message) line.textContent = message;
  const when = `This is its state at ${new Date(asOf).toLocaleTimeString()}, ${Math.round(age / 1000)} s ago.`;
  document.getElementById("age").textContent = !asOf ? "" : isLive ? `(${Math.floor(age / 1000)} s old)` : when;
  line.parentNode.className = isLive ? "good" : trouble && !waiting ? "bad" : "warn";
  document.body.classList.toggle("stale", !isLive);
}

// Its health costs the controller little, and any answer at all shows that it runs.
async function checkRunning() {
  const {asked} = contact;
  const isRunning = await request("v1/health", undefined, SLOW_MS).then(() => true, (error) => Boolean(error.status));
  if (contact.asked === asked) contact.isRunning = isRunning;
}

// `update` brings the page up to date, and gives the time at which its data was true.
function keepPolling(update, onFailure) {
  const login = document.getElementById("login");
  async function poll() {
    Object.assign(contact, {asked: Date.now(), isRunning: false});
    const watch = setInterval(checkRunning, SLOW_MS * 0.75);
    try {
      Object.assign(contact, {asOf: await update(), trouble: ""});
    } catch (error) {
      onFailure();
      login.hidden = error.status !== 401;
      const refusal = token ? "The controller refused that token." : "The controller asks for its API token.";
      contact.trouble = login.hidden ? `${troubleInWords(error)} Retrying.` : refusal;
    }
    clearInterval(watch);
    contact.asked = undefined;
    showFreshness();
    if (login.hidden) setTimeout(poll, POLL_MS);
    else login.elements[0].focus();
  }
  login.addEventListener("submit", (event) => {
    event.preventDefault();
    // A header cannot hold other characters, and fetch would fail as if the controller were gone.
    token = login.elements[0].value.trim().replace(/[^ -~]/g, "?");
    login.reset();
    login.hidden = true;
    poll();
  });
  setInterval(showFreshness, 250);
  poll();
}
