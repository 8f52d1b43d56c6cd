"""Reading the summary statistics of a GWAS."""

from collections.abc import Mapping
from typing import Literal

import pandas as pd

from .._advice import argument
from .._genome.identifiers import as_text
from .._genome.position_files import read_positions
from .._messages import count, logger
from .._text import FilePath, Table
from .._validate import check_fraction, is_number
from ._formats.gwas.columns import choose_columns
from ._formats.gwas.reader import GwasReader
from ._formats.region import Region


def read_gwas(
    path: FilePath,
    *,
    n_samples: float | None = None,
    case_share: float | None = None,
    columns: Mapping[str, str | None] | None = None,
    positions: FilePath | pd.DataFrame | None = None,
    region: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> pd.DataFrame:
    """Read the summary statistics of a GWAS, for colocalisation.

    The columns of the GWAS Catalog (GWAS-SSF, and harmonised files), PLINK 1.9 and 2, regenie, SAIGE,
    BOLT-LMM, METAL, GCTA and GEMMA are known, and the log says which were read. Positions and p-values are
    enough. Rows of covariates, and variants with no position or no p-value, are left out and counted.

    The file is read in blocks, so that memory grows by no more than about 60 bytes a variant.

    Parameters
    ----------
    path
        The file, which may be compressed.
    n_samples
        The number of people, cases and controls together. It takes the place of the file's.
    case_share
        For a disease, the share of them that are cases. It takes the place of the file's counts.
    columns
        Columns with unusual names, as in ``{"start": "bp_hg19", "p_value": "P_meta"}``. The keys are
        ``chrom``, ``start``, ``id``, ``p_value``, ``log10_p``, ``effect_allele``, ``other_allele``, ``ref``,
        ``alt``, ``beta``, ``odds_ratio``, ``se``, ``z``, ``chi_square``, ``frequency``, ``maf``, ``n``,
        ``n_cases``, ``n_controls`` and ``test``. `None` leaves one unread.
    positions
        Where the variants lie, by id: ``mdata["snps"].var``, or a table as for
        :func:`~bimodules.pp.add_positions`. Use it for a file with rsIDs alone, as METAL and GCTA-COJO
        write, or for one on another genome build. Ids such as ``1:1000:A:G`` need none.
    region
        Read only ``"chr22"`` or ``"chr22:16000000-17000000"``.
    decimal
        The decimal mark, if the numbers leave it ambiguous.

    Returns
    -------
    A row a variant, in the file's order, with the first three of these columns and the others where known.

    ``chrom``, ``start``
        The chromosome as the file spells it, and the base, from 1.
    ``log10_p``
        -log10 p, also for p under 1e-308. Where p is 0 or has no column, it is worked out from the statistic.
    ``effect_allele``, ``other_allele``
        In capitals, on the file's strand.
    ``beta``, ``se``
        The effect of that allele, and its standard error. An odds or hazard ratio becomes its logarithm.
    ``z``
        The signed statistic, in a file with no effects.
    ``frequency``, or else ``maf``
        The frequency of the effect allele, or that of the rarer one.
    ``n``, ``case_share``
        The number of samples, and the share of cases.

    Examples
    --------
    >>> import bimodules as bm
    >>> trait = bm.io.read_gwas("gwas.tsv.gz", n_samples=20_000, case_share=0.4)
    >>> trait.columns[:3].tolist()
    ['chrom', 'start', 'log10_p']
    """
    if n_samples is not None and not (is_number(n_samples) and 2 < n_samples < float("inf")):
        raise ValueError(f"{argument('n_samples')} must be the number of people, not {n_samples!r}.")
    if case_share is not None:
        check_fraction(argument("case_share"), case_share)
    stretch, table = None if region is None else Region.parse(region), Table(path)
    chosen = choose_columns(table.header, columns or {}, table.path, by_id=positions is not None)
    logger.info(
        f"Columns of {table.path.name}: {', '.join(f'{part} from {chosen[part]!r}' for part in chosen)}."
    )
    places = None if positions is None else _places_by_id(positions)
    found = GwasReader(table, chosen, places, decimal).read(stretch)
    for name, value in (("n", n_samples), ("case_share", case_share)):
        if value is not None:
            found[name] = float(value)
    logger.info(f"Read {count(len(found), 'variant')} from {table.path.name}.")
    return found


def _places_by_id(source: FilePath | pd.DataFrame) -> pd.DataFrame:
    """Return ``chrom`` and ``start`` under each name that a variant has, unless it stands for two places."""
    table, names = read_positions(source)
    places = pd.concat(table[["chrom", "start"]].assign(id=as_text(ids).to_numpy()) for ids in names)
    return places.dropna().drop_duplicates().drop_duplicates("id", keep=False).set_index("id")
