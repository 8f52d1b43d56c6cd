"""A stored run of genotypes: its variants in the order of the genome, and its features as it saw them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from ..._advice import argument
from ..._genome.locality import to_loci
from ..._mudata.store import read_mods
from ..._run.feature_kinds import Kind, kind_of
from ..._run.positions import run_positions
from ..._run.reload import reload_run, remaining_features
from ..._run.session import StandardisedData
from ...core.arrays import Counts, Floats, Mask, X, Y
from ...core.resolve.signals import CLUMP_R2

REACH = 500_000
"""Bases on either side that make a locus, as is usual for human linkage disequilibrium."""
N_FLANKING = 10
"""Markers on either side that make a locus, where they are too sparse for a reach in bases."""
N_LINKED = 500
"""Markers on either side among which linkage is looked for beyond that, as in a cross."""
_BASES_PER_COLUMN = 1000


def check_genotypes(mdata: MuData, key: str, tool: str) -> None:
    """Refuse a run whose x is not genotypes."""
    x, y = read_mods(mdata, key)
    kinds = kind_of(mdata, x), kind_of(mdata, y)
    if kinds[X] == Kind.VARIANTS:
        return
    if kinds[Y] == Kind.VARIANTS:
        raise ValueError(
            f"{tool} needs the genotypes as the run's first modality, and {y!r} is its second. Search again "
            f"with {argument('mods', (y, x))}."
        )
    raise ValueError(
        f"{tool} needs a run whose first modality holds genotypes, and {x!r} does not seem to. It asks which "
        "of some linked variants is the cause, and other features may be effects as well as causes. For "
        "those, bm.get.signals gives each bimodule's leads, and bm.tl.associate tests a trait."
    )


def placed_features(mdata: MuData, key: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the positions of the tested variants and genes that are still there, by stored name.

    Variants are sorted by ``place``, along one line that holds all chromosomes. Those with no position are
    taken for one more chromosome, in the order of their columns.
    """
    variants, genes = (
        table.loc[names]
        for table, names in zip(
            run_positions(mdata, key, needed=0), remaining_features(mdata, key), strict=True
        )
    )
    loci = to_loci(variants)
    place = loci.first + np.where(loci.known, 0, _BASES_PER_COLUMN * np.arange(len(variants)))
    variants = variants.assign(place=place, chrom_code=variants["normal_chrom"].cat.codes)
    return variants.sort_values("place", kind="stable"), genes


def around(variants: pd.DataFrame, rows: Any, n_flanking: int) -> Mask:
    """Mark the variants within `REACH` of these rows, and at least so many on each side on the chromosome."""
    place, chrom, rows = variants["place"].to_numpy(), variants["chrom_code"].to_numpy(), np.asarray(rows)
    first = np.maximum(rows - n_flanking, chrom.searchsorted(chrom[rows]))
    stop = np.minimum(rows + n_flanking + 1, chrom.searchsorted(chrom[rows], "right"))
    steps = np.zeros(len(place) + 1, dtype=np.int32)
    np.add.at(steps, np.minimum(first, place.searchsorted(place[rows] - REACH)), 1)
    np.add.at(steps, np.maximum(stop, place.searchsorted(place[rows] + REACH, "right")), -1)
    return steps.cumsum()[:-1] > 0


class Study(NamedTuple):
    """Features with the run's covariates, ranks and whitening applied."""

    data: StandardisedData

    @property
    def df(self) -> int:
        """The run's degrees of freedom."""
        return self.data.problem.df

    def take(self, side: int, names: Any) -> Floats:
        """Return unit vectors, one row for each stored name."""
        rows = self.data.names[side].get_indexer(np.asarray(names, dtype=object))
        return self.data.take(side, rows).astype(np.float64)

    def linked(self, variants: pd.DataFrame, row: int) -> Counts:
        """Return the rows within `REACH` of a variant or in linkage with it. It reads `N_LINKED` around it."""
        rows = np.flatnonzero(around(variants, [row], N_LINKED))
        r = self.take(X, variants.index[rows]) @ self.take(X, variants.index[[row]])[0]
        return rows[(r**2 >= CLUMP_R2) | around(variants, [row], N_FLANKING)[rows]]


@contextmanager
def open_study(mdata: MuData, key: str, variants: Any, genes: Any) -> Iterator[Study]:
    """Read just these features, given by stored name. Each side needs at least one."""
    names = [pd.Index(np.asarray(side, dtype=object), dtype=object).unique() for side in (variants, genes)]
    with reload_run(mdata, key, names) as (_, data):
        yield Study(data)
