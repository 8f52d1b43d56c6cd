"""Reading the files of an eQTL study into one MuData."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from mudata import MuData

from .._advice import argument
from .._docs import parameters_as_in
from .._genome.alleles import check_ploidy
from .._mudata.build import build_mudata
from .._text import FilePath
from ._covariates import load_covariates
from ._formats.detect import TableOptions, open_genotypes
from ._formats.region import Region
from ._formats.samples import as_ids, locate_samples, shared_samples
from ._formats.tables.covariates import CovariateTable
from ._formats.tables.features import FeatureTable
from ._formats.tables.labelled import LabelledTable
from ._formats.variants import GenotypeFile
from ._genotypes import load_genotypes, read_genotypes
from ._phenotypes import load_phenotypes


@parameters_as_in(read_genotypes)
def read_eqtl(
    genotypes: FilePath,
    phenotypes: FilePath,
    covariates: FilePath | None = None,
    *,
    region: str | None = None,
    samples: Iterable[str] | None = None,
    field: Literal["GT", "DS"] | None = None,
    ploidy: float | None = None,
    variant_positions: FilePath | None = None,
    gene_positions: FilePath | None = None,
    variant_columns: Mapping[str, str | None] | None = None,
    gene_columns: Mapping[str, str | None] | None = None,
    covariate_columns: Sequence[str] | None = None,
    missing_code: float | None = None,
    decimal: Literal[".", ","] | None = None,
    max_memory: int | str | None = None,
) -> MuData:
    """Read genotypes, phenotypes and covariates into one MuData.

    Samples are matched by id, which also tells which way round each table is. Those that are not in every
    file are left out, with a warning that names them.

    `region`, `field`, `ploidy`, `missing_code` and `max_memory` apply to the genotypes alone.

    Parameters
    ----------
    genotypes
        A file for :func:`~bimodules.io.read_genotypes`.
    phenotypes
        A file for :func:`~bimodules.io.read_phenotypes`.
    covariates
        A file for :func:`~bimodules.io.read_covariates`.
    samples
        The ids of the samples to read. Each must be in every file.
    variant_positions, gene_positions
        Files of positions, such as MatrixEQTL's two tables. For genes, a GTF or GFF3 will do too.
    variant_columns, gene_columns
        The columns that hold those positions, where their names are unusual: a dict with any of the keys
        ``"chrom"``, ``"start"``, ``"end"``, ``"strand"``, ``"id"`` and ``"unit"``.
    covariate_columns
        The covariates to read, by name. By default all.
    decimal
        The decimal mark of the tables, if their numbers leave it ambiguous.

    Returns
    -------
    The modalities ``snps`` and ``rna``, with the same samples. The covariates are a DataFrame in
    ``obsm["covariates"]``: pass ``covariates="covariates"`` to :func:`~bimodules.tl.bsp`.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.io.read_eqtl("study.vcf.gz", "genes.bed.gz", "covariates.txt")
    >>> list(mdata.mod), mdata.n_obs
    (['snps', 'rna'], 120)
    """
    check_ploidy(ploidy)
    if covariate_columns is not None and covariates is None:
        raise ValueError(f"{argument('covariate_columns')} needs a file of covariates to choose from.")
    wanted, stretch = as_ids(samples), None if region is None else Region.parse(region)
    table = LabelledTable(phenotypes, decimal)
    snps = open_genotypes(
        genotypes,
        TableOptions(variant_positions, missing_code, columns=variant_columns),
        field=field,
        decimal=decimal,
        known_samples=lambda: wanted or table.all_names(),
    )
    rna = FeatureTable(table, positions=gene_positions, columns=gene_columns, known_samples=snps.samples)
    confounders = None
    if covariates is not None:
        confounders = CovariateTable(
            LabelledTable(covariates, decimal), None, snps.samples, covariate_columns
        )

    files: dict[str, GenotypeFile | FeatureTable | CovariateTable] = {"genotypes": snps, "phenotypes": rna}
    if confounders:
        files["covariates"] = confounders
    for file in files.values():
        locate_samples(file.samples, wanted, file.path)
    wanted = wanted or shared_samples({role: file.samples for role, file in files.items()})

    # The small files come first, so that a fault in one shows before the long read.
    design = load_covariates(confounders, wanted) if confounders else None
    expression = load_phenotypes(rna, wanted)
    mdata = build_mudata(
        {"snps": load_genotypes(snps, wanted, stretch, ploidy, max_memory), "rna": expression}
    )
    if design is not None:
        mdata.obsm["covariates"] = design
    return mdata
