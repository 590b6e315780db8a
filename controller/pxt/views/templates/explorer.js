// The map, with lists to pick from and the details of what is picked.
//
// A tab is {name, rows(), view(key), optional}. An optional tab is left out while it is empty.
//   rows() gives [{key, title, text, badge, tone, hidden}]; tone is "good", "warn" or "bad", and
//   `hidden` is more text for the filter.
//   view(key) gives {title, facts, marks}, or nothing if the key is gone. Marks are as for
//   NetMap.highlight. A fact is [caption, text], or [caption, {tab, keys, label}] for links to a
//   tab, where label(key) is optional.

const FIRST_ROWS = 400;
const FIRST_REFERENCES = 60;

class Explorer {
  constructor(root, drawing) {
    for (const [name, selector] of Object.entries({nav: "nav", filter: "input", list: ".rows", details: ".details"})) {
      this[name] = root.querySelector(selector);
    }
    this.map = new NetMap(root.querySelector(".map"), drawing, ({node, link}) => {
      if (link) this.pick("Links", link);
      else if (node) this.pick("Nodes", node);
      else this.pick();
    });
    this.tabs = [];
    this.unfolded = new Set(); // the tabs and the facts that are shown in full
    this.filter.addEventListener("input", () => this.showList());
    document.addEventListener("keydown", (event) => this.onKey(event));
  }

  // Put a tab of your own first, and open it.
  addTab(tab) {
    this.tabs.unshift((this.tab = tab));
    this.refresh();
  }

  // Select a tab's row, or nothing.
  pick(name, key) {
    const tab = this.tabs.find((one) => one.name === name);
    if (tab && tab !== this.tab) [this.tab, this.filter.value] = [tab, ""];
    this.picked = tab && key !== undefined ? {tab, key} : undefined;
    this.refresh();
    const row = this.list.querySelector('[aria-pressed="true"]');
    if (!row) return;
    const [inner, outer] = [row, this.list].map((element) => element.getBoundingClientRect());
    this.list.scrollTop += Math.min(0, inner.top - outer.top) + Math.max(0, inner.bottom - outer.bottom);
  }

  onKey(event) {
    if (event.key === "Escape") this.pick();
    const side = {ArrowDown: "nextSibling", ArrowUp: "previousSibling"}[event.key];
    const row = side && event.target.closest(".row")?.[side];
    if (!row?.matches(".row")) return;
    event.preventDefault();
    row.focus();
    row.click();
  }

  refresh() {
    const view = this.picked?.tab.view(this.picked.key); // first, as it may change what is listed
    const tabs = this.tabs.filter((tab) => !tab.optional || tab === this.tab || tab.rows().length);
    this.nav.replaceChildren(...tabs.map((tab) => html("button", {
      "aria-pressed": tab === this.tab,
      onclick: () => {
        [this.tab, this.filter.value] = [tab, ""];
        this.refresh();
        this.nav.querySelector('[aria-pressed="true"]').focus();
      },
    }, tab.name)));
    this.showList();
    this.map.highlight(view?.marks);
    if (!view) {
      this.details.replaceChildren("Pick a row, or a link or node on the map.");
      return;
    }
    const facts = view.facts
      .filter(([, value]) => value && value.keys?.length !== 0)
      .map(([caption, value]) => [caption, value.tab ? this.references(value, view.title + caption) : String(value)]);
    this.details.replaceChildren(html("h2", {}, view.title), html("dl", {}, ...factList(facts).flat()));
  }

  // Elements for the first few items, and a button for the rest.
  folded(id, items, first, element) {
    if (items.length <= first || this.unfolded.has(id)) return items.map(element);
    const onclick = () => (this.unfolded.add(id), this.refresh());
    return [...items.slice(0, first).map(element), html("button", {class: "more", onclick}, `Show all ${items.length.toLocaleString("en")}`)];
  }

  references({tab, keys, label = String}, id) {
    return this.folded(id, keys, FIRST_REFERENCES, (key) => html("button", {
      class: label(key).includes(" ") ? "line" : "",
      onclick: () => this.pick(tab, key),
    }, label(key)));
  }

  showList() {
    const rows = matching(this.tab.rows(), this.filter.value);
    const focused = this.list.querySelector(":focus")?.dataset.key;
    const isPicked = (key) => this.picked?.tab === this.tab && this.picked.key === key;
    const first = Math.max(FIRST_ROWS, rows.findIndex(({key}) => isPicked(key)) + 1);
    const buttons = this.folded(this.tab, rows, first, ({key, title, text = "", badge = "", tone = ""}) => html("button", {
      class: "row",
      "data-key": key,
      "aria-pressed": isPicked(key),
      onclick: () => this.pick(this.tab.name, key),
    }, html("span", {}, html("b", {}, title), " ", text), html("em", {class: tone}, badge)));
    this.list.replaceChildren(...(rows.length ? buttons : [html("p", {}, "Nothing to list.")]));
    if (focused) buttons.find((button) => button.dataset.key === focused)?.focus({preventScroll: true});
  }
}
