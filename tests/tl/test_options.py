"""Every option of `bsp` survives storing, `rerun`, the permutations and the command line."""

import inspect
import shlex

import mudata
import numpy as np
import pandas as pd
import pytest
from support.helpers import assert_same_tables, planted_arrays, tables, two_modalities

import bimodules as bm
from bimodules._advice import advice_as_flags, argument
from bimodules._analyses.reliability import permutations, tails
from bimodules._run.request import DEFAULTS, OPTIONS
from bimodules._run.session import Machinery
from bimodules._run.stored import stored_request
from bimodules.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# A value that is not the default, and its flags where they are not simply its name and value.
EXAMPLES = {
    "mods": ("y", "x"),
    "kind": {"x": "proteins"},
    "alpha": 0.01,
    "covariates": "age",
    "n_removed": 5,
    "related": "family",
    "sample_weights": "precision",
    "layer": {"y": "squared"},
    "mask_var": {"x": "some"},
    "mask_obs": "adult",
    "transform": {"y": "clr+rank"},
    "min_samples": {"x": 5},
    "remove_depth": {"y": True},
    "missing": {"x": "mean"},
    "resolve": 0.8,
    "background_cor": 0.1,
    "seeds": {"x": 0.2},
    "skip_covered_seeds": True,
    "max_iter": 2,
    "max_size": 9,
    "flavor": "cbce",
    "representative": "centrality",
    "n_permutations": 2,
    "rng": 7,
}
FLAGS = {"covariates": "--covariate age", "n_permutations": "--permutations 2"}


@pytest.fixture(autouse=True)
def brief_check_of_tails(monkeypatch):
    monkeypatch.setattr(tails, "N_PAIRS", 10_000)


def study():
    rng = np.random.default_rng(0)
    x, y = planted_arrays(n=60, p=40, q=20)
    x[3:, 0] = 0
    mdata = two_modalities(x, y - y.min())
    mdata["y"].layers["squared"] = mdata["y"].X ** 2
    mdata["x"].var["some"] = np.arange(40) < 30
    mdata.obs["age"], mdata.obs["precision"] = rng.normal(size=60), rng.uniform(1, 3, 60)
    mdata.obs["family"], mdata.obs["adult"] = [f"f{i // 2}" for i in range(60)], np.arange(60) < 50
    return mdata


def settings(run):
    """All that a run says of how it was made, but for what only the permutations add."""
    params = {name: value for name, value in run["params"].items() if "permutation" not in name}
    entries = {name: run.get(name) for name in ("samples", "tested", "kinds", "covariates", "fingerprint")}
    return plain({**params, **entries})


def plain(entry):
    if isinstance(entry, dict):
        return {name: plain(value) for name, value in entry.items() if value is not None}
    return np.asarray(entry).tolist()


def test_every_argument_is_an_option_with_an_example_and_the_same_default():
    parameters = inspect.signature(bm.tl.bsp).parameters
    others = {"mdata", "auto", "key_added", "varp", *Machinery._fields}
    assert set(parameters) - others == set(OPTIONS) == set(EXAMPLES)
    assert {name: parameters[name].default for name in OPTIONS} == vars(DEFAULTS)


@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_goes_everywhere(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (mdata := study()).write_h5mu("in.h5mu")
    bm.tl.bsp(mdata, **{name: EXAMPLES[name]})
    bm.tl.bsp(mdata, key_added="default")
    made, expected = settings(mdata.uns["bsp"]), tables(mdata)
    assert made != settings(mdata.uns["default"]) or "q_value" in expected["bimodules"]

    flags = FLAGS.get(name)
    with advice_as_flags([f"--{name.replace('_', '-')}"]):
        flags = flags or argument(name, EXAMPLES[name])
    assert main(["run", "in.h5mu", "-q", "-o", "out.h5mu", *shlex.split(flags)]) == 0
    saved = mudata.read_h5mu("out.h5mu")
    assert settings(saved.uns["bsp"]) == made
    assert_same_tables(tables(saved), expected)

    stored = mdata if name == "n_permutations" else saved
    bm.tl.rerun(stored, key_added="again")
    assert settings(stored.uns["again"]) == made
    assert_same_tables(tables(stored, "again"), expected)

    # With a shuffle that moves no sample, the permutations must find what the run found.
    monkeypatch.setattr(permutations, "random_order", lambda keys, *_: np.arange(len(keys)))
    bm.tl.permutation_null(saved, 1)
    found, null = (get(saved)[["n_x", "n_y"]] for get in (bm.get.bimodules, bm.get.null_bimodules))
    if name == "n_removed":  # a shuffle gives those dimensions back
        assert stored_request(saved, "bsp").n_removed == EXAMPLES[name]
    else:
        pd.testing.assert_frame_equal(null, found.reset_index(drop=True))
