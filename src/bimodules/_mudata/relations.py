"""Groups, kinship and weights of samples, in the forms that users give."""

from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData
from scipy import linalg, sparse

from .._advice import argument, either
from .._messages import count, logger, quote
from .._runtime.resources import format_bytes, free_memory
from ..core.arrays import Counts, Floats
from .masks import find_annotation

# Rounding leaves slightly negative eigenvalues, which the whitening passes over.
_NEGATIVE = 0.05
# Past these, a matrix is no noisy kinship. With missing calls, two samples of one donor correlate a little
# above 1. The negative eigenvalues of pure noise make up 0.71 of its Frobenius norm.
_MAX_CORRELATION, _MAX_NEGATIVE_SHARE = 1.5, 0.5
# Text files round to five or six digits.
_ASYMMETRY = 1e-4
# The matrix, its scaled copy, the eigenvectors and LAPACK's workspace.
_KINSHIP_COPIES = 6


def read_relations(mdata: MuData, related: Any, samples: pd.Index) -> Counts | Floats:
    """Return the number of each sample's group, or their kinship with a mean diagonal of 1."""
    if isinstance(related, str):
        if holder := _obsp_holder(mdata, related):
            return _kinship(holder[0].obsp[holder[1]], holder[0].obs_names, holder[0].obs_names, samples)
        try:
            related = find_annotation(mdata, related)
        except KeyError as error:
            raise KeyError(
                f"{argument('related')} takes an obs column, an obsp key or 'genotypes'. {error.args[0]}"
            ) from None
    if isinstance(related, pd.DataFrame) and related.shape[1] > 1:
        return _kinship(related, related.index, related.columns, samples)
    if isinstance(related, pd.DataFrame | pd.Series):
        return _groups(_column(related, samples, argument("related")))
    raise TypeError(
        f"related must be an obs column, an obsp key, 'genotypes', or a DataFrame of samples by samples, not "
        f"{type(related).__name__}. Samples are matched by name, so put a bare array in mdata.obsp and pass "
        "its key."
    )


def read_variances(mdata: MuData, weights: Any, samples: pd.Index) -> Floats:
    """Return the inverse of each sample's weight, scaled to a mean of 1."""
    name = argument("sample_weights")
    try:
        table = find_annotation(mdata, weights) if isinstance(weights, str) else weights
    except KeyError as error:
        raise KeyError(f"{name} takes an obs column or 'auto'. {error.args[0]}") from None
    if not isinstance(table, pd.DataFrame | pd.Series) or pd.DataFrame(table).shape[1] != 1:
        raise TypeError(
            "sample_weights must be 'auto', an obs column, or a Series indexed by sample, with one number a "
            "sample. Samples are matched by name, so put a bare array in mdata.obs and pass its name."
        )
    column = _column(table, samples, name).infer_objects()
    if column.dtype.kind not in "iuf":
        raise TypeError(
            f"{name} must be numbers, not {quote(column.unique())}. "
            f"{either('To choose samples, use mask_obs; for', 'For')} groups, use {argument('related')}."
        )
    values = column.to_numpy(dtype=np.float64)
    if (bad := ~(np.isfinite(values) & (values > 0))).any():
        raise ValueError(
            f"{name} must be finite and above 0, and is not for {count(int(bad.sum()), 'sample')}: "
            f"{quote(samples[bad])}. Leave those out {_by_mask()}."
        )
    if values.max() / 1e8 > values.min():
        raise ValueError(
            f"{name} runs from {values.min():g} to {values.max():g}, so that some samples would "
            f"count for nothing. Give precisions (1 / variance), and leave such samples out {_by_mask()}."
        )
    variances = values.max() / values
    return variances / variances.mean()


def check_kinship_fits(n_samples: int) -> None:
    """Refuse a kinship matrix that the memory cannot hold."""
    if (needed := _KINSHIP_COPIES * 8 * n_samples**2) > (free := free_memory()):
        raise MemoryError(
            f"A kinship matrix of {n_samples:,} samples takes {format_bytes(needed)} to decompose, and "
            f"{format_bytes(free)} is free. Give {argument('related')} a column of groups, which needs no "
            "such matrix."
        )


def _by_mask() -> str:
    return either("with mask_obs", "of the input")


def _obsp_holder(mdata: MuData, name: str) -> tuple[Any, str] | None:
    """Find an ``obsp`` entry: a global one, or a modality's, with or without "mod:" before it."""
    if name in mdata.obs:
        return None
    if name in mdata.obsp:
        return mdata, name
    found = {
        f"{mod}:{key}": (adata, key)
        for mod, adata in mdata.mod.items()
        for key in adata.obsp
        if name in (key, f"{mod}:{key}")
    }
    if len(found) > 1:
        raise KeyError(f"Several modalities have {name!r} in obsp. Say which: {quote(found)}.")
    return next(iter(found.values()), None)


def _places(names: pd.Index, samples: pd.Index, what: str) -> Counts:
    names = names.astype(str)
    if not names.is_unique:
        raise ValueError(f"{what} repeats the samples {quote(names[names.duplicated()])}. Keep one of each.")
    places = names.get_indexer(samples)
    if len(absent := samples[places < 0]):
        raise ValueError(
            f"{what} lacks {count(len(absent), 'sample')}: {quote(absent)}. It has {quote(names)}. Label it "
            f"with {either('obs_names', 'the ids of the data')}, or leave those samples out {_by_mask()}."
        )
    return places


def _column(table: pd.DataFrame | pd.Series, samples: pd.Index, name: str) -> pd.Series:
    column = pd.DataFrame(table).iloc[_places(table.index, samples, name), 0]
    if (missing := column.isna().to_numpy()).any():
        raise ValueError(
            f"{name} has no value for {count(int(missing.sum()), 'sample')}: {quote(samples[missing])}. "
            f"Give each one, or leave them out {_by_mask()}."
        )
    return column


def _groups(column: pd.Series) -> Counts:
    name = argument("related")
    if column.dtype.kind == "f" and (column % 1 != 0).any():
        raise ValueError(
            f"{name} must name groups, such as donors or families, and holds {quote(column.unique())}. A "
            "measured quantity belongs in covariates."
        )
    if len(coded := column.index[column.astype(str).isin(["-9", "-9.0"])]):
        raise ValueError(
            f"{name} has -9, PLINK's code for a missing value, for {count(len(coded), 'sample')}: "
            f"{quote(coded)}. Give each a group, or leave them out {_by_mask()}."
        )
    groups, labels = pd.factorize(column)
    if len(labels) in (1, len(groups)):
        how = "all samples in one group" if len(labels) == 1 else "each sample in a group of its own"
        raise ValueError(
            f"{name} puts {how} ({quote(labels)}), so there is nothing to allow for. Name a column that "
            f"relatives share, such as the donor or family, or leave {name} out."
        )
    return groups.astype(np.int64)


def _kinship(values: Any, rows: pd.Index, columns: pd.Index, samples: pd.Index) -> Floats:
    check_kinship_fits(len(samples))
    places = _places(rows, samples, "The kinship's index"), _places(columns, samples, "The kinship's header")
    if isinstance(values, pd.DataFrame):
        part = values.iloc[places]
    else:
        part = (values.tocsr() if sparse.issparse(values) else values)[places[0]][:, places[1]]
    try:
        kinship = np.array(part.toarray() if sparse.issparse(part) else part, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"The kinship must hold numbers only, with the samples' names as labels: {error}"
        ) from None

    def pair(flat: Any) -> tuple[int, int, str]:
        i, j = divmod(int(flat), len(samples))
        return i, j, f"{quote(samples[[i]])} and {quote(samples[[j]])}"

    if not (finite := np.isfinite(kinship)).all():
        raise ValueError(
            f"The kinship is missing or infinite for {pair(finite.argmin())[2]}. Fill in both triangles, "
            "with 0 for unrelated samples."
        )
    i, j, names = pair(np.abs(kinship - kinship.T).argmax())
    if abs(kinship[i, j] - kinship[j, i]) > _ASYMMETRY * np.abs(kinship).max():
        raise ValueError(
            f"The kinship is not symmetric: for {names} it has {kinship[i, j]:g} one way and "
            f"{kinship[j, i]:g} the other. Fill in both triangles, and check that rows and columns are "
            "labelled rightly."
        )
    if (scale := kinship.diagonal().mean()) <= 0:
        raise ValueError(
            "The kinship is not positive semi-definite: its diagonal is not positive. Give similarities, not "
            "distances, with each sample's kinship with itself on the diagonal."
        )
    kinship = (kinship + kinship.T) / (2 * scale)
    try:
        linalg.cholesky(kinship + _NEGATIVE * np.eye(len(kinship)), overwrite_a=True)
    except linalg.LinAlgError:
        sizes = np.sqrt(np.maximum(kinship.diagonal(), 0))
        i, j, names = pair((np.abs(kinship) - _MAX_CORRELATION * np.outer(sizes, sizes)).argmax())
        if abs(kinship[i, j]) > _MAX_CORRELATION * sizes[i] * sizes[j]:
            raise ValueError(
                f"The kinship is not positive semi-definite: it has {scale * kinship[i, j]:.3g} for {names}, "
                f"but {scale * kinship[i, i]:.3g} and {scale * kinship[j, j]:.3g} for each with itself. Give "
                "similarities, not distances, with the diagonal on the same scale."
            ) from None
        return _nearest_semidefinite(kinship)
    return kinship


def _nearest_semidefinite(kinship: Floats) -> Floats:
    """Set the negative eigenvalues to 0, which brings the matrix nearer to every true kinship."""
    values, vectors = linalg.eigh(kinship, driver="evd", overwrite_a=True)
    share = np.linalg.norm(values[values < 0]) / np.linalg.norm(values)
    finding = f"The kinship is not positive semi-definite: its least eigenvalue is {values[0]:.2g} times its"
    if share > _MAX_NEGATIVE_SHARE:
        raise ValueError(
            f"{finding} diagonal, which is too far off to repair. KING's estimates across populations are "
            f"often so. Use a pedigree's matrix, plink2 --make-rel, or {argument('related', 'genotypes')}."
        )
    logger.info(
        f"{finding} diagonal, as after missing calls or a threshold. Repaired it by setting "
        f"{count(int((values < 0).sum()), 'negative eigenvalue')} to 0, a change of {share:.1%}."
    )
    values = np.maximum(values, 0)
    vectors *= np.sqrt(values / values.mean())
    repaired: Floats = vectors @ vectors.T
    return repaired
