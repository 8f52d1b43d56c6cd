"""A stored run of genotypes: its variants in the order of the genome, and its features as it saw them."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from ..._advice import argument
from ..._genome.locality import to_loci
from ..._mudata.store import read_mods
from ..._run.feature_kinds import Kind, kinds_of_run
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
BATCH_VALUES = 2**27
"""How many values are read at once: half a gigabyte."""
NOT_GENOTYPES = "Only of variants can one ask which is the cause: other features may be effects."
_BASES_PER_COLUMN = 1000


def check_genotypes(mdata: MuData, key: str, tool: str) -> None:
    """Refuse a run whose x is not genotypes."""
    x, y = read_mods(mdata, key)
    kinds = kinds_of_run(mdata, key)
    if kinds[X] == Kind.VARIANTS:
        return
    if kinds[Y] == Kind.VARIANTS:
        raise ValueError(
            f"{tool} needs the genotypes as the run's first modality, and {y!r} is its second. Search again "
            f"with {argument('mods', (y, x))}."
        )
    raise ValueError(
        f"{tool} needs a run whose first modality holds genotypes, and {x!r} does not seem to. "
        f"{NOT_GENOTYPES} For those, bm.get.signals gives each bimodule's leads, and bm.tl.associate tests a "
        f"trait. If they are genotypes, search with {argument('kind', {x: 'variants'})}."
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
    first = np.minimum(first, place.searchsorted(place[rows] - REACH))
    stop = np.maximum(stop, place.searchsorted(place[rows] + REACH, "right"))
    marked = np.zeros(len(place), dtype=bool)
    if len(rows):
        # Only over the stretch in question, since this is asked once a bimodule of millions of variants.
        low, size = first.min(), stop.max() - first.min()
        steps = np.bincount(first - low, minlength=size + 1) - np.bincount(stop - low)
        marked[low : low + size] = steps.cumsum()[:-1] > 0
    return marked


def stretches(variants: pd.DataFrame, marked: Mask) -> list[Counts]:
    """Split the marked variants into runs of neighbours on one chromosome, and return the rows of each."""
    rows = np.flatnonzero(marked)
    breaks = (np.diff(rows) > 1) | (np.diff(variants["chrom_code"].to_numpy()[rows]) != 0)
    return np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else []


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
        """Return the rows within `REACH` of a variant or in linkage with it, of `N_LINKED` each side."""
        rows = np.flatnonzero(around(variants, [row], N_LINKED))
        r = self.take(X, variants.index[rows]) @ self.take(X, variants.index[[row]])[0]
        return rows[(r**2 >= CLUMP_R2) | around(variants, [row], N_FLANKING)[rows]]


@contextmanager
def open_study(mdata: MuData, key: str, variants: Any, genes: Any) -> Iterator[Study]:
    """Read just these features, given by stored name. Each side needs at least one."""
    names = [pd.Index(np.asarray(side, dtype=object), dtype=object).unique() for side in (variants, genes)]
    with reload_run(mdata, key, names) as (_, data):
        yield Study(data)


def each_study(mdata: MuData, key: str, needs: Iterable[tuple[Any, Any]]) -> Generator[Study, None, None]:
    """Yield a study for each pair of lists of variants and genes. Neighbours share one, while it is small."""
    batches: list[tuple[set[str], set[str]]] = []
    sizes: list[int] = []
    for variants, genes in needs:
        if not batches or sum(map(len, batches[-1])) * mdata.n_obs > BATCH_VALUES:
            batches.append((set(), set()))
            sizes.append(0)
        batches[-1][X].update(variants)
        batches[-1][Y].update(genes)
        sizes[-1] += 1
    for (variants, genes), size in zip(batches, sizes, strict=True):
        with open_study(mdata, key, sorted(variants), sorted(genes)) as study:
            yield from repeat(study, size)
