"""Which of a run's two modalities holds the genes."""

import re
from enum import IntEnum

import pandas as pd
from mudata import MuData

from .._genome.positions import find_positions, from_names
from .._messages import logger, quote
from .._mudata.store import read_mods
from .._text.columns import find_columns


class Kind(IntEnum):
    """What a modality holds. The higher, the likelier that its features are the genes of a study."""

    VARIANTS = 0
    PEAKS = 1
    OTHER = 2
    GENES = 3


# By a word in the modality's name, or in 10x's ``feature_types``.
_WORDS = {
    Kind.VARIANTS: "snp snps snv snvs geno genotype genotypes variant variants markers dosages",
    Kind.PEAKS: "atac peak peaks chip",
    Kind.OTHER: "prot protein proteins adt cite antibody mirna",
    Kind.GENES: "rna mrna scrna rnaseq gex gene genes expr expression transcripts",
}
_VARIANT = re.compile(r"(?i)rs\d+(_\w+)?|.+[:_]\d+[:_][ACGT]+[:_/][ACGT]+(_\w+)?")
_GENE = re.compile(r"ENS[A-Z]*G\d{6}.*|FBgn\d+|WBGene\d+|AT[1-5]G\d{5}|Y[A-P][LR]\d{3}[WC].*")
# Among the symbols of nearly any table of genes, and on no panel of antibodies.
_RIBOSOMAL = re.compile(r"(?i)RP[LS]\d+[A-Z]?")


def kind_of(mdata: MuData, mod: str) -> Kind:
    """Tell what a modality holds: by its name, or else by its ``var``."""
    var = mdata.mod[mod].var if mod in mdata.mod else pd.DataFrame()
    for label in (mod, *var.get("feature_types", pd.Series()).mode()):
        words = set(re.findall("[a-z]+", str(label).lower()))
        for kind, usual in _WORDS.items():
            if words.intersection(usual.split()):
                return kind
    some = var.iloc[:: max(1, len(var) // 2000)]
    names = [str(name).removeprefix(f"{mod}:") for name in some.index]
    if "allele_frequency" in var or 2 * sum(bool(_VARIANT.fullmatch(name)) for name in names) > len(names):
        return Kind.VARIANTS
    if (places := from_names(names)) is not None and (places["end"] > places["start"]).mean() > 0.5:
        return Kind.PEAKS
    names += [str(name) for column in find_columns(var, "id") for name in some[column]]
    if any(_GENE.fullmatch(name) or _RIBOSOMAL.fullmatch(name) for name in names) or _has_stranded_spans(
        some
    ):
        return Kind.GENES
    return Kind.OTHER


def _has_stranded_spans(var: pd.DataFrame) -> bool:
    try:
        places = find_positions(var)
    except ValueError:  # for the tools that need positions to report
        return False
    return places is not None and bool((places["strand"].notna() & (places["end"] > places["start"])).any())


def gene_side(mdata: MuData, key: str, mod: str | None = None) -> int:
    """Return 0 if the genes are the run's x, or 1 if they are its y, as they are where nothing tells."""
    mods = read_mods(mdata, key)
    if mod is None:
        return int(kind_of(mdata, mods[1]) >= kind_of(mdata, mods[0]))
    if mod not in mods:
        raise ValueError(f"mod must be one of the run's modalities, {quote(mods)}, not {mod!r}.")
    return mods.index(mod)


def announce_gene_side(mdata: MuData, key: str, mod: str | None) -> int:
    """Return `gene_side`, and log a choice that was not the user's."""
    mods, side = read_mods(mdata, key), gene_side(mdata, key, mod)
    if mod is None and (side == 0 or kind_of(mdata, mods[1]) != Kind.GENES):
        logger.info(f"Taking {mods[side]!r} for the genes. For the other, pass mod={mods[1 - side]!r}.")
    return side
