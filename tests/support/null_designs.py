"""Data of every supported sample design, and the p-values that each tool gives where nothing is true."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd
from scipy import special
from support.helpers import two_modalities

import bimodules as bm
from bimodules._analyses.reliability.permutations import _permuted
from bimodules._mudata.masks import Stored
from bimodules._run.problem import pose_problem
from bimodules._run.session import Machinery, open_session
from bimodules._run.stored import stored_request
from bimodules.core.null import Level

N = 200
N_PLANTED, N_TARGETS, N_NULL = 20, 3, 100
"""The first x features each drive some y features. The last of both sides are unrelated to all others."""

SETTINGS = {
    "independent": {},
    "donors": {"related": "group"},
    "kinship": {"related": "kinship"},
    "weights": {"sample_weights": "precision"},
    "gaps": {"missing": "mean"},
    "sparse counts": {"covariates": ["age", "log_depth"], "transform": {"y": "rank"}},
}


@dataclass
class Cohort:
    """Samples of one design. Groups have 1 to 9 samples: of one donor, or full siblings."""

    design: str
    rng: np.random.Generator

    def __post_init__(self):
        self.group = np.repeat(np.arange(N), self.rng.integers(1, 10, N))[:N]
        self.age, self.log_depth, self.log_noise = self.rng.standard_normal((3, N, 1)) * [
            [[1]],
            [[0.4]],
            [[0.4]],
        ]
        self.batch = self.rng.random((N, 1)) < 0.5

    def causes(self, m):
        """Genotypes, or for counts the logs of rates."""
        rng, frequency = self.rng, np.resize(np.linspace(0.2, 0.5, N_PLANTED), m)
        if self.design == "sparse counts":
            return rng.standard_normal((N, m))
        calls = rng.binomial(2, frequency, (2, N, m))
        if self.design == "kinship":
            return rng.binomial(1, calls[:, self.group] / 2).sum(axis=0).astype(float)
        return calls[0, self.group if self.design == "donors" else slice(None)].astype(float)

    def traits(self, m, share=None):
        """Of each, a share of up to 0.6 is common to a group, unless that is given."""
        apart, common = self.rng.standard_normal((2, N, m))
        share = self.rng.uniform(0, 0.6, m) if share is None else share
        if self.design in ("donors", "kinship"):
            share = share if self.design == "donors" else np.minimum(share, 0.5)
            return np.sqrt(share) * common[self.group] + np.sqrt(1 - share) * apart
        return apart * np.exp(self.log_noise) if self.design == "weights" else apart

    def measured(self, values):
        if self.design == "sparse counts":  # about two thirds zeros
            return np.log1p(self.rng.poisson(0.25 * np.exp(values + self.log_depth)))
        if self.design == "gaps":  # every other feature was assayed in one batch only
            values[:, ::2] = np.where(self.batch, np.nan, values[:, ::2])
        return values

    def study(self, *, linked=True, n_null=N_NULL):
        """If not `linked`, the targets still vary together, but by causes that were not measured."""
        x, y = self.causes(N_PLANTED + n_null), self.traits(N_PLANTED * N_TARGETS + n_null)
        causes = x[:, :N_PLANTED] if linked else self.causes(N_PLANTED)
        y[:, :-n_null] += 1.5 * (causes - causes.mean(axis=0)).repeat(N_TARGETS, axis=1)
        mdata = two_modalities(self.measured(x), self.measured(y + 0.3 * self.age))
        columns = {"age": self.age, "log_depth": self.log_depth, "precision": np.exp(-2 * self.log_noise)}
        mdata.obs = mdata.obs.assign(group=self.group, **{name: each[:, 0] for name, each in columns.items()})
        mdata.obsp["kinship"] = (self.group[:, None] == self.group) / 2 + np.eye(N) / 2
        return mdata


def searched(design, seed, **sizes):
    cohort = Cohort(design, np.random.default_rng(seed))
    mdata = cohort.study(**sizes)
    bm.tl.bsp(mdata, resolve=True, varp=False, **{"covariates": "age", **SETTINGS[design]})
    return cohort, mdata


def eqtl_scan(_, mdata):
    bm.tl.pairwise_eqtl(mdata, scan="trans", alpha=1, mod="y")
    pairs = bm.get.eqtls(mdata)
    x, y = (mdata[mod].var_names[-N_NULL:] for mod in "xy")
    return pairs["p_value"][pairs["x"].isin(x) & pairs["y"].isin(y)].to_numpy()


def null_p_values(cohort, mdata, n=1000):
    table = bm.get.null_p_values(mdata, 0, n_shuffles=n, rng=cohort.rng)
    return np.concatenate(
        [
            np.interp((np.arange(n) + 0.5) / n, test["expected"], test["p_value"])
            for _, test in table.groupby("test")
        ]
    )


def associate(cohort, mdata, n=8):
    """Outcomes of samples, of groups and in between, as numbers and as three classes, against every score."""
    values = np.hstack([cohort.traits(n, share) for share in (0, 0.5, 1)])
    outcomes = pd.DataFrame(values, mdata.obs_names).add_prefix("null")
    classes = outcomes.columns[::2]
    outcomes[classes] = np.array(list("abc"))[(3 * special.ndtr(values[:, ::2])).astype(int).clip(max=2)]
    copy = mdata.copy()
    copy.obs = outcomes
    tables = pd.concat(bm.tl.associate(copy, mod=mod) for mod in (None, "x", "y"))
    return tables["p_value"][tables["outcome"].isin(outcomes.columns)].to_numpy()


def replicate(cohort, mdata, n=400):
    found = []
    while sum(map(len, found)) < n:
        other = Cohort(cohort.design, cohort.rng).study(linked=False)
        other.obs_names = "other " + other.obs_names
        found.append(10 ** bm.tl.replicate(mdata, other)["log10_p"].dropna())
    return np.concatenate(found)


def permutation_null(_, mdata, n=16):
    """Search n x n blocks of null features, and rank each one's best bimodule among those of all shuffles.

    A q-value counts the same shuffled bimodules, so it holds its level if these ranks are uniform.
    """
    request, real, shuffled = (
        replace(stored_request(mdata, "bsp"), alpha=0.5, resolve=False, seeds=None),
        [],
        [],
    )
    blocks = (np.array_split(mdata[mod].var_names[-N_NULL:].to_numpy(), n) for mod in "xy")
    for seed, (x, y) in enumerate(product(*blocks)):
        masks = {"x": Stored(pd.Index(x)), "y": Stored(pd.Index(y))}
        problem = pose_problem(mdata, replace(request, mask_var=masks), mdata.uns["bsp"])
        with open_session(problem, Machinery()) as session:
            (result,) = session.search(session.standardise(), [Level(0.5)])
            real.append(min([0.0, *(found.log10_p for found in result.representatives)]))
            shuffled.append(min([0.0, *(row[-1] for row in _permuted(session, seed, 0))]))
    return (1 + np.searchsorted(np.sort(shuffled), real, side="right")) / (1 + len(shuffled))


TOOLS = (eqtl_scan, null_p_values, associate, replicate, permutation_null)
