"""Reading covariates."""

from collections.abc import Iterable, Sequence
from typing import Literal

import pandas as pd

from .._messages import count, logger
from .._text import FilePath
from ._formats.samples import as_ids, locate_samples
from ._formats.tables.covariates import CovariateTable
from ._formats.tables.labelled import LabelledTable, Orientation


def read_covariates(
    path: FilePath,
    *,
    samples: Iterable[str] | None = None,
    samples_in: Orientation | None = None,
    decimal: Literal[".", ","] | None = None,
    name_column: str | None = None,
    missing_code: float | None = None,
    columns: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read a table of covariates, either way round.

    A missing value is an error that names its sample and covariate.

    Parameters
    ----------
    path
        The file, which may be compressed.
    samples
        The ids of the samples to read, in the order wanted, such as ``mdata.obs_names``.
    samples_in
        ``"rows"`` or ``"columns"``, if `samples` and the table's labels do not tell.
    decimal
        The decimal mark, if the numbers leave it ambiguous.
    name_column
        The column that names the rows. By default the first, or one such as ``sample`` or ``gene`` that
        follows row numbers.
    missing_code
        The number that stands for a missing value. By default none, but -9 in PLINK's ``FID IID`` tables;
        ``float("nan")`` keeps -9 a value there.
    columns
        The covariates to read, by name. By default all.

    Returns
    -------
    One row a sample, for ``covariates=`` of :func:`~bimodules.tl.bsp` or for ``obsm``. Columns are floats,
    booleans or categories. A slash in a name becomes ``_``, since h5mu and zarr cannot save it.

    Examples
    --------
    >>> import bimodules as bm
    >>> covariates = bm.io.read_covariates("covariates.txt", samples_in="columns")
    >>> len(covariates)  # samples are rows
    120
    """
    wanted = as_ids(samples)
    table = LabelledTable(path, decimal, name_column=name_column, missing_code=missing_code)
    return load_covariates(CovariateTable(table, samples_in, wanted or (), columns), wanted)


def load_covariates(table: CovariateTable, samples: list[str] | None) -> pd.DataFrame:
    """Read these samples of an open table."""
    covariates = table.read(locate_samples(table.samples, samples, table.path))
    n_samples, n_covariates = covariates.shape
    logger.info(
        f"Read {count(n_covariates, 'covariate')} of {count(n_samples, 'sample')} from {table.path.name}."
    )
    return covariates
