"""What kind of feature a modality holds, and which of a run's two holds the genes."""

import re
from enum import IntEnum

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData

from .._advice import argument
from .._genome.positions import find_positions, from_names
from .._messages import logger, quote
from .._mudata.hashes import hash_names
from .._mudata.matrices import Matrix
from .._mudata.store import read_mods, read_run
from .._text.columns import find_columns
from ..core.arrays import Counts, Floats


class Kind(IntEnum):
    """What a modality holds. The higher, the likelier that its features are the genes of a study."""

    VARIANTS = 0
    PEAKS = 1
    OTHER = 2
    PROTEINS = 3
    GENES = 4


KINDS = {kind.name.lower(): kind for kind in Kind}
"""By the word that users give, and that a run stores."""

# By a word in the modality's name, or in 10x's ``feature_types``. "Markers" may be variants or antibodies.
_WORDS = {
    Kind.VARIANTS: "snp snps snv snvs geno genotype genotypes variant variants dosages founders genoprobs",
    Kind.PEAKS: "atac peak peaks chip",
    Kind.PROTEINS: "prot protein proteins adt cite antibody antibodies surface",
    Kind.OTHER: "mirna mutation mutations somatic cnv cna",
    Kind.GENES: "rna mrna scrna rnaseq gex gene genes expr expression transcripts",
}
_VARIANT = re.compile(r"(?i)rs\d+(_\w+)?|.+[:_]\d+[:_][ACGT]+[:_/][ACGT]+(_\w+)?")
_GENE = re.compile(r"ENS[A-Z]*G\d{6}.*|FBgn\d+|WBGene\d+|AT[1-5]G\d{5}|Y[A-P][LR]\d{3}[WC].*")
# Among the symbols of nearly any table of genes, and on no panel of antibodies.
_RIBOSOMAL = re.compile(r"(?i)RP[LS]\d+[A-Z]?")


def kind_of(mdata: MuData, mod: str, layer: str | None = None) -> Kind:
    """Tell what a modality holds: by its name, or else by its ``var``, or else by its values."""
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
    if mod not in mdata.mod or not all(mdata.mod[mod].shape):
        return Kind.OTHER
    adata = mdata.mod[mod]
    if layer is None and adata.X is None:
        return Kind.OTHER
    values = draw_values(adata, mod, layer, np.arange(adata.n_obs), np.arange(adata.n_vars))
    return Kind.VARIANTS if _are_genotypes(values) else Kind.OTHER


def draw_features(names: pd.Index, n_samples: int) -> Counts:
    """Choose some features by their names, so that their order cannot matter, and return their positions."""
    n_drawn = int(np.clip(2**22 // n_samples, 64, 256))  # 32 MB, unless that is too few to judge by
    return np.sort(np.argsort(hash_names(names))[:n_drawn])


def draw_values(adata: AnnData, mod: str, layer: str | None, rows: Counts, columns: Counts) -> Floats:
    """Read some of these columns, as samples by features."""
    return Matrix(
        adata, mod, layer, rows, columns[draw_features(adata.var_names[columns], len(rows))]
    ).dense()


def _are_genotypes(values: Floats) -> bool:
    """Know calls in any usual coding (0/1/2, 1/2, -1/0/1, 0 to 4), and imputed dosages."""
    known = values[np.isfinite(values) & (values != -9)]
    if not len(known) or known.min() not in (-1, 0, 1):
        return False
    span, distances = np.ptp(known), np.abs(known - np.rint(known))
    if distances.any():
        # Founder probabilities are nearly all 0, 1/2 or 1.
        if span <= 1 and np.mean(np.abs(2 * known - np.rint(2 * known)) < 0.02) > 0.8:
            return bool(np.mean(np.abs(known - 0.5) < 0.01) > 0.05)
        # Most dosages lie near a call. Fractions, such as methylation, stop at 1.
        return bool(1.5 < span <= 2 and np.mean(distances < 0.1) > 0.6)
    # Counts thin out towards their highest value, which some variants have in many samples.
    if span > (6 if known.min() <= 0 else 2) or (span > 2 and np.mean(known == known.max()) < 0.005):
        return False
    # Open peaks and mutations are rarer than common alleles, and vary more between samples than rare ones.
    shares = (values > known.min()).mean(axis=1)
    if span == 1 and shares.mean() < 0.15:
        return False
    by_chance = shares.mean() * (1 - shares.mean()) / values.shape[1]
    return bool(shares.mean() > 0.4 or shares.var() - by_chance < (0.25 * shares.mean()) ** 2)


def kinds_of_run(mdata: MuData, key: str) -> tuple[Kind, Kind]:
    """Return what a stored run's x and y hold. A run from before that was stored is judged now."""
    run = read_run(mdata, key)
    x, y = (
        KINDS[run["kinds"][side]] if "kinds" in run else kind_of(mdata, mod)
        for side, mod in zip("xy", read_mods(mdata, key), strict=True)
    )
    return x, y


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
        x, y = (Kind.OTHER if kind == Kind.PROTEINS else kind for kind in kinds_of_run(mdata, key))
        return int(y >= x)
    if mod not in mods:
        raise ValueError(f"mod must be one of the run's modalities, {quote(mods)}, not {mod!r}.")
    return mods.index(mod)


def announce_gene_side(mdata: MuData, key: str, mod: str | None) -> int:
    """Return `gene_side`, and log a choice that was not the user's."""
    mods, side = read_mods(mdata, key), gene_side(mdata, key, mod)
    if mod is None and (side == 0 or kinds_of_run(mdata, key)[1] != Kind.GENES):
        logger.info(
            f"Taking {mods[side]!r} for the genes. For the other, pass {argument('mod', mods[1 - side])}."
        )
    return side
