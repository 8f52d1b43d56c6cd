import numpy as np
import pytest
from support.helpers import found_sets, two_modalities
from support.misleading_data import shared_factor

import bimodules as bm

# A run outside `pytest.warns` must not warn.
pytestmark = pytest.mark.filterwarnings("error:Unresolved", "error:Giant bimodule")


def stats_of(mdata, **settings):
    bm.tl.bsp(mdata, **settings)
    return mdata.uns["bsp"]["stats"]


def test_a_giant_gets_a_warning_whose_cure_works():
    mdata = shared_factor()
    with pytest.warns(
        UserWarning, match="Giant bimodule: .* merged in 1 bimodule .* 90 x 60.*auto=True, or resolve=True"
    ):
        assert stats_of(mdata)["giant"]
    assert not stats_of(mdata, resolve=True)["giant"]
    for i in range(3):
        x, y = ({f"{mod}{j}" for j in range(n * i, n * i + n)} for mod, n in (("x", 20), ("y", 10)))
        assert sum(x <= own_x and y <= own_y for own_x, own_y in found_sets(mdata)) == 1
    assert all(len(x & {"x0", "x20", "x40"}) <= 1 for x, _ in found_sets(mdata))


@pytest.mark.parametrize("cure", [{"covariates": "depth"}, {"background_cor": 0.1}])
def test_removing_what_all_features_share_ends_the_giant_too(cure):
    mdata = shared_factor()
    assert not stats_of(mdata, alpha=0.001, **cure)["giant"]
    assert bm.get.bimodules(mdata)[["n_x", "n_y"]].to_numpy().tolist() == [[20, 10]] * 3


def test_searches_that_outgrow_max_size_get_the_warning_whose_cure_works():
    mdata = shared_factor()
    with pytest.warns(UserWarning, match="150 searches grew past the largest size.*resolve=True"):
        assert stats_of(mdata, max_size=20)["giant"]
    assert stats_of(mdata, max_size=20, resolve=True)["n_lost"] == 0
    assert {f"y{i}" for i in range(30)} <= set(bm.get.members(mdata)["feature"])


@pytest.mark.parametrize("shape", [(49, 49), (281, 6)])
def test_one_signal_that_fills_the_modalities_is_no_giant(shape):
    rng = np.random.default_rng(0)
    factor = 2 * rng.standard_normal((100, 1))
    mdata = two_modalities(*(rng.standard_normal((100, n)) + factor for n in shape))
    stats = stats_of(mdata)
    assert (stats["giant"], stats["n_merged"], stats["n_lost"]) == (False, 0, 0)
    assert bm.get.bimodules(mdata)[["n_x", "n_y"]].to_numpy().tolist() == [list(shape)]
