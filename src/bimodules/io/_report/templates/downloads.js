// What a reader takes away: tables, figures, lists and links.
const all = (selector, root = document) => Array.from(root.querySelectorAll(selector));
const directionOf = (weight) => (weight === null ? "" : weight < 0 ? "down" : "up");

// A spreadsheet would run a cell that starts with = + - or @, so it gets an apostrophe first.
function cell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^'*(\s*[=+\-@].|[\t\r])/s.test(value) ? `'${value}` : value;
  return /[\t\r\n",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function save(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// Without the mark at its start, Excel misreads what is not ASCII.
const saveTable = (name, rows) => save(`${name}.csv`, "text/csv", "\ufeff" + rows.map((row) => row.map(cell).join(",") + "\n").join(""));

function membersOf(number, side) {
  const [rows, weights, strengths] = side.members[number];
  return rows.map((row, rank) => ({
    bimodule: number,
    modality: side.modality,
    id: side.names[0][row],
    name: labelOf(side, row),
    direction: directionOf(weights[rank]),
    weight: weights[rank],
    strength: strengths[rank],
    chrom: index.chromosomes[side.chrom[row]]?.[1],
    start: side.chrom[row] < 0 ? null : side.start[row],
  }));
}

function saveMembers(number) {
  const members = index.sides.flatMap((side) => membersOf(number, side));
  saveTable(`bimodule_${number}`, [Object.keys(members[0]), ...members.map(Object.values)]);
}

// A file that stands alone has its title, key and caption inside it, and colours that any editor can read.
function saveFigure(figure) {
  const svg = figure.querySelector("svg").cloneNode(true);
  const { width, height } = figure.querySelector("svg").viewBox.baseVal;
  const add = (tag, attributes, text = "") => {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
    element.textContent = text;
    return element;
  };
  const number = figure.closest("details")?.id.slice(1);
  const title = (number ? `Bimodule ${number}. ` : "") + svg.getAttribute("aria-label");
  all("a", svg).forEach((link) => link.replaceWith(link.querySelector("path")));
  add("text", { x: 0, y: -12, "font-weight": "bold" }, title);
  let y = height + 4;
  for (const entry of all("figcaption i", figure)) {
    add("path", { class: `dots ${entry.className}`, d: `M4 ${(y += 14) - 4}h0` });
    add("text", { x: 12, y }, entry.textContent);
  }
  for (const line of figure.querySelector("figcaption span").textContent.match(new RegExp(`\\S.{0,${Math.floor(width / 6)}}(?= |$)`, "g")) ?? [])
    add("text", { x: 0, y: (y += 14), class: "faint" }, line);
  const box = { x: -12, y: -32, width: Math.max(width, 6.5 * title.length) + 24, height: y + 44 };
  svg.prepend(add("rect", { ...box, fill: "#fff" }));
  const rules = document.getElementById("figure-style").textContent;
  const colours = Object.fromEntries([...rules.matchAll(/(--\w+): (#\w+)/g)].map((found) => found.slice(1)));
  add("style", {}, rules.replace("stroke: var(--colour);", "").replaceAll("--colour:", "stroke:").replace(/var\((--\w+)\)/g, (_, name) => colours[name]));
  Object.entries({ viewBox: Object.values(box).join(" "), width: box.width, height: box.height }).forEach((pair) => svg.setAttribute(...pair));
  save(`${inWords(title).trim().replaceAll(" ", "_")}.svg`, "image/svg+xml", new XMLSerializer().serializeToString(svg));
}

async function copy(button, text) {
  const before = (button.dataset.label ??= button.textContent);
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    return prompt("Copy this:", text);
  }
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = before), 1500);
}
