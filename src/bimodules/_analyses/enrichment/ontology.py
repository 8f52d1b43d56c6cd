"""The Gene Ontology: its terms, and what each one implies."""

from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..._messages import count, logger, quote, warn
from ..._text import FilePath, existing_file, numbered_lines

NAMESPACES = {"BP": "biological_process", "MF": "molecular_function", "CC": "cellular_component"}
# What `Ontology.rows` holds for an id that is not a live term of the namespace.
ELSEWHERE, OBSOLETE, UNKNOWN = -1, -2, -3

_USED_TAGS = ("id:", "name:", "namespace:", "alt_id:", "is_a:", "relationship: part_of", "is_obsolete:")
_HEADER_TAGS = ("data-version:", "default-namespace:")


class Ontology(NamedTuple):
    """One namespace of an ontology."""

    terms: pd.Series
    """The name of each live term, by its id."""
    rows: dict[str, int]
    """For every id in the file, alternative ones too, its row in `terms`."""
    implied: sparse.csr_array
    """True where the row's term is the column's, or lies below it by ``is_a`` and ``part_of``."""
    release: str


def read_ontology(path: FilePath, namespace: str) -> Ontology:
    """Read one of the `NAMESPACES` from an OBO file."""
    file = existing_file(path)
    records, release = _read_records(file)
    live = {record.item_id: record for record in records if not record.is_obsolete}
    terms = {term: live[term].name for term in sorted(live) if live[term].namespace == NAMESPACES[namespace]}
    if not terms:
        found = quote(sorted({record.namespace for record in records}))
        raise ValueError(f"{file} has no term of {NAMESPACES[namespace]!r}. It has {found}.")

    live_rows = {term: row for row, term in enumerate(terms)}
    rows = {term: OBSOLETE for record in records for term in (record.item_id, *record.alt_ids)}
    rows |= {term: live_rows.get(main, ELSEWHERE) for main in live for term in (main, *live[main].alt_ids)}
    parents = {}
    for term, row in live_rows.items():
        above = live[term]._parents | live[term].relationship.get("part_of", set())
        if absent := sorted(parent for parent in above if parent not in rows):
            raise ValueError(f"{file} lacks {quote(absent)}, above {term}. The file may be cut short.")
        parents[row] = [rows[parent] for parent in above if rows[parent] >= 0]
    return Ontology(pd.Series(terms, dtype=object), rows, _closure(parents, file), release)


def _read_records(file: Path) -> tuple[list[Any], str]:
    from goatools.obo_parser import OBOReader

    # goatools takes only the path of a plain, tidy file in the system's encoding, so it gets such a copy.
    with TemporaryDirectory() as folder:
        copy = Path(folder) / "ontology.obo"
        copy.write_text(_tidy(file), errors="replace")
        reader = OBOReader(str(copy), optional_attrs={"relationship"})
        try:
            records = list(reader)
        except (AssertionError, IndexError, ValueError) as error:
            raise ValueError(
                f"{file} is malformed: a term has two ids or names, or a link with no target. Fetch it again."
            ) from error
    if not records:
        raise ValueError(f"{file} is not an OBO file: it has no [Term]. Pass one such as go-basic.obo.")
    if not all(record.item_id and record.name for record in records):
        raise ValueError(f"{file} is malformed, or cut short: a term lacks its id or its name.")
    return records, (reader.data_version or "unknown").removeprefix("releases/")


def _tidy(file: Path) -> str:
    """Keep the lines of the header and of the terms that are needed, with one blank line before each term."""
    kept: list[str] = []
    tags: tuple[str, ...] = _HEADER_TAGS
    for _, line in numbered_lines(file, lenient=True):
        line = line.strip()
        if line.startswith(tags):
            kept.append(line)
        elif line.startswith("["):
            tags = _USED_TAGS if line == "[Term]" else ()
            kept += ["", line] if tags else []
    return "\n".join([*kept, ""])


def _closure(parents: dict[int, list[int]], file: Path) -> sparse.csr_array:
    implied: list[set[int]] = [set()] * len(parents)
    try:
        for row in TopologicalSorter(parents).static_order():
            implied[row] = {row}.union(*(implied[parent] for parent in parents[row]))
    except CycleError:
        raise ValueError(f"{file} has a cycle of is_a and part_of links. Use go-basic.obo.") from None
    columns = np.fromiter((column for terms in implied for column in terms), dtype=np.int32)
    bounds = np.cumsum([0, *map(len, implied)])
    return sparse.csr_array((np.ones(len(columns), dtype=bool), columns, bounds), shape=(len(parents),) * 2)


def look_up_terms(terms: np.ndarray, ontology: Ontology, namespace: str) -> tuple[np.ndarray, dict[str, int]]:
    """Return the row of each annotation's term, negative if it has none, and count those that are lost."""
    rows = np.array([ontology.rows.get(term, UNKNOWN) for term in terms], dtype=np.intp)
    n_obsolete, n_unknown = int((rows == OBSOLETE).sum()), int((rows == UNKNOWN).sum())
    lost = (
        f"Of {count(len(rows), 'annotation')} of these genes, {n_obsolete:,} are to obsolete terms and "
        f"{n_unknown:,} to terms that the ontology (release {ontology.release}) lacks."
    )
    if not (rows >= 0).any():
        raise ValueError(
            f"No tested gene has an annotation in {NAMESPACES[namespace]}. {lost} "
            "Check the namespace, and that the two files belong together."
        )
    if n_obsolete + n_unknown > len(rows) / 10:
        warn(f"{lost} Use the whole ontology, of the same date as the annotations.")
    elif n_obsolete + n_unknown:
        logger.info(lost)
    return rows, {"n_obsolete_annotations": n_obsolete, "n_unknown_annotations": n_unknown}
