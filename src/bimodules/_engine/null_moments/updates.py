"""The traces of sets that nearly agree, each from the work done for the others.

With S the X'X of their consensus, and s = +1 or -1 for each row x that a set adds to it or lacks:

    tr (S + Σ s xx')² = tr S² + 2 Σ s x'Sx + tr (sG)²
    tr (S + Σ s xx')³ = tr S³ + 3 Σ s x'S²x + 3 ΣΣ s s' (x'Sx')(x·x') + tr (sG)³,

with G the Gram matrix of those rows alone.
"""

from collections.abc import Callable

import numpy as np

from ..._runtime.jit import lean_kernel
from ...core.arrays import Counts, Floats, Indices, Sets
from .clusters import Costs, find_clusters
from .differences import Changes, nearest_first

_LOOP_BEATS_BLAS = 120  # rows, about where a plain loop takes as long as numpy's calls
_NOT_WORTH_SHARING = 5e6  # multiply-adds, about what the clustering itself costs
# Costs are in multiply-adds of BLAS. A few calls of numpy take as long as this many.
_CALLS = 2e6


def from_rows(rows: Callable[[Indices], Floats], lengths: Floats, sets: Sets) -> Floats:
    """Work with X'X, which goes from one consensus or lone set to the next by the rows that differ.

    ``rows(features)`` returns rows in the precision to work in, and `lengths` holds the square of each.
    """
    n_features, (d, dtype) = len(lengths), ((none := rows(sets.members[:0])).shape[1], none.dtype)
    order = nearest_first(sets)
    sets = sets.pick(order)
    costs = Costs(
        np.minimum(Changes.along(sets).sets.sizes, sets.sizes) * d**2 / 2 + d**3 / 2 + _CALLS,
        lambda _, varying: (
            (1.5 * d + varying) * varying * d + d**3 + 5 * _CALLS if varying < 3 * d else np.inf
        ),
        lambda distances, _: _cost_near(distances),
    )
    traces = np.empty((sets.n_sets, 2))
    # X'X less its mean eigenvalue. The distribution depends on that remainder, which would drown in rounding.
    matrix, inside = np.zeros((d, d), dtype), np.zeros(n_features, dtype=np.int8)
    diagonal = matrix.reshape(-1)[:: d + 1]

    def move_to(features: Indices) -> Floats:
        change = -inside
        change[features] += 1
        np.add(inside, change, out=inside)
        if np.count_nonzero(change) >= len(features):
            np.copyto(matrix, outer(rows(features)))
        else:
            for sign, update in ((1, np.add), (-1, np.subtract)):
                if len(changed := np.flatnonzero(change == sign)):
                    update(matrix, outer(rows(changed.astype(np.int32))), out=matrix)
        np.subtract(diagonal, diagonal.mean(dtype=np.float64), out=diagonal)
        (square, cube), mean = matrix_traces(matrix), lengths[features].sum() / d
        return np.array([square + d * mean**2, cube + 3 * mean * square + d * mean**3])

    for which, consensus in find_clusters(sets, n_features, costs):
        if consensus is None:
            traces[order[which]] = [move_to(sets.part(i, i + 1).members) for i in which]
        else:
            base, changes = move_to(consensus), Changes.around(consensus, sets.pick(which))
            varying, local = changes.sets.compact()
            changed = rows(varying)
            images = changed @ matrix + float(lengths[consensus].sum() / d) * changed
            signs = np.where(inside[varying], -1.0, 1.0)
            twice = np.einsum("ij,ij->i", images, images)
            traces[order[which]] = base + _expand(outer(changed.T), images @ changed.T, twice, signs, local)
    return traces


def from_gram(gram: Floats, sets: Sets) -> Floats:
    """Work with G, the Gram matrix of all the features in use."""
    sizes, ones = sets.sizes.astype(np.float64), np.ones(len(gram))
    if (sizes**3).sum() < _NOT_WORTH_SHARING:
        return _signed_traces(gram, ones, sets)
    costs = Costs(
        _cost_near(sizes),
        lambda size, varying: size * (size + varying) ** 2 / 2 + 60 * (size + varying) ** 2 + 3 * _CALLS,
        lambda distances, _: 1.2 * _cost_near(distances),
    )
    traces = np.empty((sets.n_sets, 2))
    for which, consensus in find_clusters(sets, len(gram), costs):
        if consensus is None:
            traces[which] = _signed_traces(gram, ones, sets.pick(which))
        else:
            varying, local = Changes.around(consensus, sets.pick(which)).sets.compact()
            shared, across = submatrix(gram, consensus, consensus), submatrix(gram, varying, consensus)
            twice = np.einsum("ij,ij->i", across @ shared, across)
            among, signs = submatrix(gram, varying, varying), 1.0 - 2 * np.isin(varying, consensus)
            traces[which] = matrix_traces(shared) + _expand(among, outer(across.T), twice, signs, local)
    return traces


def _cost_near(n_rows: Floats) -> Floats:
    return 0.5 * n_rows**3 + 60 * n_rows**2


def _expand(among: Floats, once: Floats, twice: Floats, signs: Floats, changes: Sets) -> Floats:
    """Return what some changes add to the consensus's traces, given x·x', x'Sx' and x'S²x of their rows."""
    signs = signs.astype(among.dtype)
    traces = _signed_traces(among, signs, changes)
    _add_cross_terms(among, once, twice, signs, *changes, traces)
    return traces


def _signed_traces(gram: Floats, signs: Floats, sets: Sets) -> Floats:
    """Return tr (sG)² and tr (sG)³ among the features of each set."""
    traces, matrix = np.zeros((sets.n_sets, 2)), np.empty((_LOOP_BEATS_BLAS, _LOOP_BEATS_BLAS))
    _looped_traces(gram, signs, *sets, matrix, np.empty(len(matrix)), np.empty(len(matrix)), traces)
    for i in np.flatnonzero(sets.sizes > _LOOP_BEATS_BLAS).tolist():
        members = sets.part(i, i + 1).members
        plus, minus = members[signs[members] > 0], members[signs[members] < 0]
        if not len(plus) or not len(minus):
            traces[i] = matrix_traces(submatrix(gram, members, members)) * (1, signs[members[0]])
        else:
            traces[i] = _joined_traces(
                submatrix(gram, plus, plus), submatrix(gram, minus, minus), submatrix(gram, plus, minus), -1
            )
    return traces


def outer(rows: Floats) -> Floats:
    """Return X'X. numpy sees the symmetry and does half of the work."""
    return rows.T @ rows


def matrix_traces(symmetric: Floats) -> Floats:
    """Return the traces of the square and the cube of a matrix. In halves, it takes half of the work."""
    if (half := len(symmetric) // 2) < 100:
        return np.array([_inner(symmetric, symmetric), _inner(outer(symmetric), symmetric)])
    return _joined_traces(symmetric[:half, :half], symmetric[half:, half:], symmetric[:half, half:], 1)


def _joined_traces(first: Floats, second: Floats, across: Floats, sign: int) -> Floats:
    """Return the traces of a symmetric matrix from its blocks, with the second's rows times `sign`."""
    mixed = _inner(second, outer(across)) + sign * _inner(first, outer(across.T))
    return (
        matrix_traces(first)
        + matrix_traces(second) * (1, sign)
        + (2 * sign * _inner(across, across), 3 * mixed)
    )


def _inner(first: Floats, second: Floats) -> float:
    return float(np.vecdot(first, second).sum(dtype=np.float64))


def submatrix(gram: Floats, down: Indices, across: Indices) -> Floats:
    """Return some rows and columns of a matrix."""
    part = np.empty((len(down), len(across)), dtype=gram.dtype)
    _gather(gram, down, across, part)
    return part


@lean_kernel
def _gather(gram: Floats, down: Indices, across: Indices, part: Floats) -> None:
    for i in range(len(down)):
        row = down[i]
        for j in range(len(across)):
            part[i, j] = gram[row, np.uint32(across[j])]


@lean_kernel
def _add_cross_terms(
    among: Floats, once: Floats, twice: Floats, signs: Floats, starts: Counts, members: Indices, terms: Floats
) -> None:
    for i in range(len(terms)):
        for k in range(starts[i], starts[i + 1]):
            a, mixed = np.uint32(members[k]), 0.0
            for j in range(starts[i], k):
                b = np.uint32(members[np.uint64(j)])
                mixed += signs[b] * once[a, b] * among[a, b]
            mixed = 2 * mixed + signs[a] * once[a, a] * among[a, a]
            terms[i, 0] += 2 * signs[a] * once[a, a]
            terms[i, 1] += 3 * signs[a] * (twice[a] + mixed)


@lean_kernel
def triangle_traces(matrix: Floats, signs: Floats, n: int, scaled: Floats) -> tuple[float, float]:
    """Return tr (sG)² and tr (sG)³ from the lower triangle of G, meeting each triple of rows once.

    `scaled` is room for one row.
    """
    square, cube = 0.0, 0.0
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


@lean_kernel
def _looped_traces(
    gram: Floats,
    signs: Floats,
    starts: Counts,
    members: Indices,
    matrix: Floats,
    set_signs: Floats,
    spare: Floats,
    traces: Floats,
) -> None:
    for i in range(len(traces)):
        features = members[starts[i] : starts[i + 1]]
        if len(features) <= _LOOP_BEATS_BLAS:
            for a in range(len(features)):
                set_signs[a] = signs[features[a]]
                for b in range(a + 1):
                    matrix[a, b] = gram[np.uint32(features[a]), np.uint32(features[b])]
            traces[i, 0], traces[i, 1] = triangle_traces(matrix, set_signs, len(features), spare)
