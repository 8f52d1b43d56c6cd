import numpy as np
import pytest
from support.drawn import assert_readable
from support.linked_data import HOTSPOT, NEIGHBOUR, WEAK, fine_mapped, gwas

import bimodules as bm


def ringed(ax):
    dots = ax.collections[0]
    return sorted(dots.get_offsets()[np.array(dots.get_linewidths()) > 0, 0])


def test_each_signal_the_trait_and_the_genes_have_a_panel():
    mdata, trait = fine_mapped(), gwas(NEIGHBOUR)
    figure = bm.pl.locus(mdata, 0, trait=trait)
    first, second, of_trait, genes = figure.axes
    places, sets = mdata["snps"].var["start"] / 1000, bm.get.credible_sets(mdata, 0, level="x")
    for signal, (ax, cause) in enumerate([(first, HOTSPOT), (second, NEIGHBOUR)]):
        dots = ax.collections[0].get_offsets()
        assert dots[dots[:, 1].argmax(), 0] == places.iloc[cause]
        assert ringed(ax) == sorted(places[sets["feature"][sets["signal"] == signal]])
    dots = of_trait.collections[0].get_offsets()
    np.testing.assert_allclose(dots[dots[:, 0].argsort(), 1], trait["log10_p"][:100])
    assert [text.get_text() for text in genes.texts] == ["GENE6→"]
    assert_readable(figure)


def test_it_needs_neither_positions_nor_stored_signals():
    mdata = fine_mapped()
    del mdata.uns["bsp"]["credible_sets"]
    mdata["snps"].var = mdata["snps"].var[[]]
    signal, trait = bm.pl.locus(mdata, 0, trait="shared", signal=1).axes
    assert NEIGHBOUR in ringed(signal)
    assert trait.get_xlabel() == "variants in their order"
    assert "credible_sets" not in mdata.uns["bsp"]
    with pytest.raises(KeyError, match="numbered 0 to 1"):
        bm.pl.locus(mdata, 0, signal=2)


@pytest.mark.filterwarnings("error::UserWarning")
def test_variants_that_the_trait_lacks_have_no_dot():
    figure = bm.pl.locus(fine_mapped(), 0, trait=gwas(HOTSPOT)[::2], signal=0)
    figure.canvas.draw()
    assert len(figure.axes[1].collections[0].get_offsets()) == 50


def test_a_gene_that_is_in_no_bimodule_is_drawn_by_its_symbol():
    mdata = fine_mapped()
    ax = bm.pl.locus(mdata, "GENE7").axes[0]
    assert mdata["snps"].var["start"].iloc[WEAK] / 1000 in ringed(ax)
    assert ax.get_title("left").startswith("Signal 0: GENE7.")
    with pytest.raises(KeyError, match="not among the tested"):
        bm.pl.locus(mdata, "GENE77")
