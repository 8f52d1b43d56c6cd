"""The traces of a family of sets that nearly agree, each from the work done for the others."""

import numpy as np

from .._runtime.jit import kernel
from ..core.arrays import Counts, Floats, Indices, Sets

_LOOP_BEATS_BLAS = 160
_NOT_WORTH_SHARING = 5e6


def _majority(sets: Sets, n_features: int) -> tuple[np.ndarray, Sets]:
    """Return the features that most sets hold, and how each set differs from those."""
    anchor = 2 * np.bincount(sets.members, minlength=n_features) > sets.n_sets
    return anchor, Sets(*_differences(*sets, anchor))


def from_rows(rows: Floats, sets: Sets) -> Floats:
    """Work with X'X: go from each set to the nearest one left, adding and removing the rows that differ."""
    holds = np.zeros((sets.n_sets, len(rows)), dtype=np.bool_)
    holds[np.repeat(np.arange(sets.n_sets), sets.sizes), sets.members] = True
    traces, is_large = np.empty((sets.n_sets, 2)), sets.sizes > rows.shape[1]
    for i in np.flatnonzero(~is_large):
        traces[i] = _matrix_traces(outer(rows[holds[i]].T))
    left, words = np.flatnonzero(is_large), np.packbits(holds, axis=1)
    matrix, last = np.zeros((rows.shape[1],) * 2), None
    while len(left):
        distances = (
            sets.sizes[left] if last is None else np.bitwise_count(words[left] ^ words[last]).sum(axis=1)
        )
        i = left[distances.argmin()]
        if last is None or distances.min() >= sets.sizes[i]:
            matrix = outer(rows[holds[i]])
        else:
            for changed, update in ((holds[i] > holds[last], np.add), (holds[i] < holds[last], np.subtract)):
                if changed.any():
                    update(matrix, outer(rows[changed]), out=matrix)
        traces[i], last, left = _matrix_traces(matrix), i, left[left != i]
    return traces


def from_gram(gram: Floats, sets: Sets) -> Floats:
    """Work with G: expand each set's traces around those of the majority, where that is less work.

    With S the majority's X'X, and s = +1 or -1 for each row x that a set adds or lacks:
    tr (S + Σ s xx')² = tr S² + 2 Σ s x'Sx + tr (sG)²
    tr (S + Σ s xx')³ = tr S³ + 3 Σ s x'S²x + 3 ΣΣ s s' (x'Sx')(x·x') + tr (sG)³, G among those rows alone.
    """
    if sets.n_sets < 3 or (sets.sizes**3).sum() < _NOT_WORTH_SHARING:
        return _signed_traces(gram, np.ones(len(gram)), sets)
    anchor, differences = _majority(sets, len(gram))
    saved = sets.sizes.astype(np.float64) ** 3 - 2.0 * differences.sizes.astype(np.float64) ** 3
    near = saved > 0
    varying, changes = differences.pick(np.flatnonzero(near)).compact()
    n_shared, n_varying = float(anchor.sum()), float(len(varying))
    traces = np.empty((sets.n_sets, 2))
    if saved[near].sum() > n_shared * (n_shared + n_varying) ** 2:
        shared = submatrix(gram, np.flatnonzero(anchor).astype(np.int32))
        across = gram[varying][:, anchor]
        once, twice = across @ across.T, np.einsum("ij,ij->i", across @ shared, across)
        among, signs = submatrix(gram, varying), np.where(anchor[varying], -1.0, 1.0)
        traces[near] = _matrix_traces(shared) + _cross_terms(among, once, twice, signs, *changes)
        traces[near] += _signed_traces(among, signs, changes)
    else:
        near[:] = False
    traces[~near] = _signed_traces(gram, np.ones(len(gram)), sets.pick(np.flatnonzero(~near)))
    return traces


def _signed_traces(gram: Floats, signs: Floats, sets: Sets) -> Floats:
    """Return tr (sG)² and tr (sG)³ among the features of each set."""
    traces = _looped_traces(gram, signs, *sets)
    for i in np.flatnonzero(sets.sizes > _LOOP_BEATS_BLAS).tolist():
        own = sets.part(i, i + 1).members
        plus, minus = own[signs[own] > 0], own[signs[own] < 0]
        added, removed, across = submatrix(gram, plus), submatrix(gram, minus), gram[np.ix_(plus, minus)]
        mixed = np.vdot(removed, outer(across)) - np.vdot(added, outer(across.T))
        traces[i] = _matrix_traces(added) + _matrix_traces(removed) * (1, -1)
        traces[i] += -2 * np.vdot(across, across), 3 * mixed
    return traces


def outer(rows: Floats) -> Floats:
    """Return X'X. numpy sees the symmetry and does half of the work."""
    return rows.T @ rows


def _matrix_traces(symmetric: Floats) -> Floats:
    return np.array([np.vdot(symmetric, symmetric), np.vdot(outer(symmetric), symmetric)])


@kernel
def submatrix(gram: Floats, own: Indices) -> Floats:
    """Return the Gram matrix of some of the features."""
    part = np.empty((len(own), len(own)))
    for i in range(len(own)):
        source, row = gram[own[i]], part[i]
        for j in range(len(own)):
            row[j] = source[np.uint32(own[j])]
    return part


@kernel
def _differences(starts: Counts, members: Indices, anchor: np.ndarray) -> tuple[Counts, Indices]:
    n_sets = len(starts) - 1
    # No feature differs in more sets than hold it, so the members' length is room enough.
    cuts, changed, n_changed = np.zeros(n_sets + 1, dtype=np.int64), np.empty(len(members) + 1, np.int32), 0
    holder = np.full(len(anchor), -1, dtype=np.int64)
    for i in range(n_sets):
        for feature in members[starts[i] : starts[i + 1]]:
            holder[feature] = i
        for feature in range(len(anchor)):
            changed[n_changed] = feature
            n_changed += (holder[feature] == i) != anchor[feature]
        cuts[i + 1] = n_changed
    return cuts, changed[:n_changed]


@kernel
def _cross_terms(
    among: Floats, once: Floats, twice: Floats, signs: Floats, starts: Counts, members: Indices
) -> Floats:
    terms = np.zeros((len(starts) - 1, 2))
    for i in range(len(terms)):
        own = members[starts[i] : starts[i + 1]]
        for a in own:
            mixed = 0.0
            for b in own:
                mixed += signs[b] * once[a, b] * among[a, b]
            terms[i, 0] += 2 * signs[a] * once[a, a]
            terms[i, 1] += 3 * signs[a] * (twice[a] + mixed)
    return terms


@kernel
def triangle_traces(matrix: Floats, signs: Floats, n: int) -> tuple[float, float]:
    """Return tr (sG)² and tr (sG)³ from the lower triangle of G, meeting each triple of rows once."""
    square, cube, scaled = 0.0, 0.0, np.empty(n)
    for i in range(n):
        square += matrix[i, i] ** 2
        cube += signs[i] * matrix[i, i] ** 3
        for j in range(i):
            value, closed = matrix[i, j], 0.0
            for k in range(j):
                closed += scaled[k] * matrix[j, k]
            scaled[j] = signs[j] * value
            square += 2 * signs[i] * scaled[j] * value
            cube += 6 * signs[i] * scaled[j] * closed + 3 * value**2 * (
                signs[j] * matrix[i, i] + signs[i] * matrix[j, j]
            )
    return square, cube


@kernel
def _looped_traces(gram: Floats, signs: Floats, starts: Counts, members: Indices) -> Floats:
    traces = np.zeros((len(starts) - 1, 2))
    matrix, own_signs = np.empty((_LOOP_BEATS_BLAS, _LOOP_BEATS_BLAS)), np.empty(_LOOP_BEATS_BLAS)
    for i in range(len(traces)):
        own = members[starts[i] : starts[i + 1]]
        if len(own) <= _LOOP_BEATS_BLAS:
            for a in range(len(own)):
                own_signs[a] = signs[own[a]]
                for b in range(a + 1):
                    matrix[a, b] = gram[own[a], own[b]]
            traces[i, 0], traces[i, 1] = triangle_traces(matrix, own_signs, len(own))
    return traces
