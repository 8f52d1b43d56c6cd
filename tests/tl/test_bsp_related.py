"""`related` and `sample_weights`, and the check that asks for them."""

import warnings
from contextlib import nullcontext

import mudata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse
from support import related_data
from support.helpers import assert_same_tables, run, tables, two_modalities
from support.misleading_data import reordered

import bimodules as bm
from bimodules._analyses.reliability import tails
from bimodules._run.problem import Shuffle, pose_problem
from bimodules._run.reload import reload_run
from bimodules._run.request import Request
from bimodules._run.stored import amended_request
from bimodules.core.whitening import Whitening

CURES = {
    "families": {"related": "group"},
    "donors": {"related": "group"},
    "unequal": {"sample_weights": "auto"},
}


@pytest.fixture(autouse=True)
def brief_check_of_tails(monkeypatch):
    """At its full length it would be most of these tests' time."""
    monkeypatch.setattr(tails, "N_PAIRS", 1_000_000)


def small(kind="families", **sizes):
    return getattr(related_data, kind)(0, **{"p": 300, "q": 200, "n_planted": 20} | sizes)


def kinship(mdata):
    groups = mdata.obs["group"].to_numpy()
    return pd.DataFrame(groups == groups[:, None], mdata.obs_names, mdata.obs_names, dtype=float)


def count_planted_and_false(mdata):
    edges = bm.get.edges(mdata).astype({"x": str, "y": str})
    true = edges[(edges["x"].str[1:] == edges["y"].str[1:]) & (edges["y"].str[1:].astype(int) < 20)]
    return len(true), edges["bimodule"].nunique() - true["bimodule"].nunique()


@given(st.integers(0, 100), st.booleans())
def test_whitening_is_the_inverse_root_of_the_covariance(seed, as_groups):
    rng = np.random.default_rng(seed)
    groups, variances, root = rng.integers(5, size=12), rng.lognormal(size=12), rng.standard_normal((12, 7))
    k = (groups == groups[:, None]) if as_groups else root @ root.T
    whitening = Whitening.of(variances, groups if as_groups else k)
    whitening = whitening._replace(prior=rng.dirichlet(np.ones(len(whitening.prior))))
    covariance, matrix = whitening.ratio * k + np.diag(variances), whitening.apply(np.eye(12))
    np.testing.assert_allclose(matrix.T @ covariance @ matrix, np.eye(12), atol=1e-7)
    np.testing.assert_allclose(whitening.undo(matrix), np.eye(12), atol=1e-9)
    part = whitening.among(np.arange(2, 10)).apply(np.eye(8))
    np.testing.assert_allclose(part.T @ covariance[2:10, 2:10] @ part, np.eye(8), atol=1e-7)


@pytest.mark.parametrize("kind", CURES)
def test_a_plain_run_warns_and_the_cure_that_it_names_works(kind):
    mdata = small(kind)
    with pytest.warns(UserWarning, match=f"Shared structure.* {next(iter(CURES[kind]))}"):
        bm.tl.bsp(mdata)
    assert mdata.uns["bsp"]["format"] == 1
    assert mdata.uns["bsp"]["stats"]["inflation"] > 1.2
    bm.tl.bsp(mdata, **CURES[kind])
    stats = mdata.uns["bsp"]["stats"]
    assert (mdata.uns["bsp"]["format"], stats["shared_structure"]) == (2, False)
    assert stats["inflation"] == pytest.approx(1, abs=0.04)
    assert stats.get("related_share", 0) == pytest.approx(
        {"families": 0.15, "donors": 0.25}.get(kind, 0), abs=0.04
    )
    n_planted, n_false = count_planted_and_false(mdata)
    assert n_planted >= 18
    assert n_false <= 1


@pytest.mark.parametrize("seed", range(3))
def test_independent_samples_draw_no_warning_however_much_is_planted(seed):
    for mdata in (related_data.independent(seed, 40, 12), bm.datasets.simulate(200, 400, 120, 4, rng=seed)):
        bm.tl.bsp(mdata)
        assert not mdata.uns["bsp"]["stats"]["shared_structure"]


def test_weights_give_the_partial_correlations_of_weighted_least_squares():
    mdata = small("unequal")
    mdata.obs["age"] = np.linspace(20, 60, 300)
    bm.tl.bsp(mdata, sample_weights="precision", covariates="age")
    roots, edges = np.sqrt(mdata.obs[["precision"]].to_numpy()), bm.get.edges(mdata)
    left = linalg.null_space((roots * np.column_stack([np.ones(300), mdata.obs["age"]])).T)
    x, y = (left.T @ (roots * mdata[mod].to_df()[edges[mod].astype(str)].to_numpy()) for mod in "xy")
    assert len(edges) >= 18
    expected = (x * y).sum(axis=0) / np.linalg.norm(x, axis=0) / np.linalg.norm(y, axis=0)
    np.testing.assert_allclose(edges["r"], expected, atol=1e-6)


def test_genes_that_donors_share_more_than_others_are_not_inflated():
    """With one share for all genes, the mean r² of the upper half would be 1.6 times the null's."""
    mdata = related_data.donors(0, 150, 200, n_planted=1, share=np.repeat([0.05, 0.75], 100))
    mdata["y"].X[:, 0] += mdata["x"].X[:, 0]
    bm.tl.bsp(mdata, related="group")
    with reload_run(mdata, "bsp") as (_, data):
        squares = 299 * (data.take(0, np.arange(150)) @ data.take(1, np.arange(200)).T) ** 2
    assert squares[:, 1:100].mean() == pytest.approx(1, abs=0.1)
    assert squares[:, 100:].mean() == pytest.approx(1, abs=0.1)


def test_every_form_of_the_same_relations_gives_the_same():
    mdata = small()
    expected, matrix = run(mdata, related="group"), kinship(mdata)
    mdata["x"].obsp["kinship"] = sparse.csr_matrix(matrix / 2)
    for related in ("kinship", mdata.obs["group"].astype(str)[::-1], matrix):
        assert_same_tables(run(mdata, related=related), expected, atol=1e-6)
    assert_same_tables(
        run(mdata, related=matrix.iloc[::-1].sample(frac=1, axis=1)), run(mdata, related=matrix)
    )


@pytest.mark.parametrize("related", ["group", "genotypes"])
def test_no_order_matters_nor_which_modality_is_first(related):
    mdata = small()
    other = reordered(mdata)
    other.obs["group"] = mdata.obs["group"]
    expected = run(mdata, related=related, sample_weights="auto")
    assert count_planted_and_false(mdata)[0] >= 18
    assert_same_tables(run(other, related=related, sample_weights="auto"), expected, atol=1e-7)
    swapped = run(other, related=related, sample_weights="auto", mods=("y", "x"))
    np.testing.assert_allclose(np.sort(swapped["edges"]["r"]), np.sort(expected["edges"]["r"]), atol=1e-6)


@pytest.mark.parametrize("form", ["groups", "kinship"])
def test_a_saved_run_holds_all_that_later_tools_need(form, tmp_path):
    mdata = small()
    weights = pd.Series(np.linspace(1, 1.5, 300), mdata.obs_names)
    related = kinship(mdata) if form == "kinship" else mdata.obs.pop("group")
    expected = run(mdata, related=related, sample_weights=weights)
    mdata.write_h5mu(tmp_path / "run.h5mu")
    loaded = mudata.read_h5mu(tmp_path / "run.h5mu")
    edge = expected["edges"].iloc[0]
    assert bm.get.correlations(loaded, 0).loc[edge["x"], edge["y"]] == pytest.approx(edge["r"], abs=1e-6)
    for changes in ({}, {"transform": None}):
        again = run(loaded, **vars(amended_request(loaded, "bsp", changes)), key_added="again")
        assert_same_tables(again, expected, atol=1e-6)


def test_scores_and_pairwise_scans_use_the_whitening():
    mdata = small()
    for adata in mdata.mod.values():
        adata.var["chrom"], adata.var["pos"] = "1", 10**7 * (1 + np.arange(adata.n_vars))
    bm.tl.bsp(mdata, related="group", sample_weights=pd.Series(np.linspace(1, 2, 300), mdata.obs_names))
    bm.tl.pairwise_eqtl(mdata)
    both = bm.get.edges(mdata).astype({"x": str, "y": str}).merge(bm.get.eqtls(mdata), on=["x", "y"])
    assert len(both) >= 18
    np.testing.assert_allclose(both["r_x"], both["r_y"], atol=1e-5)
    bm.tl.score(mdata, 0)
    scores, edge = mdata.obsm["bsp_scores"], bm.get.edges(mdata, 0).iloc[0]
    np.testing.assert_allclose([scores.mean(), scores.std()], [[0, 0], [1, 1]], atol=1e-5)
    # A score is on the samples' own scale, so that of a single variant is that variant.
    assert abs(scores["bsp_0_x"].corr(mdata["x"].to_df()[edge["x"]])) == pytest.approx(1)


def test_shuffles_follow_whitening():
    """Shuffled first, the few noisy samples of x would meet large weights, and pass for outliers."""
    rng = np.random.default_rng(0)
    scale = np.where(np.arange(120) < 6, 30.0, 1.0)[:, None]
    x, y = scale * rng.standard_t(5, (2, 120, 150))
    weighted, plain = two_modalities(x, y), two_modalities(x / scale, y / scale)
    for mdata in (weighted, plain):
        mdata["y"].X[:, :3] += 2 * mdata["x"].X[:, :3]
    bm.tl.bsp(weighted, sample_weights=pd.Series(scale[:, 0] ** -2, weighted.obs_names))
    bm.tl.bsp(plain)
    bm.tl.permutation_null(weighted, 3)
    assert len(bm.get.null_bimodules(weighted)) <= 2
    null = bm.get.null_p_values(weighted, n_shuffles=500).query("expected > 0.01")
    np.testing.assert_allclose(null["p_value"], null["expected"], rtol=0.25)
    rows = []
    for mdata in (weighted, plain):
        with reload_run(mdata, "bsp") as (session, _):
            data = session.standardise(Shuffle(np.roll(np.arange(120), 17), np.ones(150, bool)))
            rows.append((data.take(0, np.arange(150)) @ data.take(1, np.arange(150)).T).ravel())
    assert np.corrcoef(*rows)[0, 1] > 0.95


def test_a_checkpoint_is_tied_to_the_relations(tmp_path):
    mdata = small()
    expected = run(mdata, related="group", checkpoint=tmp_path)
    assert_same_tables(run(mdata, related="group", checkpoint=tmp_path), expected)
    mdata.obs["group"] = np.arange(300) // 10
    with pytest.raises(ValueError, match="made with other whitening"):
        bm.tl.bsp(mdata, related="group", checkpoint=tmp_path)
    assert_same_tables(tables(mdata), expected)


def _with(matrix, value, *places):
    matrix = matrix.copy()
    for place in places:
        matrix.iloc[place] = value
    return matrix


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda k: _with(k, 0.3, (0, 10)), ValueError, "not symmetric: for 's0' and 's10'"),
        (lambda k: _with(k, 2, (0, 10), (10, 0)), ValueError, "not positive semi-definite"),
        (lambda k: 1 - k, ValueError, "not positive semi-definite.*distances"),
        (lambda k: _with(k, np.nan, (0, 10)), ValueError, "missing or infinite for 's0' and 's10'"),
        (lambda k: k.iloc[1:, 1:], ValueError, "lacks 1 sample: 's0'"),
        (lambda k: k.to_numpy(), TypeError, "mdata.obsp"),
        (lambda k: "grup", KeyError, "obsp key or 'genotypes'.*'group'"),
        (lambda k: k.index.to_series(), ValueError, "each sample in a group of its own"),
        (lambda k: k["s0"] * 0, ValueError, "all samples in one group"),
        (lambda k: k["s0"] / 3, ValueError, "belongs in covariates"),
        (lambda k: k["s0"].where(k.index != "s7"), ValueError, "no value for 1 sample: 's7'"),
    ],
)
def test_bad_relations_are_refused_with_their_cause(make, error, message):
    mdata = small(p=20, q=20)
    with pytest.raises(error, match=message):
        bm.tl.bsp(mdata, related=make(kinship(mdata)))
    assert "bsp" not in mdata.uns


@pytest.mark.parametrize(
    ("value", "message"), [(0, "above 0.*'s3'"), (np.inf, "finite"), (np.nan, "no value"), (1e-12, "nothing")]
)
def test_bad_weights_are_refused_with_their_cause(value, message):
    mdata = small("unequal", p=20, q=20)
    mdata.obs.loc["s3", "precision"] = value
    with pytest.raises(ValueError, match=message):
        bm.tl.bsp(mdata, sample_weights="precision")


@pytest.mark.parametrize("mod", ["x", "y"])
def test_nan_is_refused_before_a_kinship_is_decomposed(mod, monkeypatch):
    mdata = small(p=20, q=20)
    mdata[mod].X[0, 3] = np.nan
    monkeypatch.delattr(Whitening, "of")
    with pytest.raises(ValueError, match=f"'{mod}' has NaN.*'{mod}3'.*missing='mean'"):
        bm.tl.bsp(mdata, related="genotypes")


@pytest.mark.parametrize("coding", [lambda calls: calls - 1, lambda calls: 2 * calls])
@pytest.mark.parametrize("mods", [("x", "y"), ("y", "x")])
def test_the_kinship_comes_from_the_genotypes_however_they_are_coded(coding, mods):
    mdata = related_data.families(0, p=200, q=20)
    calls, traits = mdata["x"].X, mdata["y"].X
    expected = pose_problem(mdata, Request(related="genotypes")).fitted.whitening
    mdata["x"].X, mdata["y"].X = coding(calls), (traits - traits.min(axis=0)) / np.ptp(traits, axis=0)
    found = pose_problem(mdata, Request(mods=mods, related="genotypes")).fitted.whitening
    np.testing.assert_allclose(found.relations(), expected.relations(), atol=1e-3)


def test_a_kinship_is_not_made_from_traits():
    mdata = two_modalities(*np.random.default_rng(0).random((2, 40, 30)))
    with pytest.raises(ValueError, match="needs genotypes, and neither 'x' nor 'y'"):
        bm.tl.bsp(mdata, related="genotypes")


@pytest.mark.parametrize(("n_loci", "is_low"), [(15, True), (3000, False)])
def test_a_kinship_from_few_loci_warns_that_it_removes_signal(n_loci, is_low):
    """Each gene has one strong locus, as in a cross. Only where loci are few does it make up the kinship."""
    rng = np.random.default_rng(0)
    x = rng.binomial(2, 0.5, (200, n_loci)).astype(float)
    mdata = two_modalities(x, x[:, np.arange(100) % n_loci] + rng.standard_normal((200, 100)))
    with pytest.warns(UserWarning, match="kinship takes away signal") if is_low else nullcontext():
        bm.tl.bsp(mdata, related="genotypes", resolve=True)
    assert mdata.uns["bsp"]["stats"]["deflated"] == is_low


def test_few_donors_draw_a_warning_and_their_means_give_smaller_p_values():
    mdata = related_data.donors(0, p=40, q=30, share=np.linspace(0.1, 0.8, 30))[:90].copy()
    mdata["y"].X[:, 0] += 2 * mdata["x"].X[:, 0]
    with pytest.warns(UserWarning, match="Few donors.* 30 groups"):
        bm.tl.bsp(mdata, related="group")
    means = two_modalities(*(mdata[mod].X.reshape(30, 3, -1).mean(axis=1) for mod in "xy"))
    bm.tl.bsp(means)
    assert bm.get.bimodules(means)["log10_p"].min() < bm.get.bimodules(mdata)["log10_p"].to_numpy().min(
        initial=0
    )
    with warnings.catch_warnings(action="error", category=UserWarning):
        pose_problem(related_data.families(0, p=40, q=30), Request(related="group"))
        pose_problem(related_data.donors(0, p=40, q=30)[:90].copy(), Request(related="group"))
