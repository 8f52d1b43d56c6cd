import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from bimodules._analyses.enrichment.fisher import Background


@given(st.integers(0, 2**32), st.integers(1, 300), st.floats(0, 1))
def test_p_and_q_values_are_scipys(seed, n_genes, share):
    rng = np.random.default_rng(seed)
    member = rng.random((n_genes, 30)) < rng.random(30) ** 3
    member[0] = True
    genes = np.flatnonzero(rng.random(n_genes) < share + member[:, 0] / 2)
    found = Background(sparse.csr_array(member), pd.Series(range(30)), 1).test(genes, alpha=1)

    hits = member[genes].sum(axis=0)
    p = stats.hypergeom.sf(hits - 1, n_genes, member.sum(axis=0), len(genes))
    assert sorted(found.term) == list(np.flatnonzero(hits))
    np.testing.assert_allclose(found.p_value, p[found.term], rtol=1e-9)
    np.testing.assert_allclose(found.q_value, stats.false_discovery_control(p)[found.term], rtol=1e-9)


def test_far_in_the_tail():
    member = sparse.csr_array((np.arange(20_000) < 100)[:, None])
    found = Background(member, pd.Series(["term"]), 1).test(np.arange(10, 130), alpha=1)
    assert found.p_value[0] == pytest.approx(stats.hypergeom.sf(89, 20_000, 100, 120), rel=1e-9, abs=0)
