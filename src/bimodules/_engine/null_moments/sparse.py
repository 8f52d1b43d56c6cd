"""Traces from the nonzeros, with no Gram matrix held.

Here G = SS' - UU', with S the sparse rows and U what centring and covariates take from them. For a column g
of G, g'Gg = |S'g|² - |U'g|² costs the set's nonzeros and not its size squared. Adding a set's features one
at a time, each with its own column, gives the traces. `updates` has the formulas for similar sets.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._runtime.jit import kernel
from ...core.arrays import Counts, Floats, Indices, Sets
from ..backends.sparse_rows import Runs, SparseRows, fill_gram_panel
from ..kernels.lanes import add_squares, combine, new_panel
from .clusters import Costs, find_clusters
from .differences import Changes

# A few tenths of a second.
_TASK_OPERATIONS = 2e9
# Longer sums in float32 would lose digits.
_SHORT_SUM = 64


class Terms(NamedTuple):
    """A share of the work: `compute` returns what it adds to the traces of the sets `which`."""

    cost: float
    which: Counts
    compute: Callable[[], Floats]


def parts(rows: SparseRows, sets: Sets) -> Iterator[Terms]:
    """Cut the traces of some sets into parts, which add up to them."""
    n_features, n_samples = rows.matrix.shape
    per_row = rows.matrix.nnz / n_features + 4 * rows.removed.shape[1] + 10

    def cost_alone(size: Any) -> Any:
        return size * (per_row * size / 2 + np.minimum(per_row * size, n_samples))

    costs = Costs(
        cost_alone(sets.sizes),
        lambda size, varying: cost_alone(size) + varying * (per_row * (size + varying / 2) + 3 * n_samples),
        lambda distances, varying: cost_alone(distances) + distances * varying / 2,
    )
    runs, dtype = Runs.of(rows.matrix), rows.removed.dtype

    def each(which: Counts, chosen: Sets, signs: Floats) -> Iterator[Terms]:
        cost = cost_alone(chosen.sizes)
        cuts = np.flatnonzero(np.diff(np.cumsum(cost) // _TASK_OPERATIONS)) + 1
        for start, stop in zip([0, *cuts], [*cuts, chosen.n_sets], strict=True):
            some = chosen.part(start, stop), signs[chosen.starts[start] : chosen.starts[stop]]
            compute = partial(_signed_traces, runs, rows.removed, n_samples, *some)
            yield Terms(cost[start:stop].sum(), which[start:stop], compute)

    for which, consensus in find_clusters(sets, n_features, costs):
        members = sets.pick(which)
        if consensus is None:
            yield from each(which, members, np.broadcast_to(1.0, len(members.members)))
            continue
        changes = Changes.around(consensus, members)
        (whole,) = each(which, Sets(np.array([0, len(consensus)]), consensus), np.ones(len(consensus)))
        yield whole._replace(which=which)
        yield from each(which, *changes)
        varying, local = changes.sets.compact()
        cost = len(varying) * (per_row * (len(consensus) + len(varying) / 2) + len(local.members) / 2)
        n_parts = int(cost // _TASK_OPERATIONS) + 1
        for k in range(n_parts):
            compute = partial(
                _cross_terms, rows, consensus, varying, Runs(*local, changes.signs.astype(dtype)), k, n_parts
            )
            yield Terms(cost / n_parts, which, compute)


def _consensus_products(
    consensus: SparseRows, rows: SparseRows, start: int, stop: int, every: int = 1
) -> Iterator[tuple[slice, Floats, Floats, Floats]]:
    """For `every` so many panels of rows x: their span, x·x' and x'Sx' for x' up to its end, and x'S²x."""
    base, runs, columns = map(Runs.of, (consensus.matrix.T, rows.matrix, rows.matrix.T))
    across, images, once, among = (
        new_panel(n, rows.removed.dtype) for n in (*consensus.matrix.shape, stop, stop)
    )
    stops, width, reached = columns.starts[:-1].copy(), across.shape[1], 0
    for first in range(start, stop, every * width):
        last = min(first + width, stop)
        fill_gram_panel(runs, rows.removed, first, last, base, base.starts[1:], consensus.removed, across)
        _multiply(base, base.starts[1:], across, images)
        removed = consensus.removed.T @ across
        _advance(runs, reached, reached := last, stops)
        fill_gram_panel(runs, rows.removed, first, last, columns, stops, rows.removed, among[:last])
        _multiply(runs, runs.starts[1:], images, once[:last])
        once[:last] -= np.dot(rows.removed[:last], removed)
        twice, n = _column_squares(images) - _column_squares(removed), last - first
        yield slice(first, last), among[:last, :n], once[:last, :n], twice[:n]


def _cross_terms(
    rows: SparseRows, consensus: Indices, varying: Indices, changes: Runs, k: int, n_parts: int
) -> Floats:
    """Return the k-th part of the terms that tie the consensus to each set's changes."""
    signs = sparse.csr_array((changes.values, changes.indices, changes.starts), dtype=float).T.tocsr()
    products, sums = (new_panel(n, rows.removed.dtype) for n in signs.shape)
    terms, width = np.zeros((len(sums), 2)), sums.shape[1]
    # Each pair of changes is met once, in the panel of the later one.
    earlier, stops, reached = np.tri(width, k=-1).T + np.eye(width) / 2, changes.starts[:-1].copy(), 0
    for span, among, once, twice in _consensus_products(
        rows.pick(consensus), rows.pick(varying), k * width, len(varying), n_parts
    ):
        n, here = len(twice), signs[span].toarray().T
        np.multiply(once, among, out=products[: span.stop, :n])
        products[span, :n] *= earlier[:n, :n]
        stops += np.bincount(
            signs.indices[signs.indptr[reached] : signs.indptr[span.stop]], minlength=len(stops)
        )
        reached = span.stop
        _multiply(changes, stops, products, sums)
        terms += here @ np.stack((2 * once[span].diagonal(), 3 * twice), axis=1)
        terms[:, 1] += 6 * np.vecdot(here, sums[:, :n])
    return terms


def _signed_traces(rows: Runs, removed: Floats, n_samples: int, sets: Sets, signs: Floats) -> Floats:
    """Return tr (sG)² and tr (sG)³ among the features of each set."""
    traces, panel = np.empty((sets.n_sets, 2)), new_panel(int(sets.sizes.max()) + 1, removed.dtype)
    slots = np.full(n_samples, -1, dtype=np.int32)
    for i in range(sets.n_sets):
        span = slice(sets.starts[i], sets.starts[i + 1])
        members, columns = _transpose(rows, sets.members[span], slots)
        traces[i] = _add_one_by_one(
            members, columns, removed[sets.members[span]], signs[span].astype(panel.dtype), panel
        )
    return traces


@kernel
def _transpose(rows: Runs, features: Indices, slots: Indices) -> tuple[Runs, Runs]:
    """Return some rows and their transpose, less the empty columns. `slots` is all -1, and left so."""
    starts = np.zeros(len(features) + 1, dtype=np.int64)
    for i, feature in enumerate(features):
        starts[i + 1] = starts[i] + rows.starts[feature + 1] - rows.starts[feature]
    n = starts[len(features)]
    indices, values, samples = np.empty(n, np.int32), np.empty(n, rows.values.dtype), np.empty(n, np.int32)
    cuts, n_columns = np.zeros(min(n, len(slots)) + 2, dtype=np.int64), 0
    for i, feature in enumerate(features):
        for k in range(starts[i], starts[i + 1]):
            source = rows.starts[feature] + k - starts[i]
            sample = rows.indices[source]
            if slots[sample] < 0:
                slots[sample], samples[n_columns] = n_columns, sample
                n_columns += 1
            indices[k], values[k] = slots[sample], rows.values[source]
            cuts[slots[sample] + 2] += 1
    for column in range(n_columns):
        slots[samples[column]] = -1
        cuts[column + 2] += cuts[column + 1]
    owners, entries = np.empty(n, np.int32), np.empty(n, rows.values.dtype)
    for i in range(len(features)):
        for k in range(starts[i], starts[i + 1]):
            place = cuts[indices[k] + 1]
            owners[place], entries[place], cuts[indices[k] + 1] = i, values[k], place + 1
    return Runs(starts, indices, values), Runs(cuts[: n_columns + 1], owners, entries)


@kernel
def _add_one_by_one(
    rows: Runs, columns: Runs, removed: Floats, signs: Floats, panel: Floats
) -> tuple[float, float]:
    """With S the signed X'X of earlier rows, x adds 2s x'Sx + |x|⁴ and 3s x'S²x + 3|x|² x'Sx + s|x|⁶."""
    square, cube, width, n_columns = 0.0, 0.0, panel.shape[1], 0
    stops, image = columns.starts[:-1].copy(), panel[len(panel) - 1]
    everyone = np.empty(len(signs), dtype=np.int32)
    for j in range(len(signs)):
        everyone[j] = j
    for first in range(0, len(signs), width):
        last = min(first + width, len(signs))
        # Columns are numbered as they are met, so those of the rows so far come first.
        n_columns = max(n_columns, _advance(rows, first, last, stops))
        fill_gram_panel(rows, removed, first, last, columns, stops, removed, panel[:last])
        lengths, once, twice = np.zeros(width), np.zeros(width), np.zeros(width)
        for j in range(first, last):
            lengths[j - first] = panel[j, j - first]
            for lane in range(j - first + 1):
                panel[j, lane] = 0.0
        for j in range(last):
            row, sign = panel[j], signs[j]
            for lane in range(width):
                once[lane] += sign * row[lane] * row[lane]
                row[lane] *= sign
        for start in range(0, n_columns, _SHORT_SUM):
            for lane in range(width):
                image[lane] = 0.0
            for k in range(np.uint64(start), np.uint64(min(start + _SHORT_SUM, n_columns))):
                add_squares(columns.indices, columns.values, columns.starts[k], stops[k], panel, image)
            for lane in range(width):
                twice[lane] += image[lane]
        for column in range(removed.shape[1]):
            combine(everyone, removed[:last, column].copy(), 0, last, panel, image)
            for lane in range(width):
                twice[lane] -= image[lane] * image[lane]
        for lane in range(last - first):
            sign, length = signs[first + lane], lengths[lane]
            square += 2 * sign * once[lane] + length**2
            cube += 3 * sign * twice[lane] + 3 * length * once[lane] + sign * length**3
    return square, cube


@kernel
def _advance(rows: Runs, first: int, last: int, stops: Counts) -> int:
    """Move the columns' stops past rows `first` to `last`. Return one more than the last column moved."""
    n_columns = 0
    for column in rows.indices[rows.starts[first] : rows.starts[last]]:
        stops[np.uint32(column)] += 1
        n_columns = max(n_columns, column + 1)
    return n_columns


@kernel
def _column_squares(panel: Floats) -> Floats:
    sums = np.zeros(panel.shape[1])
    for i in range(len(panel)):
        for lane in range(len(sums)):
            sums[lane] += panel[i, lane] * panel[i, lane]
    return sums


@kernel
def _multiply(matrix: Runs, stops: Counts, panel: Floats, out: Floats) -> None:
    for i in range(len(out)):
        combine(matrix.indices, matrix.values, matrix.starts[i], stops[i], panel, out[i])
