"""Searches through many nearly equal large sets, against the screen and the plain method."""

import numpy as np
import pytest
from scipy import sparse
from support.helpers import assert_same_tables, found_sets, run, two_modalities
from support.plain_bsp import PlainBSP

import bimodules as bm
from bimodules._engine import memory
from bimodules._engine.data import FastData
from bimodules._engine.null_moments import tracer
from bimodules._engine.search import similar_sets
from bimodules._engine.summaries import blocks
from bimodules.core import procedure

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def graded(n, p, q, strength=0.5):
    """Features that load on two factors to every degree, so that many lie near the bar."""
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
    return count_calls(monkeypatch, similar_sets.Crowds, "steps")


def by_the_screen(mdata, call=run, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(similar_sets.Crowds, "is_crowd", lambda *_: False)
        return call(mdata, **options)


def test_same_as_the_plain_method(served):
    x, y = graded(60, 130, 100, 0.8)
    table = run(mdata := two_modalities(x, y))["bimodules"]
    found = [tuple(frozenset(int(name[1:]) for name in side) for side in pair) for pair in found_sets(mdata)]
    assert dict(zip(found, table["n_seeds"], strict=True)) == PlainBSP(x, y).run(20, None)[0]
    assert len(served) >= 2


def test_close_decisions_are_left_to_the_judge(served, monkeypatch):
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


def test_a_checkpoint_that_holds_a_crowd_in_pieces_is_used(served, tmp_path):
    mdata, options = two_modalities(*graded(80, 500, 300)), {"max_memory": "33MB", "n_jobs": 1}
    expected = by_the_screen(mdata, checkpoint=tmp_path, **options)
    files = set(tmp_path.rglob("*.npz"))
    assert_same_tables(run(mdata, checkpoint=tmp_path, **options), expected)
    assert not served
    assert set(tmp_path.rglob("*.npz")) == files


def test_giant_bimodules_measured_together_are_as_each_alone(monkeypatch):
    rng, compared = np.random.default_rng(0), []
    pairs = [
        tuple(np.flatnonzero(rng.random(m) < 0.9).astype(np.int32).tobytes() for m in (200, 80))
        for _ in range(9)
    ]

    def compare(data, *_):
        alone = data.describe(pairs, procedure._measure)
        compared.extend(zip(data.summarise(pairs, pytest.fail), alone, strict=True))
        raise KeyboardInterrupt

    monkeypatch.setattr(blocks, "_LARGE_BLOCK", 1000)
    monkeypatch.setattr(FastData, "search_from", compare)
    with pytest.raises(KeyboardInterrupt):
        bm.tl.bsp(two_modalities(*graded(50, 200, 80)))
    assert len(compared) == 9
    for together, alone in compared:
        numbers = [
            (
                own.x,
                own.y,
                own.rms_cor,
                *own.weights,
                *(getattr(own.edges, name) for name in (*alone.edges._fields, "n_edges")),
            )
            for own in (together, alone)
        ]
        for first, second in zip(*numbers, strict=True):
            np.testing.assert_allclose(first, second, atol=1e-9)


def test_sets_that_outgrow_the_limit_go_to_disk(monkeypatch):
    mdata = two_modalities(*graded(40, 3000, 500, 1.0))
    expected, spilled = run(mdata), count_calls(monkeypatch, memory, "scratch_map")
    assert not spilled
    assert_same_tables(run(mdata, max_memory="34MB", n_jobs=1), expected, atol=1e-9)
    assert spilled


def test_a_gram_matrix_that_cannot_fit_is_worked_on_in_blocks(monkeypatch):
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(900, 1))
    mdata = two_modalities(*(shared + rng.normal(size=(900, m)) for m in (900, 2)))
    expected, in_blocks = run(mdata), count_calls(monkeypatch, tracer.Tracer, "_in_blocks")
    assert_same_tables(run(mdata, max_memory="45MB", n_jobs=1), expected, atol=1e-12)
    assert in_blocks
