"""Beyond the paper: one signal a bimodule, no chance members, and no strong pair lost.

What the search found is `split`, and each part is trimmed of the `signals` that came in by chance. Strong
pairs that are then in no bimodule get a `rescue`. Bimodules that turn out to hold one signal `join`.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, compress, count
from typing import NamedTuple

import numpy as np

from ..arrays import Indices, Mask, Pair, Sets, X, Y, pair_of
from ..null import Level
from ..overlap import resolve_overlap
from ..procedure import (
    Bimodule,
    Block,
    Data,
    Ends,
    Options,
    Origin,
    Result,
    count_endings,
    in_canonical_order,
    measure,
    passes_filter,
)
from .join import Group, form_groups, merge, stay_together, union
from .rescue import free_features, lost_features, search_among, signal_of_best
from .signals import find_signals
from .split import split

_MAX_RESCUES = 3  # each round costs a search, and what is still lost gets a bimodule anyway


def find_resolved(
    data: Data, seeds: tuple[Indices, Indices], options: Options, limit: float
) -> Iterator[Result]:
    """Yield a result for each level, in which every bimodule is a representative."""
    for number, ends in enumerate(data.search_from(seeds, options)):
        resolver = _Resolver(data, number, options, limit)
        passed, n_failed = resolver.parts(ends, "search")
        found = resolver.rescued(resolver.joined(passed))
        yield Result(*numbered(found), count_endings(ends, seeds), n_failed)


class _Source(NamedTuple):
    origin: Origin
    parent: int
    n_seeds: int


class _Resolver:
    """Splitting, rescuing and joining, at ``data.levels[number]``."""

    def __init__(self, data: Data, number: int, options: Options, limit: float) -> None:
        self.data, self.number, self.options, self.limit = data, number, options, limit
        self.level, self.parents = data.levels[number], count()
        self._trimmed = partial(trimmed, data, self.level, options)

    def parts(self, ends: Ends, origin: Origin) -> tuple[list[Bimodule], int]:
        """Split, trim and filter the representatives of the stable bimodules. Also count the parts that fail.

        A whole can fail the filter while a part passes. Where no part does, the whole is tried after all.
        """
        wholes = self._representatives({end.bimodule: n for end, n in ends.items() if end.bimodule})
        parts_of = dict(zip(wholes, self.data.describe(list(wholes), self._trimmed_parts), strict=True))
        sources: dict[Pair, _Source] = {}
        for whole, parts in parts_of.items():
            was_split = origin == "search" and len(parts) > 1
            source = _Source("split" if was_split else origin, next(self.parents), wholes[whole])
            sources |= {part: source for part in parts if part not in sources}
        passed = self.filtered(self._measured(sources))

        good = {pair_of(bimodule.x, bimodule.y) for bimodule in passed}
        uncut = {
            whole: _Source(origin, next(self.parents), wholes[whole])
            for whole, parts in parts_of.items()
            if len(parts) > 1 and good.isdisjoint(parts)
        }
        pairs = self.data.describe(list(uncut), self._trimmed)
        kept = self.filtered(self._measured(dict(zip(pairs, uncut.values(), strict=True))))
        return passed + kept, len(sources) - len(passed)

    def rescued(self, found: list[Bimodule]) -> list[Bimodule]:
        """Add bimodules for the y features whose strongest pair is significant alone, but in none."""
        firsts, strongest = self.data.first_steps(self.number)
        threshold, most = self.level.pair_threshold(self.data.df, self.data.n_features), len(strongest)

        # A search drifts from a weak signal to a stronger one nearby, unless that one's y are left out.
        for _ in range(_MAX_RESCUES):
            free = free_features(strongest, found, most)
            ends = self._search_among(
                free, Counter(firsts.unpack(np.flatnonzero(free & (strongest > threshold))))
            )
            if new := self.parts(ends, "rescue")[0]:
                found = self.joined(found + new)
            if any(end.ending == "too_large" for end in ends):
                most = max(2, int(self.options.max_size**2 / self.data.n_features[X]))
            elif not new:
                break

        # What is left has a second signal, or no search from it converges. A pair that is too weak to pass
        # the filter alone may still join a bimodule. One that is trimmed off in joining is reported alone.
        found = self.filtered(
            self.joined(found + self._alone(firsts, lost_features(strongest, threshold, found)))
        )
        return found + self.joined(
            self.filtered(self._alone(firsts, lost_features(strongest, threshold, found)))
        )

    def joined(self, found: list[Bimodule]) -> list[Bimodule]:
        """Join each bimodule to a stronger one that shares half of its x, if the two would stay one part."""
        groups: list[Group] = []
        while found:
            formed = form_groups(found)
            groups += [group for group in formed if len(group) == 1]
            formed, found = [group for group in formed if len(group) > 1], []
            all_parts = self.data.describe(list(map(union, formed)), self._trimmed_parts)
            for group, parts in zip(formed, all_parts, strict=True):
                stays = stay_together(group, parts)
                groups.append(list(compress(group, stays)))
                found += compress(group, ~stays)

        joining = [group for group in groups if len(group) > 1]
        merged = self.data.describe(list(map(merge, joining)), self._trimmed)
        made = self.filtered(self._measured(dict(zip(merged, map(_source_of, joining), strict=True))))
        passed = {pair_of(bimodule.x, bimodule.y) for bimodule in made}
        apart = [group for group, pair in zip(joining, merged, strict=True) if pair not in passed]
        return (
            made
            + [bimodule for group in groups if len(group) == 1 for bimodule in group]
            + list(chain(*apart))
        )

    def filtered(self, found: list[Bimodule]) -> list[Bimodule]:
        """Keep the bimodules with p < alpha / (p q)."""
        return [bimodule for bimodule in found if passes_filter(self.data, bimodule, self.level)]

    def _representatives(self, stable: dict[Pair, int]) -> dict[Pair, int]:
        """Choose them as the published method does, each with the seeds of its whole group."""
        pairs = in_canonical_order(self.data, list(stable))
        n_seeds = np.array([stable[pair] for pair in pairs], dtype=np.float64)
        x, y = (Sets.of([pair[side] for pair in pairs]) for side in (X, Y))
        overlap = resolve_overlap(x, y, n_seeds, self.options.flavor.n_groups, self.options.representative)
        in_group = np.bincount(overlap.representative, n_seeds)
        return {pairs[i]: int(in_group[i]) for i in np.unique(overlap.representative)}

    def _search_among(self, allowed: Mask, starts: Counter[bytes]) -> Ends:
        searches = [search_among(allowed, first, self.options) for first in starts]
        ends: Ends = Counter()
        for end, n_seeds in zip(self.data.run(self.number, searches), starts.values(), strict=True):
            ends[end] += n_seeds
        return ends

    def _alone(self, firsts: Sets, features: Indices) -> list[Bimodule]:
        """Make a bimodule of each y feature and the signal of its strongest partner."""
        steps = list(zip(firsts.unpack(features), Sets.singletons(features).unpack(), strict=True))
        pairs = self.data.describe(steps, lambda block: pair_of(block.x[signal_of_best(block)], block.y))
        return self._measured({pair: _Source("rescue", next(self.parents), 1) for pair in pairs})

    def _trimmed_parts(self, block: Block) -> list[Pair]:
        return list(map(self._trimmed, split(block, self.level.chance(self.data.df), self.limit)))

    def _measured(self, sources: dict[Pair, _Source]) -> list[Bimodule]:
        pairs = in_canonical_order(self.data, [pair for pair in sources if pair[X]])
        found = zip(measure(self.data, pairs, self.level), pairs, strict=True)
        return [bimodule._replace(**sources[pair]._asdict()) for bimodule, pair in found]


def trimmed(data: Data, level: Level, options: Options, block: Block) -> Pair:
    """Drop the x members of the signals that came in by chance."""
    p = data.n_features[X]
    n_tests = p * options.flavor.harmonic(p)
    signals = find_signals(block.rows(X), block.rows(Y), block.r, data.df, level, n_tests)
    return pair_of(block.x[signals.supported[signals.signal_of]], block.y)


def _source_of(group: Group) -> _Source:
    first = min(group, key=lambda bimodule: bimodule.origin == "rescue")
    return _Source(first.origin, first.parent, max(bimodule.n_seeds for bimodule in group))


def numbered(found: Sequence[Bimodule]) -> tuple[list[Bimodule], float]:
    """Put the bimodules in their final order, each a representative, and find their effective number."""
    found = sorted(found, key=lambda bimodule: bimodule.log10_p)
    x, y = (
        Sets.of([bimodule.x.tobytes() for bimodule in found]),
        Sets.of([bimodule.y.tobytes() for bimodule in found]),
    )
    overlap = resolve_overlap(x, y, np.ones(len(found)), lambda _: len(found), "medoid")
    first_part: dict[int, int] = {}
    return [
        bimodule._replace(
            group=i, minimal=bool(overlap.minimal[i]), parent=first_part.setdefault(bimodule.parent, i)
        )
        for i, bimodule in enumerate(found)
    ], overlap.effective_number
