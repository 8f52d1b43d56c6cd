"""Cutting a block in two, again and again, for as long as the halves hold different signals."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from ..arrays import Mask, X, Y
from ..procedure import Block
from ..resolve.split import Part, cheapest_cut
from .scores import SAME, UNRELATED, Scores, score, similarity

_MAX_COST = 0.8  # of a normalised cut that is worth trying
_CLEAR_COST = 0.4  # of one that may cut off a single feature

Halves = tuple[Mask, Mask]
"""The x and the y members on one side of a cut."""


def cut(
    whole: Block, chance: float, is_significant_given: Callable[[Block, Scores], bool]
) -> Iterator[tuple[Block, Scores]]:
    """Yield the parts. `chance` is the mean r² of features that are not related."""
    whole = whole._replace(rows=cache(whole.rows))
    waiting = [(whole, score(whole))]
    while waiting:
        block, scores = waiting.pop()
        for x, y in _proposals(block, chance):
            halves = [(half, score(half)) for half in (part_of(block, x, y), part_of(block, ~x, ~y))]
            (_, stronger), (weak_half, weaker) = sorted(halves, key=lambda half: -half[1].total)
            alike = similarity(stronger, weaker)
            if alike < UNRELATED or (alike < SAME and is_significant_given(weak_half, stronger)):
                waiting += halves
                break
        else:
            yield block, scores


def part_of(block: Block, x: Mask, y: Mask) -> Block:
    """Return the block of some members."""
    rows = block.rows(X)[x], block.rows(Y)[y]
    return Block(block.x[x], block.y[y], block.r[np.ix_(x, y)], rows.__getitem__)


def _proposals(block: Block, chance: float) -> Iterator[Halves]:
    found = cheapest_cut(block.r, Part(*map(np.arange, block.r.shape)), chance, _MAX_COST)
    if found and (found.cost < _CLEAR_COST or _are_sets(found.x, found.y)):
        yield found.x, found.y


def _are_sets(x: Mask, y: Mask) -> bool:
    """Say whether both halves have two members or more of either side."""
    return all(1 < half.sum() < len(half) - 1 for half in (x, y))
