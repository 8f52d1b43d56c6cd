"""Every tool that reads values gives the same, however they are stored, ordered and masked."""

import dask.array as da
import mudata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support.helpers import modality
from support.misleading_data import reordered

import bimodules as bm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

N_SAMPLES, N_FEATURES = 120, 32


def study(*, padded):
    """Counts of genes with local eQTLs, of which gene 0 drives the last ten. Padding is marked as unused."""
    rng, (n, m) = np.random.default_rng(0), (N_SAMPLES + 10, 2 * N_FEATURES + 10)
    calls = rng.binomial(2, 0.35, (n, m))
    levels = 1.2 * calls + 0.3 * rng.normal(size=(n, m))
    levels[:, N_FEATURES - 10 : N_FEATURES] = levels[:, :1] + 0.3 * rng.normal(size=(n, 10))
    mods = {"snps": modality(calls.astype(float), "v"), "rna": modality(np.floor(np.exp(levels - 0.3)), "g")}
    for offset, adata in enumerate(mods.values()):
        adata.var["chrom"] = [str(1 + j % 5) for j in range(m)]
        adata.var["start"] = 3_000_000 * (1 + np.arange(m) // 5) + 100 * offset
        adata.var["used"] = np.arange(m) < N_FEATURES
    mods["rna"].obs = mods["rna"].obs.assign(
        used=np.arange(n) < N_SAMPLES, age=rng.normal(size=n), trait=levels[:, 0] + rng.normal(size=n)
    )
    return mudata.MuData(
        {mod: adata if padded else adata[:N_SAMPLES, :N_FEATURES].copy() for mod, adata in mods.items()}
    )


def stored_as(mdata, form, path):
    convert = {
        "dense": np.asfortranarray,
        "csr": sparse.csr_matrix,
        "csc": sparse.csc_array,
        "dask": lambda values: da.from_array(values, chunks=(70, 40)),
        "dask csr": lambda values: da.from_array(values, chunks=(70, -1)).map_blocks(sparse.csr_matrix),
    }[form.removeprefix("backed ")]
    for adata, dtype in zip(mdata.mod.values(), (np.int8, np.float32), strict=True):
        adata.X = convert(adata.X.astype(dtype))
    if not form.startswith("backed"):
        return mdata
    mdata.write_h5mu(path)
    return mudata.read_h5mu(path, backed="r")


def after_a_search(mdata, *, padded):
    """Yield, by name, what depends on the tested features and the samples in use alone."""
    samples = {"mask_obs": "rna:used"} if padded else {}
    masks = {"mask_var": "used", **samples} if padded else {}
    bm.tl.bsp(mdata, covariates="rna:age", transform={"rna": "rank"}, resolve=True, **masks)
    hotspot = bm.get.bimodules(mdata)["n_y"].idxmax()
    yield from ((name, getattr(bm.get, name)(mdata)) for name in ("bimodules", "members", "edges", "signals"))
    yield "correlations", bm.get.correlations(mdata, hotspot)
    genes = bm.get.subset(mdata, hotspot)["rna"].to_memory()
    yield "subset", genes.to_df().loc[mdata.uns["bsp"]["samples"]]
    yield "null_p_values", bm.get.null_p_values(mdata, hotspot, n_shuffles=200)
    yield "explain", pd.DataFrame({"text": [str(bm.get.explain(mdata, "g30"))]})
    bm.tl.score(mdata)
    yield "score", mdata.obsm["bsp_scores"].dropna()
    yield "associate", bm.tl.associate(mdata, "rna:trait")
    yield "match_samples", bm.tl.match_samples(mdata).dropna()
    yield "replicate", bm.tl.replicate(mdata, mdata, **samples)
    yield "project", bm.tl.project(mdata, mdata, **samples).dropna()
    bm.tl.pairwise_eqtl(mdata)
    yield "eqtls", bm.get.eqtls(mdata)
    bm.tl.fine_map(mdata)
    yield "fine_map", bm.get.credible_sets(mdata, level="y")
    yield "coloc", bm.tl.coloc(mdata, "rna:trait")
    yield "mediate", bm.tl.mediate(mdata, hotspot)
    yield "hotspots", bm.tl.hotspots(mdata)
    bm.tl.permutation_null(mdata, 1)
    yield "permutation_null", bm.get.bimodules(mdata)
    bm.tl.rerun(mdata, alpha=0.01, key_added="again")
    yield "link", bm.tl.link(mdata, ["bsp", "again"])
    options = {"mask_var": "used", **samples} if padded else {}
    bm.pp.add_factors(mdata, "rna", 2, transform="rank", **options)
    yield "add_factors", mdata.obsm["factors"].dropna()


def with_all_features(mdata):
    """Yield, by name, what also depends on the features that are masked, as depth does."""
    yield "associate all", bm.tl.associate(mdata)
    bm.tl.bsp(mdata, auto=True, mask_var="used", mask_obs="rna:used", n_permutations=1, key_added="auto")
    yield "auto", bm.get.members(mdata, key="auto")
    yield "choices", bm.get.choices(mdata, key="auto").astype(str)
    yield "overview", bm.get.overview(mdata, key="auto")
    yield "replicate auto", bm.tl.replicate(mdata, mdata, key="auto", mask_obs="rna:used")
    bm.pp.add_depth(mdata)
    yield "add_depth", mdata.obsm["depth"]
    yield "metacells", bm.pp.metacells(mdata, size=10)["rna"].to_df()
    bm.pp.filter_variants(mdata, min_maf=0.35, key_added="common")
    bm.pp.ld_prune(mdata, max_r=0.1, window=10**7, key_added="pruned")
    yield "variant filters", mdata["snps"].var[["common", "pruned"]]


def results(mdata, *, padded):
    return dict(after_a_search(mdata, padded=padded)) | dict(with_all_features(mdata))


@pytest.fixture(scope="module")
def expected():
    """By whether the study is padded: the results on plain float64, which is cut and not masked."""
    plain, padded = results(study(padded=False), padded=False), study(padded=True)
    assert [name for name, table in plain.items() if table.empty] == []
    bm.tl.bsp(
        padded,
        covariates="rna:age",
        transform={"rna": "rank"},
        resolve=True,
        mask_var="used",
        mask_obs="rna:used",
    )
    return {False: plain, True: plain | dict(with_all_features(padded))}


def in_order(table):
    """Sort what is labelled by sample or feature, and so follows the order of the input."""
    table = table.sort_index(axis=1)
    return table.sort_index() if pd.api.types.is_string_dtype(table.index) else table


@pytest.mark.parametrize(
    ("form", "padded"),
    [
        *((form, True) for form in ("dense", "csr", "csc", "dask", "backed csr")),
        *((form, False) for form in ("dask csr", "backed dense")),
    ],
)
def test_every_tool_agrees_with_plain_float64(expected, form, padded, tmp_path):
    mdata = stored_as(reordered(study(padded=padded)), form, tmp_path / "study.h5mu")
    for name, table in results(mdata, padded=padded).items():
        pd.testing.assert_frame_equal(
            in_order(table),
            in_order(expected[padded][name]),
            check_dtype=False,
            check_categorical=False,
            rtol=1e-4,
            atol=1e-5,
            obj=name,
        )
