"""Giving features their place in the genome."""

from collections.abc import Mapping
from contextlib import suppress

import pandas as pd
from anndata import ImplicitModificationWarning
from mudata import MuData

from .._genome.identifiers import as_text
from .._genome.position_files import look_up
from .._messages import count, logger, warn
from .._mudata.features import modality
from .._mudata.savable import text_column
from .._mudata.store import check_mudata
from .._run.feature_names import feature_names
from .._run.positions import modality_positions
from .._text import FilePath


def add_positions(
    mdata: MuData,
    mod: str,
    source: FilePath | pd.DataFrame | None = None,
    *,
    id_column: str | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> None:
    """Write each feature's position to a modality's ``var``.

    Parameters
    ----------
    mdata
        A MuData.
    mod
        The modality.
    source
        A GTF, GFF3, BED or delimited table, plain or compressed, or a DataFrame. Features are matched by id,
        and then by symbol. With `None`, positions come from ``var``'s own columns, else from its
        ``interval``, else from names such as ``chr1:100-200`` or ``chr1_100_A_G``.
    id_column
        The column of ``var`` to match by. By default the feature names, and columns such as ``gene_ids``.
    columns
        The columns of a table, or of ``var``, where their names are unusual: a dict with any of the keys
        ``"chrom"``, ``"start"``, ``"end"``, ``"strand"`` and, for a table, ``"id"``. `None` leaves a
        part out. The key ``"unit"`` takes ``"kb"`` or ``"Mb"``, for a map that does not count in bases.

    Returns
    -------
    Writes to ``mdata[mod].var``, in place of any columns with these names:

    ``chrom``
        The chromosome, spelled as given.
    ``start``, ``end``
        The first and last base, counted from 1, with ``start <= end``.
    ``strand``
        ``"+"``, ``"-"`` or missing.
    ``symbol``
        The gene's symbol, if the source has symbols. Values that this column had are kept.

    All are missing for a feature that was not found, or whose name stands for several places.
    Columns with these names in other modalities keep their values, but take the same types.

    Notes
    -----
    These columns need no naming, in any letter case and punctuation. Of ``Start`` and ``start``, the second
    wins.

    chromosome
        ``chrom``, ``chr``, ``chromosome``, ``chromosome_name``, ``Chromosome/scaffold name``, ``seqnames``,
        ``contig``
    start
        ``start``, ``chromStart``, ``txStart``, ``start_position``, ``Gene start (bp)``; or else ``pos``,
        ``position``, ``bp``, ``tss``, ``phenotype_pos``; or else ``pos_kb``, ``pos_Mb``, ``Mb``
    end
        ``end``, ``chromEnd``, ``txEnd``, ``end_position``, ``Gene end (bp)``, ``stop``
    strand
        ``strand``, as ``+`` and ``-`` or as ``1`` and ``-1``

    MatrixEQTL's ``left`` and ``right``, or ``s1`` and ``s2``, count only where there is no other start.

    Examples
    --------
    >>> import pandas as pd
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> genes = pd.DataFrame({"chr": "2", "start": 900, "end": 100}, index=mdata["rna"].var_names)
    >>> bm.pp.add_positions(mdata, "rna", genes)
    >>> print(*mdata["rna"].var.iloc[0][["chrom", "start", "end", "strand"]])
    2 100 900 -
    """
    check_mudata(mdata)
    adata = modality(mdata, mod)
    if source is not None:
        found = look_up(feature_names(mdata, mod, id_column), source, columns)
    elif id_column is not None:
        raise ValueError("id_column says how to match features to a source, but no source was given.")
    else:
        found = modality_positions(mdata, mod, columns)
        known = int(found["chrom"].notna().sum())
        share = known / max(adata.n_vars, 1)
        logger.info(
            f"Found positions for {known:,} of {count(adata.n_vars, 'feature')} ({share:.1%}) in var."
        )
    if adata.is_view:
        warn(
            f"mdata[{mod!r}] is a view, so the positions do not reach its parent. Call .copy() on it first.",
            ImplicitModificationWarning,
        )
    write_positions(mdata, mod, found)


def write_positions(mdata: MuData, mod: str, found: pd.DataFrame) -> None:
    """Write a table of positions, and any symbols, to a modality's ``var``."""
    adata = mdata[mod]
    retyped = {other: _retyped(mdata[other].var) for other in mdata.mod if other != mod}
    adata.var = adata.var.assign(
        chrom=text_column(found["chrom"].to_numpy(dtype=object)),
        start=found["start"].array,
        end=found["end"].array,
        strand=text_column(found["strand"].array),
        **_symbols(adata.var, found),
    )
    for other, changes in retyped.items():
        if changes:
            mdata[other].var = mdata[other].var.assign(**changes)


def _symbols(var: pd.DataFrame, found: pd.DataFrame) -> dict[str, object]:
    if "symbol" not in found:
        return {}
    present = as_text(var["symbol"] if "symbol" in var else [None] * len(var))
    return {"symbol": text_column(present.where(present.notna(), found["symbol"].to_numpy()).to_numpy())}


def _retyped(var: pd.DataFrame) -> dict[str, object]:
    """Give another modality's columns our types: mudata 0.3 joins them by name, and cannot save a mix."""
    changes: dict[str, object] = {}
    for name in var.columns.intersection(["chrom", "strand", "symbol"]):
        if not all(isinstance(value, str) for value in var[name].dropna().unique()):
            changes[name] = text_column(as_text(var[name]).to_numpy())
    for name in var.columns.intersection(["start", "end"]):
        if not pd.api.types.is_integer_dtype(var[name]):
            with suppress(ValueError, TypeError):
                changes[name] = pd.to_numeric(var[name]).astype("Int64")
    return changes
