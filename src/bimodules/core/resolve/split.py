"""Cutting a bimodule that holds several signals into one part for each.

With many samples, significance links everything. But the shape of r² does not depend on their number. Seen as
a weighted graph between x and y, one signal has rank one, and every normalised cut of it costs 1. A cut
between separate signals costs nearly 0.
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..arrays import Counts, Floats, Floats32, Mask, X, Y
from ..procedure import Block
from ..weights import leading_pair

LIMIT = 0.7
"""The cost under which a cut may be made, for ``resolve=True``. Chosen on the paper's simulation."""

_LOPSIDED = 20  # y members for each x member, as with genes beside a few antibodies
_MAX_COMPARED = 256  # members that are sampled for a mean r² within a side
_TINY = 1e-12


class Part(NamedTuple):
    """Some members of a block, as sorted positions in it."""

    x: Counts
    y: Counts


class Cut(NamedTuple):
    """Which members lie on the first side of a cut, and its cost."""

    cost: float
    x: Mask
    y: Mask


def split(block: Block, chance: float, limit: float) -> Iterator[Block]:
    """Cut until no part can be cut. `chance` is the mean r² of features that are not related."""
    waiting = [Part(np.arange(len(block.x)), np.arange(len(block.y)))]
    block = block._replace(rows=cache(block.rows))
    while waiting:
        part = waiting.pop()
        if cut := _accepted_cut(block, part, chance, limit):
            waiting += [Part(part.x[cut.x], part.y[cut.y]), Part(part.x[~cut.x], part.y[~cut.y])]
        else:
            x, y, r = block.x[part.x], block.y[part.y], block.r[np.ix_(*part)]
            yield Block(x, y, r, partial(_rows_of, block, part))


def _rows_of(block: Block, part: Part, side: int) -> Floats32:
    return block.rows(side)[part[side]]


def would_split(block: Block, chance: float, limit: float) -> bool:
    """Say whether `split` would cut the block."""
    whole = Part(np.arange(len(block.x)), np.arange(len(block.y)))
    return _accepted_cut(block, whole, chance, limit) is not None


def _accepted_cut(block: Block, part: Part, chance: float, limit: float) -> Cut | None:
    """Find the best cut, if it costs under half of the limit, or under the limit and shows within a side.

    A cut between correlated signals, such as cell types or neighbouring loci, costs over half. So does a
    chance cut through one signal whose pairs are few or weak. But only the first also shows among the x
    features, or among the y features where x has next to none, as with a few proteins.
    """
    cut = cheapest_cut(block.r, part, chance, limit)
    if cut is None or cut.cost < limit / 2:
        return cut
    side = Y if len(part.y) > _LOPSIDED * len(part.x) else X
    members, first = part[side], (cut.x, cut.y)[side]
    if not 1 < first.sum() < len(first) - 1:
        return None
    cost = _cost_within(block.rows(side), members[first], members[~first], chance)
    return cut if cost < limit + (1 - limit) / 3 else None


def _excess(r: Floats, chance: float) -> Floats:
    """Turn correlations, in place, into the weights of a graph."""
    r *= r
    r -= chance
    return np.maximum(r, 0, out=r)


def cheapest_cut(r: Floats, part: Part, chance: float, most: float) -> Cut | None:
    """Order the members by the graph's second singular pair, and cut that order where it costs least."""
    if min(len(part.x), len(part.y)) < 2:
        return None
    graph = _excess(r[np.ix_(*part)], chance)
    degrees = graph.sum(axis=1) + _TINY, graph.sum(axis=0) + _TINY
    roots = np.sqrt(degrees[X]), np.sqrt(degrees[Y])
    graph /= roots[X][:, None]
    graph /= roots[Y]
    graph -= np.outer(roots[X], roots[Y] / degrees[X].sum())  # removes the first singular pair
    if 1 - np.linalg.norm(graph) >= most:  # no cut costs less than 1 less the next singular value
        return None
    second = leading_pair(graph, tolerance=1e-4)
    del graph
    places = [v / np.linalg.norm(v) / root for v, root in zip(second, roots, strict=True)]
    order = np.argsort(np.concatenate(places), kind="stable")
    is_x = order < len(part.x)
    x, y = order[is_x], order[~is_x] - len(part.x)

    # A cut after so many of x and so many of y, which leaves some of both on either side.
    n_x, n_y = is_x.cumsum(), (~is_x).cumsum()
    possible = (n_x > 0) & (n_y > 0) & (n_x < len(x)) & (n_y < len(y))
    if not possible.any():
        return None
    n_x, n_y = n_x[possible], n_y[possible]
    inside = _excess(r[np.ix_(part.x[x], part.y[y])], chance)
    inside = inside.cumsum(axis=0, out=inside).cumsum(axis=1, out=inside)[n_x - 1, n_y - 1]
    first = degrees[X][x].cumsum()[n_x - 1] + degrees[Y][y].cumsum()[n_y - 1]
    rest = degrees[X][x][::-1].cumsum()[::-1][n_x] + degrees[Y][y][::-1].cumsum()[::-1][n_y]
    costs = (first - 2 * inside) * (1 / first + 1 / rest)
    best = costs.argmin()
    if costs[best] >= most:
        return None
    return Cut(costs[best], np.argsort(x) < n_x[best], np.argsort(y) < n_y[best])


def _cost_within(rows: Floats32, first: Counts, second: Counts, chance: float) -> float:
    """Return the cost of the same cut in the graph of one side's features with each other."""
    halves = [rows[at[:: -(-len(at) // _MAX_COMPARED)]].astype(np.float64) for at in (first, second)]
    across = len(first) * len(second) * _excess(halves[0] @ halves[1].T, chance).mean() + _TINY
    cost = 0.0
    for members, half in zip((first, second), halves, strict=True):
        mean = _excess(half @ half.T, chance)[np.triu_indices(len(half), 1)].mean()
        cost += across / (across + len(members) * (len(members) - 1) * mean)
    return cost
