"""From a stored run and annotations to tables of enriched terms."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData
from scipy import sparse

from ..._advice import argument, either
from ..._genome.identifiers import match, report_matches
from ..._messages import count, logger, progress_bar, quote, warn
from ..._mudata.features import locate
from ..._mudata.savable import text_column
from ..._mudata.store import read_mods, read_run, update_run
from ..._run.rows import member_rows, rows_among, tested_features
from ..._run.weights import weighted_members
from ..._validate import check_alpha, check_count
from .annotations import Annotations
from .fisher import Background


class Limits(NamedTuple):
    """What is tested and what is kept."""

    min_genes: int
    min_term_size: int
    alpha: float
    n_random: int
    by_direction: bool

    def check(self) -> None:
        """Refuse values that make no sense."""
        for name, least in (("min_genes", 1), ("min_term_size", 1), ("n_random", 0)):
            check_count(name, getattr(self, name), least=least)
        check_alpha(self.alpha)
        if not isinstance(self.by_direction, bool | np.bool_):
            raise TypeError(f"by_direction must be True or False, not {self.by_direction!r}.")


def find_genes(
    mdata: MuData,
    key: str,
    side: int,
    names: pd.DataFrame,
    annotations: Annotations,
    *,
    expected: int | None = None,
) -> np.ndarray:
    """Return the number of each tested gene among the annotations, or -1."""
    mods = read_mods(mdata, key)
    mod, found = mods[side], match(names, annotations.keys)
    examples = [name for key in annotations.keys for name in key.index[: 4 - len(annotations.keys)]]
    cure = (
        f"If the genes are not {mod!r}, pass {argument('mod', mods[1 - side])}. Otherwise check the species, "
        f"or pass as {argument('id_column')} a column of var that holds the same kind of name. "
        f"{either('add_positions', '--gene-positions')} adds a GTF's symbols."
    )
    report_matches(names, found, examples, annotations.label, expected=expected, cure=cure)
    lost = names.index[(found.gene < 0) & (locate(mdata, mod, names.index) < 0)]
    if len(lost) and list(names.columns) != ["var_names"]:
        warn(
            f"{count(len(lost), 'tested gene')} of {mod!r} cannot be looked up, since filtering took the ids "
            f"out of var: {quote(lost)}. To test against the run's whole background, do so before filtering."
        )
    return found.gene


def choose_background(
    genes: np.ndarray, membership: sparse.csr_array, terms: pd.Series, limits: Limits, *, annotated: bool
) -> tuple[Background, np.ndarray]:
    """Return the background, with each gene once, and for each tested feature its row in that, or -1."""
    n_known, unknown = membership.shape[0], genes < 0
    genes = np.where(unknown, n_known + np.cumsum(unknown) - 1, genes)
    membership = sparse.vstack([membership, sparse.csr_array((unknown.sum(), len(terms)), dtype=bool)], "csr")
    kept = np.diff(membership.indptr)[genes] > 0 if annotated else np.ones(len(genes), dtype=bool)
    rows = np.full(len(genes), -1)
    # In the order of the annotations, so that random sets do not depend on that of the features.
    distinct, rows[kept] = np.unique(genes[kept], return_inverse=True)
    background = Background(membership[distinct], terms, limits.min_term_size)
    if background.terms.empty:
        warn(
            f"No term holds {limits.min_term_size} of the {count(len(distinct), 'background gene')}, so "
            f"nothing is tested. Lower {argument('min_term_size')}."
        )
    return background, rows


def enrich(
    mdata: MuData,
    key: str,
    name: str,
    side: int,
    background: Background,
    rows: np.ndarray,
    limits: Limits,
    seed: int,
    params: dict[str, Any],
) -> None:
    """Test every bimodule that is large enough, and store `name`, its summary and its settings."""
    table, features = read_run(mdata, key)["bimodules"], tested_features(mdata, key)[side].to_numpy()
    sets = _gene_sets(mdata, key, side, limits.by_direction)
    sets = {
        part: np.sort(genes[rows[genes] >= 0])
        for part, genes in sets.items()
        if len(genes) >= limits.min_genes
    }
    # Many bimodules have the same genes, which are tested once.
    test = cache(lambda *genes: _test(background, rows[[*genes]], features[[*genes]], limits.alpha))
    found, summary, rng = [], [], np.random.default_rng(seed)
    with progress_bar("Enrichment", len(sets)) as advance:
        for (number, _), genes in sets.items():
            found.append(test(*genes.tolist()))
            size = len(np.unique(rows[genes]))
            n_random = limits.n_random if table.at[number, "representative"] else 0
            control = _control(background, size, n_random, limits.alpha, rng)
            summary.append((number, size, len(found[-1]["term"]), *control))
            advance(1)

    totals = pd.DataFrame(summary, columns=list(_SUMMARY_TYPES)).astype(_SUMMARY_TYPES)
    # A set of no genes gives every column its type when there is no bimodule.
    terms = _stack([*found, test()], totals)
    if limits.by_direction:
        totals.insert(1, "direction", text_column([direction for _, direction in sets]))
        terms.insert(1, "direction", totals["direction"].array.repeat(totals["n_terms"].to_numpy()))
    params = {"mod": read_mods(mdata, key)[side], **params, **limits._asdict(), "rng": seed}
    params |= {"n_background_genes": background.n_genes, "n_tested_terms": len(background.terms)}
    update_run(mdata, key, **{name: terms, f"{name}_summary": totals, f"{name}_params": params})
    _log_result(totals[totals["bimodule"].isin(table.index[table["representative"]])], background, limits)


def _gene_sets(mdata: MuData, key: str, side: int, by_direction: bool) -> dict[tuple[int, str], np.ndarray]:
    """Return genes as rows among the tested ones, by bimodule and direction."""
    numbers = read_run(mdata, key)["bimodules"].index
    if not by_direction:
        return {(n, "both"): rows[side] for n, rows in zip(numbers, member_rows(mdata, key), strict=True)}
    members = weighted_members(mdata, key, numbers)
    members = members[members["modality"] == read_mods(mdata, key)[side]]
    rows = rows_among(tested_features(mdata, key)[side], members["feature"])
    signs, places = np.sign(members["weight"].to_numpy()), members.groupby("bimodule").indices
    return {
        (number, direction): rows[places[number]][signs[places[number]] == sign]
        for number in numbers
        for direction, sign in (("up", 1), ("down", -1))
    }


_SUMMARY_TYPES = {
    "bimodule": np.int64,
    "n_genes": np.int64,
    "n_terms": np.int64,
    "random_share_enriched": float,
    "random_n_terms": float,
}


def _stack(found: list[dict[str, np.ndarray]], totals: pd.DataFrame) -> pd.DataFrame:
    columns = {column: np.concatenate([result[column] for result in found]) for column in found[0]}
    columns |= {column: text_column(columns[column]) for column in ("term", "name", "genes")}
    return pd.DataFrame({"bimodule": np.repeat(totals["bimodule"].to_numpy(), totals["n_terms"]), **columns})


def _test(background: Background, rows: np.ndarray, names: np.ndarray, alpha: float) -> dict[str, np.ndarray]:
    by_name = np.argsort(names)
    rows, names, genes = rows[by_name], names[by_name], np.unique(rows)
    found = background.test(genes, alpha)
    sizes = background.term_sizes[found.term]
    return {
        "term": background.terms.index.to_numpy(dtype=object)[found.term],
        "name": background.terms.to_numpy(dtype=object)[found.term],
        "n_genes": found.n_genes,
        "term_size": sizes,
        "fold_enrichment": found.n_genes * background.n_genes / (sizes * len(genes)),
        "p_value": found.p_value,
        "q_value": found.q_value,
        "genes": np.array(
            [", ".join(names[hits]) for hits in background.hits(rows, found.term)], dtype=object
        ),
    }


def _control(
    background: Background, size: int, n_random: int, alpha: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the share of random sets of this size that have a significant term, and their mean number."""
    draws = (rng.choice(background.n_genes, size, replace=False) for _ in range(n_random))
    n_terms = np.array([len(background.test(genes, alpha).term) for genes in draws])
    return (float(np.mean(n_terms > 0)), float(n_terms.mean())) if n_random else (np.nan, np.nan)


def _log_result(totals: pd.DataFrame, background: Background, limits: Limits) -> None:
    sets = count(len(totals), "up or down set" if limits.by_direction else "bimodule")
    logger.info(
        f"Of {sets} with {limits.min_genes} or more genes, "
        f"{(totals['n_terms'] > 0).sum():,} are enriched, with {count(totals['n_terms'].sum(), 'term')} "
        f"({len(background.terms):,} tested, on a background of {count(background.n_genes, 'gene')})."
    )
    if limits.n_random:
        logger.info(
            f"Of random sets of the same sizes, on average {totals['random_share_enriched'].sum():.2g} are, "
            f"with {totals['random_n_terms'].sum():.2g} terms in all."
        )
