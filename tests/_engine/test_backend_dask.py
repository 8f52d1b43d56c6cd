"""A local cluster of two worker processes against threads."""

import os
import signal

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support.helpers import assert_same_tables, run, tables, two_modalities

import bimodules as bm
from bimodules._engine.backends import cluster
from bimodules._engine.backends.cluster import ClusterBackend
from bimodules._engine.data import FastData

distributed = pytest.importorskip("distributed")
dask_array = pytest.importorskip("dask.array")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def mdata():
    mdata = bm.datasets.simulate_eqtl(120, 900, 80)
    mdata["snps"].X[:, :230] = 1  # a whole shard with nothing to test
    mdata["rna"].X = sparse.csr_matrix(mdata["rna"].X)
    return mdata


def test_all_tools_give_the_same_as_threads(client, mdata):
    results = []
    for where in (None, client):
        bm.tl.bsp(mdata, covariates="covariates", client=where)
        bm.tl.permutation_null(mdata, 1, client=where)
        results.append((tables(mdata), bm.tl.tune_alpha(mdata, (0.02, 0.3), 1, client=where)))
    assert_same_tables(results[1][0], results[0][0])
    pd.testing.assert_frame_equal(results[1][1], results[0][1])


def test_genotypes_of_many_samples_give_the_same_as_threads(client):
    mdata, options = (
        bm.datasets.simulate_eqtl(2100, 500, 30),
        {"covariates": "covariates", "n_permutations": 1},
    )
    mdata["snps"].X[:, :130] = 1  # a whole shard with nothing to test
    assert_same_tables(
        run(mdata.copy(), resolve="auto", client=client, **options), run(mdata, resolve="auto", **options)
    )


def test_searching_fetches_no_row(client, mdata, monkeypatch):
    search, searched = FastData.search_from, []

    def search_without_rows(*arguments):
        with monkeypatch.context() as patch:
            patch.delattr(ClusterBackend, "take")
            searched.append(search(*arguments))
        return searched[-1]

    rng = np.random.default_rng(0)
    shared = rng.normal(size=(50, 1))
    group = two_modalities(*(shared * rng.random(m) + rng.normal(size=(50, m)) for m in (250, 150)))
    expected = run(mdata), run(group)
    monkeypatch.setattr(FastData, "search_from", search_without_rows)
    for data, tables_on_threads in zip((mdata, group), expected, strict=True):
        assert_same_tables(run(data, client=client), tables_on_threads)
    assert len(searched) == 2


def test_workers_read_a_dask_input_themselves(client, mdata):
    expected, driver = run(mdata), os.getpid()

    def read_elsewhere(block):
        assert os.getpid() != driver
        return block

    values = mdata["snps"].X
    mdata["snps"].X = dask_array.from_array(values, chunks=(50, 200)).map_blocks(
        read_elsewhere, meta=values[:0, :0]
    )
    assert_same_tables(run(mdata, client=client), expected)


@pytest.mark.parametrize("lazy", [False, True])
def test_each_worker_holds_as_many_features(client, lazy, monkeypatch):
    mdata, score, held = bm.datasets.simulate_eqtl(120, 900, 80), ClusterBackend.score, []
    if lazy:
        mdata["snps"].X = dask_array.from_array(mdata["snps"].X, chunks=(-1, 100))

    def note_and_score(self, *arguments):
        for (_, shards), starts in zip(self.views, self._starts, strict=True):
            holders = client.who_has(shards)
            by_shard = pd.Series(np.diff(starts), [holders[shard.key][0] for shard in shards])
            held.append(by_shard.groupby(level=0).sum().tolist())
        return score(self, *arguments)

    # Or a worker that is slow to start loses shards to the other, and where they lie is chance.
    monkeypatch.setattr(client.cluster.scheduler.extensions["stealing"], "move_task_request", lambda *_: None)
    monkeypatch.setattr(cluster, "_SHARD_BYTES", 4 * 119 * 200)  # five shards would do
    monkeypatch.setattr(ClusterBackend, "score", note_and_score)
    run(mdata, client=client)
    assert held[:2] == [[450, 450], [40, 40]]


def test_a_worker_killed_midway(client, mdata, monkeypatch):
    expected, score, calls = run(mdata), ClusterBackend.score, []
    workers = client.run(os.getpid)

    def score_and_kill(self, *arguments):
        calls.append(1)
        for i, found in enumerate(score(self, *arguments)):
            if (len(calls), i) == (2, 0):
                shards = self.views[0].shards
                os.kill(workers[client.who_has(shards)[shards[-1].key][0]], signal.SIGKILL)
            yield found

    monkeypatch.setattr(ClusterBackend, "score", score_and_kill)
    assert_same_tables(run(mdata, client=client), expected)
    assert len(calls) > 2
    assert client.run(os.getpid) != workers


def test_a_closed_client_is_refused(client, mdata):
    with distributed.Client(client.scheduler.address, set_as_default=False) as closed:
        pass
    with pytest.raises(RuntimeError, match="client is closed"):
        bm.tl.bsp(mdata, client=closed)
