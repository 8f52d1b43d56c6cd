import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from support import real_data
from support.drawn import assert_readable, drawn_texts
from support.helpers import two_modalities

import bimodules as bm

OF_ONE = ("genome", "network", "heatmap")
PANELS = ("background_scan", "connectivity", "locus")
ARGUMENTS = {
    **{name: {"bimodule": 0} for name in (*OF_ONE, "locus", "samples", "scores", "spatial")},
    "qq": {"bimodule": 0, "n_shuffles": 500},
    "enrichment": {"kind": "gene_set"},
}


def plot(name, mdata, **options):
    return getattr(bm.pl, name)(mdata, **{**ARGUMENTS.get(name, {}), **options})


@pytest.mark.parametrize("name", bm.pl.__all__)
def test_it_is_readable_even_with_scanpys_large_fonts(study, name):
    with matplotlib.rc_context({"font.size": 14, "axes.grid": True, "figure.dpi": 80}):
        drawn = plot(name, study)
        assert isinstance(drawn, Figure if name in PANELS else Axes)
        assert_readable(drawn.figure)


@pytest.mark.parametrize("name", sorted(set(bm.pl.__all__) - set(PANELS)))
def test_it_draws_into_a_given_axes(study, name):
    figure, (other, ax) = pyplot.subplots(1, 2)
    assert plot(name, study, ax=ax) is ax
    assert (ax.has_data(), other.has_data()) == (True, False)
    assert pyplot.get_fignums() == [figure.number]


@pytest.mark.parametrize("name", OF_ONE)
@pytest.mark.parametrize("bimodule", [0, 1], ids=["large", "one pair"])
def test_extreme_sizes_and_names_drawn_as_they_are(extremes, name, bimodule):
    texts = assert_readable(plot(name, extremes, bimodule=bimodule).figure)
    shown = {text.get_text() for text in texts}
    for mod, members in bm.get.members(extremes, bimodule).groupby("modality", observed=True):
        assert shown & set(members["feature"])
        assert any(text.startswith(mod) for text in shown)
    assert not any(text.get_parse_math() for text in texts if "$" in text.get_text())


@pytest.mark.parametrize("name", ["eqtl_map", "sizes", "qq"])
def test_odd_names_of_modalities_and_many_contigs(extremes, name):
    assert any("_x$_$" in text.get_text() for text in assert_readable(plot(name, extremes).figure))


@pytest.fixture(scope="module")
def searched():
    mdata = bm.datasets.simulate_eqtl(n_obs=100, n_snps=300, n_genes=100)
    bm.tl.bsp(mdata)
    return mdata


@pytest.mark.parametrize(
    ("name", "options", "call"),
    [
        ("genome", {}, "annotate_locality"),
        ("edge_correlations", {}, "pairwise_eqtl"),
        ("alpha_tuning", {}, "tune_alpha"),
        ("background_scan", {}, "scan_background"),
        ("recovery", {}, "recovery"),
        ("enrichment", {}, "gene_set_enrichment"),
        ("enrichment", {"kind": "go"}, "go_enrichment"),
        *[(name, {"key": "other"}, "") for name in bm.pl.__all__],
    ],
)
def test_it_names_the_call_that_is_missing_and_opens_no_figure(searched, name, options, call):
    with pytest.raises(KeyError, match=rf"Run bm\.tl\.{call}"):
        plot(name, searched, **options)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        *[(name, {"bimodule": [0, 1]}, TypeError, "one bimodule") for name in OF_ONE],
        *[(name, {"bimodule": 999}, KeyError, "no bimodule 999") for name in OF_ONE],
        *[(name, {"name_column": "gene"}, KeyError, "neither modality.*symbol") for name in OF_ONE],
        ("genome", {"n_labels": -1}, ValueError, "n_labels"),
        ("network", {"max_nodes": 1}, ValueError, "max_nodes"),
        ("enrichment", {"kind": "kegg"}, ValueError, "kind"),
        ("scores", {"color": "tissue"}, KeyError, "no obs column"),
        ("scores", {"color": "covariates"}, TypeError, "one obs column"),
        ("spatial", {"coordinates": ("x", "y")}, KeyError, "no coordinates.*'chrom'"),
        ("spatial", {"coordinates": "lon"}, ValueError, "two columns"),
        ("spatial", {"coordinates": ("lon", "symbol")}, ValueError, "must hold numbers"),
        ("spatial", {"mod": "atac"}, ValueError, "one of the run's"),
        ("sizes", {"ax": [None]}, TypeError, "one matplotlib Axes"),
    ],
)
def test_bad_arguments(study, name, options, error, message):
    with pytest.raises(error, match=message):
        plot(name, study, **options)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("name", ["sizes", "connectivity", "eqtl_map", "edge_correlations", "enrichment"])
def test_a_run_that_found_nothing_says_so(name):
    mdata = two_modalities(*np.random.default_rng(0).standard_normal((2, 30, 5)))
    for adata in mdata.mod.values():
        adata.var["chrom"], adata.var["start"] = "1", np.arange(1, 6)
    bm.tl.bsp(mdata)
    bm.tl.pairwise_eqtl(mdata)
    bm.tl.gene_set_enrichment(mdata, {"all": list(mdata["y"].var_names)}, min_term_size=1)
    assert any(text.get_text().startswith("No") for text in drawn_texts(plot(name, mdata).figure))


def test_yeast_is_readable(shared):
    mdata = real_data.yeast(shared)
    bm.tl.bsp(mdata, seeds={"snps": 0, "rna": ["ERG5", "LEU1", "DSE1", "URA1"]})
    bm.tl.annotate_locality(mdata, 50_000)
    for name in (*OF_ONE, "eqtl_map"):
        assert_readable(plot(name, mdata).figure)


def test_importing_the_package_loads_no_matplotlib():
    code = "import sys, bimodules; bimodules.pl.genome; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
