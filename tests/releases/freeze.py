"""Freeze what the installed bimodules offers and stores: python tests/releases/freeze.py COMMIT."""

import argparse
import inspect
import json
import shutil
import sys
import tempfile
from contextlib import suppress
from itertools import product
from pathlib import Path
from unittest import mock

import anndata
import mudata
import numpy as np
import pandas as pd

import bimodules as bm
from bimodules.cli import main

NAMESPACES = ("datasets", "get", "io", "pl", "pp", "tl")
GETTERS = ("bimodules", "members", "edges", "eqtls", "eqtl_summary", "go_enrichment", "gene_set_enrichment")
GETTERS += ("enrichment_summary", "spans", "hubs", "alpha_tuning", "background_scan", "null_bimodules")
GETTERS += ("recovery",)
SEARCH = {"covariates": "covariates", "transform": {"rna": "rank"}}
# The runs of format 2: by file, then by key.
LATER_RUNS = {
    "related": {
        "resolved": {**SEARCH, "resolve": True},
        "donors": {**SEARCH, "related": "donor", "resolve": 0.8},
        "kinship": {**SEARCH, "related": "kinship", "sample_weights": "auto"},
        "genotypes": {**SEARCH, "related": "genotypes"},
        "weighted": {**SEARCH, "sample_weights": "precision"},
    },
    "metacells": {"bsp": {"resolve": True}},
}
LATER_GETTERS = ("bimodules", "members", "edges", "signals")


def parameters(function):
    """List them as [name, kind, default]."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def signatures():
    return {
        f"{space}.{name}": parameters(getattr(getattr(bm, space), name))
        for space in NAMESPACES
        for name in getattr(bm, space).__all__
    }


def command_parsers():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=EOFError) as spy:
        with suppress(EOFError):
            main([])
        top = spy.call_args.args[0]
    return {"": top, **top._subparsers._group_actions[0].choices}


def flags():
    """List each command's flags with their number of values and their choices."""
    return {
        f"{command} {flag}".strip(): {"nargs": action.nargs, "choices": list(action.choices or ())}
        for command, parser in command_parsers().items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def settings():
    return [name for name in dir(bm.settings) if not name.startswith("_")]


def small_study():
    mdata = bm.datasets.simulate_eqtl(100, 300, 48, n_chromosomes=2, n_hotspots=1, n_covariates=2)
    mdata["rna"].X = mdata["rna"].X.astype(np.float32)
    return mdata


def related_study():
    """Pairs of samples that share part of their expression, with unequal noise."""
    mdata, rng = small_study(), np.random.default_rng(0)
    donor, precision = np.arange(mdata.n_obs) // 2, rng.uniform(0.5, 2, mdata.n_obs)
    shared, noise = rng.normal(0, 0.3, (2, *mdata["rna"].shape))
    mdata["rna"].X += (shared[donor] + noise / np.sqrt(precision)[:, None]).astype(np.float32)
    mdata.obs["donor"], mdata.obs["precision"] = pd.Categorical([f"d{i}" for i in donor]), precision
    mdata.obsp["kinship"] = (np.equal.outer(donor, donor) + np.eye(mdata.n_obs)) / 2
    return mdata


def metacell_study():
    """Two programmes, each of 6 peaks and 5 genes, in libraries that leave metacells of unequal size."""
    rng, obs = np.random.default_rng(0), pd.DataFrame(index=[f"cell{i}" for i in range(1500)])
    programmes, modalities = rng.normal(0, 0.8, (len(obs), 2)), {}
    for mod, n_features, n_members in (("atac", 120, 6), ("rna", 80, 5)):
        log_means = np.zeros((len(obs), n_features))
        log_means[:, : 2 * n_members] = np.repeat(programmes, n_members, axis=1)
        var = pd.DataFrame(index=[f"{mod}{i}" for i in range(n_features)])
        modalities[mod] = anndata.AnnData(rng.poisson(0.5 * np.exp(log_means)), obs.copy(), var)
    cells = mudata.MuData(modalities)
    cells.obs["library"] = pd.Categorical(np.digitize(np.arange(len(obs)), [9, 30]).astype(str))
    return bm.pp.metacells(cells, size=15, within="library")


def run_later(mdata, name):
    for key, arguments in LATER_RUNS[name].items():
        bm.tl.bsp(mdata, key_added=key, **arguments)
        bm.tl.permutation_null(mdata, 1, key=key)
        bm.tl.score(mdata, key=key)


def run_every_tool(mdata, folder):
    bm.tl.bsp(mdata, **SEARCH)
    genes = bm.get.members(mdata, 0).query("modality == 'rna'")["feature"].tolist()
    obo = folder / "small.obo"
    stanza = "\n[Term]\nid: GO:000000{0}\nname: term {0}\nnamespace: biological_process\n"
    obo.write_text("format-version: 1.2\n" + stanza.format(1) + stanza.format(2))
    terms = {gene: ["GO:0000001" if gene in genes else "GO:0000002"] for gene in mdata["rna"].var_names}
    bm.tl.go_enrichment(mdata, obo, terms, min_genes=1, min_term_size=1, n_random=1)
    bm.tl.gene_set_enrichment(mdata, {"first": genes}, min_genes=1, min_term_size=1)
    bm.tl.permutation_null(mdata, 2)
    bm.tl.tune_alpha(mdata, (0.01, 0.05), 2)
    bm.tl.scan_background(mdata, (0, 0.1), alpha=0.05)
    bm.tl.annotate_locality(mdata)
    bm.tl.chromosome_spans(mdata)
    bm.tl.pairwise_eqtl(mdata)
    bm.tl.recovery(mdata)
    bm.tl.score(mdata)
    bm.tl.associate(mdata, pd.Series(np.arange(mdata.n_obs, dtype=float), mdata.obs_names))


def interrupt_halfway(mdata, folder, arguments=SEARCH):
    """Leave the checkpoint of a run that got Ctrl-C when half of its files were written."""
    bm.tl.bsp(mdata.copy(), checkpoint=folder, **arguments)
    n_files, save = len(list(folder.rglob("*.npz"))), np.savez
    shutil.rmtree(folder)

    def save_some(*arguments):
        if 2 * len(list(folder.rglob("*.npz"))) > n_files:
            raise KeyboardInterrupt
        save(*arguments)

    with mock.patch.object(np, "savez", save_some), suppress(KeyboardInterrupt):
        bm.tl.bsp(mdata.copy(), checkpoint=folder, **arguments)


def freeze(target):
    target.mkdir()
    surface = {"signatures": signatures(), "flags": flags(), "settings": dict.fromkeys(settings(), True)}
    for name, entries in surface.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (target / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as files:
        folder, mdata = Path(files), small_study()
        interrupt_halfway(mdata, folder / "checkpoint")
        run_every_tool(mdata, Path(scratch))
        mdata.write_h5mu(folder / "run.h5mu")
        mdata.write_zarr(folder / "run.zarr")
        for name in GETTERS:
            getattr(bm.get, name)(mdata).to_csv(folder / f"{name}.csv")
        interrupt_halfway(related_study(), folder / "donors_checkpoint", LATER_RUNS["related"]["donors"])
        for name, mdata in (("related", related_study()), ("metacells", metacell_study())):
            run_later(mdata, name)
            mdata.write_h5mu(folder / f"{name}.h5mu")
            mdata.write_zarr(folder / f"{name}.zarr")
            for key, getter in product(LATER_RUNS[name], LATER_GETTERS):
                getattr(bm.get, getter)(mdata, key=key).to_csv(folder / f"{name}.{key}.{getter}.csv")
        shutil.make_archive(str(target / "stored"), "xztar", folder, owner="root", group="root")


if __name__ == "__main__":
    freeze(Path(__file__).parent / sys.argv[1])
