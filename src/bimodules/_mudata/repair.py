"""Repairs of two faults in mudata's handling of ``varp``, made only where a probe shows the fault."""

import functools
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from anndata import AnnData
from mudata import MuData
from scipy import sparse

from .build import build_mudata, without_pulling

_OLD_ROW = "bimodules_old_row"


def repair_mudata() -> None:
    """Make each repair if its probe fails without it and passes with it."""
    for name, works, mended in (
        ("varp", _sets_varp, _mended_varp),
        ("update_var", _keeps_new_rows_empty, _mended_update_var),
    ):
        if name in vars(MuData) and not _passes(works):
            theirs = vars(MuData)[name]
            with suppress(AttributeError):
                setattr(MuData, name, mended(theirs))
            if not _passes(works):
                setattr(MuData, name, theirs)


def _passes(probe: Callable[[MuData], bool]) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"), without_pulling():
            return probe(build_mudata({"a": AnnData(np.zeros((1, 2)))}))
    except Exception:  # No change in mudata may keep this package from being imported.
        return False


def _sets_varp(mdata: MuData) -> bool:
    mdata.varp = {"probe": np.eye(2)}
    return "probe" in mdata.varp


def _keeps_new_rows_empty(mdata: MuData) -> bool:
    mdata.uns["probe"], mdata.varp["probe_edges"] = {}, sparse.csr_matrix(np.eye(2))
    mdata.mod["b"] = AnnData(np.zeros((1, 1)), var={"var_names": ["new"]})
    mdata.update_var()
    return np.array_equal(mdata.varp["probe_edges"].toarray(), np.diag([1, 1, 0]))


def _mended_varp(theirs: property) -> property:
    """Check against the features. mudata checks against the samples, which ``mu.pp.filter_var`` trips on."""

    def set_varp(mdata: MuData, value: Mapping[str, Any]) -> None:
        from anndata._core.aligned_mapping import PairwiseArrays

        varp = PairwiseArrays(mdata, axis=1, store=dict(value))
        if mdata.is_view:
            mdata._init_as_actual(mdata.copy())
        mdata._varp = varp

    return theirs.setter(set_varp)


def _mended_update_var(theirs: Callable[[MuData], None]) -> Callable[[MuData], None]:
    """Give new features no edges in our matrices. mudata fills in their whole rows and columns."""

    @functools.wraps(theirs)
    def update_var(mdata: MuData) -> None:
        names = [] if mdata.is_view else [f"{key}_edges" for key in mdata.uns]
        ours = {name: mdata.varp.pop(name) for name in names if sparse.issparse(mdata.varp.get(name))}
        if not ours:
            return theirs(mdata)
        # mudata moves this column along with the features, and gives new ones NaN.
        mdata.varm[_OLD_ROW] = np.arange(mdata.n_vars, dtype=np.float64)[:, None]
        try:
            theirs(mdata)
        finally:
            old = np.ravel(mdata.varm.pop(_OLD_ROW))
            if len(old) == mdata.n_vars:
                mdata.varp.update({name: _moved(matrix, old) for name, matrix in ours.items()})

    return update_var


def _moved(matrix: Any, old: np.ndarray[Any, Any]) -> Any:
    if np.array_equal(old, np.arange(matrix.shape[0])):
        return matrix
    kept = np.flatnonzero(old >= 0)
    ones, shape = np.ones(len(kept), dtype=matrix.dtype), (len(old), matrix.shape[0])
    move = type(matrix)((ones, (kept, old[kept].astype(np.intp))), shape=shape)
    return move @ matrix @ move.T
