import numpy as np
import pytest
from mudata import MuData
from support import real_data
from support.helpers import modality, planted
from support.misleading_data import heavy_tailed, reordered, snare

import bimodules as bm

# A run outside `pytest.warns` must not warn.
pytestmark = pytest.mark.filterwarnings("error:Heavy tails", "error:Giant bimodule")


def stats_of(mdata, **settings):
    bm.tl.bsp(mdata, **settings)
    return mdata.uns["bsp"]["stats"]


def test_heavy_tails_get_a_warning_whose_cure_works():
    mdata, truth = heavy_tailed(0)
    with pytest.warns(UserWarning, match=r"Heavy tails.*transform=\{'y': 'rank'\}") as caught:
        stats = stats_of(mdata)
    assert caught[0].filename == __file__
    assert stats["heavy_tails"]
    assert stats["tail_inflation"] > 20

    assert stats_of(mdata, transform={"y": "rank"})["tail_inflation"] < 2
    assert bm.tl.recovery(mdata, truth)["recall"].mean() > 0.9
    assert (bm.get.bimodules(mdata)["n_planted"] == 0).sum() <= 1


@pytest.mark.parametrize(
    ("binary", "cure"),
    [
        ((), "transform={'rna': 'rank'}"),
        (("atac",), "transform={'rna': 'rank'}"),
        (("rna",), "transform={'atac': 'rank'}"),
        (("rna", "atac"), "auto=True, or min_samples=8"),
    ],
)
def test_the_cure_ranks_expression_and_never_binary_features(binary, cure):
    values = dict(zip(("rna", "atac"), np.random.default_rng(0).lognormal(size=(2, 80, 40)), strict=True))
    mdata = MuData(
        {mod: modality(1.0 * (own > 5) if mod in binary else own, mod) for mod, own in values.items()}
    )
    with pytest.warns(UserWarning, match=cure):
        bm.tl.bsp(mdata)


@pytest.mark.parametrize("shape", [(5, 1, 1), (12, 2, 30), (60, 70, 30), (3001, 3, 40)])
def test_normal_data_of_any_shape_does_not_warn(shape):
    n, p, q = shape
    for seed in range(5):
        assert not stats_of(planted(seed, n=n, p=p, q=q), rng=seed)["heavy_tails"]


def test_tail_inflation_does_not_depend_on_order_threads_or_memory():
    mdata = heavy_tailed(0, p=3000, q=8, n_planted=2)[0]
    with pytest.warns(UserWarning, match="Heavy tails"):
        first, again = stats_of(mdata, n_jobs=2), stats_of(reordered(mdata), n_jobs=1, max_memory="200MB")
    assert first["tail_inflation"] == again["tail_inflation"]


@pytest.mark.parametrize(
    ("load", "settings"),
    [(lambda shared: real_data.geuvadis(shared, every=16), {"covariates": "covariates"}), (snare, {})],
    ids=["geuvadis", "snare"],
)
def test_ranking_the_genes_cures_real_heavy_tails(shared, load, settings):
    mdata = load(shared)
    with pytest.warns(UserWarning, match=r"Heavy tails.*transform=\{'rna': 'rank'\}"):
        bm.tl.bsp(mdata, seeds=0.001, **settings)
    assert stats_of(mdata, transform={"rna": "rank"}, **settings)["tail_inflation"] < 2
    assert len(bm.get.bimodules(mdata)) > 1
    bm.tl.permutation_null(mdata, 3)
    assert len(bm.get.null_bimodules(mdata)) <= 3


def test_yeast_does_not_warn(shared):
    assert stats_of(real_data.yeast(shared), seeds=0.05)["tail_inflation"] < 2


def test_beside_sparse_genes_the_cure_is_to_rank_the_dense_modality():
    rng = np.random.default_rng(0)
    genes = rng.exponential(size=(100, 400)) * (rng.random((100, 400)) < 0.05)
    mdata = MuData({"prot": modality(rng.lognormal(0, 2, (100, 30)), "p"), "rna": modality(genes, "g")})
    with pytest.warns(UserWarning, match=r"auto=True, or transform=\{'prot': 'rank'\}"):
        bm.tl.bsp(mdata)
    assert not stats_of(mdata, transform={"prot": "rank"})["heavy_tails"]
