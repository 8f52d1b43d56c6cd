"use strict";
// From what a reader typed or pasted to the features, positions and terms that it names.
const index = JSON.parse(document.getElementById("index").textContent);
const LONGEST_NAME = 8; // in words
const UNITS = { kb: 1e3, mb: 1e6 };
const ROMAN = "i ii iii iv v vi vii viii ix x xi xii xiii xiv xv xvi".split(" ");
const NUMBER = String.raw`(\d{1,3}(?:,\d{3})+(?!\d)|\d+(?:\.\d+)?)\s?([km]b|bp)?`;
const POSITION = new RegExp(String.raw`^(?:([\w.]+):\s?|(chr\w+)\s)?${NUMBER}(?:\s?(?:[-–]|\.\.)\s?${NUMBER})?$`, "i");
let featuresByName, termTexts, allTermTexts;

const labelOf = (side, row) => side.names[1]?.[row] || side.names[0][row];
// An Ensembl id is the same in any version, and many tables have cut ARG5,6 at its comma.
const plain = (name) => name.toLowerCase().replace(/^(ens[a-z]*\d{6,})\.\w+$|^([a-z]{3}\d+),\d$/, "$1$2");
const inWords = (text) => ` ${text.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, " ").trim()} `;
const bare = (chromosome) => chromosome.toLowerCase().replace(/^chr/, "");

// Each feature has its memberships: bimodule, weight, and rank on its side.
function readIndex() {
  termTexts = index.terms.map(([id, name]) => inWords(`${name} ${id}`));
  allTermTexts = termTexts.join("|");
  featuresByName = new Map();
  for (const side of index.sides) {
    const features = side.names[0].map((_, row) => ({ label: labelOf(side, row), noun: side.noun, memberships: [] }));
    for (const [number, [rows, weights]] of Object.entries(side.members))
      rows.forEach((row, rank) => features[row].memberships.push({ number: +number, weight: weights[rank], rank }));
    for (const column of side.names)
      column.forEach((name, row) => {
        if (!name) return;
        const known = featuresByName.get(plain(name));
        if (!known) featuresByName.set(plain(name), [features[row]]);
        else if (!known.includes(features[row])) known.push(features[row]);
      });
  }
}

function asName(text) {
  const stem = /^[^*]{2,}\*$/.test(text) && plain(text.slice(0, -1));
  const features =
    featuresByName.get(plain(text)) ??
    (stem ? [...new Set([...featuresByName].flatMap(([name, some]) => (name.startsWith(stem) ? some : [])))] : []);
  const numbers = features.flatMap(({ memberships }) => memberships.map(({ number }) => number));
  return features.length ? { kind: "name", text, features, numbers } : null;
}

// Yeast's are as often written in Roman numerals. Where there are more, X is no ten.
function chromosomeNamed(name) {
  const found = index.chromosomes.findIndex((forms) => forms.some((form) => bare(form) === name));
  return found < 0 && index.chromosomes.length <= ROMAN.length + 1 && ROMAN.includes(name) ? chromosomeNamed(`${ROMAN.indexOf(name) + 1}`) : found;
}

function asPosition(text) {
  const [, before, spaced, first, firstUnit, last, lastUnit] = POSITION.exec(text) ?? [];
  const name = before ?? spaced ?? (!first && /^chr/i.test(text) ? text : null);
  const chromosome = name && chromosomeNamed(bare(name));
  const bases = (number, unit) => number.replaceAll(",", "") * (UNITS[unit?.toLowerCase()] ?? 1);
  const start = first ? bases(first, firstUnit ?? lastUnit) : 0;
  const end = last ? bases(last, lastUnit) : first ? start : Infinity;
  if (!index.loci.length || (name ? chromosome < 0 : start < 1000)) return null;
  const loci = index.loci
    .filter(([, on]) => !name || on === chromosome)
    .map(([number, , from, to]) => ({ number, distance: Math.max(from - end, start - to, 0) }))
    .sort((a, b) => a.distance - b.distance);
  return { kind: "position", text, nearest: loci[0], numbers: loci.filter((at) => !at.distance).map((at) => at.number) };
}

// Whole words, or the start of one if it is too long to be a gene's symbol.
function asTerm(text) {
  const words = /\d|^.{0,4}$/.test(text) ? inWords(text) : inWords(text).trimEnd();
  if (!words.trim() || !allTermTexts.includes(words)) return null;
  const terms = index.terms.filter((_, i) => termTexts[i].includes(words));
  return { kind: "term", text, terms, numbers: terms.flatMap(([, , numbers]) => numbers) };
}

// The longest run of words that means something wins, as names hold commas (ARG5,6) and spaces too.
function interpret(query) {
  if (!featuresByName) readIndex();
  const number = /^\s*(?:bimodule\s*|#b)?(\d+)\s*$/i.exec(query)?.[1];
  if (index.sides[0].members[number] && !asName(query.trim())) return [{ kind: "number", text: number, numbers: [+number] }];
  const words = [...query.matchAll(/[^\s,;]+/g)];
  const answers = new Map();
  for (let first = 0; first < words.length; ) {
    let answer, text;
    for (let last = Math.min(first + LONGEST_NAME, words.length); last > first && !answer; last--) {
      const typed = query.slice(words[first].index, words[last - 1].index + words[last - 1][0].length);
      text = typed.replace(/^(?:c?\(|[[{"'“‘`])+|[\])}"'”’`]+$/g, "");
      const isList = /[,;"]/.test(text) || (last - first > 1 && text.split(/\s+/).every((word) => featuresByName.has(plain(word))));
      answer = asName(typed) ?? asName(text) ?? asPosition(text) ?? (isList ? null : asTerm(text));
      if (answer || last === first + 1) answer = { last, ...(answer ?? { kind: "unknown", text, numbers: [] }) };
    }
    if (answer.text) answers.set(answer.text, { ...answer, numbers: [...new Set(answer.numbers)] });
    first = answer.last;
  }
  return [...answers.values()];
}
