"""The statistics of fine-mapping and colocalisation, on plain arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats
from support.linked_data import genotypes, standard

from bimodules._analyses.follow_up import bayes_factors as bf
from bimodules._analyses.follow_up.intervals import fit_with_gaps
from bimodules._analyses.follow_up.locus import credible_set, fit_locus
from bimodules._analyses.follow_up.sharing import sharing
from bimodules._analyses.follow_up.summary_statistics import approximate_log_bf

N = 300
X = bf.unit(standard(genotypes(np.random.default_rng(0), N, 100)).T)
LOG_BFS = arrays(float, 6, elements=st.floats(-5, 12))


def sets_of(effects, causes, rng, shared_noise=0.0):
    noise = rng.standard_normal((len(effects), N)) + shared_noise * rng.standard_normal(N)
    genes = bf.unit(standard((effects @ X[causes] + bf.unit(noise)).T).T)
    signals = fit_locus(X, genes, N - 1)
    return [(credible_set(bf.posterior(signal.log_bf), 0.95), signal.genes) for signal in signals]


@pytest.mark.parametrize(("n_genes", "shared_noise"), [(1, 0), (12, 0), (12, 1)])
def test_sets_cover_the_causal_variant(n_genes, shared_noise):
    rng, covered = np.random.default_rng(1), 0
    for cause in rng.integers(100, size=40):
        effects = np.full((n_genes, 1), 0.35 if n_genes == 1 else 0.2)
        covered += cause in max(sets_of(effects, [cause], rng, shared_noise), key=lambda s: s[1].sum())[0]
    assert covered >= stats.binom.ppf(0.005, 40, 0.95)


@pytest.mark.parametrize(
    "effects", [[[0.6, 0.6]], [[0.8, -0.8]], [[0.4, 0.4]] * 10, [[0.5, 0]] * 3 + [[0, 0.5]] * 3], ids=range(4)
)
def test_two_causal_variants_give_two_sets(effects):
    found = sets_of(np.array(effects), [30, 55], np.random.default_rng(2))
    assert sorted((30 in chosen, 55 in chosen) for chosen, _ in found) == [(False, True), (True, False)]
    for chosen, genes in found:
        assert genes.tolist() == [row[55 in chosen] != 0 for row in effects]


def test_a_variant_that_tags_two_causes_does_not_stand_for_them():
    rng = np.random.default_rng(3)
    x = bf.unit(standard(rng.standard_normal((N, 50))).T)
    x[2] = bf.unit(x[0] + x[1] + 0.5 * x[2])
    gene = bf.unit(x[0] + x[1] + bf.unit(standard(rng.standard_normal(N))))
    assert np.abs(x @ gene).argmax() == 2
    assert sorted(signal.log_bf.argmax() for signal in fit_locus(x, gene[None], N - 1)) == [0, 1]


def test_copies_of_a_gene_add_no_evidence():
    gene = bf.unit(0.3 * X[:1] + bf.unit(np.random.default_rng(4).standard_normal((1, N))))
    np.testing.assert_allclose(bf.of_all(X, gene[[0] * 5], N - 1), bf.of_each(X, gene, N - 1)[0], atol=1e-6)


@given(LOG_BFS, st.floats(0.05, 0.99))
def test_a_set_is_the_smallest_that_reaches_the_coverage(log_bf, coverage):
    pip = bf.posterior(log_bf)
    chosen = pip[credible_set(pip, coverage)]
    assert chosen.sum() >= coverage - 1e-6
    assert chosen[chosen > 1.002 * chosen.min()].sum() < coverage + 1e-6


@given(LOG_BFS, LOG_BFS)
def test_posteriors_are_sums_over_all_configurations(first, second):
    one, two = np.exp(first), np.exp(second)
    pairs = np.outer(one, two)
    apart = pairs[~np.eye(6, dtype=bool)].sum()
    weights = np.array([1, 1e-2 * one.sum(), 1e-3 * two.sum(), 1e-5 * apart, 1e-4 * np.trace(pairs)])
    found = sharing(np.append(first, first.max()), np.append(second, np.nan), (1e-2, 1e-3, 1e-4))
    np.testing.assert_allclose(found[:5], weights / weights.sum(), atol=1e-9)
    assert found.overlap == pytest.approx(one.sum() / (one.sum() + one.max()))


def test_a_traits_bayes_factor_is_a_ratio_of_densities():
    z, prior = np.array([0.3, 4, 60]), np.array([5.0, 50, 500])
    log10_p = -(stats.norm.logsf(z) + np.log(2)) / np.log(10)
    expected = stats.norm.logpdf(z, scale=np.sqrt(1 + prior)) - stats.norm.logpdf(z)
    np.testing.assert_allclose(approximate_log_bf(log10_p, prior), expected)


@given(st.integers(4, 30), st.integers(1, 12), st.integers(1, 40), st.sampled_from([0, 0.01, 1, 100]))
def test_any_locus_gives_proper_signals_even_if_tiny_or_free_of_noise(n, n_variants, n_genes, noise):
    rng = np.random.default_rng([n, n_variants, n_genes])
    x = bf.unit(rng.standard_normal((n_variants, n)).cumsum(axis=0))[
        np.sort(rng.choice(n_variants, n_variants))
    ]
    genes = x[rng.choice(n_variants, (2, n_genes))].sum(axis=0) + noise * rng.standard_normal((n_genes, n))
    signals = fit_with_gaps(x, 20_000 * np.arange(n_variants), bf.unit(genes), n)
    assert signals
    for signal in signals:
        assert np.isfinite(signal.log_bf).all()
        assert signal.genes.any()
        assert ((signal.probability >= 0) & (signal.probability <= 1 + 1e-9)).all()


def test_a_cause_between_two_markers_is_one_signal():
    rng = np.random.default_rng(5)
    cross = bf.unit(standard((rng.random((N, 11)) < [0.5, *[0.08] * 10]).cumsum(axis=1) % 2).T)
    genes = bf.unit(standard((cross[5] + bf.unit(rng.standard_normal((10, N)))).T).T)
    assert len(fit_locus(cross[::2], genes, N - 1)) > 1
    (signal,) = fit_with_gaps(cross[::2], 10**6 * np.arange(6), genes, N - 1)
    assert set(credible_set(bf.posterior(signal.log_bf), 0.95)) == {2, 3}


def test_a_signal_of_many_genes_is_not_given_those_with_no_effect():
    ((_, genes),) = sets_of(np.repeat([[0.3], [0]], 30, axis=0), [50], np.random.default_rng(6))
    assert genes[:30].all()
    assert genes[30:].mean() <= 0.2
