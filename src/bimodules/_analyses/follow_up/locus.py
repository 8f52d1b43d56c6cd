"""The causal signals of one locus, from all its variants and a bimodule's genes.

1. Each gene gets a few single effects (Wang et al. 2020, JRSS B 82:1273).
2. Effects that point to the same variant are pooled into signals.
3. In turn, genes choose among the signals and signals are placed by their genes. Needless ones go.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from ...core.arrays import Counts, Floats, Floats32, Mask
from . import bayes_factors as bf

MAX_EFFECTS = 5
"""Of one gene at one locus."""
MIN_LOG_BF = math.log(20)
"""Strong evidence on the scale of Kass and Raftery (1995, JASA 90:773)."""
# The log odds against each effect of a gene after its first. Chosen on simulated pairs of linked eQTLs.
_FURTHER_EFFECT = -math.log(5)
# In squared standard errors. Below this the prior of an effect falls to 0 (Johnson and Rossell 2010, JRSS B
# 72:143), or else a signal with many genes would be given those with no effect too.
_SMALL_EFFECT = 12.0
# Limits of work, which few loci reach.
_MAX_ROUNDS, _MAX_SUBSETS, _MAX_CLUMPS = 30, 2000, 12


class Signal(NamedTuple):
    """One causal variant."""

    log_bf: Floats
    """By variant."""
    probability: Floats
    """By gene: that the variant acts on it."""
    supported: bool

    @property
    def genes(self) -> Mask:
        """The genes that it acts on."""
        return _acts(self.probability)


def fit_locus(x: Floats, genes: Floats, df: int) -> list[Signal]:
    """Find the signals. All are supported, or else there is just one."""
    rough = x.astype(np.float32)  # for the steps that only choose a start, whose time goes into reading x
    gene_of, fitted = single_effects(rough, genes, df)
    left = genes.copy()
    np.subtract.at(left, gene_of, fitted)
    private = without_coexpression(left)
    log_bf = bf.of_each(x, fitted + private[gene_of], df)
    groups = pool(log_bf, gene_of)
    leads = np.array([log_bf[group].sum(axis=0).argmax() for group in groups])
    acts = np.column_stack([np.isin(np.arange(len(genes)), gene_of[group]) for group in groups])
    denoised = bf.unit(genes - left + private)
    signals: list[Signal] = []
    while len(refined := _refine(x, genes, denoised, leads, acts, df)) > len(signals):
        signals = refined
        if (proposal := _one_more(x, rough, genes, signals, df)) is None:
            break
        leads, acts = proposal
    return signals


def _one_more(
    x: Floats, rough: Floats32, genes: Floats, signals: list[Signal], df: int
) -> tuple[Counts, Mask] | None:
    """Return the leads and their genes with one more signal, if the data call for one."""
    leads = np.array([signal.log_bf.argmax() for signal in signals])
    acts = np.column_stack([signal.genes for signal in signals])
    effects = bf.joint_effects(x[leads], genes, acts)
    left = genes - effects @ x[leads]
    # A signal may be too weak for each gene, and plain in all.
    if bf.log_mean(further := bf.of_all(x, left, df)) >= MIN_LOG_BF:
        return np.append(leads, further.argmax()), np.column_stack([acts, np.ones(len(genes), bool)])
    # A variant that tags two causes can beat both, and then no step of one lead gets away from it.
    for k, signal in enumerate(signals):
        alone = left[signal.genes] + effects[signal.genes, k, None] * x[leads[k]]
        first = _first_of_best_pair(rough, alone)
        second = bf.of_all(x, alone, df, x[[first]])
        if signal.log_bf[first] - signal.log_bf.max() + bf.log_mean(second) >= MIN_LOG_BF:
            leads[k] = first
            return np.append(leads, second.argmax()), np.column_stack([acts, signal.genes])
    return None


def _first_of_best_pair(x: Floats32, genes: Floats) -> int:
    """Pair the strongest variant of each clump with every other, and return that of the best pair."""
    r = bf.products(genes, x)
    strength = (r**2).sum(axis=0)
    explained: dict[int, float] = {}
    is_free = strength >= strength.max() / 4
    while is_free.any() and len(explained) < _MAX_CLUMPS:
        first = int(np.argmax(strength * is_free))
        ld = x @ x[first]
        added = strength - 2 * ld * (r[:, first] @ r) + ld**2 * strength[first]
        explained[first] = strength[first] + (added / np.maximum(1 - ld**2, 0.1)).max()
        is_free &= ld**2 < 0.8
    return max(explained, key=explained.__getitem__)


def _acts(probability: Floats) -> Mask:
    """Give each signal the genes that likelier have it than not, and at least one."""
    return probability >= np.minimum(0.5, probability.max(axis=0))


def single_effects(x: Floats | Floats32, genes: Floats, df: int) -> tuple[Counts, Floats]:
    """Give each gene one effect, and more while the data favour one. Return their genes and fits."""
    active, fitted = np.arange(len(genes)), np.zeros((0, *genes.shape))
    gene_of, done = [], []
    while len(active):
        fitted = np.concatenate([fitted, np.zeros((1, *fitted.shape[1:]))])
        left = genes[active] - fitted.sum(axis=0)
        for _ in range(_MAX_ROUNDS if len(fitted) > 1 else 1):
            before = fitted.copy()
            for effect in fitted[::-1]:
                left += effect
                r = bf.products(left, x)
                log_bf = bf.from_r2(r**2 / np.vecdot(left, left)[:, None], df)
                pip = bf.posterior(log_bf)
                # Weights too small for single precision would make the product slow.
                effect[:] = np.dot((pip * r * (pip > 1e-12)).astype(x.dtype), x)
                left -= effect
            if df * ((fitted - before) ** 2).sum(axis=2).max() < 0.01:  # a tenth of a standard error
                break
        more = (bf.log_mean(bf.of_each(x, left, df)) > 0) & (len(fitted) < MAX_EFFECTS)
        more &= np.vecdot(left, left) > 1 - bf.MAX_R2
        gene_of.append(np.tile(active[~more], len(fitted)))
        done.append(fitted[:, ~more].reshape(-1, genes.shape[1]))
        active, fitted = active[more], fitted[:, more]
    return np.concatenate(gene_of), np.concatenate(done)


def without_coexpression(residuals: Floats) -> Floats:
    """Take from each gene's residual what the others' predict, by the factors that stand out of noise."""
    n_genes, n_dims = residuals.shape
    scaled = bf.unit(residuals)
    loadings, lengths, _ = np.linalg.svd(scaled, full_matrices=False)
    is_factor = lengths > 1 + math.sqrt(n_genes / n_dims)  # the edge of Marchenko and Pastur
    if not is_factor.any():
        return residuals
    loadings, variances = loadings[:, is_factor], lengths[is_factor] ** 2
    noise = max((n_genes - variances.sum()) / (n_genes - len(variances)), 1 - bf.MAX_R2)
    weighted = loadings * (1 - noise / variances)
    private = (scaled - weighted @ (loadings.T @ scaled)) / (1 - np.vecdot(weighted, loadings))[:, None]
    return private * np.linalg.norm(residuals, axis=1, keepdims=True)


def pool(log_bf: Floats, gene_of: Counts) -> list[list[int]]:
    """Group effects, strongest first, while one shared variant is likelier than two distinct ones.

    The prior is that of the Chinese restaurant. With even odds for every pair, many weak genes would split
    into groups that are each sure of a wrong variant.
    """
    groups = [[effect] for effect in np.argsort(-bf.log_mean(log_bf), kind="stable")]
    while True:
        kept: list[list[int]] = []
        posteriors = np.empty((len(groups), log_bf.shape[1]))
        for group in groups:
            here = bf.posterior(log_bf[group].sum(axis=0))
            overlap = np.maximum(posteriors[: len(kept)] @ here, 1e-300)
            log_odds = np.log(overlap * len(here)) - special.betaln(list(map(len, kept)), len(group))
            partners = (i for i in np.argsort(-log_odds) if log_odds[i] > 0)
            # Two effects of one gene are two variants.
            best = next((i for i in partners if set(gene_of[group]).isdisjoint(gene_of[kept[i]])), len(kept))
            if best == len(kept):
                kept.append([])
            kept[best] += group
            posteriors[best] = bf.posterior(log_bf[kept[best]].sum(axis=0))
        if len(kept) == len(groups):
            return kept
        groups = kept


def _refine(x: Floats, genes: Floats, denoised: Floats, leads: Counts, acts: Mask, df: int) -> list[Signal]:
    """Drop the signals that are not needed, and move the others and their genes until they rest."""
    n_genes, n_moves = len(genes), 0
    while True:
        probability, gain = _assign(x[leads], denoised, acts.sum(axis=0), df)
        before, acts = acts, _acts(probability)
        log_bf = np.array([bf.of_signal(x, x[leads], genes, acts, k, df) for k in range(len(leads))])
        evidence = bf.log_mean(log_bf)
        # A signal must pay for the choice of its lead, and stand also with the noise that its genes share.
        margin = np.minimum(gain - (log_bf.max(axis=1) - evidence), evidence - MIN_LOG_BF - math.log(n_genes))
        moved = log_bf.argmax(axis=1)
        if len(leads) > 1 and margin.min() < 0:
            # Of two signals that stand in for each other both look needless, so only one goes at a time.
            keep = evidence > min(0, np.sort(evidence)[-2])
            keep = keep if 0 < keep.sum() < len(keep) - 1 else np.arange(len(leads)) != margin.argmin()
            leads, acts = moved[keep], acts[:, keep]
        elif (n_moves := n_moves + 1) < _MAX_ROUNDS and ((moved != leads).any() or (acts != before).any()):
            leads = moved
        else:
            return list(map(Signal, log_bf, probability.T, margin >= 0))


def _assign(leads: Floats, genes: Floats, counts: Counts, df: int) -> tuple[Floats, Floats]:
    """Weigh each gene's regressions on the subsets of the leads, by the number of genes that each lead has.

    Return the probabilities as genes by leads, and the log likelihood that would be lost without each lead.
    """
    n_leads, r, ld = len(leads), leads @ genes.T, leads @ leads.T
    top = np.minimum((r**2).max(axis=0), bf.MAX_R2)
    prior = max(float(np.median(df * top / (1 - top))), bf.MIN_PRIOR)
    holds, log_bf = [np.zeros((1, n_leads), dtype=bool)], [np.zeros((1, len(genes)))]
    for size in range(1, min(n_leads, MAX_EFFECTS) + 1):
        if size > 1 and math.comb(n_leads, size) > _MAX_SUBSETS:
            break
        subsets = np.array(list(combinations(range(n_leads), size)))
        precision = ld[subsets[:, :, None], subsets[:, None]] + np.eye(size) / prior
        slopes = (covariance := np.linalg.inv(precision)) @ r[subsets]
        r2 = np.minimum((r[subsets] * slopes).sum(axis=1), bf.MAX_R2)
        squares = slopes**2 * (df / (1 - r2))[:, None] + covariance.diagonal(0, 1, 2)[..., None]
        log_bf.append(
            np.log(np.minimum(squares / _SMALL_EFFECT, 1).prod(axis=1))
            - 0.5 * (np.linalg.slogdet(prior * precision)[1][:, None] + df * np.log1p(-r2))
        )
        holds.append((subsets[:, :, None] == np.arange(n_leads)).any(axis=1))
    held, evidence = np.vstack(holds), np.vstack(log_bf).T
    likelihood = np.exp(np.maximum(evidence - evidence.max(axis=1, keepdims=True), -500))
    further = _FURTHER_EFFECT * np.maximum(held.sum(axis=1) - 1, 0)

    def weigh(subsets: Mask, counts: Floats) -> tuple[Floats, float]:
        """Return the probabilities and the log likelihood, if the genes choose among these subsets."""
        odds = (counts + 0.01) / (len(genes) + 1 - counts)
        weights = np.zeros(len(held))
        weights[subsets] = bf.posterior(held[subsets] @ np.log(odds) + further[subsets])
        total = np.maximum(likelihood @ weights, 1e-300)
        return likelihood @ (weights[:, None] * held) / total[:, None], np.log(total).sum()

    # By expectation maximisation. A lead that began with every gene would keep them all, whatever the data.
    expected = np.minimum(counts, len(genes) / 2)
    for _ in range(_MAX_ROUNDS):
        probability, total = weigh(np.ones(len(held), dtype=bool), expected)
        before, expected = expected, probability.sum(axis=0)
        if np.allclose(before, expected, rtol=0.01, atol=0.05):
            break
    # Without a lead its genes go to the others, whose counts grow by them.
    without = [weigh(rest, weigh(rest, expected)[0].sum(axis=0))[1] for rest in ~held.T]
    return probability, total - np.array(without)


def credible_set(pip: Floats, coverage: float) -> Counts:
    """Return the fewest variants that reach the coverage, likeliest first, and any that tie with the last."""
    order = np.argsort(-pip.astype(np.float32), kind="stable")
    last = order[min(int(np.searchsorted(pip[order].cumsum(), coverage)), len(pip) - 1)]
    return order[pip[order] >= pip[last] * (1 - 1e-3)]
