// Words and elements. Names come from users' files, so they only ever reach the page as text.

const dashed = (nodes) => nodes.join(" \u2013 ");
const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const unique = (items) => [...new Set(items)];

// Two right-to-left names swap places on the screen unless each is isolated. Sentences from the
// controller and from drills hold names too, so names are looked for in all text that is shown.
const RTL = "[\\u0590-\\u08ff\\u200f\\u202b\\u202e\\u2067\\ufb1d-\\ufdff\\ufe70-\\ufefc\\u{10800}-\\u{10fff}\\u{1e800}-\\u{1efff}]";
const hasRtl = new RegExp(RTL, "u");
const rtlNames = new Set();
let rtlPattern;

function learnNames(names) {
  for (const name of names) if (hasRtl.test(name)) rtlNames.add(name);
  const known = [...rtlNames].sort((a, b) => b.length - a.length).map((name) => name.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&"));
  rtlPattern = new RegExp([...known, `${RTL}+(?: ${RTL}+)*`].join("|"), "gu");
}
learnNames([]);

const isolated = (name) => (hasRtl.test(name) ? `\u2068${name}\u2069` : name);
const isolateNames = (text) => (hasRtl.test(text) ? text.replace(/[\u2068\u2069]/g, "").replace(rtlPattern, isolated) : text);

// For the text that came with the page.
function isolateNamesIn(selector) {
  for (const root of document.querySelectorAll(selector)) {
    const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) walker.currentNode.data = isolateNames(walker.currentNode.data);
  }
}

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children.map((child) => (typeof child === "string" ? isolateNames(child) : child)));
  return node;
}
const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const factList = (facts) => facts.map(([caption, value]) => [html("dt", {}, caption), html("dd", {}, ...[value].flat())]);

// The rows that have every word of the query, in any order and with any dash between them.
// A query with a dash names two ends, so "n1 - n2" leaves out n10 if it can.
function matching(rows, query) {
  const wordsOf = (text) => text.toLowerCase().split(/[\s,:()[\]\u2010-\u2015\u2066-\u2069-]+/).filter(Boolean);
  const wanted = wordsOf(query);
  if (!wanted.length) return rows;
  const textOf = ({title, text, badge, hidden}) => [title, text, badge, hidden].join(" ").toLowerCase();
  const found = rows.filter((row) => wanted.every((word) => textOf(row).includes(word)));
  const hasWhole = (row) => wanted.every((word) => wordsOf(textOf(row)).includes(word));
  const exact = /[\u2010-\u2015-]/.test(query) ? found.filter(hasWhole) : [];
  return exact.length ? exact : found;
}
