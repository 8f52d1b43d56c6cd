"""The simulation study of Dewaskar et al. (arXiv 2009.05079). The results are in docs/validation.md.

python benchmarks/simulation_study.py paper    # full size: the figures that the paper prints
python benchmarks/simulation_study.py auto     # full size: the true edge error at alpha="auto"
python benchmarks/simulation_study.py rivals   # a tenth of it; needs requirements-rivals.txt
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd
import rival_methods
from mudata import MuData
from rival_methods import Sets
from scipy import stats

import bimodules as bm
from bimodules.core.edges import essential_edges

ALPHA = 0.02
# With this many samples planted bimodules merge, so the cure is measured too.
MERGING_SAMPLES, BACKGROUND_COR = 600, 0.03
Row = dict[str, float]


class Truth:
    """What was planted, by position, to score any method's result."""

    def __init__(self, mdata: MuData) -> None:
        self.names = mdata["x"].var_names, mdata["y"].var_names
        members, self.planted, bridges = (
            mdata.uns["truth"][name] for name in ("members", "bimodules", "bridges")
        )
        self.n_pairs = (self.planted["n_x"] * self.planted["n_y"]).to_numpy()
        owner = members.set_index(members["feature"].astype(str))["planted"]
        self.owners = [owner.reindex(names, fill_value=-1).to_numpy() for names in self.names]
        self.bridges = self.positions(bridges)

    def positions(self, edges: pd.DataFrame) -> np.ndarray:
        """Turn pairs of names into two rows of positions."""
        return np.array(
            [names.get_indexer(edges[side].astype(str)) for names, side in zip(self.names, "xy", strict=True)]
        )

    def is_false(self, pairs: np.ndarray, *, strict: bool = False) -> np.ndarray:
        """Flag uncorrelated pairs. With `strict`, only a bridge's two parents count as correlated with it."""
        group = np.arange(len(self.names[0])) if strict else self.owners[0]
        codes = [group[x] * len(self.names[1]) + y for x, y in (pairs, self.bridges)]
        owner = self.owners[0][pairs[0]]
        return ~(((owner >= 0) & (owner == self.owners[1][pairs[1]])) | np.isin(*codes))

    def by_strength(self, name: str, values: np.ndarray) -> Row:
        """Average over all planted bimodules, and over the weak, middling and strong ones."""
        bands = pd.cut(self.planted["strength"], [0, 0.2, 0.4, 1], labels=["< 0.2", "0.2-0.4", "> 0.4"])
        means = pd.Series(values).groupby(bands, observed=True).mean()
        return {name: values.mean(), **{f"{name}, strength {band}": mean for band, mean in means.items()}}

    def score_sets(self, found: Sets, x: np.ndarray, y: np.ndarray) -> Row:
        """Score bimodules by the paper's Jaccard, recall and edge error."""
        shared, errors = np.ones((len(found), len(self.n_pairs))), np.zeros((len(found), 2))
        for i, (a, b) in enumerate(found):
            for owners, own in zip(self.owners, (a, b), strict=True):
                shared[i] *= np.bincount(owners[own] + 1, minlength=len(self.n_pairs) + 1)[1:]
            edges = essential_edges(x[:, a].T @ y[:, b] / len(x))
            pairs = np.array([a[edges.x], b[edges.y]])
            errors[i] = [self.is_false(pairs, strict=strict).mean() for strict in (False, True)]
        sizes = np.array([[len(a) * len(b)] for a, b in found])
        jaccard, recall = (
            (shared / (sizes + self.n_pairs - shared)).max(axis=0),
            shared.max(axis=0) / self.n_pairs,
        )
        strong = self.planted["strength"].to_numpy() > 0.4
        return {
            "found": len(found),
            "merged": np.mean((shared > 0).sum(axis=1) > 1),
            "edge error": errors[:, 0].mean(),
            "edge error, strict": errors[:, 1].mean(),
            "edge error, strict, 90th centile": np.quantile(errors[:, 1], 0.9),
            **self.by_strength("jaccard", jaccard),
            **self.by_strength("recall", recall),
            "strength > 0.4 with recall > 0.9": np.mean(recall[strong] > 0.9),
        }

    def score_pairs(self, pairs: np.ndarray) -> Row:
        """Score single pairs: the share that is false, and the share of planted ones that is found."""
        x_owner, y_owner = (owners[own] for owners, own in zip(self.owners, pairs, strict=True))
        inside = np.bincount(x_owner[(x_owner == y_owner) & (x_owner >= 0)], minlength=len(self.n_pairs))
        return {
            "found": pairs.shape[1],
            "edge error": self.is_false(pairs).mean(),
            "edge error, strict": self.is_false(pairs, strict=True).mean(),
            **self.by_strength("recall", inside / self.n_pairs),
        }


def score_run(mdata: MuData, which: str, x: np.ndarray, y: np.ndarray) -> Row:
    found = [
        tuple(
            mdata[mod].var_names.get_indexer(own["feature"][own["modality"] == mod].astype(str))
            for mod in "xy"
        )
        for _, own in bm.get.members(mdata, which=which).groupby("bimodule")
    ]
    counts = {name: mdata.uns["bsp"]["stats"][name] for name in ("effective_number", "n_filtered")}
    return Truth(mdata).score_sets(found, x, y) | counts


def paper(mdata: MuData, x: np.ndarray, y: np.ndarray) -> Iterator[tuple[str, Row]]:
    bm.tl.bsp(mdata, alpha=ALPHA)
    yield "BSP, distinct", score_run(mdata, "all", x, y)
    yield "BSP, representatives", score_run(mdata, "representative", x, y)
    yield "pairs", Truth(mdata).score_pairs(rival_methods.significant_pairs(x, y))
    bm.tl.bsp(mdata, alpha=ALPHA, resolve=True)
    yield "BSP, resolved", score_run(mdata, "representative", x, y)
    if len(x) >= MERGING_SAMPLES:
        bm.tl.bsp(mdata, alpha=ALPHA, background_cor=BACKGROUND_COR)
        yield "with background, distinct", score_run(mdata, "all", x, y)
        yield "with background, representatives", score_run(mdata, "representative", x, y)


def auto(mdata: MuData, x: np.ndarray, y: np.ndarray) -> Iterator[tuple[str, Row]]:
    bm.tl.bsp(mdata, alpha="auto")
    print(bm.get.alpha_tuning(mdata).round(4).to_string(index=False))
    yield f"BSP, alpha {mdata.uns['bsp']['params']['alpha']}", score_run(mdata, "representative", x, y)


def rivals(mdata: MuData, x: np.ndarray, y: np.ndarray) -> Iterator[tuple[str, Row]]:
    truth = Truth(mdata)
    bm.tl.bsp(mdata, alpha=ALPHA)
    yield "BSP", score_run(mdata, "representative", x, y)
    bm.tl.bsp(mdata, alpha=ALPHA, resolve=True)
    yield "BSP, resolved", score_run(mdata, "representative", x, y)
    pairs = rival_methods.significant_pairs(x, y)
    yield "pairs", truth.score_pairs(pairs)
    yield "CONDOR", truth.score_sets(rival_methods.condor(pairs, giant_only=True), x, y)
    yield "CONDOR, whole graph", truth.score_sets(rival_methods.condor(pairs, giant_only=False), x, y)

    # An even weight on a planted bimodule of average size has this L1 norm, as a share of sqrt(features).
    fitting = (2 * len(truth.planted)) ** -0.5
    tuned = rival_methods.cross_validated_bound(x, y, [fitting * factor for factor in (0.5, 1, 2, 4)])
    found = rival_methods.sparse_cca(x, y, tuned, len(truth.planted))
    yield f"sCCA, bound {tuned:.3f}", truth.score_sets(found, x, y)


def main() -> None:
    studies = {"paper": paper, "auto": auto, "rivals": rivals}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--samples", type=int, nargs="+", help="default: 200 and 600; for auto, 200")
    parser.add_argument("--scale", type=float, help="share of the paper's features and planted bimodules")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--n-jobs", type=int)
    args = parser.parse_args()
    bm.settings.verbosity, bm.settings.n_jobs = "warning", args.n_jobs
    scale = args.scale or (0.1 if args.study == "rivals" else 1)
    sizes = [round(scale * size) for size in (140_000, 26_000, 1000)]
    for n_samples in args.samples or ([200] if args.study == "auto" else [200, 600]):
        print("\n{} samples, {:,} x {:,} features, {:,} planted".format(n_samples, *sizes), flush=True)
        mdata = bm.datasets.simulate(n_samples, *sizes, rng=args.seed)
        x, y = (stats.zscore(mdata[mod].X.astype(float)) for mod in "xy")
        table = pd.DataFrame(dict(studies[args.study](mdata, x, y)))
        print(table.to_string(float_format="{:.3f}".format, na_rep=""), flush=True)


if __name__ == "__main__":
    main()
