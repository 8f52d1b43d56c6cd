"""Searches through many nearly equal large sets, against the screen and the plain method."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from support.helpers import assert_same_tables, found_sets, run, two_modalities
from support.plain_bsp import PlainBSP

import bimodules as bm
from bimodules._engine.null_moments import tracer
from bimodules._engine.search import similar_sets
from bimodules._engine.summaries import blocks

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def graded(n, p, q, strength=0.5):
    """Features that load on two factors to every degree, so that many lie near the threshold."""
    rng = np.random.default_rng(1)
    factors = rng.normal(size=(n, 2))
    return [factors @ rng.normal(0, strength, (2, m)) + rng.normal(size=(n, m)) for m in (p, q)]


def count_calls(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: calls.append(1) or function(*given, **named))
    return calls


@pytest.fixture
def served(monkeypatch):
    monkeypatch.setattr(tracer, "_WORTH_FLOAT32", 0)
    return count_calls(monkeypatch, similar_sets.SimilarSets, "steps")


def by_the_screen(mdata, call=run, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(similar_sets.SimilarSets, "suits", lambda *_: False)
        return call(mdata, **options)


def test_same_as_the_plain_method(served):
    x, y = graded(60, 130, 100, 0.8)
    table = run(mdata := two_modalities(x, y))["bimodules"]
    found = [tuple(frozenset(int(name[1:]) for name in side) for side in pair) for pair in found_sets(mdata)]
    assert dict(zip(found, table["n_seeds"], strict=True)) == PlainBSP(x, y).run(20, None)[0]
    assert len(served) >= 2


def test_close_decisions_are_rechecked_exactly(served, monkeypatch):
    """With statistics made wrong by nearly the whole of a much wider slack."""
    expected, walk = by_the_screen(mdata := two_modalities(*graded(80, 500, 300))), similar_sets._walk

    def walk_astray(*arguments):
        walk(*arguments)
        arguments[-1][:] *= 1 + 0.045 * np.cos(np.arange(arguments[-1].shape[1]))

    monkeypatch.setattr(similar_sets, "_SLACK", 0.05)
    monkeypatch.setattr(similar_sets, "_walk", walk_astray)
    assert_same_tables(run(mdata), expected)
    assert served


def test_several_levels_at_once(served):
    mdata, steps = two_modalities(*graded(80, 400, 300)), []
    for call in (lambda: bm.tl.scan_background(mdata, (0, 0.05, 0.2)),) * 2:
        bm.tl.bsp(mdata, seeds=0.5)
        served.clear()
        steps.append(by_the_screen(None, lambda _, call=call: call()) if not steps else call())
    assert served
    assert steps[0].equals(steps[1])


def test_sparse_counts_give_what_dense_ones_do(served):
    rng = np.random.default_rng(0)
    depth = rng.lognormal(0, 0.6, (1200, 1))
    x, y = (
        rng.poisson(0.04 * depth, (1200, 700)).astype(np.float32),
        graded(1200, 1, 120, 0.1)[1] + 0.3 * depth,
    )
    expected = by_the_screen(two_modalities(x, y))
    assert_same_tables(run(two_modalities(sparse.csr_matrix(x), y)), expected, atol=1e-7)
    assert served


def test_a_checkpoint_that_holds_them_in_pieces_is_used(served, tmp_path):
    mdata, options = two_modalities(*graded(80, 500, 300)), {"max_memory": "33MB", "n_jobs": 1}
    expected = by_the_screen(mdata, checkpoint=tmp_path, **options)
    files = set(tmp_path.rglob("*.npz"))
    assert_same_tables(run(mdata, checkpoint=tmp_path, **options), expected)
    assert not served
    assert set(tmp_path.rglob("*.npz")) == files


def test_near_identical_giants_have_the_figures_of_their_own_correlations(monkeypatch):
    monkeypatch.setattr(blocks, "_LARGE_BLOCK", 1000)
    x, y = graded(60, 400, 200, 0.4)
    mdata, r = two_modalities(x, y), np.corrcoef(x.T, y.T)[:400, 400:]
    table = run(mdata)["bimodules"]
    assert len(table) >= 3
    for (number, row), names in zip(table.iterrows(), found_sets(mdata), strict=True):
        block = r[np.ix_(*([int(name[1:]) for name in side] for side in names))]
        assert row["rms_cor"] == pytest.approx(np.sqrt((block**2).mean()))
        assert row["n_edges"] == (abs(block) > row["connectivity_threshold"] - 1e-6).sum()
        assert is_connected(abs(block) > row["connectivity_threshold"] - 1e-6)
        assert not is_connected(abs(block) > row["connectivity_threshold"] + 1e-6)
        weights = bm.get.members(mdata, number, which="all").set_index("feature")["weight"][list(names[1])]
        assert abs(weights @ np.linalg.eigh(block.T @ block)[1][:, -1]) == pytest.approx(1)


def is_connected(edges):
    edges = sparse.csr_array(edges)
    return connected_components(sparse.block_array([[None, edges], [edges.T, None]]))[0] == 1


def test_sets_that_outgrow_max_memory_give_the_same_tables_and_say_so(caplog):
    mdata = two_modalities(*graded(40, 3000, 500, 1.0))
    expected = run(mdata)
    assert "scratch files" not in caplog.text
    assert_same_tables(run(mdata, max_memory="34MB", n_jobs=1), expected, atol=1e-9)
    assert "scratch files" in caplog.text


def test_a_set_whose_gram_matrix_outgrows_max_memory_gives_the_same_tables():
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(900, 1))
    mdata = two_modalities(*(shared + rng.normal(size=(900, m)) for m in (900, 2)))
    assert_same_tables(run(mdata.copy(), max_memory="45MB", n_jobs=1), run(mdata), atol=1e-12)
