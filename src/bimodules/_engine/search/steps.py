"""The memory of steps. A step is a pure function of its set, so none is taken twice."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from ..._runtime.checkpoint import Checkpoint
from ...core.arrays import Counts, FeatureSet, Indices, Mask, Sets, X, Y, positions, size
from ..backends.protocol import Advance, Work
from ..kernels.batching import similarity_order
from .first_pass import first_pass
from .stepper import Stepper

_BYTES_PER_STEP = 800  # with the search that asked for it


class Steps:
    """``known[level][side]`` maps sets to their steps."""

    def __init__(self, stepper: Stepper, checkpoint: Checkpoint) -> None:
        self.stepper, self._checkpoint = stepper, checkpoint
        self.known: list[list[dict[FeatureSet, FeatureSet]]] = [
            [{b"": b""}, {b"": b""}] for _ in stepper.levels
        ]
        self.first: list[list[Sets]] = []
        self._singles: dict[int, list[Sets]] = {}
        self._distinct: dict[FeatureSet, FeatureSet] = {}
        self._n_rounds = 0

    def of_seeds(self, seeds: tuple[Indices, Indices]) -> list[list[Sets]]:
        """Return first steps by side and level, a set for each feature. Only the seeds' need be filled in."""
        p, q = self.stepper.backend.n_features
        if len(seeds[X]) * q + len(seeds[Y]) * p >= p * q:
            self._singles = first_pass(self.stepper, self._checkpoint)
        self.first = [
            self._singles.get(side) or self._of_singles(side, np.sort(seeds[side])) for side in (X, Y)
        ]
        return self.first

    def learn(self, side: int, requests: Iterable[tuple[int, FeatureSet]]) -> None:
        """Take the steps that these (level, set) pairs ask for."""
        numbers: dict[FeatureSet, int] = {}
        levels, columns = [], []
        for level, features in requests:
            if size(features) == 1 and side in self._singles:
                self._remember(
                    level, side, [features], self._singles[side][level].unpack(positions(features))
                )
            else:
                levels.append(level)
                columns.append(numbers.setdefault(features, len(numbers)))
        if not numbers:
            return
        sets = list(numbers)
        asked = np.zeros((len(self.known), len(sets)), dtype=np.bool_)
        asked[levels, columns] = True
        # Sorting copies the sets a few times, so a very large round goes in parts.
        part_of = np.cumsum([len(features) for features in sets]) // (self.stepper.budget.hits // 4)
        self._n_rounds += 1
        with self.stepper.progress(
            f"Round {self._n_rounds} of the searches, {len(sets):,} sets", len(sets)
        ) as advance:
            for start, stop in pairwise([0, *(np.flatnonzero(np.diff(part_of)) + 1), len(sets)]):
                self._learn_part(side, sets[start:stop], asked[:, start:stop], advance)
                self.stepper.memory.page_out()

    def share(self, sets: Iterable[FeatureSet]) -> Iterator[FeatureSet]:
        """Yield one object for equal sets, which saves memory and makes comparing them instant."""
        for features in sets:
            if (shared := self._distinct.get(features)) is None:
                shared = self.stepper.memory.keep(features)
                self._distinct[shared] = shared
            yield shared

    def _learn_part(self, side: int, sets: list[FeatureSet], asked: Mask, advance: Advance) -> None:
        packed = Sets.of(sets)
        order, labels = similarity_order(packed)
        packed = packed.pick(order)
        for span, work in self._pieces(side, packed, labels, asked[:, order]):
            wanted = asked[:, order[span]]
            for level, answers in enumerate(self._steps(work, wanted, advance)):
                self._remember(
                    level, side, [sets[i] for i in order[span][wanted[level]].tolist()], answers.unpack()
                )

    def _pieces(self, side: int, sets: Sets, labels: Counts, asked: Mask) -> Iterable[tuple[slice, Work]]:
        """Keep near-identical sets together, unless the checkpoint has begun on them in pieces."""
        whole = Work.of(side, sets, labels)
        if not self._checkpoint.holds(_question(whole, asked)):
            if not self.stepper.similar_sets.suits(whole):
                return self.stepper.pieces(side, sets, labels)
            if self._checkpoint.folder:
                span, first = next(self.stepper.pieces(side, sets, labels))
                if self._checkpoint.holds(_question(first, asked[:, span])):
                    return self.stepper.pieces(side, sets, labels)
        return [(slice(None), whole)]

    def _remember(
        self, level: int, side: int, questions: list[FeatureSet], answers: Iterable[FeatureSet]
    ) -> None:
        self.known[level][side].update(zip(questions, self.share(answers), strict=True))
        self.stepper.spend(_BYTES_PER_STEP * len(questions))

    def _steps(self, work: Work, asked: Mask, advance: Advance) -> list[Sets]:
        question = _question(work, asked)
        return Sets.from_arrays(
            self._checkpoint.recall(
                question, lambda: Sets.to_arrays(self.stepper.steps(work, asked, advance))
            )
        )

    def _of_singles(self, side: int, features: Indices) -> list[Sets]:
        """Score some single sorted features with a product of their own."""
        parts = [[Sets.singletons(features[:0])] * len(self.known)]
        if len(features):
            with self.stepper.progress("First steps", len(features)) as advance:
                for _, work in self.stepper.pieces(side, Sets.singletons(features), np.arange(len(features))):
                    parts.append(
                        self._steps(work, np.ones((len(self.known), work.sets.n_sets), np.bool_), advance)
                    )
                    self.stepper.spend(sum(sets.members.nbytes for sets in parts[-1]))
        n_before = np.searchsorted(features, np.arange(self.stepper.backend.n_features[side] + 1))
        return [Sets(sets.starts[n_before], sets.members) for sets in Sets.join_levels(parts)]


def _question(work: Work, asked: Mask) -> tuple[object, ...]:
    return "steps", work.side, work.features, *work.sets, asked
