import numpy as np
import pandas as pd
import pytest
from support.drawn import dots, labelled, legend_texts, tick_texts
from support.stored_runs import plant, with_var

import bimodules as bm


def placed(bimodules):
    """Chromosomes 2, 9 and 10 reach 1,000, 5,000 and 3,000 bases. The modalities spell them differently."""
    snps = pd.DataFrame(
        {"chrom": ["chr10", "chr2", "chr2", "chr9"], "pos": [3000, 100, 400, 5000]}, list("abcd")
    )
    genes = pd.DataFrame(
        {"chrom": ["2", "10", None], "start": [800, 500, np.nan], "end": [1000, 700, np.nan]}, list("uvw")
    )
    mdata = plant(with_var(snps, genes), bimodules)
    mdata.uns["bsp"]["members"]["modality"] = pd.Categorical(
        mdata.uns["bsp"]["members"]["modality"], ["snps", "rna"]
    )
    mdata.uns["bsp"]["bimodules"][["n_x", "n_y"]] = [(len(x), len(y)) for x, y in bimodules]
    return mdata


def ends(ax, locality):
    return sorted(tuple(map(tuple, segment)) for segment in labelled(ax, locality).get_segments())


def test_genome_lays_the_chromosomes_involved_end_to_end():
    mdata = placed([("ab", "uvw")])
    bm.tl.annotate_locality(mdata, 1000)
    ax = bm.pl.genome(mdata, 0)
    assert ends(ax, "cis") == [((100, 0), (900, 1))]
    assert ends(ax, "distal") == [((100, 0), (1600, 1)), ((4000, 0), (900, 1)), ((4000, 0), (1600, 1))]
    assert tick_texts(ax.xaxis) == ["chr2", "chr10"]
    assert legend_texts(ax) == ["cis (1 edge)", "distal (3 edges)"]
    assert "1 feature with no position" in ax.get_title()
    assert sorted(text.get_text() for text in ax.texts) == list("abuv")


def test_genome_of_one_chromosome_is_close_up_in_its_coordinates():
    mdata = placed([("a", "v")])
    bm.tl.annotate_locality(mdata)
    ax = bm.pl.genome(mdata, 0, n_labels=0)
    assert ends(ax, "cis") == [((3000, 0), (600, 1))]
    assert ax.get_xlabel() == "Position on chr10 (kb)"
    assert ax.xaxis.get_major_formatter()(2500, 0) == "2.5"
    assert not ax.texts


def test_genome_thins_edges_but_reaches_every_feature(extremes):
    ax = bm.pl.genome(extremes, 0, max_edges=600)
    segments = np.array(labelled(ax, "distal").get_segments())
    assert (len(segments), len(set(segments[:, 0, 0])), len(set(segments[:, 1, 0]))) == (600, 450, 90)
    assert legend_texts(ax)[1].startswith("distal (strongest 600 of")


def test_eqtl_map_draws_each_edge_once():
    mdata = placed([("ab", "uw"), ("b", "uv")])
    ax = bm.pl.eqtl_map(mdata)
    assert sorted(map(tuple, ax.collections[0].get_offsets())) == [(100, 900), (100, 1600), (8400, 900)]
    assert ax.get_title() == "3 distinct essential edges (and 2 with no position)"
    bm.tl.annotate_locality(mdata, 1000)
    ax = bm.pl.eqtl_map(mdata, 1)
    assert (dots(ax, "cis").tolist(), dots(ax, "distal").tolist()) == ([[100, 900]], [[100, 1600]])


@pytest.mark.parametrize("name", ["genome", "eqtl_map"])
def test_a_modality_with_no_positions(name):
    mdata = placed([("a", "u")])
    mdata["rna"].var = mdata["rna"].var[[]]
    with pytest.raises(ValueError, match=r"bm.pp.add_positions\(mdata, 'rna'"):
        getattr(bm.pl, name)(mdata, 0)
