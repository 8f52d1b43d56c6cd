"""Crosses with a hotspot that acts through a local gene or directly, beside linked eQTLs."""

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData

N_MARKERS, SPACING = 40, 2_000_000
HOTSPOT = 20
TARGETS = [f"target{i}" for i in range(10)]
# By marker. The last shares the hotspot's own variant, and still mediates nothing.
LINKED = {"strong": 21, "linked1": 12, "linked2": 17, "linked3": 23, "linked4": 27, "same_variant": HOTSPOT}


def f2(rng, n, n_chromosomes):
    """Markers 2 cM apart."""
    switches = rng.random((2, n, n_chromosomes, N_MARKERS)) < np.r_[0.5, np.full(N_MARKERS - 1, 0.02)]
    return (switches.cumsum(axis=3) % 2).sum(axis=0).reshape(n, -1).astype(np.int8)


def cross(seed, *, mediated=True, n=300, n_others=200, error=0.0, background=None):
    """Five hidden factors explain about 30% of each gene, unless the noise is real genes' (`background`).

    The locus explains 40% of ``mediator``, 80% of ``strong``, and 15% of each target. `error` is the share
    of the mediator's measured variance that is noise.
    """
    rng = np.random.default_rng(seed)
    names = ["mediator", *LINKED, *TARGETS, *(f"other{i}" for i in range(n_others))]
    if background is None:
        noise = rng.standard_normal((n, 5)) @ rng.normal(0, 0.3, (5, len(names)))
        noise += rng.standard_normal(noise.shape)
    else:
        noise = rng.permutation(background)[:n, rng.choice(background.shape[1], len(names), replace=False)]
    genes = pd.DataFrame((noise - noise.mean(axis=0)) / noise.std(axis=0), columns=names)
    x = f2(rng, len(genes), 2)
    dosage = (x - 1) * 2**0.5

    def add(gene, cause, r2):
        genes[gene] = np.sqrt(1 - r2) * genes[gene] + np.sqrt(r2) * rng.choice([-1, 1]) * cause

    add("mediator", dosage[:, HOTSPOT], 0.4)
    for gene, marker in LINKED.items():
        add(gene, dosage[:, marker], 0.8 if gene == "strong" else 0.4)
    for gene in TARGETS:
        add(gene, *((genes["mediator"], 0.15 / 0.4) if mediated else (dosage[:, HOTSPOT], 0.15)))
    add("mediator", rng.standard_normal(len(genes)), error)

    markers = np.arange(x.shape[1])
    var = pd.DataFrame({"chrom": (markers // N_MARKERS + 1).astype(str), "start": markers % N_MARKERS})
    var = var.assign(start=(var["start"] + 1) * SPACING).rename(index="m{}".format)
    places = [HOTSPOT, *LINKED.values(), *rng.integers(N_MARKERS, 2 * N_MARKERS, len(TARGETS) + n_others)]
    obs = pd.DataFrame(index=[f"s{i}" for i in range(len(genes))])
    rna = AnnData(genes.to_numpy(), obs.copy(), var.iloc[places].set_axis(names))
    return MuData({"snps": AnnData(x, obs, var), "rna": rna})


def do_liver(shared):
    """Founder probabilities at one locus, and proteins with their symbols as names where those are unique."""
    founders, proteins, genes, obs = (
        pd.read_csv(shared / f"data/do_liver/{name}.csv.gz", index_col=0).rename_axis(None)
        for name in ("geno", "expr", "genes", "obs")
    )
    var = genes.loc[proteins.columns]
    var.index = np.where(
        var["symbol"].duplicated(keep=False) | var["symbol"].isna(), var.index, var["symbol"]
    )
    mdata = MuData(
        {"geno": AnnData(founders), "prot": AnnData(proteins.set_axis(var.index, axis=1), var=var)}
    )
    mdata.obsm["covariates"] = obs.loc[mdata.obs_names, ["sex", "diet", "sex_diet"]]
    return mdata
