"""The causal signals of a stored run's bimodules: finding them, and going back to their evidence."""

from collections.abc import Iterator
from contextlib import closing
from operator import itemgetter
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from mudata import MuData

from ..._messages import count, logger, progress_bar, quote
from ..._mudata.savable import text_column
from ..._mudata.store import read_mods, read_run
from ..._run.rows import members_of, split_members
from ...core.arrays import Counts, Floats, X, Y
from . import bayes_factors as bf
from .intervals import fit_with_gaps
from .locus import Signal, credible_set
from .study import N_FLANKING, Study, around, each_study, placed_features

COLUMNS: dict[str, dict[str, Any]] = {
    "signal": {
        "lead": object,
        "pip": float,
        "n_x": int,
        "n_y": int,
        "chrom": object,
        "start": "Int64",
        "end": "Int64",
        "purity": float,
        "log10_bf": float,
    },
    "x": {"feature": object, "pip": float},
    "y": {"feature": object, "probability": float, "effect": float},
}
"""Of each level's table, after ``bimodule`` and ``signal``."""
COVERAGE = 0.95
_PURITY_FROM = 1000  # variants of a set, at most


def signal_tables(mdata: MuData, key: str, numbers: pd.Index, coverage: float) -> dict[str, pd.DataFrame]:
    """Fine-map these bimodules, which must be intact, and return each level's table as it is stored."""
    rows: dict[str, list[tuple[Any, ...]]] = {level: [] for level in COLUMNS}
    if len(numbers):
        variants, members = placed_features(mdata, key)[X], members_of(mdata, key, numbers)
        names = np.asarray(members["feature"], dtype=object)
        sides = split_members(members, read_mods(mdata, key), numbers)
        x_rows = [variants.index.get_indexer(names[side.x]) for side in sides]
        order = np.argsort([np.median(x) for x in x_rows], kind="stable")
        needs = ((variants.index[around(variants, x_rows[i], N_FLANKING)], names[sides[i].y]) for i in order)
        with (
            closing(each_study(mdata, key, needs)) as studies,
            progress_bar("Fine-mapping", len(numbers)) as advance,
        ):
            for i, study in zip(order, studies, strict=True):
                for level, signal, *row in _describe(study, variants, x_rows[i], names[sides[i].y], coverage):
                    rows[level].append((numbers[i], signal, *row))
                advance(1)
    return {
        level: savable(sorted(rows[level], key=itemgetter(0)), {"bimodule": int, "signal": int, **types})
        for level, types in COLUMNS.items()
    }


def savable(rows: list[tuple[Any, ...]], types: dict[str, Any]) -> pd.DataFrame:
    """Make a table that h5mu and zarr can hold, also if it is empty."""
    table = pd.DataFrame(rows, columns=list(types), dtype=object).astype(types)
    return table.assign(**{name: text_column(table[name]) for name in types if types[name] is object})


def _fit_bimodule(
    study: Study, variants: pd.DataFrame, members: Counts, genes: Floats
) -> Iterator[tuple[Counts, Signal]]:
    """Yield each signal with the rows of its locus, strongest chromosome first."""
    strength = ((study.take(X, variants.index[members]) @ genes.T) ** 2).sum(axis=1)
    chrom = variants["chrom_code"].to_numpy()[members]
    for rank, code in enumerate(pd.unique(chrom[np.argsort(-strength, kind="stable")])):
        locus = np.flatnonzero(around(variants, members[chrom == code], N_FLANKING))
        x = study.take(X, variants.index[locus])
        signals = fit_with_gaps(x, variants["place"].to_numpy()[locus], genes, study.df)
        if signals := [signal for signal in signals if signal.supported or not rank]:
            yield from ((locus, signal) for signal in signals)
            # In a small cross, markers of other chromosomes correlate with these by chance.
            leads = x[[signal.log_bf.argmax() for signal in signals]]
            acts = np.column_stack([signal.genes for signal in signals])
            genes = bf.unit(genes - bf.joint_effects(leads, genes, acts) @ leads)


def _describe(
    study: Study, variants: pd.DataFrame, members: Counts, gene_names: Any, coverage: float
) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of one bimodule: the level, the number of the signal, and the level's columns."""
    genes = study.take(Y, gene_names)
    found = sorted(
        _fit_bimodule(study, variants, members, genes),
        key=lambda pair: (-pair[1].genes.sum(), -bf.log_mean(pair[1].log_bf)),
    )
    pips = [bf.posterior(signal.log_bf) for _, signal in found]
    sets = [credible_set(pip, coverage) for pip in pips]
    leads = variants.index[[locus[chosen[0]] for (locus, _), chosen in zip(found, sets, strict=True)]]
    effects = bf.joint_effects(study.take(X, leads), genes, np.column_stack([s.genes for _, s in found]))
    for k, ((locus, signal), pip, chosen) in enumerate(zip(found, pips, sets, strict=True)):
        names, acted_on = variants.index[locus[chosen]], np.flatnonzero(signal.genes)
        some = study.take(X, names[:: -(-len(names) // _PURITY_FROM)])
        sizes, place = (len(names), len(acted_on)), interval(variants, locus[chosen])
        purity, log10_bf = min(1.0, np.abs(some @ some.T).min()), bf.log_mean(signal.log_bf) / np.log(10)
        yield "signal", k, leads[k], pip[chosen[0]], *sizes, *place, purity, log10_bf
        yield from (("x", k, *row) for row in zip(names, pip[chosen], strict=True))
        for gene in acted_on[np.argsort(-np.abs(effects[acted_on, k]), kind="stable")]:
            yield "y", k, gene_names[gene], min(1.0, signal.probability[gene]), effects[gene, k]


def interval(variants: pd.DataFrame, rows: Counts) -> tuple[Any, Any, Any]:
    """Return the chromosome of these variants, and their extent up to the next on each side.

    Where markers are sparse, the causal site is not one of them.
    """
    chrom = variants["chrom_code"].to_numpy()
    if chrom[rows[0]] < 0:
        return None, None, None
    first, last = (
        beyond if 0 <= beyond < len(chrom) and chrom[beyond] == chrom[row] else row
        for row, beyond in ((rows.min(), rows.min() - 1), (rows.max(), rows.max() + 1))
    )
    return variants["chrom"].iat[first], variants["start"].iat[first], variants["end"].iat[last]


class StoredSignals(NamedTuple):
    """What fine-mapping stored. Bayes factors are not among it: they are many, and quick to compute again."""

    leads: pd.Series
    """Stored names, by bimodule and signal."""
    genes: pd.DataFrame
    """The table of the level ``"y"``. Each signal's strongest gene comes first."""

    @classmethod
    def of(cls, mdata: MuData, key: str) -> Self:
        """Read them from a run, or say which call makes them."""
        return cls.in_tables(stored_tables(mdata, key))

    @classmethod
    def in_tables(cls, tables: dict[str, pd.DataFrame]) -> Self:
        """Read them from the tables of `signal_tables`."""
        leads = tables["signal"].set_index(["bimodule", "signal"])["lead"].astype(object)
        return cls(leads, tables["y"].astype({"feature": object}))

    def genes_of(self, bimodule: int, signal: int) -> pd.DataFrame:
        """Return the rows of one signal's genes."""
        return self.genes[(self.genes["bimodule"] == bimodule) & (self.genes["signal"] == signal)]

    def needs(self, bimodules: Any) -> tuple[list[str], list[str]]:
        """Return the variants and genes that `log_bf` reads for these bimodules."""
        leads = self.leads[self.leads.index.isin(bimodules, level="bimodule")]
        return list(leads), list(self.genes["feature"][self.genes["bimodule"].isin(bimodules)])

    def still_there(self, variants: pd.DataFrame, genes: pd.DataFrame, bimodules: pd.Index) -> Self:
        """Keep these bimodules, but for those of which a lead or a gene was filtered away since."""
        leads = self.leads[self.leads.index.isin(bimodules, level="bimodule")]
        lost = self.genes["bimodule"][~self.genes["feature"].isin(genes.index)]
        broken = leads[~leads.isin(variants.index)].index.unique("bimodule").union(lost.unique())
        if len(broken := broken.intersection(bimodules)):
            logger.warning(
                f"Left out {count(len(broken), 'bimodule')} ({quote(broken)}) whose lead variants or genes "
                "mdata no longer has."
            )
        return self._replace(leads=leads[~leads.index.isin(broken, level="bimodule")])

    def log_bf(self, study: Study, x: Floats, bimodule: int, signal: int, without: Any = ()) -> Floats:
        """Return a signal's log Bayes factors at any variants, from its genes but those named `without`.

        The study must hold the genes and the leads of its bimodule.
        """
        rows = self.genes[self.genes["bimodule"] == bimodule]
        acts = pd.crosstab(rows["feature"], rows["signal"]) > 0
        acts = acts[~acts.index.isin(without)]
        leads, genes = study.take(X, self.leads[bimodule]), study.take(Y, acts.index)
        return bf.of_signal(x, leads, genes, acts.to_numpy(), signal, study.df)


def stored_tables(mdata: MuData, key: str) -> dict[str, pd.DataFrame]:
    """Return the stored tables themselves, by level."""
    if "credible_sets" not in (run := read_run(mdata, key)):
        raise KeyError(f"mdata.uns[{key!r}] has no credible sets yet. Run bm.tl.fine_map(mdata) first.")
    return dict(run["credible_sets"])
