"""Candidates for bimodules: those with the same signal join, and the rest share out the y features."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats32, Indices, Pair, X, Y, pair_of, positions
from ..procedure import Block, Data, Origin
from .cuts import part_of
from .scores import CHANCE_Z, SAME, UNRELATED, Scores, score, similarity

_BLOCK = 256  # candidates in one matrix product
_WEAKEST = 0.5  # a shared y feature needs this share of the r² of a candidate's weakest other one


class Candidate(NamedTuple):
    """A pair of sets, with the scores of its strongest part."""

    pair: Pair
    scores: Scores
    origin: Origin
    parent: int


def join(
    data: Data, found: Sequence[Candidate], is_significant_given: Callable[[Block, Scores], bool]
) -> list[Candidate]:
    """Add each candidate to the most similar of the stronger ones, unless it holds another signal."""
    found = sorted(found, key=lambda candidate: -candidate.scores.total)

    def stands_apart(weaker: Scores, stronger: Scores, block: Block) -> bool:
        """Compare by the members that follow the weaker more: its search also took in some of the other's."""
        block = block._replace(rows=cache(block.rows))
        x, y = (
            np.abs(block.rows(side) @ weaker[1 - side]) > np.abs(block.rows(side) @ stronger[1 - side])
            for side in (X, Y)
        )
        if not x.any() or not y.any():
            return False
        block = part_of(block, x, y)
        return similarity(score(block), stronger) < SAME and is_significant_given(block, stronger)

    groups: dict[int, list[Pair]] = {}
    for i, (candidate, related) in enumerate(zip(found, _related(found, data.df), strict=True)):
        alike = {j: similarity(found[j].scores, candidate.scores) for j in related if j in groups}
        head = max(alike, key=alike.__getitem__, default=i)
        test = partial(stands_apart, candidate.scores, found[head].scores)
        if alike.get(head, 0) < UNRELATED or data.describe([candidate.pair], test)[0]:
            head = i
        groups.setdefault(head, []).append(candidate.pair)
    return [found[head]._replace(pair=_union(pairs)) for head, pairs in groups.items()]


def _related(found: Sequence[Candidate], df: int) -> Iterator[list[int]]:
    """Yield, for each, the earlier ones whose scores correlate with its own, across the sides both ways."""
    x, y = np.array([c.scores.x for c in found]), np.array([c.scores.y for c in found])
    for start in range(0, len(found), _BLOCK):
        stop = start + _BLOCK
        across = np.minimum(np.abs(x[start:stop] @ y[:stop].T), np.abs(y[start:stop] @ x[:stop].T))
        for i, row in enumerate(across > CHANCE_Z / df**0.5, start):
            yield np.flatnonzero(row[:i]).tolist()


def _union(pairs: Sequence[Pair]) -> Pair:
    return pair_of(*(np.concatenate([positions(pair[side]) for pair in pairs]) for side in (X, Y)))


def share_out(data: Data, number: int, found: Sequence[Candidate]) -> list[Candidate]:
    """Take a step from each candidate's x, and give each y to the one whose x score it follows most.

    It stays in others too, if their scores are unrelated to that one and it is no outlier there: a gene may
    have two causes, but a marker of one cell type does not also mark all that the type is not.
    """
    steps = data.steps(number, X, [candidate.pair[X] for candidate in found])
    pairs = [_union([candidate.pair, (b"", step)]) for candidate, step in zip(found, steps, strict=True)]
    score_of = {pair: candidate.scores.x for pair, candidate in zip(pairs, found, strict=True)}

    def squares(block: Block) -> tuple[Indices, Floats32]:
        return block.y, (block.rows(Y) @ score_of[pair_of(block.x, block.y)]) ** 2

    offers: dict[int, list[tuple[float, int]]] = defaultdict(list)
    for i, (features, values) in enumerate(data.describe(pairs, squares)):
        for y, square in zip(features.tolist(), values.tolist(), strict=True):
            offers[y].append((square, i))
    weakest: dict[int, float] = {}
    for places in offers.values():
        places.sort(key=lambda place: -place[0])
        square, i = places[0]
        weakest[i] = min(weakest.get(i, square), square)

    def are_unrelated(i: int, j: int) -> bool:
        return bool(abs(found[i].scores.x @ found[j].scores.x) < CHANCE_Z / data.df**0.5)

    members: list[list[int]] = [[] for _ in found]
    for y, places in offers.items():
        homes: list[int] = []
        for square, i in places:
            if square >= _WEAKEST * weakest.get(i, 0) and all(are_unrelated(i, j) for j in homes):
                homes.append(i)
                members[i].append(y)
    return [
        candidate._replace(pair=pair_of(positions(candidate.pair[X]), np.array(y, dtype=np.int32)))
        for candidate, y in zip(found, members, strict=True)
        if y
    ]
