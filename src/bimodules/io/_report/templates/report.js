// The page reads without this script, which adds sorting, search, buttons, and links that open what they point at.
const [body, search] = ["#bimodules tbody", "#search"].map((selector) => document.querySelector(selector));
const entries = all("#bimodules tbody tr").map((row) => {
  const number = +row.querySelector("a").textContent;
  return { number, row, card: document.getElementById(`b${number}`), hits: [] };
});
const byNumber = new Map(entries.map((entry) => [entry.number, entry]));
const whole = (n) => n.toLocaleString("en");
const listed = (parts) => parts.flatMap((part, i) => (i ? [", ", part] : [part]));
let sorted = entries;
let isFiltered = false;

// Text is only ever appended as text, so no name can become markup.
function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  children.flat(Infinity).forEach((child) => element.append(child));
  return element;
}
const button = (text, action) => make("button", { onclick: ({ target }) => action(target) }, text);
const links = (numbers) => [
  listed(numbers.slice(0, 8).map((number) => make("a", { href: `#b${number}` }, `${number}`))),
  numbers.length > 8 ? ` and ${whole(numbers.length - 8)} more` : "",
];

function sortBy(header) {
  const isNumber = header.classList.contains("number");
  const before = header.getAttribute("aria-sort");
  const ascending = before ? before === "descending" : !("largestFirst" in header.dataset);
  all("#bimodules th").forEach((other) => other.removeAttribute("aria-sort"));
  header.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  const compare = isNumber ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
  const isLocus = body.querySelector(".locus")?.cellIndex === header.cellIndex;
  const places = new Map(index.loci.slice().reverse().map(([number, chromosome, start]) => [number, `${chromosome} ${start}`]));
  const keyed = entries.map((entry) => {
    const text = isLocus ? (places.get(entry.number) ?? "") : valueOf(entry.row.cells[header.cellIndex]);
    return { entry, empty: text === "", key: text };
  });
  keyed.sort((a, b) => a.empty - b.empty || (ascending ? 1 : -1) * compare(a.key, b.key));
  sorted = keyed.map(({ entry }) => entry);
  fillTable();
}

function valueOf(td) {
  const text = td.dataset.value ?? td.lastChild?.textContent.trim() ?? "";
  return td.matches("td.number") && text ? Number(text.replaceAll(",", "")) : text;
}

function fillTable() {
  const shown = sorted.filter(({ hits }) => !isFiltered || hits.length);
  body.replaceChildren(...shown.map(({ row }) => row));
  document.getElementById("more").textContent = `Show all ${whole(shown.length)}`;
}

function filter() {
  const answers = search.value.trim() ? interpret(search.value) : [];
  isFiltered = answers.length > 0;
  entries.forEach((entry) => (entry.hits = []));
  for (const { features = [], terms = [], kind, text, numbers } of answers) {
    for (const { label, noun, memberships } of features)
      for (const { number, weight, rank } of memberships)
        byNumber.get(number).hits.push({ label, detail: [`${noun} no. ${whole(rank + 1)} by strength`, directionOf(weight)].filter(Boolean).join(", ") });
    for (const [, label, holders] of terms) holders.forEach((number) => byNumber.get(number).hits.push({ label }));
    if (kind === "number") byNumber.get(numbers[0]).hits.push({ label: `bimodule ${numbers[0]}` });
    if (kind === "position") numbers.forEach((number) => byNumber.get(number).hits.push({ label: text, detail: "in its locus" }));
  }
  for (const entry of entries) {
    entry.card.hidden = isFiltered && !entry.hits.length;
    entry.row.querySelector(".hits")?.remove();
    const labels = [...new Set(entry.hits.map(({ label }) => label))];
    const marks = listed(labels.slice(0, 4).map((label) => make("mark", {}, label)));
    if (labels.length) entry.row.querySelector(".top").prepend(make("span", { className: "hits" }, marks, labels.length > 4 ? ` and ${labels.length - 4} more` : ""));
    if (entry.card.open) furnish(entry);
  }
  all("#overview svg a").forEach((link) => link.classList.toggle("dimmed", entryAt(link.getAttribute("href")).card.hidden));
  fillTable();
  document.getElementById("found").replaceChildren(...(isFiltered ? describe(answers) : []));
}

function describe(answers) {
  const nShown = entries.filter(({ hits }) => hits.length).length;
  const line = (heading, some, write = ({ text }) => text) =>
    some.length ? [make("p", {}, make("b", {}, `${heading}${some.length > 5 ? ` (${whole(some.length)})` : ""}: `), listed(some.map(write)))] : [];
  const missed = (kind) => answers.filter((answer) => answer.kind === kind && !answer.numbers.length);
  const named = ({ text, features }) => (features?.length === 1 && plain(features[0].label) !== plain(text) ? `${text} = ${features[0].label}` : text);
  const elsewhere = ({ features }) =>
    all("#traits, #hotspots")
      .filter((section) => all("td", section).some((td) => td.textContent.split(", ").includes(features[0].label)))
      .map((section) => [" (see ", make("a", { href: `#${section.id}` }, section.id), ")"]);
  const unnamed = index.sides.filter((side) => !side.namesAll).map((side) => `${side.noun}s`);
  const unknown = missed("unknown");
  const hint = answers.length === 1 && unknown.length && asName(`${unknown[0].text}*`);
  return [
    make("p", { className: "faint" }, `${whole(nShown)} of ${whole(entries.length)} match`),
    ...line("Found", answers.filter(({ numbers }) => numbers.length), (answer) => [named(answer), " (in ", links(answer.numbers), ")"]),
    ...line(`Tested, but in no bimodule${index.isWhole ? "" : " of this page"}`, missed("name"), (answer) => [named(answer), elsewhere(answer)]),
    ...line("In no locus", missed("position"), ({ text, nearest }) =>
      nearest ? [text, " (bimodule ", links([nearest.number]), ` is ${whole(Math.ceil(nearest.distance / 1000))} kb away)`] : text),
    ...line(unnamed.length ? `Unknown, or among the ${unnamed.join(" or ")} that this page has no room to name` : "Unknown", unknown),
    ...(hint ? [make("p", { className: "faint" }, `${hint.text} finds the names that start so.`)] : []),
  ];
}

// An open bimodule gets its buttons, and its members that the search found are marked.
function furnish({ number, card, hits }) {
  const content = card.lastElementChild;
  if (!card.querySelector(".tools")) {
    const address = () => `${location.href.split("#")[0]}#b${number}`;
    const tools = [button("Download members", () => saveMembers(number)), button("Copy link", (target) => copy(target, address()))];
    content.prepend(make("p", { className: "hits" }), make("p", { className: "tools" }, tools));
    offerFigures(card);
    for (const list of all(".members", card)) {
      const [side, direction, span] = [index.sides[list.dataset.of[0]], list.dataset.of.slice(1), list.querySelector("span")];
      const names = () => membersOf(number, side).filter((member) => !direction || member.direction === direction).map(({ name }) => name);
      const expand = (target) => ((span.textContent = names().join(", ")), target.remove(), furnish(byNumber.get(number)));
      const more = span.textContent.endsWith(", …") ? button("All", expand) : "";
      list.append(make("small", {}, more, button("Copy", (target) => copy(target, names().map(cell).join("\n")))));
    }
  }
  const marks = hits.slice(0, 50).map(({ label, detail }) => [make("mark", {}, label), detail ? ` (${detail})` : ""]);
  card.querySelector(".hits").replaceChildren(...listed(marks).flat(), hits.length > 50 ? ` and ${whole(hits.length - 50)} more` : "");
  const labels = new Set(hits.map(({ label }) => label));
  for (const span of all(".members > span", card))
    span.replaceChildren(...listed(span.textContent.split(", ").map((name) => (labels.has(name) ? make("mark", {}, name) : name))));
}

function offerFigures(root) {
  all("figure", root).forEach((figure) => figure.firstElementChild.after(button("SVG", () => saveFigure(figure))));
}

const entryAt = (hash) => (/^#b\d+$/.test(hash) ? byNumber.get(+hash.slice(2)) : undefined);

// It never scrolls. The browser does, and so knows where Back should return to.
function reveal(entry) {
  all("details.current").forEach((card) => card.classList.remove("current"));
  if (!entry) return;
  Object.assign(entry.card, { hidden: false, open: true }).classList.add("current");
  furnish(entry);
}

// The search lives in the history, which outlasts a reload. An entry with no state has not been visited.
const remember = (address) => history.replaceState({ query: search?.value ?? "" }, "", address);

function arrive() {
  const entry = entryAt(location.hash);
  const isNew = history.state === null;
  reveal(entry);
  if (isNew) entry?.card.scrollIntoView();
  remember();
}

function onClick(event) {
  const near = (selector) => event.target.closest(selector);
  const [link, row] = [near("a[href^='#']"), near("#bimodules tbody tr")?.querySelector("a")];
  if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) {
    if (row && !link) open(row.href);
  } else if (link) reveal(entryAt(link.getAttribute("href")));
  else if (row && getSelection().isCollapsed) row.click();
  else if (near("#bimodules th")) sortBy(near("th"));
  else if (near("#more")) near("#bimodules").classList.remove("short");
  else if (near("#copy-methods")) copy(event.target, document.getElementById("methods-text").innerText);
  else if (near("#save-table")) saveTable("bimodules", all("#bimodules tr").map(({ cells }) => Array.from(cells, valueOf)));
  else if (near("summary")) {
    const card = near("details");
    if (!card.open) remember(`#${card.id}`), furnish(entryAt(location.hash));
    else if (location.hash === `#${card.id}`) remember(location.href.split("#")[0]);
  }
}

document.documentElement.classList.add("scripted");
document.addEventListener("click", onClick);
if (search) {
  const overview = document.getElementById("overview");
  search.addEventListener("input", () => {
    filter();
    if (isFiltered) overview.scrollIntoView();
    remember(location.href.split("#")[0]);
  });
  // The browser's own Find opens a bimodule too.
  document.addEventListener("toggle", ({ target }) => target.open && furnish(entryAt(`#${target.id}`)), true);
  addEventListener("hashchange", arrive);
  for (const header of all("#bimodules th"))
    Object.assign(header, { tabIndex: 0, onkeydown: ({ key }) => key === "Enter" && sortBy(header) });
  offerFigures(overview);
  search.value = history.state?.query ?? "";
  filter();
  arrive();
  entryAt(location.hash)?.card.scrollIntoView();
}
