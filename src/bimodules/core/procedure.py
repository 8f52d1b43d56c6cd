"""The whole method: search from every seed, filter, find the essential edges, resolve overlap."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple, Protocol, TypeVar, get_args

import numpy as np

from .arrays import FeatureSet, Floats, Floats32, Indices, Pair, Sets, X, Y, positions
from .edges import Edges, essential_edges
from .flavors import Flavor
from .null import Level, NullDistribution
from .overlap import Representative, resolve_overlap
from .search import Ending, Search, SearchEnd
from .weights import Weights, weigh

Description = TypeVar("Description")
Origin = Literal["search", "split", "rescue"]
Ends = Counter[SearchEnd]
"""How many seeds came to each end."""


class Options(NamedTuple):
    """The settings of a run, apart from its level."""

    flavor: Flavor
    representative: Representative
    max_iter: int
    max_size: float
    skip_covered_seeds: bool


class Block(NamedTuple):
    """A set of x and a set of y, each in canonical order, with their correlations."""

    x: Indices
    y: Indices
    r: Floats
    rows: Callable[[int], Floats32]
    """Returns the unit vectors of one side's features."""


class Bimodule(NamedTuple):
    """A stable bimodule that passed the filter. Its features are in canonical order."""

    x: Indices
    y: Indices
    log10_p: float
    rms_cor: float
    edges: Edges
    weights: Weights
    n_seeds: int = 0
    group: int = -1
    """The position of its representative in the result."""
    minimal: bool = True
    origin: Origin = "search"
    parent: int = -1
    """With `resolve`: a number that the parts of one whole share."""


class Result(NamedTuple):
    """What a run found: representatives first, each part sorted by p-value."""

    bimodules: list[Bimodule]
    effective_number: float
    endings: dict[str, int]
    n_filtered: int

    @property
    def representatives(self) -> list[Bimodule]:
        """One bimodule from each group."""
        return [bimodule for i, bimodule in enumerate(self.bimodules) if bimodule.group == i]


class Data(Protocol):
    """What the method asks of the two sides. `_engine` answers."""

    n_features: tuple[int, int]
    df: int
    levels: Sequence[Level]
    rank: Callable[[int, Indices], Indices]
    """Ranks some features of a side in a canonical order, which does not depend on their positions."""

    def search_from(self, seeds: tuple[Indices, Indices], options: Options) -> list[Ends]:
        """Run `search.search` from each seed, at each level."""

    def start(self, seeds: tuple[Indices, Indices]) -> list[list[Sets]]:
        """Return first steps by side and level, a set for each feature. Only the seeds' need be filled in."""

    def first_squares(self, level: int) -> Floats32:
        """Return the r² of each member of the y seeds' first steps in `start`. Others' may be 0."""

    def steps(self, level: int, side: int, sets: Sequence[FeatureSet]) -> list[FeatureSet]:
        """Take a step from each of these sets of one side, at the level with this number."""

    def run(self, level: int, searches: Sequence[Search]) -> list[SearchEnd]:
        """Run further searches to their ends, at the level with this number."""

    def first_steps(self, level: int) -> tuple[Sets, Floats]:
        """Return, by y feature, its first step in `search_from`, and the largest |r| in that."""

    def null_distribution(self, pairs: Sequence[Pair]) -> NullDistribution:
        """Return the null distribution of each pair's sum of r²."""

    def describe(self, pairs: Sequence[Pair], function: Callable[[Block], Description]) -> list[Description]:
        """Call `function` on the block of each pair."""

    def summarise(self, pairs: Sequence[Pair]) -> list[Bimodule]:
        """Return `measure_block` of each pair. Similar pairs may share the work."""


def find_bimodules(data: Data, seeds: tuple[Indices, Indices], options: Options) -> Iterator[Result]:
    """Yield a result for each level. With `skip_covered_seeds`, earlier seeds go first."""
    for level, ends in zip(data.levels, data.search_from(seeds, options), strict=True):
        stable = {end.bimodule: n_seeds for end, n_seeds in ends.items() if end.bimodule}
        pairs = in_canonical_order(data, list(stable))
        found = [
            bimodule._replace(n_seeds=stable[pair])
            for pair, bimodule in zip(pairs, measure(data, pairs, level), strict=True)
            if passes_filter(data, bimodule, level)
        ]
        yield Result(*_grouped(found, options), count_endings(ends, seeds), len(stable) - len(found))


def count_endings(ends: Ends, seeds: tuple[Indices, Indices]) -> dict[str, int]:
    """Count the seeds by how their searches ended."""
    endings = dict.fromkeys(get_args(Ending), 0)
    for end, n_seeds in ends.items():
        endings[end.ending] += n_seeds
    return endings | {"skipped": sum(map(len, seeds)) - ends.total()}


def passes_filter(data: Data, found: Bimodule, level: Level) -> bool:
    """Say whether p < alpha / (p q)."""
    return found.log10_p < math.log10(level.alpha / math.prod(data.n_features))


def measure(data: Data, pairs: Sequence[Pair], level: Level) -> list[Bimodule]:
    """Find the p-value, the essential edges and the members' weights of each pair of sets."""
    if not pairs:
        return []
    found = data.summarise(pairs)
    statistics = np.array([b.rms_cor**2 * len(b.x) * len(b.y) for b in found])
    log_p = data.null_distribution(pairs).log_p(statistics / level.widening(data.df))
    # As precise as the float32 features. Further digits would depend on which sets shared their traces.
    log10_p = (log_p / math.log(10)).astype(np.float32)
    return [
        bimodule._replace(log10_p=float(p), rms_cor=min(bimodule.rms_cor, 1.0))
        for bimodule, p in zip(found, log10_p, strict=True)
    ]


def measure_block(block: Block) -> Bimodule:
    """Find all figures of a bimodule but its p-value."""
    x, y, r, rows = block
    return Bimodule(x, y, math.nan, math.sqrt(np.vdot(r, r) / r.size), essential_edges(r), weigh(r, rows(Y)))


def in_canonical_order(data: Data, pairs: Sequence[Pair]) -> list[Pair]:
    """Sort bimodules by their features, so that ties fall the same way whatever the features' positions."""
    ranks = [np.zeros(n, dtype=np.uint32) for n in data.n_features]
    for side in (X, Y):
        used = Sets.of([pair[side] for pair in pairs]).compact()[0]
        ranks[side][used] = data.rank(side, used)

    def member_ranks(pair: Pair) -> list[bytes]:
        return [np.sort(ranks[side][positions(pair[side])]).astype(">u4").tobytes() for side in (X, Y)]

    return sorted(pairs, key=member_ranks)


def _grouped(by_name: list[Bimodule], options: Options) -> tuple[list[Bimodule], float]:
    """Pick representatives and put the bimodules in their final order."""
    overlap = resolve_overlap(
        Sets.of([bimodule.x.tobytes() for bimodule in by_name]),
        Sets.of([bimodule.y.tobytes() for bimodule in by_name]),
        np.array([bimodule.n_seeds for bimodule in by_name], dtype=np.float64),
        options.flavor.n_groups,
        options.representative,
    )
    log10_p = np.array([bimodule.log10_p for bimodule in by_name])
    order = np.lexsort((log10_p, overlap.representative != np.arange(len(by_name))))
    group = np.argsort(order)[overlap.representative]
    ordered = [by_name[i]._replace(group=int(group[i]), minimal=bool(overlap.minimal[i])) for i in order]
    return ordered, overlap.effective_number
