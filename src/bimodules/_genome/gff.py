"""The genes of a GTF or GFF3 file."""

import re
from itertools import islice
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd

from .._text import numbered_lines, parse_integers
from .._text.lines import warn_if_unended

# Ensembl, GENCODE, RefSeq and the model organism databases each use some of these. Ids come first.
NAMES = ["gene_id", "ID", "GeneID", "gene_name", "Name", "gene"]
# Where a file has both, Name may repeat the id.
SYMBOLS = ["gene_name", "gene", "Name"]

_GFF3_ATTRIBUTE = re.compile(r"\s*([^\s=;]+)=([^;]*)")
_GTF_ATTRIBUTE = re.compile(r'(\w+)\s+(?:"+([^"]*)"+|([^\s;]+))')
_GTF_GENE = re.compile(r"gene_id\s")
_ENTREZ = re.compile(r"\bGeneID:([0-9]+)")


def is_gff(path: Path) -> bool:
    """Tell a GTF or GFF3 file by its name, or by its first record."""
    if {".gtf", ".gff", ".gff3"} & {suffix.lower() for suffix in path.suffixes[-2:]}:
        return True
    records = (line for _, line in numbered_lines(path, lenient=True) if not line.startswith("#"))
    return any(
        len(cells) == 9 and cells[3].isdecimal() and re.search(r"\bID=|\bgene_id ", cells[8])
        for cells in (line.split("\t") for line in islice(records, 5))
    )


def read_genes(path: Path) -> pd.DataFrame:
    """Return ``chrom``, ``start``, ``end``, ``strand`` and `NAMES` for each gene, by line number.

    A gene that has no record of its own in a GTF spans those of its transcripts and exons.
    """
    genes: dict[int, list[object]] = {}
    parts: dict[int, list[object]] = {}
    latest = None
    for number, line in numbered_lines(path, lenient=True):
        if line.startswith(("##FASTA", ">")):
            break
        if line.lstrip('"').startswith("#"):
            continue
        cells = line.split("\t")
        if len(cells) < 9:
            raise ValueError(
                f"{path}, line {number:,} has {len(cells)} of the 9 tab-separated fields of a GTF or GFF3 "
                "record. The file may be cut short."
            )
        is_gene = cells[2].strip().endswith("gene") or cells[8].startswith("ID=gene:")
        # Nearly every line is a part of the gene above it, and needs no closer look.
        if not is_gene and ((latest and latest in cells[8]) or not _GTF_GENE.search(cells[8])):
            continue
        names = _names(cells[8])
        if is_gene:
            latest = f'gene_id "{names[0]}"'
        (genes if is_gene else parts)[number] = [*(cells[i].strip() for i in (0, 3, 4, 6)), *names]

    warn_if_unended(path)
    listed = {gene[4] for gene in genes.values()}
    parts = {number: part for number, part in parts.items() if part[4] and part[4] not in listed}
    if not genes and not parts:
        raise ValueError(f"{path} holds no gene: no record has a type such as 'gene', or a gene_id.")
    rows = genes | parts
    columns = ["chrom", "start", "end", "strand", *NAMES]
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns, dtype=object)
    return _join_parts(table, table.index.isin(list(parts)), path)


def _names(attributes: str) -> list[str | None]:
    if _GFF3_ATTRIBUTE.match(attributes):
        found = {name: unquote(value) for name, value in _GFF3_ATTRIBUTE.findall(attributes)}
    else:
        found = {name: quoted or bare for name, quoted, bare in _GTF_ATTRIBUTE.findall(attributes)}
    if "ID" in found:
        found["ID"] = re.sub("^[Gg]ene[:-]", "", found["ID"])
    if entrez := _ENTREZ.search(attributes):
        found["GeneID"] = entrez[1]
    return [found.get(name, "").strip() or None for name in NAMES]


def _join_parts(table: pd.DataFrame, is_part: np.ndarray, path: Path) -> pd.DataFrame:
    table = table.assign(**{name: parse_integers(table[name], path) for name in ("start", "end")})
    parts = table[is_part].groupby(["gene_id", "chrom", "strand"])
    table.loc[is_part, "start"] = parts["start"].transform("min")
    table.loc[is_part, "end"] = parts["end"].transform("max")
    return table.drop_duplicates()
