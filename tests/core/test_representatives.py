import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.plain_bsp import plain_overlap

from bimodules.core.arrays import Sets
from bimodules.core.overlap import resolve_overlap

features = st.frozensets(st.integers(1, 5)).map(lambda some: some | {0})


@pytest.mark.parametrize("rule", ["medoid", "centrality"])
@given(seeds_of=st.dictionaries(st.tuples(features, features), st.integers(1, 9), min_size=3, max_size=6))
def test_a_bimodule_votes_once_for_each_of_its_seeds(seeds_of, rule):
    pairs = list(seeds_of)
    x, y = (Sets.of([np.array(sorted(pair[side]), "i4").tobytes() for pair in pairs]) for side in (0, 1))
    found = resolve_overlap(x, y, np.array(list(seeds_of.values()), float), lambda _: 1, rule)
    effective, groups = plain_overlap(seeds_of, n_groups=lambda _: 1, rule=rule)
    assert found.effective_number == pytest.approx(effective)
    assert {pairs[i] for i in found.representative} <= groups[frozenset(pairs)]
