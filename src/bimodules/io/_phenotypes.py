"""Reading phenotypes, such as gene expression."""

from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .._docs import parameters_as_in
from .._messages import count, logger
from .._text import FilePath
from ._covariates import read_covariates
from ._formats.samples import as_ids, locate_samples
from ._formats.tables.features import FeatureTable
from ._formats.tables.labelled import LabelledTable, Orientation


@parameters_as_in(read_covariates)
def read_phenotypes(
    path: FilePath,
    *,
    samples: Iterable[str] | None = None,
    positions: FilePath | None = None,
    samples_in: Orientation | None = None,
    decimal: Literal[".", ","] | None = None,
    name_column: str | None = None,
    missing_code: float | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> AnnData:
    """Read phenotypes from a BED, a GCT, a PLINK table, or a CSV or TSV either way round.

    Parameters
    ----------
    path
        The file, which may be compressed.
    samples
        The ids of the samples to read, in the order wanted.
    positions
        A GTF, GFF3, BED or table (such as MatrixEQTL's), as for :func:`~bimodules.pp.add_positions`.
    samples_in
        ``"rows"`` or ``"columns"``, if `samples`, `positions` and the table's labels do not tell.
    columns
        The columns of `positions`, or else of the table itself, where their names are unusual: a dict with
        any of the keys ``"chrom"``, ``"start"``, ``"end"``, ``"strand"``, ``"id"`` and ``"unit"``.

    Returns
    -------
    Samples by features, as float64 with NaN where a value is missing. Where there are positions, ``var`` has
    ``chrom``, ``start`` and ``end`` (1-based, closed), and ``strand`` and ``symbol`` if the files give them.
    A feature of a BED with no ids is named ``chr:start-end``.

    Examples
    --------
    >>> import bimodules as bm
    >>> bm.io.read_phenotypes("genes.bed.gz").shape
    (120, 60)
    """
    wanted = as_ids(samples)
    table = FeatureTable(
        LabelledTable(path, decimal, name_column=name_column, missing_code=missing_code),
        positions=positions,
        columns=columns,
        samples_in=samples_in,
        known_samples=wanted or (),
    )
    return load_phenotypes(table, wanted)


def load_phenotypes(table: FeatureTable, samples: list[str] | None) -> AnnData:
    """Read these samples of an open table."""
    values, var = table.read_values(np.float64, locate_samples(table.samples, samples, table.path))
    adata = AnnData(
        values.T, obs=pd.DataFrame(index=pd.Index(samples or table.samples, dtype=object)), var=var
    )
    logger.info(
        f"Read {count(adata.n_vars, 'feature')} of {count(adata.n_obs, 'sample')} from {table.path.name}."
    )
    return adata
