import re
from collections import Counter

import numpy as np
import pytest
from support.helpers import planted
from support.reading import holder, residuals, searched, without_features

import bimodules as bm


@pytest.fixture(scope="module")
def found():
    return searched()


def test_it_tells_the_way_from_a_gene_to_its_bimodule(found):
    text, number = bm.get.explain(found, "SYM4"), holder(found, "g4")
    r = (residuals(found, "snps", ["v2"]).T @ residuals(found, "rna", ["g4"])).item()
    assert f"SYM4, of 'rna', is in bimodule {number}." in text
    assert f"Best pair: v2, r = {r:.2f}" in text
    assert "Step 1:    6 snps: v2, " in text
    assert "Step 2:    6 rna (+5, -0): SYM0, SYM4, " in text
    assert f"are bimodule {number}, a representative." in text
    assert bm.get.explain(found, "g4").splitlines()[1:] == text.splitlines()[1:]
    assert "End:       Empty" in bm.get.explain(found, "g15")


@pytest.mark.parametrize("options", [{"alpha": 0.3}, {"alpha": 0.1, "max_iter": 2, "max_size": 9}])
def test_all_seeds_end_as_the_run_counted_them(options):
    mdata = planted(3, p=24, q=16)
    bm.tl.bsp(mdata, **options)
    texts = "\n".join(bm.get.explain(mdata, name) for name in mdata.var_names)
    words = {
        "Stable": "stable",
        "Empty": "empty",
        "Cycled": "cycled",
        "Too": "too_large",
        "Not": "out_of_iterations",
    }
    counted = Counter(words[word] for word in re.findall(r"End: +(\w+)", texts))
    assert counted == +Counter(mdata.uns["bsp"]["stats"]["searches"])
    table = bm.get.bimodules(mdata, which="all")
    assert Counter(map(int, re.findall(r"are bimodule (\d+)", texts))) == table["n_seeds"].to_dict()
    assert texts.count("filtered out") == counted["stable"] - table["n_seeds"].sum()
    for number, group in table["group"][~table["representative"]].items():
        assert f"are bimodule {number}, which bimodule {group} represents" in texts


def test_a_feature_that_was_no_seed_or_not_tested():
    mdata = searched(seeds=["g0"], mask_var={"rna": np.arange(20) < 19})
    text = bm.get.explain(mdata, "g9")
    assert "though it is significant on its own" in text
    assert "no search of the run reached them" in text
    assert "not tested" in bm.get.explain(mdata, "SYM19")


def test_refusals(found):
    with pytest.raises(KeyError, match="no feature 'TP53'"):
        bm.get.explain(found, "TP53")
    with pytest.raises(ValueError, match=r"lacks 1 'rna' feature .*'g12'"):
        bm.get.explain(without_features(found, "rna", ["g12"]), "g0")
    twice = found.copy()
    twice["rna"].var.loc["g1", "symbol"] = "SYM0"
    with pytest.raises(ValueError, match="several features: 'rna:g0', 'rna:g1'"):
        bm.get.explain(twice, "SYM0")


def test_a_bimodule_that_resolve_left_whole_is_named():
    mdata = searched(resolve=True)
    assert f"are bimodule {holder(mdata, 'g9')}, a representative" in bm.get.explain(mdata, "g9")


def test_the_automatic_search_has_only_a_first_step():
    mdata = searched(resolve="auto")
    text, number = bm.get.explain(mdata, "g4"), holder(mdata, "g4")
    assert "Partners:  6 snps: v2, " in text
    assert f"there are 6 in bimodule {number}." in text
    assert "Step" not in text
    assert "no bimodule took it in" in bm.get.explain(mdata, "g15")
    assert "not among the seeds" in bm.get.explain(searched(resolve="auto", seeds=["g0"]), "g9")
