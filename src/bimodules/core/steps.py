"""The memory of steps. A step is a pure function of its set, so none is taken twice."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from .arrays import Counts, FeatureSet, Floats, Indices, Sets, X, Y
from .backend import Advance, Work
from .batching import similarity_order
from .checkpoint import Checkpoint
from .engine import Engine
from .hits import Found, Hits
from .null import Traces
from .resources import format_bytes

_BYTES_PER_STEP = 600  # with the search that asked for it
_BYTES_PER_HELD_HIT = 20


class Steps:
    """``known[level][side]`` maps sets to their steps."""

    def __init__(self, engine: Engine, checkpoint: Checkpoint) -> None:
        self.engine, self._checkpoint = engine, checkpoint
        self.known: list[list[dict[FeatureSet, FeatureSet]]] = [
            [{b"": b""}, {b"": b""}] for _ in engine.levels
        ]
        self._singles: dict[int, list[Sets]] = {}
        self._distinct: dict[FeatureSet, FeatureSet] = {}
        self._n_bytes = self._n_rounds = 0

    def of_seeds(self, seeds: tuple[Indices, Indices]) -> list[list[Sets]]:
        """Return the first step of every seed, by side and level."""
        p, q = self.engine.backend.n_features
        if len(seeds[X]) * q + len(seeds[Y]) * p >= p * q:
            self._first_pass()
            return [
                [sets.pick(seeds[side].astype(np.int64)) for sets in self._singles[side]] for side in (X, Y)
            ]
        return [self._of_singles(side, seeds[side]) for side in (X, Y)]

    def learn(self, side: int, requests: Iterable[tuple[int, FeatureSet]]) -> None:
        """Take the steps that these (level, set) pairs ask for."""
        numbers: dict[FeatureSet, int] = {}
        levels, columns = [], []
        for level, features in requests:
            if len(features) == 4 and side in self._singles:
                feature = int(np.frombuffer(features, dtype=np.int32)[0])
                starts, members = self._singles[side][level]
                self._remember(
                    level, side, [features], [members[starts[feature] : starts[feature + 1]].tobytes()]
                )
            else:
                levels.append(level)
                columns.append(numbers.setdefault(features, len(numbers)))
        if not numbers:
            return
        sets = list(numbers)
        asked = np.zeros((len(self.known), len(sets)), dtype=np.bool_)
        asked[levels, columns] = True
        packed = Sets.of(sets)
        order, labels = similarity_order(packed)
        self._n_rounds += 1
        with self.engine.progress(
            f"Round {self._n_rounds} of the searches, {len(sets):,} sets", len(sets)
        ) as advance:
            for span, work in self.engine.pieces(side, packed.pick(order), labels):
                wanted = asked[:, order[span]]
                for level, answers in enumerate(self._steps(work, wanted, advance)):
                    questions = [sets[i] for i in order[span][wanted[level]].tolist()]
                    self._remember(level, side, questions, answers.unpack())

    def share(self, sets: list[FeatureSet]) -> list[FeatureSet]:
        """Return one object for equal sets, which saves memory and makes comparing them instant."""
        shared = []
        for features in sets:
            n_before = len(self._distinct)
            shared.append(self._distinct.setdefault(features, features))
            if len(self._distinct) > n_before:
                # A set is held once here, and up to three times more while its round is sorted.
                self._spend(4 * len(features))
        return shared

    def _remember(
        self, level: int, side: int, questions: list[FeatureSet], answers: list[FeatureSet]
    ) -> None:
        self.known[level][side].update(zip(questions, self.share(answers), strict=True))
        self._spend(_BYTES_PER_STEP * len(questions))

    def _spend(self, n_bytes: int) -> None:
        self._n_bytes += n_bytes
        budget = self.engine.budget
        if self._n_bytes > budget.steps:
            raise MemoryError(
                "The searches' sets have outgrown their share of max_memory "
                f"({format_bytes(budget.total)}): very many features are correlated. Raise max_memory to "
                f"{format_bytes(2 * budget.total)} or more, start from fewer seeds (seeds=0.1), or remove "
                "shared variation with covariates or background_cor."
            )

    def _steps(self, work: Work, asked: np.ndarray, advance: Advance) -> list[Sets]:
        question = ("steps", work.side, work.features, *work.sets, asked)
        arrays = self._checkpoint.recall(question, lambda: _flat(self.engine.steps(work, asked, advance)))
        return _unflat(arrays)

    def _of_singles(self, side: int, features: Indices) -> list[Sets]:
        parts = [[Sets.singletons(features[:0])] * len(self.known)]
        if len(features):
            with self.engine.progress("First steps", len(features)) as advance:
                for _, work in self.engine.pieces(side, Sets.singletons(features), np.arange(len(features))):
                    parts.append(
                        self._steps(work, np.ones((len(self.known), work.sets.n_sets), np.bool_), advance)
                    )
                    self._spend(sum(sets.members.nbytes for sets in parts[-1]))
        return [Sets.join(answers) for answers in zip(*parts, strict=True)]

    def _first_pass(self) -> None:
        """Answer the step of every single feature of both sides from one product of the two."""
        engine, n_levels = self.engine, len(self.known)
        side = X if engine.backend.n_features[X] <= engine.backend.n_features[Y] else Y
        n_own, n_other = engine.backend.n_features[side], engine.backend.n_features[1 - side]
        cutoff = min(engine.cutoffs(each, _single(1), np.ones((n_levels, 1), np.bool_))[0] for each in (X, Y))
        parts: list[list[Sets]] = []
        held: list[Found] | None = []

        def scan(work: Work, room: int) -> list[np.ndarray]:
            """Select for these features, and hand on their hits for the other side if there is room."""
            n_sets = work.sets.n_sets
            answers, mirrored = [], [Found(work.features[:0], work.features[:0], np.empty(0, np.float32))]
            for span, hits in engine.hits(work, np.full(n_sets, cutoff), advance):
                answers.append(
                    engine.select_for(
                        work, span, hits, _single(n_sets), np.ones((n_levels, n_sets), np.bool_)
                    )
                )
                room -= len(hits.features)
                mirrored = [*mirrored, hits.mirrored(work.features[span])] if room >= 0 else mirrored[:1]
            selected = _flat([Sets.join(level) for level in zip(*answers, strict=True)])
            return [
                *selected,
                *(np.concatenate(column) for column in zip(*mirrored, strict=True)),
                np.array(room >= 0),
            ]

        room = engine.budget.held_hits // _BYTES_PER_HELD_HIT
        with engine.progress("First pass", n_own) as advance:
            singles = Sets.singletons(np.arange(n_own, dtype=np.int32))
            for _, work in engine.pieces(side, singles, np.arange(n_own)):
                *selected, owners, features, statistics, is_whole = self._checkpoint.recall(
                    ("first pass", side, work.features), partial(scan, work, room)
                )
                parts.append(_unflat(selected))
                self._spend(sum(sets.members.nbytes for sets in parts[-1]))
                room -= len(owners)
                if held is not None and is_whole and room >= 0:
                    held.append(Found(owners, features, statistics))
                else:
                    held, room = None, -1
        self._singles[side] = [Sets.join(level) for level in zip(*parts, strict=True)]
        if held is None:  # too many to hold: the other side pays for a product of its own
            self._singles[1 - side] = self._of_singles(1 - side, np.arange(n_other, dtype=np.int32))
            return

        def decide(owners: Counts, features: Indices) -> Floats:
            sums, singles = np.empty(len(owners)), Sets.singletons(owners.astype(np.int32))
            for span, work in engine.pieces(1 - side, singles, owners):
                sums[span] = engine.exact_statistics(work, np.arange(work.sets.n_sets), features[span])
            return sums

        hits = Hits.gather((held.pop(0) for _ in range(len(held))), n_other)
        self._singles[1 - side] = engine.select(
            1 - side, hits, _single(n_other), np.ones((n_levels, n_other), np.bool_), decide
        )


def _single(n_sets: int) -> Traces:
    return Traces(*np.ones((3, n_sets)))


def _flat(by_level: list[Sets]) -> list[np.ndarray]:
    return [array for sets in by_level for array in sets]


def _unflat(arrays: list[np.ndarray]) -> list[Sets]:
    return list(map(Sets, arrays[::2], arrays[1::2]))
