"""Summing like cells."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData
from pandas.api.types import is_hashable
from scipy import sparse

from .._analyses.samples.grouping import Positions, embed, equal_groups, log_normalised
from .._messages import count, logger, quote, warn
from .._mudata.build import build_mudata
from .._mudata.covariates import covariate_table
from .._mudata.features import check_unique, modality
from .._mudata.hashes import hash_names
from .._mudata.masks import find_annotation
from .._mudata.matrices import stored_matrix
from .._mudata.savable import text_column
from .._mudata.store import check_mudata
from .._mudata.tiles import sum_rows
from .._run.depth import Depth, depth_table
from .._run.metacells import COMMON, DEPTH, FULL, KEY, LAYER, SIZES
from .._validate import check_count
from ._depth import are_hashtags

_LEAST_DEFAULT_SIZE = 25  # enough cells for most expressed genes to be seen
# With thousands of metacells nearly every feature joins every set, which makes the search slow.
_MOST_BY_DEFAULT = 500
_MIN_METACELLS_SEEN = 20
_MAX_LABELS = 1000  # a column with more values names cells, not kinds of cell


def metacells(
    mdata: MuData,
    by: str = "rna",
    size: int | None = None,
    within: str | Sequence[str] | None = None,
    *,
    layer: str | Mapping[str, str | None] | None = None,
    use_rep: str | None = None,
) -> MuData:
    """Sum the counts of like cells, so that a search has the power that sparse cells lack.

    The groups are disjoint, and are made from one modality alone. So they are independent samples, and make
    no correlation between modalities that the cells did not have. The result goes straight into
    :func:`~bimodules.tl.bsp`, which takes from it each of these arguments that you leave at ``None``:
    ``layer="lognorm"`` (unless you have normalised ``X``), ``mask_var="common"``, ``covariates="depth"``,
    and ``transform={by: "rank"}``. Where sizes differ by more than a tenth, it also takes
    ``sample_weights="auto"`` and ``mask_obs="full"``. To turn one of these off, set it to ``False``.

    Parameters
    ----------
    mdata
        Raw counts of cells: dense, sparse, backed or dask. It is neither changed nor made dense. Cells that
        some modality lacks are left out.
    by
        The modality that says which cells are alike, by 30 principal components of its log-normalised counts.
    size
        The cells in a group. By default 25, or with over 12,500 cells as many as make about 500 groups. Sizes
        differ by at most one, but for what `within` forces.
    within
        Columns of ``obs``, such as donor or cell type, whose categories a group must not cross.
    layer
        The layer that holds the counts, in place of ``X``: one for all modalities, or a dict by modality.
    use_rep
        A key of ``mdata[by].obsm`` to use in place of those components. It must come from `by` alone.

    Returns
    -------
    A new MuData of metacells, with all modalities and their ``var``.

    ``X``, ``layers["lognorm"]``
        The summed counts, and log1p of them scaled to the median total. Both are sparse.
    ``var["common"]``
        Whether 20 metacells, or a quarter if that is fewer, have the feature. Rarer ones make false
        bimodules.
    ``obs``
        ``n_cells``; ``full``, whether that is at least 0.4 of the median; and from ``mdata.obs`` and
        ``mdata[by].obs`` the commonest value of each column of labels, and the mean of each of numbers. A
        column named ``depth``, ``full`` or ``n_cells`` gets ``_of_cells`` added to its name.
    ``obsm["depth"]``
        As from :func:`~bimodules.pp.add_depth`.
    ``uns["metacells"]``
        ``by``, ``size``, and the table ``cells``, which gives each cell's ``metacell``.

    Examples
    --------
    >>> import anndata, mudata, numpy as np, bimodules as bm
    >>> rna, atac = np.random.default_rng(0).poisson(0.3, (2, 500, 80))
    >>> cells = mudata.MuData({"atac": anndata.AnnData(atac), "rna": anndata.AnnData(rna)})
    >>> meta = bm.pp.metacells(cells, by="rna", size=25)
    >>> meta.n_obs, int(meta.obs["n_cells"].max()), bool(meta["atac"].X.sum() == atac.sum())
    (20, 25, True)
    """
    check_mudata(mdata)
    guide, cells = modality(mdata, by), _shared_cells(mdata)
    if size is None:
        size = max(_LEAST_DEFAULT_SIZE, -(-len(cells) // _MOST_BY_DEFAULT))
    check_count("size", size, least=1)
    if len(cells) < 2 * size:
        raise ValueError(f"{count(len(cells), 'cell')} make fewer than two groups of {size:,}. Lower size.")
    within = [] if within is None else [within] if isinstance(within, str) else list(within)
    labels = {name: _labels(mdata, name, cells) for name in within}
    if isinstance(layer, Mapping) and (unknown := [mod for mod in layer if mod not in mdata.mod]):
        raise KeyError(f"layer names {quote(unknown)}, but the modalities are {quote(mdata.mod, 10)}.")
    counts = {
        mod: stored_matrix(adata, mod, layer.get(mod) if isinstance(layer, Mapping) else layer)
        for mod, adata in mdata.mod.items()
    }
    depths = {mod: _depth_of_counts(values, mod) for mod, values in counts.items()}

    if use_rep is None:
        keys = hash_names(cells), hash_names(guide.var_names)
        points = embed(counts[by], depths[by].total, guide.obs_names.get_indexer(cells), *keys)
    elif use_rep in guide.obsm:
        points = covariate_table(mdata, f"{by}:{use_rep}", cells).to_numpy(dtype=np.float64)
    else:
        raise KeyError(f"mdata[{by!r}].obsm has no {use_rep!r}. It has {quote(guide.obsm, 10) or 'nothing'}.")
    groups = _group(points, labels, size)

    sizes = np.bincount(groups)
    names = pd.Index([f"metacell_{i:0{len(str(len(sizes)))}}" for i in range(len(sizes))], dtype=object)
    modalities = {}
    for mod, adata in mdata.mod.items():
        targets = np.append(groups, -1)[cells.get_indexer(adata.obs_names)]
        modalities[mod] = _summed(sum_rows(counts[mod], targets), depths[mod].is_whole, names, adata.var)
    meta = build_mudata(modalities)
    meta.obs[SIZES], meta.obs[FULL] = sizes, sizes >= 0.4 * np.median(sizes)
    summaries = {
        name: summary
        for obs in (mdata[by].obs, mdata.obs)
        for name, column in obs.items()
        if (summary := _summary(column.reindex(cells), groups)) is not None
    }
    summaries |= {name: _commonest(column, groups) for name, column in labels.items()}
    for name, summary in summaries.items():
        meta.obs[f"{name}_of_cells" if name in (SIZES, FULL, DEPTH) else name] = summary
    measured = [mod for mod in modalities if not are_hashtags(mdata, mod)]
    meta.obsm[DEPTH] = depth_table({mod: (Depth.of(modalities[mod].X), names) for mod in measured}, names)
    table = pd.DataFrame({"metacell": text_column(names).take(groups)}, index=cells.astype(object))
    meta.uns[KEY] = {"by": by, "size": int(size), "cells": table}
    logger.info(
        f"Summed {count(len(cells), 'cell')} into {count(len(sizes), 'metacell')} of {sizes.min():,} to "
        f"{sizes.max():,}, by {by!r}."
    )
    return meta


def _shared_cells(mdata: MuData) -> pd.Index:
    """Return the cells that every modality has, in order of name."""
    for mod, adata in mdata.mod.items():
        check_unique(adata.obs_names, mod, "obs")
    names = [adata.obs_names for adata in mdata.mod.values()]
    cells = reduce(pd.Index.intersection, names).sort_values().rename(None)
    if len(others := reduce(pd.Index.union, names).difference(cells)):
        logger.warning(f"Left out {count(len(others), 'cell')} that some modality lacks: {quote(others)}.")
    return cells


def _labels(mdata: MuData, name: str, cells: pd.Index) -> pd.Series:
    column = find_annotation(mdata, name)
    if not isinstance(column, pd.Series):
        raise TypeError(f"within takes columns of obs, and {name!r} is an entry of obsm.")
    column = column.reindex(cells)
    if (missing := column.isna().to_numpy()).any():
        raise ValueError(
            f"{name!r} has no value for {count(int(missing.sum()), 'cell')}: {quote(cells[missing])}. Give "
            "them a category of their own, or filter them out."
        )
    if not all(map(is_hashable, column)):
        raise TypeError(f"within takes categories, and {name!r} holds lists. Join each into one text.")
    if column.nunique() > len(cells) / 2:
        raise ValueError(
            f"{name!r} has {column.nunique():,} different values in {len(cells):,} cells, which leaves "
            "nothing to sum. within takes categories, such as donor or cell type."
        )
    return column


def _depth_of_counts(values: Any, mod: str) -> Depth:
    depth = Depth.of(values)
    cure = f"Name the layer of raw counts, as in layer={{{mod!r}: 'counts'}}."
    if not depth.could_be_counts or depth.n_missing.any():
        raise ValueError(f"{mod!r} has negative, missing or infinite values, so they are not counts. {cure}")
    if not depth.is_whole:
        warn(
            f"{mod!r} has fractions, so it may be normalised already, and its sums are then not counts. "
            f"{cure} If they are estimated counts, go on, and give bm.tl.bsp layer={LAYER!r}."
        )
    return depth


def _group(points: np.ndarray[Any, Any], labels: Mapping[str, pd.Series], size: int) -> Positions:
    strata = pd.DataFrame({name: column.astype(str).to_numpy() for name, column in labels.items()})
    parts = strata.groupby(list(labels)).indices if labels else {"": np.arange(len(points))}
    groups, n_made = np.empty(len(points), dtype=np.intp), 0
    for stratum in sorted(parts):
        groups[parts[stratum]] = n_made + equal_groups(points[parts[stratum]], size)
        n_made = int(groups[parts[stratum]].max()) + 1
    return groups


def _summed(sums: sparse.csr_array, is_whole: bool, names: pd.Index, var: pd.DataFrame) -> AnnData:
    totals = sums.sum(axis=1)
    normalised = log_normalised(sums, totals, float(np.median(totals)) or 1.0).sorted_indices()
    dtype = np.float32 if not is_whole else np.int32 if totals.max() < 2**31 else np.int64
    n_seen = np.bincount(sums.indices, minlength=sums.shape[1])
    return AnnData(
        sparse.csr_matrix(sums, dtype=dtype),
        obs=pd.DataFrame(index=names),
        var=var.assign(**{COMMON: n_seen >= min(_MIN_METACELLS_SEEN, len(names) / 4)}),
        layers={LAYER: sparse.csr_matrix(normalised, dtype=np.float32)},
    )


def _summary(column: pd.Series, groups: Positions) -> Any:
    """Return each group's mean or commonest label, or None for a column of lists, dates or cells' names."""
    if column.dtype.kind in "iuf":
        return pd.Series(column.to_numpy(dtype=float, na_value=np.nan)).groupby(groups).mean().to_numpy()
    if column.dtype.kind not in "ObU" or not all(map(is_hashable, column)):
        return None
    return _commonest(column, groups) if 0 < column.nunique() <= min(_MAX_LABELS, len(column) / 2) else None


def _commonest(column: pd.Series, groups: Positions) -> pd.Categorical:
    """Return each group's commonest value, or none where all are missing."""
    labels = text_column(column.astype(object).where(column.isna(), column.astype(str)))
    votes = sparse.csr_array((np.ones(len(groups)), (groups, labels.codes.astype(np.intp) + 1)))
    votes.data[votes.indices == 0] = 0.5
    return pd.Categorical.from_codes(np.ravel(votes.argmax(axis=1)) - 1, labels.categories)
