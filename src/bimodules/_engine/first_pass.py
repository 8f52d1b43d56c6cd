"""The step of every single feature of both sides, from one product of the two."""

from functools import partial

import numpy as np

from .._runtime.checkpoint import Arrays, Checkpoint
from ..core.arrays import Counts, Floats, Indices, Mask, Sets, X, Y
from ..core.null import Traces
from .backend import Advance, Work
from .engine import Engine
from .hits import Hits, RawHits

_BYTES_PER_HELD_HIT = 20


def first_pass(engine: Engine, checkpoint: Checkpoint) -> dict[int, list[Sets]]:
    """Return the steps by side and level.

    The smaller side is scored against the larger. Read the other way, its hits are those of the larger side,
    which is missing from the answer if they were too many to hold.
    """
    n_features = engine.backend.n_features
    side = X if n_features[X] <= n_features[Y] else Y
    singles = Sets.singletons(np.arange(n_features[side], dtype=np.int32))
    room = engine.budget.held // _BYTES_PER_HELD_HIT
    parts: list[list[Sets]] = []
    held: list[RawHits] = []
    with engine.progress("First pass", singles.n_sets) as advance:
        for _, work in engine.pieces(side, singles, np.arange(singles.n_sets)):
            question = "first pass", side, work.features
            *selected, owners, features, statistics, n_hits = checkpoint.recall(
                question, partial(_scan, engine, work, room, advance)
            )
            parts.append(Sets.from_arrays(selected))
            engine.spend(sum(array.nbytes for array in selected))
            room = room - len(owners) if len(owners) == n_hits else -1
            held = [*held, RawHits(owners, features, statistics)] if room >= 0 else []
    steps = {side: Sets.join_levels(parts)}
    if room >= 0:
        hits = Hits.gather((held.pop(0) for _ in range(len(held))), n_features[1 - side])
        steps[1 - side] = engine.select(
            1 - side, hits, *_singles(engine, n_features[1 - side]), partial(_exact, engine, 1 - side)
        )
        engine.spend(sum(sets.members.nbytes for sets in steps[1 - side]))
    return steps


def _singles(engine: Engine, n_sets: int) -> tuple[Traces, Mask]:
    """Return the traces of single features, and that every level asks for each."""
    return Traces(*np.ones((3, n_sets))), np.ones((len(engine.levels), n_sets), dtype=np.bool_)


def _scan(engine: Engine, work: Work, room: int, advance: Advance) -> Arrays:
    """Select for these features. Hand on their hits, if there is room, and their number."""
    cutoff = min(engine.cutoffs(side, *_singles(engine, 1))[0] for side in (X, Y))
    answers, n_hits = [], 0
    mirrored = [RawHits(work.features[:0], work.features[:0], np.empty(0, dtype=np.float32))]
    for span, hits in engine.hits(work, np.full(work.sets.n_sets, cutoff), advance):
        answers.append(engine.select_for(work, span, hits, *_singles(engine, work.sets.n_sets)))
        n_hits += len(hits.features)
        mirrored = [*mirrored, hits.mirrored(work.features[span])] if n_hits <= room else mirrored[:1]
    columns = (np.concatenate(column) for column in zip(*mirrored, strict=True))
    return [*Sets.to_arrays(Sets.join_levels(answers)), *columns, np.array(n_hits)]


def _exact(engine: Engine, side: int, owners: Counts, features: Indices) -> Floats:
    sums = np.empty(len(owners))
    for span, work in engine.pieces(side, Sets.singletons(owners.astype(np.int32)), owners):
        sums[span] = engine.exact_statistics(work, np.arange(work.sets.n_sets), features[span])
    return sums
