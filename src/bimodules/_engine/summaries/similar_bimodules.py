"""Measuring many giant bimodules that nearly agree, all from the correlations of their union."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..._runtime.jit import kernel
from ...core.arrays import Counts, Floats, Indices, Mask
from ...core.edges import TIE, Edges, edges_reaching
from ...core.weights import Weights, leading_pair, orientation

_MAX_LANCZOS_STEPS = 40  # a bimodule that needs more is measured alone
_RESIDUAL = 1e-10  # far below the rounding of the float32 rows


class SharedEdges:
    """The essential edges of one such bimodule, listed only when they are asked for."""

    def __init__(self, threshold: float, n_edges: int, r: Floats, holds: tuple[Mask, Mask]) -> None:
        self.threshold, self.n_edges, self._r, self._holds = threshold, n_edges, r, holds

    @cached_property
    def _listed(self) -> Edges:
        return edges_reaching(self._r[np.ix_(*self._holds)], self.threshold)

    @property
    def x(self) -> Indices:
        """Positions in the bimodule's x."""
        return self._listed.x

    @property
    def y(self) -> Indices:
        """Positions in the bimodule's y."""
        return self._listed.y

    @property
    def r(self) -> Floats:
        """The correlations."""
        return self._listed.r


class Union:
    """The correlations `r` of all the features in use. Bimodules are rows of two masks over those."""

    def __init__(self, r: Floats, y_gram: Floats, usual_x: Mask, varying_x: Mask) -> None:
        self.r, self._y_gram, self._usual, self._varying = r, y_gram, usual_x[varying_x], varying_x
        usual, self._changing = r[usual_x], r[varying_x]
        self._inner, self._usual_squares = usual.T @ usual, np.einsum("ij,ij->j", usual, usual)
        self._start = leading_pair(usual, 1e-4)[1]
        self._squares, self._strongest = r * r, self._edges_by_strength(1 / 16)

    def edges(self, x: Mask, y: Mask) -> list[SharedEdges]:
        """Find each bimodule's connectivity threshold, and count the edges that reach it."""
        found = []
        for holds in zip(x, y, strict=True):
            nodes = np.concatenate(holds)
            while (weakest := _connect(*(edges := self._strongest), nodes))[0] < 0 or (
                edges[2][-1] >= weakest[0] - TIE and len(edges[2]) < self.r.size
            ):
                self._strongest = self._edges_by_strength(4 * len(edges[2]) / self.r.size)
            found.append(SharedEdges(*weakest, self.r, holds))
        return found

    def _edges_by_strength(self, share: float) -> tuple[Indices, Indices, Floats]:
        """Return the ends and the |r| of the strongest edges. The rows are nodes, and then the columns."""
        strengths = np.minimum(np.abs(self.r), 1).ravel()
        n_weaker = max(0, int((1 - share) * len(strengths)))
        strongest = np.flatnonzero(strengths >= np.partition(strengths, n_weaker)[n_weaker])
        strongest = strongest[np.argsort(-strengths[strongest])]
        rows, columns = np.divmod(strongest, self.r.shape[1])
        return rows.astype(np.int32), (columns + len(self.r)).astype(np.int32), strengths[strongest]

    def weights(self, x: Mask, y: Mask) -> Sequence[Weights | None]:
        """Weigh each bimodule's members as `core.weights.weigh` does. None where that takes long."""
        changes: Floats = x[:, self._varying] - self._usual.astype(np.float64)

        def multiply(v: Floats) -> Floats:
            products: Floats = y * (v @ self._inner + (changes * (v @ self._changing.T)) @ self._changing)
            return products

        # No start may be at right angles to its answer.
        of_y, settled = _leading_vectors(
            multiply, y * (self._start / np.linalg.norm(self._start) + 1e-4 * np.cos(np.arange(y.shape[1])))
        )
        of_x, with_y = x * (of_y @ self.r.T), of_y @ self._y_gram
        of_x /= np.linalg.norm(of_x, axis=1, keepdims=True)
        with_y /= np.sqrt(np.vecdot(with_y, of_y))[:, None]
        x_strengths = (y @ self._squares.T) / y.sum(axis=1, keepdims=True)
        y_strengths = (self._usual_squares + changes @ self._changing**2) / x.sum(axis=1, keepdims=True)
        return [
            Weights(
                orientation(with_y[i, y[i]]) * np.concatenate((of_x[i, x[i]], of_y[i, y[i]])),
                np.concatenate((x_strengths[i, x[i]], y_strengths[i, y[i]])),
            )
            if settled[i]
            else None
            for i in range(len(x))
        ]


def _leading_vectors(multiply: Callable[[Floats], Floats], starts: Floats) -> tuple[Floats, Mask]:
    """Run Lanczos's method on a matrix for each row at once. Say for which rows it came to an end."""
    n = len(starts)
    basis = np.zeros((n, _MAX_LANCZOS_STEPS + 1, starts.shape[1]))
    basis[:, 0] = starts / np.linalg.norm(starts, axis=1, keepdims=True)
    small = np.zeros((n, _MAX_LANCZOS_STEPS, _MAX_LANCZOS_STEPS))
    vectors, settled = basis[:, 0].copy(), np.zeros(n, dtype=np.bool_)
    for k in range(1, _MAX_LANCZOS_STEPS + 1):
        new = multiply(basis[:, k - 1].copy())
        for _ in range(2):  # Gram-Schmidt needs a second round to stay orthogonal
            shares = np.vecdot(basis[:, :k], new[:, None])
            new -= (shares[:, None] @ basis[:, :k])[:, 0]
            small[:, k - 1, :k] += shares
        length, (values, mixes) = np.linalg.norm(new, axis=1), np.linalg.eigh(small[:, :k, :k])
        now = ~settled & (length * np.abs(mixes[:, -1, -1]) <= _RESIDUAL * values[:, -1])
        vectors[now], settled[now] = (mixes[now, None, :, -1] @ basis[now, :k])[:, 0], True
        if settled.all():
            break
        basis[~settled, k] = new[~settled] / length[~settled, None]
    return vectors, settled


@kernel
def _connect(first: Indices, second: Indices, strengths: Floats, nodes: Mask) -> tuple[float, int]:
    """Join some nodes by Kruskal's method. Return the last edge's strength, or -1, and how many reach it."""
    leaders: Counts = np.arange(len(nodes))
    n_parts, n_edges, weakest = 0, 0, -1.0
    for held in nodes:
        n_parts += held
    for k in range(len(strengths)):
        if strengths[k] < weakest - TIE:
            break
        a, b = np.uint32(first[k]), np.uint32(second[k])
        inside = nodes[a] & nodes[b]
        n_edges += inside
        if inside & (leaders[a] != leaders[b]):
            i, j = leaders[a], leaders[b]
            while leaders[i] != i:
                i = leaders[i]
            while leaders[j] != j:
                j = leaders[j]
            n_parts -= i != j
            leaders[i] = leaders[j] = leaders[a] = leaders[b] = max(i, j)
            if n_parts == 1 and i != j:
                weakest = strengths[k]
    return weakest, n_edges
