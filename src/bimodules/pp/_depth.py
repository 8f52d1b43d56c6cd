"""Sequencing depth as covariates."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd
from mudata import MuData

from .._advice import argument
from .._messages import logger, quote
from .._mudata.features import check_unique, modality
from .._mudata.inputs import check_writable
from .._mudata.matrices import stored_matrix
from .._mudata.store import check_mudata, make_writable
from .._run.depth import Depth, depth_table
from .._run.values import could_be_dosages

_HASHTAGS = re.compile(r"(?i)(?<![a-z])(htos?|cmos?|hash(tags?|ing)?|multiplexing)(?![a-z])")


def add_depth(
    mdata: MuData,
    *,
    mods: str | Sequence[str] | None = None,
    layer: str | Mapping[str, str | None] | None = None,
    key_added: str = "depth",
) -> None:
    """Measure each sample's sequencing depth, for use as ``covariates="depth"``.

    A cell that is deep in one modality is deep in the other, and normalising does not hide it: more of its
    features are detected. That alone makes a bimodule.

    Parameters
    ----------
    mdata
        Counts, raw or log-normalised: dense, sparse, backed or dask. Call this before filtering features.
    mods
        The modalities to measure. By default all but genotypes, hashtags and those with negative values.
    layer
        The layer to use in place of ``X``: one for all modalities, or a dict by modality.
    key_added
        Where to store the table.

    Returns
    -------
    Nothing. ``mdata.obsm[key_added]`` is set to a DataFrame with, for each modality, ``{mod}_log_total`` and
    ``{mod}_log_detected``: log1p of a sample's sum, and of its number of features above zero. A column that
    is constant, or equal to the other, is left out. Samples that a modality lacks are NaN.

    Examples
    --------
    >>> import anndata, mudata, numpy as np, bimodules as bm
    >>> rna, atac = np.random.default_rng(0).poisson(0.5, (2, 50, 80))
    >>> cells = mudata.MuData({"rna": anndata.AnnData(rna), "atac": anndata.AnnData(atac)})
    >>> bm.pp.add_depth(cells, mods="rna")
    >>> list(cells.obsm["depth"].columns)
    ['rna_log_total', 'rna_log_detected']
    """
    check_mudata(mdata)
    check_writable(mdata)
    check_obsm_key(mdata, key_added)
    if isinstance(layer, Mapping) and (unknown := [mod for mod in layer if mod not in mdata.mod]):
        raise KeyError(f"layer names {quote(unknown)}, but the modalities are {quote(mdata.mod, 10)}.")
    measured, skipped = {}, []
    for mod in list(mdata.mod) if mods is None else [mods] if isinstance(mods, str) else mods:
        adata = modality(mdata, mod)
        if mods is None and are_hashtags(mdata, mod):
            skipped.append(f"{mod!r} looks like hashtags")
            continue
        check_unique(adata.obs_names, mod, "obs")
        depth = Depth.of(stored_matrix(adata, mod, layer.get(mod) if isinstance(layer, Mapping) else layer))
        present = depth.n_missing < adata.n_vars
        if not depth.could_be_counts:
            skipped.append(f"{mod!r} has negative or infinite values")
        elif mods is None and could_be_dosages(depth.highest, depth.detected[present] / adata.n_vars):
            skipped.append(f"{mod!r} looks like genotypes")
        else:
            measured[mod] = depth, adata.obs_names.where(present)
    table = depth_table(measured, mdata.obs_names)
    cure = f"Name a layer of counts with {argument('layer')}, or the modalities with {argument('mods')}."
    if table.columns.empty or (skipped and mods is not None):
        raise ValueError(f"No depth to measure: {'; '.join(skipped) or 'all samples have the same'}. {cure}")
    make_writable(mdata)
    mdata.obsm[key_added] = table
    left_out = f" Left out: {'; '.join(skipped)}. {cure}" if skipped else ""
    if mods is None and len(measured) > 2:
        left_out += f" That is {len(measured)} modalities. Name those of the search with {argument('mods')}."
    logger.info(f"Added obsm[{key_added!r}], with {quote(table.columns, 10)}.{left_out}")


def are_hashtags(mdata: MuData, mod: str) -> bool:
    """Say whether a third modality only tells which donor or library a cell came from."""
    labels = [mod, *mdata.mod[mod].var.get("feature_types", pd.Series()).mode()]
    return len(mdata.mod) > 2 and any(_HASHTAGS.search(str(label)) for label in labels)


def check_obsm_key(mdata: MuData, key: object) -> None:
    """Refuse a key that could not be saved, or that would not be found as a covariate."""
    if not isinstance(key, str) or key in ("", ".", "..") or set(key) & set("/\\\0") or key.startswith("__"):
        raise ValueError(f"key_added={key!r} cannot be saved to h5mu or zarr. Use a plain name.")
    if key in mdata.mod or key in mdata.obs:
        what = "modality" if key in mdata.mod else "column of obs"
        raise ValueError(
            f"{key!r} names a {what}, so covariates={key!r} would not find this table. Choose another "
            "key_added."
        )
