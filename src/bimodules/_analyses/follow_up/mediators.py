"""The candidate mediators of a stored run's signals, and their table."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from ..._advice import argument
from ..._genome.chromosomes import normal_forms
from ..._genome.locality import count_local, to_loci
from ..._messages import count, progress_bar, quote
from ..._mudata.features import check_unique
from ..._mudata.hashes import hash_names
from ..._mudata.matrices import Matrix
from ..._mudata.store import read_mods, read_run
from ..._run.features import read_standardised
from ..._run.positions import modality_positions
from ..._run.rows import members_of
from ...core.arrays import Floats, Mask, X, Y
from ...core.resolve.signals import CLUMP_R2
from ...core.standardise import Recipe
from . import mediation
from .sharing import sharing_with_genes
from .signals import StoredSignals, savable
from .study import N_LINKED, Study, around, open_study, placed_features

COLUMNS = {
    "bimodule": int,
    "signal": "Int64",
    "mediator": object,
    "modality": object,
    "n_y": int,
    "share_left": float,
    "p_shared": float,
    "p_value": float,
}
PASSES = 0.1
"""The q-value up to which candidates are ranked by what they explain."""
_NOT_SHARED = 0.05
_N_REFERENCES = 2000
# Shares of the variance of the members' first axis. Faint axes would only add noise to the LOD.
_TESTED_AXES, _CONDITIONED_AXES = 0.05, 0.001
_N_LEFT_OUT = 30  # a signal's strongest genes; any other hardly moves its Bayes factors


class Candidates(NamedTuple):
    """Where mediators are looked for."""

    mod: str
    names: pd.Index | None
    """Those that the user named, if any."""


class _Cause(NamedTuple):
    """A fine-mapped signal, or else all the x members of a bimodule."""

    bimodule: int
    signal: int | None
    genotype: Floats
    nuisance: Floats
    """Other causes of the same genes."""
    locus: pd.DataFrame
    """The positions of the variants around it."""
    linked: pd.DataFrame
    """Those of the variants that genes are near to."""
    genes: pd.Index
    members: pd.Index
    """All the bimodule's genes."""


class _Modality(NamedTuple):
    """Standardised features."""

    positions: pd.DataFrame
    vectors: Any

    def take(self, names: pd.Index) -> Floats:
        return self.vectors[self.positions.index.get_indexer(names)].astype(np.float64)

    def near(self, locus: pd.DataFrame, window: int) -> Mask | None:
        """Mark those within the window of the locus's span on a chromosome. None without positions."""
        if locus["chrom"].isna().all() or self.positions["chrom"].isna().all():
            return None
        spans = locus.groupby("chrom", observed=True).agg({"start": "min", "end": "max"}).reset_index()
        tables = self.positions, spans.assign(strand=None)
        normal = normal_forms(*(table["chrom"] for table in tables))
        these, others = (to_loci(t.assign(normal_chrom=n)) for t, n in zip(tables, normal, strict=True))
        return count_local(these, others, window) > 0

    def references(self, cause: _Cause, near: Mask | None, df: int) -> Floats:
        """Return features from elsewhere that the cause does not affect. Their names decide which."""
        names = self.positions.index if near is None else self.positions.index[~near]
        names = names.difference(cause.members)
        drawn = names[np.argsort(hash_names(names))[:_N_REFERENCES]]
        return mediation.unaffected(cause.genotype, self.take(drawn), df)


def mediation_table(
    mdata: MuData, key: str, numbers: pd.Index, candidates: Candidates, targets: pd.Index | None, window: int
) -> pd.DataFrame:
    """Test the candidates of these bimodules, which must be intact, and return the table as it is stored."""
    from scipy.stats import false_discovery_control

    rows: list[tuple[Any, ...]] = []
    if len(numbers):
        (variants, genes), members = placed_features(mdata, key), members_of(mdata, key, numbers)
        x_mod, y_mod = read_mods(mdata, key)
        stored = StoredSignals.of(mdata, key) if "credible_sets" in read_run(mdata, key) else None
        needed = [members["feature"][members["modality"] == x_mod].to_numpy(dtype=object)]
        if stored is not None:
            needed.append(variants.index[around(variants, _lead_rows(variants, stored, numbers), N_LINKED)])
        with (
            open_study(mdata, key, np.concatenate(needed), genes.index) as study,
            progress_bar("Mediation", len(numbers)) as advance,
        ):
            y = _Modality(genes, study.data.take(Y, study.data.names[Y].get_indexer(genes.index)))
            source = y if candidates.mod == y_mod else _third_modality(mdata, candidates.mod, study)
            for number, of_bimodule in members.groupby("bimodule"):
                names = [of_bimodule["feature"][of_bimodule["modality"] == mod] for mod in (x_mod, y_mod)]
                for cause in _causes(study, variants, stored, number, *map(_index, names)):
                    found = _test(study, stored, cause, y, source, candidates.names, targets, window)
                    rows += [(number, cause.signal, name, candidates.mod, *row) for name, *row in found]
                advance(1)
    table = savable(rows, COLUMNS)
    table["q_value"] = false_discovery_control(table["p_value"].to_numpy())
    # Two genes can pass for each other's mediator. The one that is nearer the genotype leaves less.
    passes = (table["q_value"] <= PASSES) & ~(table["p_shared"] < _NOT_SHARED)
    ranked = table.assign(rank=np.where(passes, -1, table["p_value"]))
    return table.loc[ranked.sort_values(["bimodule", "signal", "rank", "share_left"]).index].reset_index(
        drop=True
    )


def _index(names: Any) -> pd.Index:
    return pd.Index(np.asarray(names, dtype=object), dtype=object)


def _lead_rows(variants: pd.DataFrame, stored: StoredSignals, numbers: pd.Index) -> Any:
    leads = stored.leads[stored.leads.index.isin(numbers, level="bimodule")]
    if (gone := ~leads.isin(variants.index)).any():
        raise ValueError(f"mdata no longer has the leads {quote(leads[gone])}. Run bm.tl.fine_map again.")
    return variants.index.get_indexer(leads)


def _third_modality(mdata: MuData, mod: str, study: Study) -> _Modality:
    """Standardise the features that vary, on the run's samples, and ranked if its genes were."""
    adata, problem = mdata.mod[mod], study.data.problem
    check_unique(adata.obs_names, mod, "obs")
    check_unique(adata.var_names, mod, "var")
    rows, columns = adata.obs_names.get_indexer(problem.samples), np.arange(adata.n_vars)
    if len(absent := problem.samples[rows < 0]):
        raise ValueError(
            f"{mod!r} lacks {count(len(absent), 'sample')} of the run: {quote(absent)}. Search again on the "
            f"samples that all three modalities have, with {argument('mask_obs')}."
        )
    recipe = Recipe(problem.space, hash_names(problem.samples), problem.sides[Y].is_ranked)
    matrix = Matrix(adata, mod, None, rows, columns)
    vectors, summary = read_standardised(matrix, recipe, hash_names(adata.var_names), columns)
    varies = summary["tested"] & np.isfinite(vectors).all(axis=1)
    return _Modality(modality_positions(mdata, mod, required=False)[varies], vectors[varies])


def _causes(
    study: Study, variants: pd.DataFrame, stored: StoredSignals | None, number: Any, x: pd.Index, y: pd.Index
) -> Iterator[_Cause]:
    if stored is None or number not in stored.leads.index.get_level_values("bimodule"):
        genotype, nuisance = (
            mediation.leading_axes(study.take(X, x), least, study.df)
            for least in (_TESTED_AXES, _CONDITIONED_AXES)
        )
        yield _Cause(number, None, genotype, nuisance, variants.loc[x], variants.loc[x], y, y)
        return
    leads = study.take(X, stored.leads[number])
    for (signal, name), lead in zip(stored.leads[number].items(), leads, strict=True):
        locus = variants.iloc[study.linked(variants, variants.index.get_loc(name))]
        genes = _index(stored.genes_of(number, signal)["feature"])
        linked = locus[(study.take(X, locus.index) @ lead) ** 2 >= CLUMP_R2]
        yield _Cause(number, signal, lead[None], leads, locus, linked, genes, y)


def _test(
    study: Study,
    stored: StoredSignals | None,
    cause: _Cause,
    y: _Modality,
    source: _Modality,
    named: pd.Index | None,
    wanted: pd.Index | None,
    window: int,
) -> Iterator[tuple[Any, ...]]:
    """Yield each candidate's name, the number of its targets, and the results."""
    local = y.near(cause.linked, window)
    if wanted is not None:
        targets = cause.genes[cause.genes.isin(wanted)]
    else:
        targets = cause.genes if local is None else cause.genes[~cause.genes.isin(y.positions.index[local])]
    near, names = local if source is y else source.near(cause.linked, window), source.positions.index
    if named is not None:
        names = named[named.isin(names)]
    elif near is not None:
        names = names[near]
    elif source is y:
        names = cause.members
    # No gene is its own mediator.
    counted = (names.to_numpy()[:, None] != targets.to_numpy()) | (source is not y)
    names, counted = names[counted.any(axis=1)], counted[counted.any(axis=1)]
    if not len(names):
        return

    # The genes that estimate the factors lose more to them than a candidate does, so others give the null.
    elsewhere = y.references(cause, local, study.df)
    factors = mediation.hidden_factors(cause.genotype, elsewhere[::2], study.df)
    references = elsewhere[1::2] if source is y else source.references(cause, near, study.df)
    x, candidates = study.take(X, cause.locus.index), source.take(names)
    model = cause.genotype, y.take(targets), candidates, counted
    p_values = mediation.p_values(
        *model, nuisance=np.vstack([cause.nuisance, factors]), variants=x, references=references, df=study.df
    )

    p_shared = np.full(len(names), np.nan)
    if stored is not None and cause.signal is not None:
        others = cause.members.difference(targets)
        left_out = names.where(~counted[:, :_N_LEFT_OUT].all(axis=1), "")
        for name in left_out.unique():
            log_bf = stored.log_bf(study, x, cause.bimodule, cause.signal, without=[*others, name])
            rows = left_out == name
            p_shared[rows] = sharing_with_genes(log_bf, x, candidates[rows], study.df)[0].shared
    yield from zip(names, counted.sum(axis=1), mediation.share_left(*model), p_shared, p_values, strict=True)
