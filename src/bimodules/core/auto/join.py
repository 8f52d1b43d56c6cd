"""Joining the candidates for bimodules that hold the same signal."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..arrays import Pair, X, Y, size, union
from ..procedure import Block, Data, Origin
from .scores import NEARLY_EQUAL, UNRELATED, Scores, is_coherent_given, is_direct, part_of, score, similarity

_SAME = 0.6  # the similarity from which two are one, unless that would be large
_LARGE_SHARE, _LARGE_SIZE = 0.3, 20  # of a side's features: such a bimodule says little
_CHANCE_Z = 4.0  # standard errors of the correlation between two scores
_BLOCK = 256  # candidates in one matrix product


class Candidate(NamedTuple):
    """A pair of sets, with the scores of its strongest part."""

    pair: Pair
    scores: Scores
    origin: Origin
    parent: int


class _Link(NamedTuple):
    """How a candidate is tied to a stronger one."""

    similarity: float
    """0 unless the scores correlate across the two both ways."""
    correlation: float
    """The larger of those two."""
    stronger: int


def join(
    data: Data,
    found: Sequence[Candidate],
    threshold: float,
    is_significant_given: Callable[[Block, Scores], bool],
) -> list[Candidate]:
    """Add each candidate to the closest of the stronger ones, unless it holds another signal.

    `threshold` is the |r| at which a single pair is significant.
    """
    found = sorted(found, key=lambda candidate: -candidate.scores.total)

    def stands_apart(weaker: Scores, link: _Link, limit: float, whole: Block) -> bool:
        stronger = found[link.stronger].scores
        block = _direct_part(whole, weaker, stronger)
        if not block.r.size or not is_coherent_given(block, stronger, data.df):
            return False
        # One x feature cannot show that it is more than a noisy measure of a similar signal.
        return not link.similarity or (
            len(block.x) > 1
            and similarity(score(block), stronger) < limit
            and is_significant_given(block, stronger)
        )

    joined: dict[int, Pair] = {}
    for i, (candidate, links) in enumerate(zip(found, _links(found, data.df, threshold), strict=True)):
        if link := max((link for link in links if link.stronger in joined), default=None):
            both = union([joined[link.stronger], candidate.pair])
            limit = NEARLY_EQUAL if _is_large(both, data.n_features) else _SAME
            if not data.describe([candidate.pair], partial(stands_apart, candidate.scores, link, limit))[0]:
                joined[link.stronger] = both
                continue
        joined[i] = candidate.pair
    return [found[i]._replace(pair=pair) for i, pair in joined.items()]


def _links(found: Sequence[Candidate], df: int, threshold: float) -> Iterator[list[_Link]]:
    """Yield each one's links to the earlier ones that are similar, or that it follows significantly."""
    x, y = np.array([c.scores.x for c in found]), np.array([c.scores.y for c in found])
    for start in range(0, len(found), _BLOCK):
        stop = start + _BLOCK
        across = np.abs([x[start:stop] @ y[:stop].T, y[start:stop] @ x[:stop].T])
        is_mutual, larger = across.min(axis=0) > _CHANCE_Z / df**0.5, across.max(axis=0)
        for row, candidate in enumerate(found[start:stop]):
            links = []
            for j in np.flatnonzero((is_mutual[row] | (larger[row] > threshold))[: start + row]).tolist():
                alike = similarity(found[j].scores, candidate.scores) if is_mutual[row, j] else 0
                if alike >= UNRELATED or larger[row, j] > threshold:
                    links.append(_Link(alike * (alike >= UNRELATED), larger[row, j], j))
            yield links


def _direct_part(block: Block, scores: Scores, stronger: Scores) -> Block:
    """Drop the members that came in through the stronger one, as the genes of a linked locus do."""
    block, kept = block._replace(rows=cache(block.rows)), []
    for side in (X, Y):
        this, other = scores.of(1 - side), stronger.of(1 - side)
        kept.append(is_direct(block.rows(side) @ this, block.rows(side) @ other, float(this @ other)))
    return part_of(block, *kept)


def readable_size(n_features: int) -> int:
    """Return how many of a side's features a bimodule may hold before it counts as large."""
    return max(int(_LARGE_SHARE * n_features), _LARGE_SIZE)


def _is_large(pair: Pair, n_features: tuple[int, int]) -> bool:
    return any(size(pair[side]) > readable_size(n_features[side]) for side in (X, Y))
