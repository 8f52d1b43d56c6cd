"""``resolve=True`` against planted truths, plain numpy and real data."""

import mudata
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import merging_data
from support.helpers import assert_same_tables, found_sets, planted_arrays, run, two_modalities
from support.misleading_data import reordered
from support.plain_bsp import PlainBSP
from support.stored_runs import assert_same_table

import bimodules as bm
from bimodules._engine.backends.local import LocalBackend

pytestmark = pytest.mark.filterwarnings("ignore:Unresolved", "ignore:Giant", "ignore:Shared structure")


def names(mod, numbers):
    return frozenset(f"{mod}{i}" for i in numbers)


def lost_by_numpy(mdata, x, y):
    """The y features whose best pair has p < alpha / (p q) and is in no representative."""
    plain = PlainBSP(x, y)
    squares, held = plain.r**2, np.zeros(plain.r.shape, dtype=bool)
    for own in found_sets(mdata, which="representative"):
        held[np.ix_(*([int(name[1:]) for name in side] for side in own))] = True
    strong = stats.beta.sf(squares.max(axis=0), 0.5, (plain.d - 1) / 2) < 0.03 / squares.size
    return np.flatnonzero(strong & ((squares * held).max(axis=0) < squares.max(axis=0) - 1e-6))


def bridged(n=600):
    """Two signals of 20 x 6 and one y feature that follows both, among noise."""
    rng = np.random.default_rng(0)
    x, y, factors = (rng.standard_normal((n, m)) for m in (120, 40, 2))
    x[:, :40] += np.repeat(factors, 20, axis=1)
    y[:, :12] += np.repeat(factors, 6, axis=1)
    y[:, 12] += factors @ [1, 0.7]
    return x, y


def test_a_merged_bimodule_is_split_and_its_parts_name_one_parent():
    mdata = two_modalities(*bridged())
    with pytest.warns(
        UserWarning, match="Unresolved: separate signals are merged in 1 bimodule.*resolve=True"
    ):
        bm.tl.bsp(mdata)
    assert "origin" not in bm.get.bimodules(mdata)
    assert mdata.uns["bsp"]["format"] == 1

    bm.tl.bsp(mdata, resolve=True)
    assert set(found_sets(mdata)) == {
        (names("x", range(20)), names("y", [*range(6), 12])),
        (names("x", range(20, 40)), names("y", range(6, 12))),
    }
    assert bm.get.bimodules(mdata)[["origin", "parent"]].to_numpy().tolist() == [["split", 0]] * 2
    assert mdata.uns["bsp"]["format"] == 2
    assert mdata.varp["bsp_edges"].nnz == 2 * len(bm.get.edges(mdata))
    assert len(run(mdata, resolve=0.05)["bimodules"]) == 1


def test_a_whole_whose_parts_are_known_already_does_not_come_back(monkeypatch):
    """Two wholes that differ by a chance member give the same parts."""
    mdata = two_modalities(*bridged())
    expected = run(mdata, resolve=True)

    def with_a_stray_too(self, stable):
        return stable | {(x + np.int32(119).tobytes(), y): 1 for x, y in stable}

    monkeypatch.setattr("bimodules.core.resolve.resolver._Resolver._representatives", with_a_stray_too)
    assert run(mdata, resolve=True)["members"].equals(expected["members"])


def test_a_large_block_in_ld_lets_in_no_strays():
    rng, n = np.random.default_rng(0), 300
    locus = rng.standard_normal((n, 1))
    x = np.hstack([locus + 0.3 * rng.standard_normal((n, 1500)), rng.standard_normal((n, 1500))])
    mdata = two_modalities(x, locus + rng.standard_normal((n, 2)))
    # The bar of a step is near 0.3 / 2 / H = 0.017, so 26 strays are expected. By signals, 0.03 are.
    bm.tl.bsp(mdata, alpha=0.3)
    assert len(found_sets(mdata)[0][0]) > 1510
    bm.tl.bsp(mdata, alpha=0.3, resolve=True)
    assert found_sets(mdata)[0] == (names("x", range(1500)), names("y", range(2)))


def hotspot_and_local_gene(n=200):
    """y0 has a strong variant of its own, x0, but its search walks to a hotspot that it follows too."""
    rng = np.random.default_rng(1)
    x, y = rng.standard_normal((n, 200)), rng.standard_normal((n, 100))
    hotspot = rng.standard_normal((n, 1))
    x[:, 1:31] = hotspot + 0.3 * x[:, 1:31]
    y[:, :60] += hotspot
    y[:, 0] += 1.4 * x[:, 0]
    return x, y


def test_a_strong_pair_that_the_search_walks_away_from_is_rescued():
    x, y = hotspot_and_local_gene()
    mdata = two_modalities(x, y)
    with pytest.warns(UserWarning, match="the best pair of 1 feature of 'y' .* resolve=True"):
        bm.tl.bsp(mdata)
    assert lost_by_numpy(mdata, x, y).tolist() == [0]
    bm.tl.bsp(mdata, resolve=True)
    rescued = bm.get.bimodules(mdata).query("origin == 'rescue'").index
    assert [found_sets(mdata)[i] for i in rescued] == [({"x0"}, {"y0"})]
    assert (names("x", range(1, 31)), names("y", range(60))) in found_sets(mdata)


@given(seed=st.integers(0, 10**6))
def test_what_is_reported_equals_plain_float64(seed):
    x, y = planted_arrays(seed)
    mdata, plain = two_modalities(x, y), PlainBSP(x, y)
    for resolve in (False, True):
        bm.tl.bsp(mdata, resolve=resolve)
        assert mdata.uns["bsp"]["stats"]["n_lost"] == len(lost_by_numpy(mdata, x, y))
    table, sets = bm.get.bimodules(mdata, which="all"), found_sets(mdata)
    assert table["representative"].all()
    assert len(set(sets)) == len(sets)
    expected = [plain.log10_p(*({int(name[1:]) for name in side} for side in own)) for own in sets]
    np.testing.assert_allclose(table["log10_p"], expected, rtol=1e-5)
    assert (table["log10_p"] < np.log10(0.03 / plain.r.size)).all()
    assert table["log10_p"].is_monotonic_increasing


@pytest.fixture(scope="module")
def study():
    mdata = two_modalities(*map(np.hstack, zip(bridged(), hotspot_and_local_gene(600), strict=True)))
    expected = run(mdata, resolve=True, n_jobs=1)
    assert set(expected["bimodules"]["origin"]) == {"search", "split", "rescue"}
    return mdata, expected


def test_order_threads_and_memory_change_nothing(study):
    mdata, expected = study
    assert_same_tables(run(reordered(mdata), resolve=True, n_jobs=3), expected, atol=1e-12)
    assert_same_tables(run(mdata.copy(), resolve=True, n_jobs=1, max_memory="40MB"), expected)


def test_a_checkpoint_holds_the_rescues_too(study, tmp_path, monkeypatch):
    mdata, expected = study[0].copy(), study[1]
    run(mdata, resolve=True, checkpoint=tmp_path)
    monkeypatch.setattr(LocalBackend, "score", lambda *_: pytest.fail("a step was taken again"))
    assert_same_tables(run(mdata, resolve=True, checkpoint=tmp_path), expected)


def test_a_cluster_gives_the_same_tables(study):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        assert_same_tables(run(study[0].copy(), resolve=True, client=client), study[1])


def test_a_saved_run_is_repeated_with_resolve(study, tmp_path, monkeypatch):
    study[0].write_h5mu(tmp_path / "run.h5mu")
    mdata = mudata.read_h5mu(tmp_path / "run.h5mu")
    assert_same_table(bm.get.bimodules(mdata), study[1]["bimodules"])
    monkeypatch.setattr("bimodules._run.session.find_bimodules", lambda *_: pytest.fail("not resolved"))
    bm.tl.permutation_null(mdata, 2)
    assert len(bm.get.null_bimodules(mdata)) <= 2
    assert (bm.tl.tune_alpha(mdata, (0.01, 0.05), 1)["n_bimodules"] > 0).all()


def test_masks_covariates_and_ranks():
    x, y = bridged()
    batch = np.arange(len(x)) % 2
    mdata = two_modalities(x + 3 * batch[:, None], np.exp(y))
    mdata.obs["batch"] = batch
    options = {"covariates": "batch", "transform": {"y": "rank"}, "mask_var": {"x": np.arange(120) >= 5}}
    bm.tl.bsp(mdata, resolve=True, mask_obs=np.arange(len(x)) >= 100, **options)
    assert {own for own, _ in found_sets(mdata)} == {names("x", range(5, 20)), names("x", range(20, 40))}


def test_noise_gives_an_empty_result_that_can_be_saved(tmp_path):
    mdata = two_modalities(*np.random.default_rng(0).standard_normal((2, 50, 40)))
    bm.tl.bsp(mdata, resolve=True)
    mdata.write_h5mu(tmp_path / "empty.h5mu")
    assert bm.get.bimodules(mudata.read_h5mu(tmp_path / "empty.h5mu"))[["origin", "parent"]].empty


@pytest.mark.parametrize("value", [0, 1, 1.5, "yes", None])
def test_other_values_are_refused(value):
    with pytest.raises(ValueError, match="resolve must be a number between 0 and 1, or True or False"):
        bm.tl.bsp(two_modalities(*planted_arrays()), resolve=value)


@pytest.mark.parametrize(("load", "most"), [(merging_data.glucose, 30), (merging_data.arabidopsis, 0)])
def test_few_real_genes_are_lost(shared, load, most):
    mdata, options = load(shared)
    bm.tl.bsp(mdata, resolve=True, **options)
    assert mdata.uns["bsp"]["stats"]["n_lost"] <= most


def test_blood_lineages_come_apart(shared):
    mdata, options = merging_data.pbmc(shared)
    bm.tl.bsp(mdata, resolve=True, **options)
    markers = {"B": ("MS4A1", "CD19"), "NK": ("GNLY", "CD56"), "myeloid": ("LYZ", "CD14")}
    held = [
        [name for name, (gene, protein) in markers.items() if gene in x and protein in y]
        for x, y in found_sets(mdata)
    ]
    assert sorted(filter(None, held)) == [["B"], ["NK"], ["myeloid"]]
