"""What holds for every getter and plot: it changes nothing, and copes with data that was filtered since."""

import inspect
from collections.abc import Mapping

import matplotlib
import muon as mu
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import sparse

import bimodules as bm

matplotlib.use("agg")
READERS = [f"{space}.{name}" for space in ("get", "pl") for name in getattr(bm, space).__all__]
# It repeats a search, over all that the run tested.
NEED_ALL_FEATURES = {"get.explain"}
# By the parameter's name, for those that need a value or would be slow without one.
ARGUMENTS = {
    "bimodule": 0,
    "feature": "gene1",
    "n_shuffles": 50,
    "kind": "gene_set",
    "coordinates": ("start", "end"),
}


@pytest.fixture(scope="module")
def original():
    mdata = bm.datasets.simulate_eqtl(100, 200, 40, n_local=4, n_hotspots=1)
    mdata["rna"].obs["site"] = ["a", "b"] * 50
    bm.tl.bsp(mdata, covariates="covariates")
    for tool in (bm.tl.annotate_locality, bm.tl.pairwise_eqtl):
        tool(mdata, window=50_000)
    for tool in (bm.tl.chromosome_spans, bm.tl.recovery, bm.tl.score, bm.tl.fine_map):
        tool(mdata)
    for tool in (bm.tl.hotspots, bm.tl.mediate):
        tool(mdata, window=50_000)
    bm.tl.tune_alpha(mdata, (0.05,), 1)
    bm.tl.scan_background(mdata, (0, 0.05))
    bm.tl.permutation_null(mdata, 1)
    genes = list(mdata["rna"].var_names)
    held = bm.get.members(mdata, 0).query("modality == 'rna'")["feature"].tolist()
    bm.tl.gene_set_enrichment(mdata, {"held": held, "all": genes}, min_term_size=1, min_genes=1)
    mdata.uns["bsp"] |= {
        name.replace("gene_set", "go"): entry
        for name, entry in mdata.uns["bsp"].items()
        if "gene_set" in name
    }
    return mdata


def everything(value):
    """Describe an object by plain values, which are equal only if nothing in it has changed."""
    if hasattr(value, "obsm"):
        slots = ["obs", "var", "obsm", "varm", "obsp", "varp", "uns"]
        slots += ["mod", "obsmap", "varmap"] if hasattr(value, "mod") else ["X", "layers"]
        return {slot: everything(getattr(value, slot)) for slot in slots}
    if isinstance(value, Mapping):
        return {name: everything(entry) for name, entry in value.items()}
    if isinstance(value, pd.DataFrame):
        return value.to_csv(), str(value.dtypes.tolist())
    array = value.toarray() if sparse.issparse(value) else np.asarray(value)
    return type(value), array.shape, repr(array.tolist()) if array.dtype == object else array.tobytes()


def read(name, mdata):
    space, attribute = name.split(".")
    function = getattr(getattr(bm, space), attribute)
    given = {name: ARGUMENTS[name] for name in inspect.signature(function).parameters if name in ARGUMENTS}
    try:
        return function(mdata, **given)
    finally:
        pyplot.close("all")


@pytest.fixture(scope="module", params=["others", "members", "members, from the modality alone"])
def filtered(request, original):
    """Without two features of each side: of bimodule 0, or of none."""
    mdata, members = original.copy(), bm.get.members(original, which="all")
    if request.param == "others":
        sides = [adata.var_names.difference([*members["feature"], "gene1"]) for adata in mdata.mod.values()]
    else:
        sides = [
            of_mod["feature"]
            for _, of_mod in members.query("bimodule == 0").groupby("modality", observed=True)
        ]
    gone = [name for side in sides for name in list(side)[-2:]]
    for target in mdata.mod.values() if "alone" in request.param else [mdata]:
        mu.pp.filter_var(target, ~target.var_names.isin(gone))
    return mdata, gone, request.param != "others"


@pytest.mark.parametrize("name", READERS)
def test_it_works_on_what_is_left_or_says_what_is_gone_and_changes_nothing(filtered, name):
    mdata, gone, lacks_members = filtered
    before, refusal = everything(mdata), None
    try:
        read(name, mdata)
    except ValueError as error:
        refusal = str(error)
    assert everything(mdata) == before
    if refusal is not None:
        assert lacks_members or name in NEED_ALL_FEATURES, refusal
        assert any(repr(feature) in refusal for feature in gone), refusal
