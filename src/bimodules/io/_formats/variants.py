"""What all genotype formats share: the table of variants, and their names."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
from anndata.utils import make_index_unique
from numpy.typing import NDArray

from ..._messages import count, logger, quote
from ..._mudata.savable import text_column
from .region import Region


class GenotypeFile(Protocol):
    """A file whose samples are known, and whose genotypes are yet to be read."""

    path: Path
    samples: list[str]

    def read(self, columns: NDArray[np.intp], region: Region | None) -> tuple[NDArray[Any], pd.DataFrame]:
        """Return the dosages of these samples, one row a variant, and the table of those variants."""


def variant_table(
    ids: Sequence[str], chrom: Sequence[str], position: Any, ref: Sequence[str], alt: Sequence[str]
) -> pd.DataFrame:
    """Build ``var`` for variants whose ALT allele is counted."""
    refs, alts, start = text_column(ref), text_column(alt), np.fromiter(position, np.int64)
    lengths = np.array([len(allele) if allele.isalpha() else 1 for allele in refs.categories], dtype=np.int64)
    var = pd.DataFrame(
        {
            "chrom": text_column(chrom),
            "start": start,
            "end": start + lengths[refs.codes] - 1,
            "ref": refs,
            "alt": alts,
            "counted_allele": alts,
        },
        index=_names(ids, chrom, start, ref, alt),
    )
    # PLINK writes 0 for a chromosome or position that is not known.
    unplaced = (start <= 0) | (var["chrom"] == "0").to_numpy()
    if unplaced.any():
        var = var.astype({"start": "Int64", "end": "Int64"})
        var.loc[unplaced, ["chrom", "start", "end"]] = None
    return var


def _names(
    ids: Sequence[str], chrom: Sequence[str], start: NDArray[np.int64], ref: Sequence[str], alt: Sequence[str]
) -> pd.Index:
    names = np.array(ids, dtype=object)
    unusable = np.flatnonzero(pd.Index(names, dtype=object).duplicated(keep=False) | (names == "."))
    if not len(unusable):
        return pd.Index(names, dtype=object)
    names[unusable] = [f"{chrom[i]}:{start[i]}:{ref[i]}:{alt[i]}" for i in unusable.tolist()]
    logger.info(f"Named {count(len(unusable), 'variant')} with no id of their own as chrom:pos:ref:alt.")
    index = pd.Index(names, dtype=object)
    if not index.is_unique:
        logger.info(f"Numbered the copies of variants listed twice: {quote(index[index.duplicated()])}.")
    return pd.Index(make_index_unique(index), dtype=object)
