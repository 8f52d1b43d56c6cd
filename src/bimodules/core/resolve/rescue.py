"""Significant pairs that are in no bimodule, and searches that recover them."""

from collections.abc import Iterable

import numpy as np

from ..arrays import FeatureSet, Floats, Indices, Mask, X, Y, positions
from ..edges import TIE
from ..procedure import Bimodule, Block, Options
from ..search import Search, search
from .signals import CLUMP_R2


def lost_features(strongest: Floats, threshold: float, found: Iterable[Bimodule]) -> Indices:
    """Return the y features whose `strongest` absolute correlation passes, but is in no bimodule."""
    held = np.zeros(len(strongest))
    for bimodule in found:  # a feature's strongest pair in a bimodule is always an essential edge
        np.maximum.at(held, bimodule.y[bimodule.edges.y], np.abs(bimodule.edges.r))
    return np.flatnonzero((strongest > threshold) & (held < strongest - TIE)).astype(np.int32)


def free_features(strongest: Floats, found: Iterable[Bimodule], most: int) -> Mask:
    """Mark the y features that are in no bimodule, up to the `most` with the strongest pairs."""
    free = np.ones(len(strongest), dtype=np.bool_)
    for bimodule in found:
        free[bimodule.y] = False
    if free.sum() > most:
        free &= strongest >= np.sort(strongest[free])[-most]
    return free


def search_among(allowed: Mask, first: FeatureSet, options: Options) -> Search:
    """Search on from a y seed, at the thresholds of the whole data, but take only allowed y features."""
    steps = search(Y, first, max_iter=options.max_iter, max_size=options.max_size)
    side, features = next(steps)
    while True:
        answer = yield side, features
        if side == X:
            answer = positions(answer)[allowed[positions(answer)]].tobytes()
        try:
            side, features = steps.send(answer)
        except StopIteration as stop:
            return stop.value


def signal_of_best(block: Block) -> Mask:
    """Mark the x features in the signal of the strongest partner of the block's one y feature."""
    rows = block.rows(X).astype(np.float64)
    return (rows @ rows[np.abs(block.r[:, 0]).astype(np.float32).argmax()]) ** 2 >= CLUMP_R2
