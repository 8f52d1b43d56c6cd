"""The whole of ``resolve="auto"``: search once, cut, join, share out the y features, trim and filter."""

from collections.abc import Iterator
from functools import partial

from ..arrays import Indices, Pair, X, Y, pair_of
from ..procedure import (
    Bimodule,
    Block,
    Data,
    Options,
    Result,
    count_endings,
    in_canonical_order,
    measure,
    passes_filter,
)
from ..resolve.resolver import numbered, trimmed
from .cuts import cut
from .growth import search_once
from .join import Candidate, join
from .members import share_out, within_size, without_weak_tail
from .scores import Scores, is_significant_given

_SEVERAL = 3  # with fewer signals, a large bimodule hides nothing, and stays whole


def find_auto(data: Data, seeds: tuple[Indices, Indices], options: Options) -> Iterator[Result]:
    """Yield a result for each level, in which every bimodule is a representative."""
    firsts = data.start(seeds)
    for number, level in enumerate(data.levels):
        ends = search_once(data, number, (firsts[X][number], firsts[Y][number]), seeds, options)
        wholes = in_canonical_order(data, [end.bimodule for end in ends if end.bimodule])
        found = _resolved(data, number, wholes, options)
        # The p-value of many co-expressed genes is cautious, and can fail though single pairs pass.
        threshold = level.pair_threshold(data.df, data.n_features)
        passed = [b for b in found if passes_filter(data, b, level) or abs(b.edges.r).max() > threshold]
        yield Result(*numbered(passed), count_endings(ends, seeds), len(found) - len(passed))


def _resolved(data: Data, number: int, wholes: list[Pair], options: Options) -> list[Bimodule]:
    """Turn what the searches found into one measured bimodule for each signal."""
    level = data.levels[number]
    test = partial(is_significant_given, level=level, df=data.df, n_features=data.n_features)

    def parts(whole: Block) -> list[tuple[Pair, Scores]]:
        return [(pair_of(part.x, part.y), scores) for part, scores in cut(whole, level.chance(data.df), test)]

    found = [
        Candidate(pair, scores, "split" if len(of_whole) > 1 else "search", parent)
        for parent, of_whole in enumerate(data.describe(wholes, parts))
        for pair, scores in of_whole
    ]
    found = share_out(data, number, join(data, found, level.pair_threshold(data.df, data.n_features), test))

    def trim(block: Block) -> Pair:
        if len(found) >= _SEVERAL:
            block = without_weak_tail(block, data.n_features, data.df)
        return trimmed(data, level, options, within_size(block, options.max_size))

    kept = data.describe([candidate.pair for candidate in found], trim)
    sources = {pair: candidate for pair, candidate in zip(kept, found, strict=True) if pair[X]}
    pairs = in_canonical_order(data, list(sources))
    return [
        bimodule._replace(n_seeds=1, origin=sources[pair].origin, parent=sources[pair].parent)
        for pair, bimodule in zip(pairs, measure(data, pairs, level), strict=True)
    ]
