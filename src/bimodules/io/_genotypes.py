"""Reading genotypes."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._advice import argument, either
from .._docs import parameters_as_in
from .._genome.alleles import DOSAGE_ROUNDING, allele_frequencies, check_ploidy, infer_ploidy
from .._messages import count, logger, quote, warn
from .._runtime.resources import count_bytes, free_memory
from .._text import FilePath
from ._formats.detect import TableOptions, open_genotypes
from ._formats.lazy_bed import LazyBed
from ._formats.plink import Plink1File
from ._formats.region import Region
from ._formats.samples import as_ids, locate_samples
from ._formats.tables.dosages import DosageTable
from ._formats.tables.labelled import Orientation
from ._formats.variants import GenotypeFile
from ._phenotypes import read_phenotypes


@parameters_as_in(read_phenotypes)
def read_genotypes(
    path: FilePath,
    *,
    region: str | None = None,
    samples: Iterable[str] | None = None,
    field: Literal["GT", "DS"] | None = None,
    ploidy: float | None = None,
    positions: FilePath | None = None,
    missing_code: float | None = None,
    samples_in: Orientation | None = None,
    decimal: Literal[".", ","] | None = None,
    name_column: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    max_memory: int | str | None = None,
) -> AnnData:
    """Read genotypes from VCF, BCF, PLINK 1, PLINK 2 or a table of dosages or letters.

    BCF and PLINK's binary files need the ``io`` extra. A site with several ALT alleles gives one variant for
    each. Variants whose id is ``.`` or is repeated are named ``chrom:pos:ref:alt``.

    Parameters
    ----------
    path
        The file. For PLINK, any file of the set, or their common prefix.
    region
        ``"chr22"`` or ``"chr22:16000000-17000000"`` (1-based, closed). A VCF's or BCF's index is used if
        there is one.
    samples
        The ids of the samples to read, in the order wanted.
    field
        ``"GT"`` for hard calls alone. ``"DS"`` for dosages (a VCF's ``DS``, or else the mean of its ``GP``),
        and the hard call where one has no dosage. By default, a VCF gives the hard call, and the dosage where
        there is none; a PLINK 2 set gives dosages.
    ploidy
        The number of alleles in a call, for ``allele_frequency``. By default each variant has its own: that
        of its ``GT``, or else 2, or its highest dosage if that is more. If most variants have dosages above
        2, their commonest ploidy takes the place of 2.
    positions
        For a table: a second table with each variant's name, chromosome and position, as for MatrixEQTL.
    missing_code
        For a table: the number that stands for a missing call, such as -9. Without it, a negative number is
        an error.
    samples_in
        For a table: ``"rows"`` or ``"columns"``, if `samples`, `positions` and its labels do not tell.
    decimal
        For a table: the decimal mark, if its numbers leave it ambiguous.
    max_memory
        For a PLINK .bed: if its calls would take more than this, in bytes or as ``"4GB"``, they stay on disk
        and ``X`` is a dask array. By default, if they would not fit in the memory that is free.

    Returns
    -------
    Samples by variants. ``X`` counts one allele: as int8 if all are whole numbers, else as float32, with NaN
    where a call is missing. ``var`` has, as far as the file tells them:

    ``chrom``, ``start``, ``end``
        The position of the reference allele, 1-based and closed. A structural variant reaches to its
        ``END``.
    ``ref``, ``alt``, ``counted_allele``
        ALT is counted. In PLINK 1 that is allele 1. A ``.traw`` has ``counted_allele`` and ``other_allele``.
    ``ploidy``
        The mean number of alleles in a call.
    ``allele_frequency``
        The frequency of the counted allele in the samples read.

    Examples
    --------
    >>> import bimodules as bm
    >>> bm.io.read_genotypes("study.vcf.gz").shape
    (120, 400)
    """
    check_ploidy(ploidy)
    wanted, stretch = as_ids(samples), None if region is None else Region.parse(region)
    options = TableOptions(positions, missing_code, samples_in, name_column, columns)
    file = open_genotypes(path, options, field=field, decimal=decimal, known_samples=lambda: wanted or ())
    return load_genotypes(file, wanted, stretch, ploidy, max_memory)


def load_genotypes(
    file: GenotypeFile,
    samples: list[str] | None,
    region: Region | None,
    ploidy: float | None,
    max_memory: int | str | None = None,
) -> AnnData:
    """Read these samples of an open file."""
    columns = locate_samples(file.samples, samples, file.path)
    n_bytes = free_memory() if max_memory is None else count_bytes(max_memory)
    values, var = (
        file.read_within(columns, region, n_bytes)
        if isinstance(file, Plink1File)
        else file.read(columns, region)
    )
    if not len(var):
        raise ValueError(f"{file.path} has no variants{' in that region' if region else ''}.")
    if isinstance(values, LazyBed):
        highest, total, missing = values.scan()
        var = var.assign(ploidy=_ploidies(file, highest, var, ploidy))
        n_alleles = (len(columns) - missing) * var["ploidy"].to_numpy()
        matrix = values.as_dask(has_missing=bool(missing.any()))
        frequency = total / np.where(n_alleles > 0, n_alleles, np.nan)
        logger.info(f"The calls of {file.path.name} stay on disk, and are read as they are needed.")
    else:
        var = var.assign(ploidy=_ploidies(file, np.fmax.reduce(values, axis=1, initial=0), var, ploidy))
        matrix = values.T
        frequency, missing = allele_frequencies(matrix, var["ploidy"].to_numpy())
    adata = AnnData(
        matrix,
        obs=pd.DataFrame(index=pd.Index(samples or file.samples, dtype=object)),
        var=var.assign(allele_frequency=frequency),
    )
    logger.info(
        f"Read {count(adata.n_vars, 'variant')} of {count(adata.n_obs, 'sample')} from {file.path.name}"
        + (f", with {count(int(missing.sum()), 'missing call')}." if missing.any() else ".")
    )
    return adata


def _ploidies(
    file: GenotypeFile, highest: NDArray[Any], var: pd.DataFrame, given: float | None
) -> NDArray[np.float64]:
    """Return each variant's ploidy: as given, as the file tells it, or as its dosages suggest."""
    top, is_table = int(highest.argmax()), isinstance(file, DosageTable)
    found = f"{file.path.name} has dosages up to {highest[top]:g} (in {var.index[top]!r})"
    code = either(f"missing_code={highest[top]:g}", f"--missing-code {highest[top]:g}")
    as_code, name = f" If that value stands for a missing call, pass {code}." * is_table, argument("ploidy")
    if given is not None:
        if highest[top] > given + DOSAGE_ROUNDING:
            raise ValueError(
                f"{found}, which is more than {argument('ploidy', given)}. Leave out {name}.{as_code}"
            )
        return np.full(len(var), float(given))

    told = np.asarray(var.get("ploidy", np.full(len(var), np.nan)), dtype=np.float64)
    inferred, usual = infer_ploidy(highest)
    if len(above := var.index[np.isnan(told) & (highest > 2 + DOSAGE_ROUNDING)]):
        (warn if is_table else logger.info)(
            f"{found}. The ploidy is taken to be {usual:g}, or a variant's highest dosage if that is more. "
            f"Dosages pass 2 in {count(len(above), 'variant')}: {quote(above)}. Pass {name} if all have the "
            f"same.{as_code}"
        )
    return np.where(np.isnan(told), inferred, told)
