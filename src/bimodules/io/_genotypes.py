"""Reading genotypes."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .._genome.alleles import allele_frequencies
from .._messages import count, logger
from .._text import FilePath
from ._formats.detect import open_genotypes
from ._formats.region import Region
from ._formats.samples import as_ids, locate_samples
from ._formats.tables.labelled import Orientation
from ._formats.variants import GenotypeFile


def read_genotypes(
    path: FilePath,
    *,
    region: str | None = None,
    samples: Iterable[str] | None = None,
    field: Literal["GT", "DS"] | None = None,
    positions: FilePath | None = None,
    missing_code: float | None = None,
    samples_in: Orientation | None = None,
    decimal: Literal[".", ","] | None = None,
) -> AnnData:
    """Read genotypes from VCF, BCF, PLINK 1, PLINK 2 or a table of dosages.

    All but tables need the ``io`` extra. A site with several ALT alleles gives one variant for each. Variants
    whose id is ``.`` or is repeated are named ``chrom:pos:ref:alt``.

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
        ``"GT"`` for hard calls or ``"DS"`` for dosages. By default, ``GT`` where a VCF has it, and dosages
        where a PLINK 2 set has them.
    positions
        For a table: a second table with each variant's name, chromosome and position, as for MatrixEQTL.
    missing_code
        For a table: the number that stands for a missing call, such as -9. Without it, a negative number is
        an error.
    samples_in
        For a table: ``"rows"`` or ``"columns"``, if `samples`, `positions` and its labels do not tell.
    decimal
        For a table: the decimal mark, if its numbers leave that in doubt.

    Returns
    -------
    Samples by variants. ``X`` counts one allele: as int8 if all are whole numbers, else as float32, with NaN
    where a call is missing. ``var`` has, as far as the file tells them:

    ``chrom``, ``start``, ``end``
        The position of the reference allele, 1-based and closed.
    ``ref``, ``alt``, ``counted_allele``
        ALT is counted. In PLINK 1 that is allele 1.
    ``ploidy``
        The mean number of alleles in a call.
    ``allele_frequency``
        The frequency of the counted allele in the samples read.
    """
    wanted, stretch = as_ids(samples), None if region is None else Region.parse(region)
    file = open_genotypes(
        path,
        field=field,
        positions=positions,
        missing_code=missing_code,
        decimal=decimal,
        samples_in=samples_in,
        known_samples=lambda: wanted or (),
    )
    return load_genotypes(file, wanted, stretch)


def load_genotypes(file: GenotypeFile, samples: list[str] | None, region: Region | None) -> AnnData:
    """Read these samples of an open file."""
    values, var = file.read(locate_samples(file.samples, samples, file.path), region)
    if not len(var):
        raise ValueError(f"{file.path} has no variants{' in that region' if region else ''}.")
    if "ploidy" not in var:
        # Rounding can put a diploid's dosage a little over 2.
        var = var.assign(ploidy=max(2.0, np.ceil(float(np.fmax.reduce(values, axis=None, initial=0)) - 0.01)))
    frequency, missing = allele_frequencies(values.T, var["ploidy"].to_numpy())
    adata = AnnData(
        values.T,
        obs=pd.DataFrame(index=pd.Index(samples or file.samples, dtype=object)),
        var=var.assign(allele_frequency=frequency),
    )
    logger.info(
        f"Read {count(adata.n_vars, 'variant')} of {count(adata.n_obs, 'sample')} from {file.path.name}"
        + (f", with {count(int(missing.sum()), 'missing call')}." if missing.any() else ".")
    )
    return adata
