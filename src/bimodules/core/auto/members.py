"""Choosing the members of each bimodule, once the signals are known."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from ..arrays import Floats32, Indices, X, Y, pair_of, positions, union
from ..edges import TIE
from ..procedure import Block, Data
from .join import Candidate, readable_size
from .scores import by_strength, is_direct, part_of, score

_OUTLIER = 0.5  # of the lower quartile of the r² of those y that have no better place
_WEAK = 0.5  # of the r² of a side's strongest member
_UNEQUAL = 1.5  # the variance of the members' correlations, over what sampling gives


def share_out(data: Data, number: int, found: Sequence[Candidate]) -> list[Candidate]:
    """Take a step from each candidate's x, and give each y to the one whose x score it follows most.

    It stays in others too where it is no outlier and the first does not explain it: a gene may have two
    causes, but a marker of one cell type does not also mark each type that lacks it.
    """
    places = _places(data, number, found)
    at_best: dict[int, list[float]] = defaultdict(list)
    for (r, i), *_ in places.values():
        at_best[i].append(r**2)
    least = {i: _OUTLIER * np.quantile(squares, 0.25) for i, squares in at_best.items()}

    @cache
    def between(i: int, j: int) -> float:
        return float(found[i].scores.x @ found[j].scores.x)

    members: list[list[int]] = [[] for _ in found]
    for y, (best, *others) in places.items():
        kept = [best]
        for r, i in others:
            if r**2 >= least.get(i, 0) and all(is_direct(r, other, between(i, j)) for other, j in kept):
                kept.append((r, i))
        for _, i in kept:
            members[i].append(y)
    return [
        candidate._replace(pair=pair_of(positions(candidate.pair[X]), np.array(y, dtype=np.int32)))
        for candidate, y in zip(found, members, strict=True)
        if y
    ]


def _places(data: Data, number: int, found: Sequence[Candidate]) -> dict[int, list[tuple[float, int]]]:
    """Return, by y feature, its r with the x score of each candidate that would take it, largest first."""
    steps = data.steps(number, X, [candidate.pair[X] for candidate in found])
    pairs = [union([candidate.pair, (b"", step)]) for candidate, step in zip(found, steps, strict=True)]
    score_of = {pair: candidate.scores.x for pair, candidate in zip(pairs, found, strict=True)}

    def correlations(block: Block) -> tuple[Indices, Floats32]:
        return block.y, block.rows(Y) @ score_of[pair_of(block.x, block.y)]

    places = defaultdict(list)
    for i, (features, values) in enumerate(data.describe(pairs, correlations)):
        for y, r in zip(features.tolist(), values.tolist(), strict=True):
            places[y].append((r, i))
    return {y: sorted(offered, key=lambda place: -abs(place[0])) for y, offered in places.items()}


def without_weak_tail(block: Block, n_features: tuple[int, int], df: int) -> Block:
    """Drop the weak members of a large side, the weakest first, until it has a readable size.

    A dominant axis reaches most features a little. Members that differ only by sampling error all stay.
    """
    sizes = list(map(readable_size, n_features))
    if len(block.x) <= sizes[X] and len(block.y) <= sizes[Y]:
        return block
    block, kept = block._replace(rows=cache(block.rows)), []
    scores = score(block)
    for side, most in enumerate(sizes):
        r = np.minimum(np.abs(block.rows(side) @ scores.of(1 - side)), 1 - TIE)
        least = 0.0
        if len(r) > most and np.arctanh(r).var() * df > _UNEQUAL:
            least = min(np.sort(r)[-most], r.max() * _WEAK**0.5)
        kept.append(r >= least - TIE)
    return part_of(block, *kept)


def within_size(block: Block, max_size: float) -> Block:
    """Drop the weakest members of the larger side, until the block is no larger than `max_size`."""
    if block.r.size <= max_size**2:
        return block
    n_kept, kept = list(block.r.shape), []
    while n_kept[X] * n_kept[Y] > max_size**2:
        n_kept[int(n_kept[Y] > n_kept[X])] -= 1
    for side in (X, Y):
        kept.append(np.isin(np.arange(block.r.shape[side]), by_strength(block, side)[: n_kept[side]]))
    return part_of(block, *kept)
