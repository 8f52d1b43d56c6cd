"""Cutting a block in two, again and again, for as long as the halves differ at all.

The halves of a block with many signals are mixtures, and more alike than any two of its signals. So this cuts
too much, and leaves it to `join` to decide what belongs together.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from ..procedure import Block
from ..resolve.split import Part, cheapest_cut
from .scores import NEARLY_EQUAL, UNRELATED, Scores, part_of, score, similarity

_MAX_COST = (
    2 * NEARLY_EQUAL / (1 + NEARLY_EQUAL)
)  # of the normalised cut between two signals that are so alike
_CLEAR_COST = 0.4  # of a cut that may leave a half with one feature of a side

Scored = tuple[Block, Scores]


def cut(
    whole: Block, chance: float, is_significant_given: Callable[[Block, Scores], bool]
) -> Iterator[Scored]:
    """Yield the parts. `chance` is the mean r² of features that are not related."""
    whole = whole._replace(rows=cache(whole.rows))
    waiting = [(whole, score(whole))]
    while waiting:
        part = waiting.pop()
        if halves := _halves(part[0], chance):
            (_, stronger), (block, weaker) = halves
            alike = similarity(stronger, weaker)
            if alike < UNRELATED or (alike < NEARLY_EQUAL and is_significant_given(block, stronger)):
                waiting += halves
                continue
        yield part


def _halves(block: Block, chance: float) -> list[Scored]:
    """Return the halves of the cheapest normalised cut, the stronger first, or none."""
    found = cheapest_cut(block.r, Part(*map(np.arange, block.r.shape)), chance, _MAX_COST)
    if found is None:
        return []
    if found.cost >= _CLEAR_COST and not all(1 < side.sum() < len(side) - 1 for side in (found.x, found.y)):
        return []
    halves = part_of(block, found.x, found.y), part_of(block, ~found.x, ~found.y)
    return sorted(((half, score(half)) for half in halves), key=lambda half: -half[1].total)
