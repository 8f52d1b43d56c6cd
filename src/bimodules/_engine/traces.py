"""The traces of G² and G³ for many sets, in float64.

G is a set's Gram matrix. With X the set's rows, X'X has the same traces, and is the smaller of the two when
the set has more features than there are dimensions.
"""

from collections.abc import Callable
from functools import reduce
from operator import iadd

import numpy as np

from .._runtime.jit import kernel
from .._runtime.threads import Threads
from ..core.arrays import Counts, Floats, Floats32, Indices, Sets
from ..core.hashing import signatures
from ..core.null import Traces
from .batching import split
from .exact import dot
from .trace_families import from_gram, from_rows, outer, submatrix, triangle_traces

_BLOCK = 1024
_SMALL_SET = 20


def set_traces(
    vectors: Floats32,
    sets: Sets,
    labels: Counts,
    threads_for: Callable[[float], Threads],
    gram: Floats | None = None,
    at: Indices | None = None,
) -> Traces:
    """Compute the traces of sets that are in similarity order.

    ``threads_for(n_bytes)`` gives the threads for tasks of that size. Where `gram` is given, it holds the dot
    products of a whole side, in which the vectors are rows `at`.
    """
    sizes, n_dims = sets.sizes, vectors.shape[1]
    traces, threads = np.ones((sets.n_sets, 2)), threads_for(0)

    def small(which: Counts) -> None:
        traces[which] = _small_sets(vectors, *sets.pick(which))

    def family(span: slice) -> None:
        features, members = large_sets.part(span.start, span.stop).compact()
        if gram is not None and at is not None:
            traces[larger[span]] = from_gram(submatrix(gram, at[features]), members)
            return
        if len(features) > 1.5 * n_dims:
            traces[larger[span]] = from_rows(_weighted_rows(vectors, features, copies, 0, n_dims), members)
            return
        blocks = (
            _weighted_rows(vectors, features, copies, k, min(k + _BLOCK, n_dims))
            for k in range(0, n_dims, _BLOCK)
        )
        traces[larger[span]] = from_gram(reduce(iadd, (outer(rows.T) for rows in blocks)), members)

    limit = _SMALL_SET if gram is None else 1
    smaller, larger = np.flatnonzero((sizes > 1) & (sizes <= limit)), np.flatnonzero(sizes > limit)
    threads.run(small, [smaller[start : start + 2048] for start in range(0, len(smaller), 2048)])
    if len(larger):
        large_sets = sets.pick(larger)
        if gram is None:
            large_sets, copies = _merge_copies(vectors, large_sets)
        per_family = max(32, -(-len(larger) // threads.n_jobs)) if sizes.max() > 512 else len(larger)
        cuts = split(*large_sets, labels[larger], 64, 128, 1.6, per_family).tolist()
        # A family's rows, its Gram matrix, and the products of parts of that.
        n_rows = min(len(vectors), 1.6 * large_sets.sizes.max())
        row_values = 2 * n_rows * (n_dims if n_rows > 1.5 * n_dims else min(n_dims, _BLOCK))
        threads = threads_for(8 * (row_values + 4 * min(n_rows, 1.5 * n_dims) ** 2))
        # The largest first, so that no thread is left alone with one at the end.
        threads.run(family, sorted(map(slice, cuts, cuts[1:]), key=lambda span: -sizes[larger[span]].sum()))
    return Traces(sizes.astype(np.float64), *traces.T)


def _merge_copies(vectors: Floats32, sets: Sets) -> tuple[Sets, Counts]:
    """Let one row stand for all that equal it up to sign and lie in the same sets: variants in full LD.

    Scaled by the root of their number, which is returned by row, it adds as much to X'X as they all did.
    """
    probe = np.random.default_rng(0).standard_normal(size=vectors.shape[1:]).astype(np.float32)
    keys = _projections(vectors, probe).view(np.uint64) ^ signatures(sets, len(vectors))
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    copies = np.zeros(len(vectors), dtype=np.int64)
    copies[first] = counts
    kept = np.flatnonzero(copies[sets.members])
    return Sets(np.searchsorted(kept, sets.starts), sets.members[kept]), copies


@kernel
def _small_sets(vectors: Floats32, starts: Counts, members: Indices) -> Floats:
    traces = np.empty((len(starts) - 1, 2))
    matrix, signs = np.empty((_SMALL_SET, _SMALL_SET)), np.ones(_SMALL_SET)
    for i in range(len(traces)):
        own = members[starts[i] : starts[i + 1]]
        for a in range(len(own)):
            for b in range(a + 1):
                matrix[a, b] = dot(vectors[own[a]], vectors[own[b]])
        traces[i, 0], traces[i, 1] = triangle_traces(matrix, signs, len(own))
    return traces


@kernel
def _projections(vectors: Floats32, probe: Floats32) -> Floats:
    lengths = np.empty(len(vectors))
    for i in range(len(vectors)):
        lengths[i] = abs(dot(vectors[i], probe))
    return lengths


@kernel
def _weighted_rows(vectors: Floats32, features: Indices, copies: Counts, start: int, stop: int) -> Floats:
    rows = np.empty((len(features), stop - start))
    for i in range(len(features)):
        source, scale = vectors[features[i], start:stop], np.sqrt(copies[features[i]])
        for k in range(len(source)):
            rows[i, k] = scale * source[k]
    return rows
