"""Over-representation of terms in sets of genes: one-sided Fisher tests, with Benjamini-Hochberg."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse


class Enriched(NamedTuple):
    """The significant terms of one set of genes, by increasing p-value."""

    term: np.ndarray
    n_genes: np.ndarray
    p_value: np.ndarray
    q_value: np.ndarray


class Background:
    """The genes that sets are drawn from, and the terms that hold enough of them to be tested.

    `membership` has one row a gene, and one column for each of `terms`, which are names by id.
    """

    def __init__(self, membership: sparse.csr_array, terms: pd.Series, min_term_size: int) -> None:
        sizes = np.bincount(membership.indices, minlength=len(terms))
        tested = np.flatnonzero(sizes >= min_term_size)
        self.membership: sparse.csr_array = membership[:, tested]
        self.terms: pd.Series = terms.iloc[tested]
        self.term_sizes: np.ndarray = sizes[tested]
        self.n_genes: int = membership.shape[0]
        self._log_factorial = _log_factorials(self.n_genes)

    def test(self, genes: np.ndarray, alpha: float) -> Enriched:
        """Return the terms of these distinct genes that have a q-value of at most `alpha`."""
        counts = np.bincount(self.membership[genes].indices, minlength=len(self.terms))
        # A term with none of the genes has p = 1. It counts as a test, and is never reported.
        met = np.flatnonzero(counts)
        p = self._upper_tail(counts[met], self.term_sizes[met], len(genes))
        order = np.argsort(p, kind="stable")
        met, p = met[order], p[order]
        q = np.minimum.accumulate((p * len(self.terms) / np.arange(1, len(p) + 1))[::-1])[::-1].clip(max=1)
        kept = q <= alpha
        return Enriched(met[kept], counts[met[kept]], p[kept], q[kept])

    def hits(self, genes: np.ndarray, terms: np.ndarray) -> list[np.ndarray]:
        """Return for each term which of these genes it holds, as indices into `genes`."""
        block = self.membership[genes][:, terms].tocsc()
        return np.split(block.indices, block.indptr[1:-1]) if len(terms) else []

    def _upper_tail(self, hits: np.ndarray, sizes: np.ndarray, drawn: int) -> np.ndarray:
        """Return the hypergeometric P(X >= hits).

        Terms of one size share one running sum, which takes a small part of the time of scipy's `hypergeom`.
        """
        distinct, row = np.unique(sizes, return_inverse=True)
        size, k = distinct[:, None], np.arange(min(drawn, distinct.max(initial=0)), -1, -1)
        log_mass = self._log_choose(size, k) + self._log_choose(self.n_genes - size, drawn - k)
        tails = np.cumsum(np.exp(log_mass - self._log_choose(self.n_genes, np.array(drawn))), axis=1)
        # Dividing by the whole sum takes out the rounding that all of its parts share.
        return tails[row, k[0] - hits] / tails[row, -1]

    def _log_choose(self, n: np.ndarray | int, k: np.ndarray) -> np.ndarray:
        log = self._log_factorial
        return np.where(k <= n, log[n] - log[k] - log[np.maximum(n - k, 0)], -np.inf)


def membership_matrix(genes: np.ndarray, terms: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    """Return a matrix that is true at these pairs, however often each is given."""
    return sparse.csr_array((np.ones(len(genes), dtype=bool), (genes, terms)), shape=shape)


def _log_factorials(n: int) -> np.ndarray:
    from scipy.special import gammaln

    return gammaln(np.arange(1, n + 2))
