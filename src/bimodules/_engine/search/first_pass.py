"""The step of every single feature of both sides, from one product of the two."""

from functools import partial

import numpy as np

from ..._runtime.checkpoint import Arrays, Checkpoint
from ...core.arrays import Counts, Floats, Indices, Mask, Sets, X, Y
from ...core.null import Traces
from ..backends.all_pairs import smaller_side
from ..backends.protocol import Advance, Work
from ..kernels.hits import Hits, RawHits
from .stepper import Stepper

_BYTES_PER_HELD_HIT = 20  # 12 as found, and 8 once sorted


def first_pass(stepper: Stepper, checkpoint: Checkpoint) -> dict[int, list[Sets]]:
    """Return the steps by side and level.

    The smaller side is scored against the larger. Read the other way, its hits are those of the larger side,
    which is missing from the answer if they were too many to hold.
    """
    n_features = stepper.backend.n_features
    side = smaller_side(n_features)
    stepper.spend(stepper.backend.keep_all_pairs(checkpoint))
    singles = Sets.singletons(np.arange(n_features[side], dtype=np.int32))
    room = stepper.budget.held // _BYTES_PER_HELD_HIT
    parts: list[list[Sets]] = []
    held: list[RawHits] = []
    with stepper.progress("First pass", singles.n_sets) as advance:
        for _, work in stepper.pieces(side, singles, np.arange(singles.n_sets)):
            question = "first pass", side, work.features
            *selected, owners, features, statistics, n_hits = checkpoint.recall(
                question, partial(_scan, stepper, work, room, advance)
            )
            parts.append(Sets.from_arrays(selected))
            stepper.spend(sum(array.nbytes for array in selected))
            room = room - len(owners) if len(owners) == n_hits else -1
            held = [*held, RawHits(owners, features, statistics)] if room >= 0 else []
    steps = {side: Sets.join_levels(parts)}
    if room >= 0:
        hits = Hits.gather((held.pop(0) for _ in range(len(held))), n_features[1 - side])
        steps[1 - side] = stepper.select(
            1 - side, hits, *_singles(stepper, n_features[1 - side]), partial(_exact, stepper, 1 - side)
        )
        stepper.spend(sum(sets.members.nbytes for sets in steps[1 - side]))
    return steps


def _singles(stepper: Stepper, n_sets: int) -> tuple[Traces, Mask]:
    """Return the traces of single features, and that every level asks for each."""
    return Traces(*np.ones((3, n_sets))), np.ones((len(stepper.levels), n_sets), dtype=np.bool_)


def _scan(stepper: Stepper, work: Work, room: int, advance: Advance) -> Arrays:
    """Select for these features. Hand on their hits, if there is room, and their number."""
    cutoff = min(stepper.cutoffs(side, *_singles(stepper, 1))[0] for side in (X, Y))
    answers, n_hits = [], 0
    mirrored = [RawHits(work.features[:0], work.features[:0], np.empty(0, dtype=np.float32))]
    for span, hits in stepper.hits(work, np.full(work.sets.n_sets, cutoff), advance):
        answers.append(stepper.select_for(work, span, hits, *_singles(stepper, work.sets.n_sets)))
        n_hits += len(hits.features)
        mirrored = [*mirrored, hits.mirrored(work.features[span])] if n_hits <= room else mirrored[:1]
    columns = (np.concatenate(column) for column in zip(*mirrored, strict=True))
    return [*Sets.to_arrays(Sets.join_levels(answers)), *columns, np.array(n_hits)]


def _exact(stepper: Stepper, side: int, owners: Counts, features: Indices) -> Floats:
    sums = np.empty(len(owners))
    for span, work in stepper.pieces(side, Sets.singletons(owners.astype(np.int32)), owners):
        sums[span] = stepper.exact_statistics(work, np.arange(work.sets.n_sets), features[span])
    return sums
