from collections import Counter
from itertools import combinations
from types import SimpleNamespace

import numpy as np
from support.plain_bsp import PlainBSP

from bimodules.core.search import search

SETS = [frozenset(some) for size in range(1, 5) for some in combinations(range(4), size)]


def packed(features):
    return np.array(sorted(features), dtype=np.int32).tobytes()


def unpacked(features):
    return frozenset(np.frombuffer(features, dtype=np.int32).tolist())


def end_of_search(step, side, max_iter, max_size):
    running = search(side, packed(step(side, frozenset([0]))), max_iter=max_iter, max_size=max_size)
    try:
        asked, features = next(running)
        while True:
            asked, features = running.send(packed(step(asked, unpacked(features))))
    except StopIteration as stop:
        return tuple(map(unpacked, stop.value.bimodule)) if stop.value.bimodule else stop.value.ending


def test_searches_over_random_steps_end_where_the_plain_ones_do():
    """Steps on data seldom cycle, and random ones often do."""
    rng, endings = np.random.default_rng(0), Counter()
    for _ in range(2000):
        answers = [dict(zip(SETS, rng.choice(SETS, len(SETS)), strict=True)) for _ in "xy"]
        plain = SimpleNamespace(
            step=lambda side, features, steps=answers: steps[side].get(features, features)
        )
        side, limits = rng.integers(2), (rng.integers(1, 20), rng.integers(2, 6))
        expected = PlainBSP.search(plain, side, 0, *limits)
        assert end_of_search(plain.step, side, *limits) == expected
        endings[expected if isinstance(expected, str) else "stable"] += 1
    assert set(endings) == {"stable", "empty", "too_large", "out_of_iterations", "cycled"}
