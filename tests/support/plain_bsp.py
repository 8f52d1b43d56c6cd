"""The method written out slowly in float64, sharing no code with the package.

It takes a p-value for every feature, moments from eigenvalues, one search per seed, and one copy of a
bimodule for each seed that reached it.
"""

from collections import Counter
from functools import cache
from itertools import product

import numpy as np
from scipy import stats
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.sparse.csgraph import connected_components


def standardised(values, covariates=None):
    design = np.column_stack([np.ones(len(values)), *([] if covariates is None else [covariates])])
    residuals = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
    return residuals / np.linalg.norm(residuals, axis=0)


def by_selection(p_values, alpha, harmonic):
    m = len(p_values)
    passing = np.flatnonzero(np.sort(p_values) <= alpha * np.arange(1, m + 1) / (m * harmonic))
    return frozenset(np.argsort(p_values)[: passing[-1] + 1].tolist()) if len(passing) else frozenset()


def gamma_law(mean, variance, third):
    if third <= 0:
        return stats.norm(mean, np.sqrt(variance))
    return stats.pearson3(third / variance**1.5, mean, np.sqrt(variance))


def is_connected(edges):
    n_x, n_y = edges.shape
    graph = np.block([[np.zeros((n_x, n_x)), edges], [edges.T, np.zeros((n_y, n_y))]])
    return connected_components(graph)[0] == 1


class PlainBSP:
    def __init__(
        self, x, y, *, alpha=0.03, covariates=None, n_removed=0, background_cor=0.0, flavor="standard"
    ):
        self.views = standardised(x, covariates), standardised(y, covariates)
        self.r = self.views[0].T @ self.views[1]
        self.d = len(x) - 1 - n_removed - (0 if covariates is None else covariates.shape[1])
        self.alpha, self.flavor, self.widening = alpha, flavor, 1 + self.d * background_cor**2
        self.step = cache(self._step)

    def _eigenvalues(self, side, features):
        return np.linalg.svd(self.views[side][:, sorted(features)], compute_uv=False) ** 2

    def _step(self, side, features):
        if not features:
            return frozenset()
        d, m = self.d, len(features)
        statistic = ((self.r.T if side else self.r)[sorted(features)] ** 2).sum(axis=0) / self.widening
        if m == 1:
            p_values = stats.beta.sf(statistic, 0.5, (d - 1) / 2)
        else:
            # The paper's raw moments, with n - 1 = d.
            s2, s3 = ((self._eigenvalues(side, features) ** k).sum() for k in (2, 3))
            m1, m2 = m / d, (2 * s2 + m**2) / (d * (d + 2))
            m3 = (m**3 + 6 * m * s2 + 8 * s3) / (d * (d + 2) * (d + 4))
            p_values = gamma_law(m1, m2 - m1**2, m3 - 3 * m1 * m2 + 2 * m1**3).sf(statistic)
        n_tests = len(p_values)
        harmonic = (
            (1 / np.arange(1, n_tests + 1)).sum() if self.flavor == "standard" else np.log(n_tests) or 1
        )
        return by_selection(p_values, self.alpha, harmonic)

    def search(self, side, seed, max_iter, max_size):
        b = self.step(side, frozenset([seed]))
        states, cycles = [(self.step(1 - side, b), b)], 0
        while all(states[-1]):
            if len(states) > max_iter:
                return "out_of_iterations"
            if np.sqrt(len(states[-1][0]) * len(states[-1][1])) > max_size:
                return "too_large"
            b = self.step(side, states[-1][0])
            state = self.step(1 - side, b), b
            if state == states[-1]:
                return state[::-1] if side else state
            if state in states:
                cycles += 1
                if cycles == 3:
                    return "cycled"
                state = state[0] & states[-1][0], state[1] & states[-1][1]
            states.append(state)
        return "empty"

    def log10_p(self, a, b):
        d = self.d
        centred = []
        for side, features in enumerate((a, b)):
            values = self._eigenvalues(side, features)
            m = len(features)
            centred.append(
                [((values - m / d) ** k).sum() + (d - len(values)) * (-m / d) ** k for k in (2, 3)]
            )
        (a2, a3), (b2, b3) = centred
        variance = 2 * a2 * b2 / ((d - 1) * (d + 2))
        law = gamma_law(
            len(a) * len(b) / d, variance, 8 * d * a3 * b3 / ((d - 2) * (d - 1) * (d + 2) * (d + 4))
        )
        return law.logsf((self.block(a, b) ** 2).sum() / self.widening) / np.log(10)

    def block(self, a, b):
        return self.r[np.ix_(sorted(a), sorted(b))]

    def run(self, max_iter=20, max_size=None):
        """Return the seeds of each bimodule that passes the filter, and how all searches ended."""
        p, q = self.r.shape
        max_size = max_size or (5000 if self.flavor == "standard" else np.sqrt(p * q) / 2)
        ends = [
            self.search(side, seed, max_iter, max_size) for side, n in enumerate((p, q)) for seed in range(n)
        ]
        stable = Counter(end for end in ends if not isinstance(end, str))
        kept = {pair: n for pair, n in stable.items() if self.log10_p(*pair) < np.log10(self.alpha / (p * q))}
        return kept, Counter(end if isinstance(end, str) else "stable" for end in ends)


def plain_overlap(seeds_of, *, n_groups=round, rule="medoid"):
    """Return the effective number, and for each group its members and the best of them (several if tied)."""
    copies = [pair for pair, n_seeds in seeds_of.items() for _ in range(n_seeds)]
    cells = [set(product(*pair)) for pair in copies]
    cover = Counter(cell for own in cells for cell in own)
    effective = sum(sum(1 / cover[cell] for cell in own) / len(own) for own in cells)
    shared = np.array([[len(one & other) for other in cells] for one in cells])
    jaccard = shared / (shared.diagonal() + shared.diagonal()[:, None] - shared)
    labels = np.zeros(1, dtype=int)
    if len(copies) > 1:
        tree = linkage(1 - jaccard[np.triu_indices(len(copies), 1)], "average")
        labels = cut_tree(tree, n_groups(round(effective, 9))).ravel()
    groups = {}
    for label in set(labels):
        own = np.flatnonzero(labels == label)
        score = (jaccard if rule == "medoid" else shared)[np.ix_(own, own)].sum(axis=1)
        groups[frozenset(copies[i] for i in own)] = {copies[i] for i in own[np.isclose(score, score.max())]}
    return effective, groups
