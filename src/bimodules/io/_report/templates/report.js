"use strict";
// The page reads without this script, which adds sorting, search, and links that open what they point at.
const all = (selector, root = document) => Array.from(root.querySelectorAll(selector));
const body = document.querySelector("#bimodules tbody");
const search = document.getElementById("search");
const entries = all("#bimodules tbody tr").map((row) => ({
  row,
  card: document.getElementById(row.querySelector("a").hash.slice(1)),
}));
let sorted = entries;

function sortBy(header) {
  const isNumber = header.classList.contains("number");
  const before = header.getAttribute("aria-sort");
  const rising = before ? before === "descending" : !("largestFirst" in header.dataset);
  all("#bimodules th").forEach((other) => other.removeAttribute("aria-sort"));
  header.setAttribute("aria-sort", rising ? "ascending" : "descending");
  const compare = isNumber ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
  const keyed = entries.map((entry) => {
    const cell = entry.row.cells[header.cellIndex];
    const text = cell.dataset.value ?? cell.textContent.trim();
    return { entry, empty: text === "", key: isNumber ? Number(text.replaceAll(",", "")) : text };
  });
  keyed.sort((a, b) => a.empty - b.empty || (rising ? 1 : -1) * compare(a.key, b.key));
  sorted = keyed.map(({ entry }) => entry);
  fillTable();
}

function fillTable() {
  body.replaceChildren(...sorted.filter(({ card }) => !card.hidden).map(({ row }) => row));
}

function readCard(entry) {
  const lists = all(".names", entry.card).flatMap((list) => [list.textContent, list.dataset.ids ?? ""]);
  // An Ensembl id is also found without its version.
  entry.names = `, ${lists.join(", ")}, `.toLowerCase().replace(/(, ens\w+)(\.\w+)(?=, )/g, "$1$2$1");
  const others = all(".term, .locus", entry.card).map((part) => part.textContent);
  entry.text = entry.names + others.join(", ").toLowerCase();
}

// A whole name finds only itself, so that ERG1 does not bring ERG11. Anything else is found as a part.
function matcher(word) {
  const whole = `, ${word.toLowerCase()}, `;
  const isName = entries.some(({ names }) => names.includes(whole));
  const test = isName ? ({ names }) => names.includes(whole) : ({ text }) => text.includes(word.toLowerCase());
  return { word, isName, test };
}

function filter() {
  if (entries[0].names === undefined) entries.forEach(readCard);
  const matchers = search.value.split(/[,;]/).flatMap((part) => {
    const phrase = matcher(part.trim());
    // A pasted column of genes arrives with spaces between them.
    const words = entries.some(phrase.test) ? [] : phrase.word.split(/\s+/).map(matcher);
    return words.some(({ isName }) => isName) ? words : phrase.word ? [phrase] : [];
  });
  let shown = 0;
  for (const entry of entries) {
    const found = matchers.filter(({ test }) => test(entry)).map(({ word }) => word);
    entry.card.hidden = matchers.length > 0 && found.length === 0;
    entry.row.cells[0].dataset.found = matchers.length > 1 ? found.join(", ") : "";
    shown += !entry.card.hidden;
  }
  fillTable();
  document.getElementById("found").textContent = matchers.length
    ? `${shown.toLocaleString("en")} of ${entries.length.toLocaleString("en")} match`
    : "";
}

function reveal(hash) {
  const card = document.getElementById(hash.slice(1));
  if (!card?.matches("details.bimodule")) return;
  if (card.hidden) {
    search.value = "";
    filter();
  }
  card.open = true;
  card.scrollIntoView();
}

function copy(button) {
  const list = document.getElementById(button.dataset.copy) ?? button.parentElement.nextElementSibling;
  const text = list.matches(".names") ? list.textContent.replaceAll(", ", "\n") : list.innerText;
  const say = (word) => {
    button.textContent = word;
    setTimeout(() => (button.textContent = "Copy"), 1500);
  };
  getSelection().selectAllChildren(list);
  navigator.clipboard?.writeText(text).then(() => say("Copied"), () => say("Selected"));
}

document.documentElement.classList.add("scripted");
search?.addEventListener("input", filter);
document.addEventListener("click", ({ target }) => {
  const [link, header] = [target.closest("a[href^='#']"), target.closest("#bimodules th")];
  if (link) reveal(link.getAttribute("href"));
  else if (header) sortBy(header);
  else if (target.id === "more") target.parentElement.classList.remove("short");
  else if (target.matches("button.copy")) copy(target);
});
addEventListener("hashchange", () => reveal(location.hash));
reveal(location.hash);
