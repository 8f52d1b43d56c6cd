"""The traces of G² and G³ for many sets, in float64.

G is a set's Gram matrix. With X the set's rows, X'X has the same traces, and is the smaller of the two when
the set has more features than there are dimensions.
"""

from functools import partial, reduce
from itertools import pairwise
from operator import iadd

import numpy as np

from ..._runtime.jit import lean_kernel
from ...core.arrays import Counts, Floats, Floats32, Indices, Sets
from ...core.hashing import signatures
from ..kernels.batching import split
from ..kernels.exact import dot
from .updates import from_gram, from_rows, outer, triangle_traces

GROWTH = 1.6
"""Sets share a Gram matrix while its features are at most so many times those of the largest."""

_BLOCK = 1024  # dimensions that are converted to float64 at once
_SMALL_SET = 20  # up to here, dot products one by one are cheaper than a call of BLAS


def set_traces(sets: Sets, labels: Counts, vectors: Floats32, *, rough: bool = False) -> Floats:
    """Return both traces, side by side, of sets that are in similarity order.

    If `rough`, sets that have more features than there are dimensions are worked on in float32.
    """
    sizes, n_dims = sets.sizes, vectors.shape[1]
    traces = np.ones((sets.n_sets, 2))
    small, larger = np.flatnonzero((sizes > 1) & (sizes <= _SMALL_SET)), np.flatnonzero(sizes > _SMALL_SET)
    traces[small] = _small_sets(vectors, sets.pick(small))
    if not len(larger):
        return traces
    merged, copies = _merge_copies(vectors, large := sets.pick(larger))

    def rows(features: Indices, span: slice = slice(None), dtype: type = np.float64) -> Floats:
        values: Floats = vectors[features, span].astype(dtype, copy=False)
        return (
            values
            if merged.members is large.members
            else values * np.sqrt(copies[features, None], dtype=dtype)
        )

    wide, narrow = np.flatnonzero(merged.sizes > n_dims), np.flatnonzero(merged.sizes <= n_dims)
    if len(wide):
        lengths = copies * np.einsum("ij,ij->i", vectors, vectors, dtype=np.float64)
        traces[larger[wide]] = from_rows(
            partial(rows, dtype=np.float32 if rough else np.float64), lengths, merged.pick(wide)
        )
    if len(narrow):
        rest, larger = merged.pick(narrow), larger[narrow]
        for start, stop in pairwise(split(*rest, labels[larger], 64, 128, GROWTH, len(larger)).tolist()):
            features, members = rest.part(start, stop).compact()
            blocks = (outer(rows(features, slice(k, k + _BLOCK)).T) for k in range(0, n_dims, _BLOCK))
            traces[larger[start:stop]] = from_gram(reduce(iadd, blocks), members)
    return traces


def bytes_needed(sizes: Counts, n_dims: int) -> Floats:
    """Return the memory that `set_traces` takes, beside its vectors, for sets of up to each size."""
    n_rows = GROWTH * np.minimum(sizes, n_dims)
    return 8 * (2 * GROWTH * sizes * np.where(sizes > n_dims, n_dims, min(n_dims, _BLOCK)) + 4 * n_rows**2)


def _merge_copies(vectors: Floats32, sets: Sets) -> tuple[Sets, Counts]:
    """Let one row stand for all that equal it up to sign and lie in the same sets: variants in full LD.

    Scaled by the root of their number, which is returned by row, it adds as much to X'X as they all did.
    """
    probe = np.random.default_rng(0).standard_normal(size=vectors.shape[1:]).astype(np.float32)
    keys = np.abs(np.einsum("ij,j->i", vectors, probe, dtype=np.float64)).view(np.uint64)
    if len(np.unique(keys)) > 0.9 * len(keys):
        return sets, np.ones(len(vectors), dtype=np.int64)
    keys ^= signatures(sets, len(vectors))
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    copies = np.zeros(len(vectors), dtype=np.int64)
    copies[first] = counts
    kept = np.flatnonzero(copies[sets.members])
    return Sets(np.searchsorted(kept, sets.starts), sets.members[kept]), copies


def _small_sets(vectors: Floats32, sets: Sets) -> Floats:
    traces, matrix = np.empty((sets.n_sets, 2)), np.empty((_SMALL_SET, _SMALL_SET))
    _fill_small(vectors, *sets, matrix, np.ones(_SMALL_SET), np.ones(_SMALL_SET), traces)
    return traces


@lean_kernel
def _fill_small(
    vectors: Floats32,
    starts: Counts,
    members: Indices,
    matrix: Floats,
    signs: Floats,
    spare: Floats,
    traces: Floats,
) -> None:
    for i in range(len(traces)):
        first, size = starts[i], starts[i + 1] - starts[i]
        for a in range(size):
            for b in range(a + 1):
                matrix[a, b] = dot(vectors[members[first + a]], vectors[members[first + b]])
        traces[i, 0], traces[i, 1] = triangle_traces(matrix, signs, size, spare)
