from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from bimodules._analyses.recovery.agreement import Membership, agreement

N_FEATURES = 6
features = st.sets(st.integers(0, N_FEATURES - 1), min_size=1, max_size=4)
bimodules = st.lists(st.tuples(features, features), max_size=5)


def membership(pairs):
    flags = np.array(
        [[[i in side for i in range(N_FEATURES)] for side in pair] for pair in pairs], dtype=float
    )
    return Membership(*map(sparse.csr_array, flags.reshape(-1, 2, N_FEATURES).transpose(1, 0, 2)))


@given(bimodules, bimodules)
def test_agreement_is_that_of_sets_of_pairs(own, other):
    measured = agreement(membership(own), membership(other))
    others = [set(product(*pair)) for pair in other]
    assert len(measured.match) == len(own)
    for i, pairs in enumerate(set(product(*pair)) for pair in own):
        jaccard = [len(pairs & each) / len(pairs | each) for each in others]
        assert measured.jaccard[i] == pytest.approx(max(jaccard, default=0))
        assert measured.recall[i] == pytest.approx(
            max((len(pairs & each) for each in others), default=0) / len(pairs)
        )
        assert measured.n_overlapping[i] == np.count_nonzero(jaccard)
        assert measured.match[i] == (np.argmax(jaccard) if any(jaccard) else -1)


@given(bimodules)
def test_a_pair_is_held_only_by_a_bimodule_that_has_both_ends(own):
    x, y = np.indices((N_FEATURES, N_FEATURES)).reshape(2, -1)
    expected = [any(s in a and t in b for a, b in own) for s, t in zip(x, y, strict=True)]
    assert membership(own).holds(x, y).tolist() == expected
