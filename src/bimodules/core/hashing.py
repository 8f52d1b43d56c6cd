"""Random numbers that follow a name around, so that no result depends on order."""

from typing import Any

import numpy as np

from .arrays import Hashes, Sets


def mix(values: Any, salt: Any) -> Hashes:
    """Scramble 64-bit numbers with a salt, by the SplitMix64 finaliser. The two broadcast."""
    bits = np.atleast_1d(np.asarray(values, dtype=np.uint64))
    bits = bits + np.atleast_1d(np.asarray(salt, dtype=np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def random_order(keys: Hashes, *salts: int) -> np.ndarray[Any, np.dtype[np.intp]]:
    """Return positions in a random order that depends on the keys and the salts alone."""
    for salt in salts:
        keys = mix(keys, salt)
    return np.argsort(keys)


def signatures(sets: Sets, n_features: int) -> Hashes:
    """Give each feature a number that it shares with just those that lie in the same sets."""
    sums = np.zeros(n_features, dtype=np.uint64)
    np.add.at(sums, sets.members, np.repeat(mix(np.arange(sets.n_sets), 1), sets.sizes))
    return sums
