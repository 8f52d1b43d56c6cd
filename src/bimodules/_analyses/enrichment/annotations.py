"""Which genes belong to which terms: from a GAF, gene2go, id2gos or GMT file, or a dict."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._genome.identifiers import as_text
from ..._messages import quote
from ..._text import MISSING, FilePath, existing_file, numbered_lines
from ..._text.layout import split
from ..._text.lines import warn_if_unended

Source = FilePath | Mapping[Any, Iterable[Any]]
_Rows = Iterator[tuple[int, list[str]]]

_GO_ID = re.compile(r"GO:[0-9]{7}")
_BEGUN_ID = re.compile(r"\bGO:[0-9]*")
_ONLY_IDS = re.compile(r'(?:[;,|\s"]*GO:[0-9]+)+[;,|\s"]*')
_NO_TERM = MISSING | {"-", "--", "---NA---"}
_NOT = re.compile(r"(?i)(?:^|\|)not\b|^NOT_")
_NOT_QUALIFIER = re.compile(r"NOT(?:[|_ ]\w+)?")


class Annotations(NamedTuple):
    """Pairs of a gene's number and a term, and the genes' numbers by each kind of name, ids first."""

    gene: np.ndarray
    term: np.ndarray
    keys: list[pd.Series]
    label: str


def read_go_annotations(source: Source, wanted: Collection[str]) -> Annotations:
    """Read GO annotations without their ``NOT`` and ``ND`` rows.

    gene2go holds every species, so of that only the `wanted` genes are kept.
    """
    if isinstance(source, Mapping):
        pairs = [
            pair for pair in zip(*_flatten(source, "annotations"), strict=True) if pair[1] not in _NO_TERM
        ]
        genes, terms = [gene for gene, _ in pairs], [term for _, term in pairs]
        if wrong := [term for term in set(terms) if not _GO_ID.fullmatch(term)]:
            raise ValueError(
                f"annotations must map each gene to GO ids such as 'GO:0008202', not to "
                f"{quote(sorted(wrong))}. For named sets of genes, use bm.tl.gene_set_enrichment."
            )
        return _number(genes, terms, "the annotations", as_text(source).dropna())
    file = existing_file(source)
    rows, above = _rows(file, comments=("!", "#")), []
    for first in rows:
        if any(_GO_ID.search(cell) for cell in first[1]):
            break
        above.append(first)  # The names of the columns, and genes with no term.
    else:
        seen = f"Line {above[0][0]:,} has {quote(above[0][1], 5)}" if above else "It has no record"
        raise ValueError(
            f"{file} is not a GAF, gene2go or id2gos file: it has no GO id, such as GO:0008202. {seen}."
        )
    warn_if_unended(file)
    cells, rows = [*first[1], "", "", "", ""], chain([first], rows)
    if _GO_ID.fullmatch(cells[4]) and not _GO_ID.search(cells[1]) and (len(first[1]) >= 15 or not above):
        return _read_gaf(rows, file)
    if len(first[1]) >= 8 and cells[0].isdecimal() and cells[1].isdecimal() and _GO_ID.fullmatch(cells[2]):
        return _read_gene2go(rows, file, wanted)
    return _read_id2gos(above, rows, file)


def read_gene_sets(source: Source) -> Annotations:
    """Read named sets of genes."""
    if isinstance(source, Mapping):
        names, genes = _flatten(source, "gene_sets")
        return _number(genes, names, "the gene sets")
    file = existing_file(source)
    sets: dict[str, list[str]] = {}
    for number, cells in _rows(file, comments=("#",), lenient=False):
        if len(cells) < 2 or not cells[0]:
            raise _malformed(file, number, "GMT", "a name, a description and genes, separated by tabs")
        if cells[0] in sets:
            raise ValueError(f"{file}, line {number:,}: a second set is named {cells[0]!r}. Rename one.")
        # Enrichr's libraries put a weight after each gene.
        sets[cells[0]] = [
            re.sub(r",[0-9]+\.[0-9]+$", "", gene) if "," in gene else gene for gene in cells[2:]
        ]
    names, genes = _flatten(sets, str(file))
    return _number(genes, names, str(file))


def _rows(file: Path, comments: tuple[str, ...], lenient: bool = True) -> _Rows:
    for number, line in numbered_lines(file, lenient=lenient):
        if not line.lstrip('"').startswith(comments):
            cells = line.split("\t")
            yield number, [cell.strip(' "\xa0') for cell in cells] if _is_padded(line) else cells


def _is_padded(line: str) -> bool:
    return (
        '"' in line or " \t" in line or "\t " in line or line[0] == " " or line[-1] == " " or "\xa0" in line
    )


def _malformed(file: Path, number: int, kind: str, needs: str) -> ValueError:
    return ValueError(f"{file}, line {number:,} is not a {kind} record, with {needs}. It may be cut short.")


def _read_gaf(rows: _Rows, file: Path) -> Annotations:
    genes, terms, described = [], [], dict[tuple[str, str, str], None]()
    for number, cells in rows:
        if len(cells) < 15 or not cells[1] or not _GO_ID.fullmatch(cells[4]):
            raise _malformed(file, number, "GAF", "15 or more tab-separated fields and a GO id in the fifth")
        described[cells[1], cells[2], cells[10]] = None
        if cells[6] != "ND" and not _NOT.search(cells[3]):
            genes.append(cells[1])
            terms.append(cells[4])

    names = pd.DataFrame(list(described), columns=["id", "symbol", "synonym"], dtype=object)
    names["gene"], ids = pd.factorize(names["id"])
    pairs = pd.DataFrame({"gene": ids.get_indexer(genes), "term": np.array(terms, dtype=object)})
    # UniProt may have several accessions for one gene. Its symbol then stands for all of them together.
    names["symbol"] = names["symbol"].where(names["symbol"] != "", names["id"])
    by_symbol = names.groupby("symbol")["gene"]
    shared = by_symbol.transform("nunique") > 1
    names["whole"] = names["gene"].where(~shared, len(ids) + by_symbol.ngroup())
    together = pairs.merge(names.loc[shared, ["gene", "whole"]].drop_duplicates())
    synonyms = names.assign(synonym=names["synonym"].str.split("|")).explode("synonym")
    return Annotations(
        np.concatenate([pairs["gene"], together["whole"]]),
        np.concatenate([pairs["term"], together["term"]]),
        [
            names.set_index("id")["gene"],
            names.set_index("symbol")["whole"],
            synonyms.set_index("synonym")["whole"],
        ],
        str(file),
    )


def _read_gene2go(rows: _Rows, file: Path, wanted: Collection[str]) -> Annotations:
    genes, terms, known = [], [], dict[str, None]()
    for number, cells in rows:
        if len(cells) < 8 or not _GO_ID.fullmatch(cells[2]):
            raise _malformed(file, number, "gene2go", "8 tab-separated fields and a GO id in the third")
        # The first few are kept in any case, to show what the file's ids look like.
        if cells[1] in wanted or len(known) < 3:
            known[cells[1]] = None
            if cells[3] != "ND" and not _NOT.search(cells[4]):
                genes.append(cells[1])
                terms.append(cells[2])
    return _number(genes, terms, str(file), known)


def _read_id2gos(above: list[tuple[int, list[str]]], rows: _Rows, file: Path) -> Annotations:
    """Read a gene and its terms from each row. A gene with anything else beside it has no term."""
    records = [*above, *rows]
    if len(first := records[len(above)][1]) == 1:
        records = _split_again(file, first[0])
    header, first = records[0][1], records[len(above)][1]
    # R numbers the rows, and the numbers would pass for Entrez ids. clusterProfiler puts the term first.
    is_numbered = bool(above) and first[0].isdecimal() and len(first) > 2
    is_numbered = is_numbered and (not header[0] or 1 < len(header) == len(first) - 1)
    column = int(is_numbered) + bool(_GO_ID.fullmatch(first[int(is_numbered)]))
    genes, terms, known = [], [], dict[str, None]()
    for number, cells in records:
        gene = cells.pop(column) if column < len(cells) else ""
        # A term's definition may cite other terms.
        ids = _BEGUN_ID.findall(" ".join([cell for cell in cells if _ONLY_IDS.fullmatch(cell)] or cells))
        if (
            not all(map(_GO_ID.fullmatch, ids))
            or _GO_ID.search(gene)
            or (ids and not gene and len(cells) < 2)
        ):
            raise _malformed(file, number, "id2gos", "a gene, a tab, and GO ids separated by semicolons")
        if gene:
            known[gene] = None
            if "ND" not in cells and not any(_NOT_QUALIFIER.fullmatch(cell) for cell in cells):
                genes += [gene] * len(ids)
                terms += ids
    return _number(genes, terms, str(file), known)


def _split_again(file: Path, example: str) -> list[tuple[int, list[str]]]:
    """Split the lines of a file that has no tabs, at whatever follows the first cell of `example`."""
    separator = (re.findall("[,; ]", example) or [" "])[0]
    records = []
    for number, line in numbered_lines(file, lenient=True):
        if not line.lstrip('"').startswith(("!", "#")):
            try:
                records.append((number, split(line, separator)))
            except csv.Error:
                raise _malformed(file, number, "id2gos", "every quotation mark closed") from None
    return records


def _flatten(groups: Mapping[Any, Iterable[Any]], label: str) -> tuple[list[str], list[str]]:
    """Return the key and the value of each membership, as text."""
    keys: list[object] = []
    values: list[object] = []
    for key, group in groups.items():
        if pd.api.types.is_scalar(group) and (pd.isna(group) or group in _NO_TERM):
            continue
        if isinstance(group, str) or not isinstance(group, Iterable):
            raise TypeError(f"Each value of {label} must be a list or a set, but {key!r} has {group!r}.")
        values += list(group)
        keys += [key] * (len(values) - len(keys))
    pairs = pd.DataFrame({"key": as_text(keys), "value": as_text(values)}).dropna()
    if pairs.empty:
        raise ValueError(f"There is no gene in {label}.")
    return pairs["key"].tolist(), pairs["value"].tolist()


def _number(genes: list[str], terms: list[str], label: str, known: Iterable[str] = ()) -> Annotations:
    numbers, names = pd.factorize(np.array([*genes, *known], dtype=object))
    key = pd.Series(np.arange(len(names)), index=pd.Index(names, dtype=object))
    return Annotations(numbers[: len(genes)], np.array(terms, dtype=object), [key], label)
