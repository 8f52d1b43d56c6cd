"""Searches from the cores, and then from the seeds that those leave unexplained.

No search may take an x feature of another core. So a gene with two causes does not lead from one to the
other, and the sets do not grow into one giant.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..arrays import FeatureSet, Indices, Mask, Pair, Sets, X, Y, positions, size
from ..procedure import Data, Ends, Options
from ..search import SearchEnd
from .cores import find_cores, significant_pairs

_MAX_ITER = 5  # each costs two passes over the data, and later ones change little
_SETTLED = 0.05  # the share of a set that may still change in a search's last iteration
_MAX_STEPPED = 1000  # the null distribution of a set costs the square of its size, or of the samples


def search_once(
    data: Data, number: int, firsts: tuple[Sets, Sets], seeds: tuple[Indices, Indices], options: Options
) -> Ends:
    """Count how the searches end, at the level with this number. `firsts` are each side's first steps."""
    threshold = data.levels[number].pair_threshold(data.df, data.n_features)
    pairs = significant_pairs(firsts[Y], data.first_squares(number), threshold, data.n_features[X])
    held = [pairs.sum(axis=1 - side) > 0 for side in (X, Y)]
    cores = find_cores(data, pairs, options.max_size)
    found = _grow(data, number, [core[X] for core in cores], cores, ~held[X], options)
    for pair in found:
        _mark(held, pair)
    starts = _unexplained(data, firsts, seeds, held)
    found += _grow(data, number, starts, [(b"", b"")] * len(starts), ~held[X], options)

    ends = Counter(SearchEnd("stable", pair) if all(pair) else SearchEnd("empty") for pair in found)
    ends[SearchEnd("empty")] += sum(int(np.sum(firsts[side].sizes[seeds[side]] == 0)) for side in (X, Y))
    return ends


def _unexplained(
    data: Data, firsts: tuple[Sets, Sets], seeds: tuple[Indices, Indices], held: Sequence[Mask]
) -> list[FeatureSet]:
    """Return a set of x for each seed that is not `held`, nor most of its first step, the largest first."""
    starts = []
    for side in (X, Y):
        some = seeds[side][(firsts[side].sizes[seeds[side]] > 0) & ~held[side][seeds[side]]]
        for seed, rank, first in zip(some, data.rank(side, some), firsts[side].unpack(some), strict=True):
            if not _mostly(held[1 - side], first):
                starts.append((-size(first), side, rank, seed.tobytes() if side == X else first))
    return list(dict.fromkeys(start[-1] for start in sorted(starts)))


def _grow(
    data: Data, number: int, starts: Sequence[FeatureSet], cores: Sequence[Pair], free: Mask, options: Options
) -> list[Pair]:
    """Take steps from these sets of x. Each search keeps its core, and may add y and the `free` x.

    One that comes to lie mostly within earlier ones falls back to its core.
    """
    paths = [[(x, core[Y])] for x, core in zip(starts, cores, strict=True)]
    going = list(range(len(paths)))
    for _ in range(min(options.max_iter, _MAX_ITER)):
        sets = {i: list(paths[i][-1]) for i in going}
        for side in (X, Y):
            asking = [i for i in going if min(size(sets[i][side]), data.df) <= _MAX_STEPPED]
            for i, step in zip(
                asking, data.steps(number, side, [sets[i][side] for i in asking]), strict=True
            ):
                added = positions(step) if side == X else positions(step)[free[positions(step)]]
                sets[i][1 - side] = np.union1d(added, positions(cores[i][1 - side])).tobytes()

        claimed, going = [np.zeros(n, dtype=np.bool_) for n in data.n_features], []
        for i, path in enumerate(paths):
            if i in sets and size(sets[i][X]) * size(sets[i][Y]) <= options.max_size**2:
                pair = sets[i][X], sets[i][Y]
                if all(map(_mostly, claimed, pair)):
                    pair = cores[i]
                elif all(pair) and pair not in path and not all(map(_settled, path[-1], pair)):
                    going.append(i)
                path.append(pair)
            _mark(claimed, path[-1])
    return [path[-1] for path in paths]


def _mark(masks: Sequence[Mask], pair: Pair) -> None:
    for mask, features in zip(masks, pair, strict=True):
        mask[positions(features)] = True


def _mostly(mask: Mask, features: FeatureSet) -> bool:
    return bool(2 * mask[positions(features)].sum() > size(features))


def _settled(before: FeatureSet, after: FeatureSet) -> bool:
    return len(np.setxor1d(positions(before), positions(after), assume_unique=True)) <= _SETTLED * size(after)
