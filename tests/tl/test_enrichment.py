import logging
from functools import partial

import mudata
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.helpers import two_modalities
from support.stored_runs import assert_same_table, plant, saved_copies, with_var, write_file

import bimodules as bm

ROOT, LIPID, STEROL, STEP, CONTROL, OTHER, BINDING, OLD, ALIAS = (f"GO:000000{i}" for i in range(1, 10))
OBO = f"""format-version: 1.2
data-version: releases/2020-02-02
default-namespace: biological_process

[Term]
id: {ROOT}
name: process

[Term]
id: {LIPID}
name: lipid metabolism
is_a: {ROOT} ! process

[Term]
id: {STEROL}
name: sterol metabolism
alt_id: {ALIAS}
is_a: {LIPID}

[Term]
id: {STEP}
name: one step
is_a: {ROOT}
relationship: part_of {STEROL} ! sterol metabolism

[Term]
id: {CONTROL}
name: its regulation
is_a: {ROOT}
relationship: regulates {STEROL}

[Term]
id: {OTHER}
name: something else
is_a: {ROOT}

[Term]
id: {BINDING}
name: binding
namespace: molecular_function

[Term]
id: {OLD}
name: old
is_obsolete: true

[Typedef]
id: part_of
name: part of
"""
GENES = [f"G{i}" for i in range(40)]
# G0 to G5 are in STEROL, by three routes. G36 to G39 have no live process, so the background is 36 genes.
TERMS = [STEROL] * 2 + [ALIAS] * 2 + [STEP] * 2 + [CONTROL] * 2 + [OTHER] * 28 + [BINDING] * 3 + [OLD]
ANNOTATIONS = {gene: [term] for gene, term in zip(GENES, TERMS, strict=True)}
SMALL = {"min_genes": 2, "min_term_size": 3}


def gaf_row(gene, term, qualifier="involved_in", evidence="IDA", symbol=None, synonyms=None):
    n = gene[1:]
    cells = ["DB", f"P{n}", symbol or gene, qualifier, term, "PMID:1", evidence, "", "P", "a name"]
    return "\t".join([*cells, synonyms or f"OLD{n}|ANY", "gene", "taxon:1", "20200101", "DB", "", ""]) + "\n"


GAF = "!gaf-version: 2.2\n" + "".join(map(gaf_row, GENES, TERMS))
GAF += gaf_row("G9", STEROL, qualifier="NOT|involved_in") + gaf_row("G36", ROOT, evidence="ND")
GENE2GO = "#tax_id\tGeneID\tGO_ID\tEvidence\tQualifier\tGO_term\tPubMed\tCategory\n" + "".join(
    f"9606\t{gene}\t{term}\t{evidence}\t{qualifier}\tname\t-\tProcess\n"
    for gene, term, evidence, qualifier in [
        *((i, term, "IDA", "involved_in") for i, term in enumerate(TERMS)),
        (9, STEROL, "IDA", "NOT involved_in"),
        (36, ROOT, "ND", "-"),
    ]
)
ID2GOS = "".join(f"{gene}\t{term};{term}\n" for gene, term in zip(GENES, TERMS, strict=True))


@pytest.fixture
def write(tmp_path):
    return partial(write_file, tmp_path)


@pytest.fixture
def obo(write):
    return write("go.obo", OBO)


def run(names=GENES, **columns):
    chosen = [[*names[:5], names[9], names[37]], names[10:14], names[:1], names[:6]]
    mdata = with_var(["s"], pd.DataFrame(columns, index=names))
    return plant(mdata, [(["s"], genes) for genes in chosen], n_representatives=3)


def assert_expected(mdata):
    table = bm.get.go_enrichment(mdata)
    assert table[["bimodule", "term", "name", "n_genes", "term_size"]].to_numpy().tolist() == [
        [0, LIPID, "lipid metabolism", 5, 6],
        [0, STEROL, "sterol metabolism", 5, 6],
    ]
    p = stats.fisher_exact([[5, 1], [1, 29]], alternative="greater").pvalue
    np.testing.assert_allclose(table[["fold_enrichment", "p_value", "q_value"]], [[5, p, p * 4 / 2]] * 2)


def test_terms_propagate_by_is_a_and_part_of_only(obo):
    mdata, annotations = run(), {gene: set(terms) for gene, terms in ANNOTATIONS.items()}
    bm.tl.go_enrichment(mdata, obo, annotations, **SMALL)
    assert_expected(mdata)
    assert bm.get.go_enrichment(mdata)["genes"].tolist() == ["G0, G1, G2, G3, G4"] * 2
    assert annotations == {gene: set(terms) for gene, terms in ANNOTATIONS.items()}
    summary = bm.get.enrichment_summary(mdata, which="all")
    assert summary[["bimodule", "n_genes", "n_terms"]].to_numpy().tolist() == [
        [0, 6, 2],
        [1, 4, 0],
        [3, 6, 2],
    ]
    params = mdata.uns["bsp"]["go_enrichment_params"]
    assert (params["release"], params["n_obsolete_annotations"], params["n_background_genes"]) == (
        "2020-02-02",
        1,
        36,
    )


@pytest.mark.parametrize(("ending", "encoding", "newline"), [("", "utf-8", "\n"), (".gz", "utf-16", " \r\n")])
@pytest.mark.parametrize("text", [GAF, GENE2GO, ID2GOS], ids=["gaf", "gene2go", "id2gos"])
def test_every_format_gives_the_same(write, text, ending, encoding, newline):
    mdata = run(entrez=np.arange(40.0))
    files = (
        write(name + ending, t.replace("\n", newline), encoding) for name, t in (("o", OBO), ("a", text))
    )
    bm.tl.go_enrichment(mdata, *files, **SMALL)
    assert_expected(mdata)


@pytest.mark.parametrize("prefix", ["P", "G", "OLD"], ids=["id", "symbol", "synonym"])
def test_a_gaf_is_searched_by_each_kind_of_name(obo, write, prefix, caplog):
    mdata = run([f"{prefix}{i}" for i in range(40)] + ["absent"])
    with caplog.at_level(logging.INFO, "bimodules"):
        bm.tl.go_enrichment(mdata, obo, write("a.gaf", GAF), **SMALL)
    assert_expected(mdata)
    assert "40 of 41 features (97.6%)" in caplog.text


def test_a_shared_synonym_is_reported_and_a_shared_symbol_is_one_gene(obo, write):
    gaf = GAF.replace(gaf_row("G0", STEROL), gaf_row("G0", BINDING) + gaf_row("G99", STEROL, symbol="G0"))
    mdata = run([*GENES, "ANY"])
    with pytest.warns(UserWarning, match=r"more than one.*'ANY'"):
        bm.tl.go_enrichment(mdata, obo, write("a.gaf", gaf), **SMALL)
    assert_expected(mdata)


@pytest.mark.parametrize("suffix", [".5", ".5_2", ".5_PAR_Y"])
def test_versions_go_from_ensembl_ids(obo, suffix):
    ids = [f"ENSG{i:011}" for i in range(40)]
    mdata = run([name + suffix for name in ids])
    bm.tl.go_enrichment(mdata, obo, dict(zip(ids, ANNOTATIONS.values(), strict=True)), **SMALL)
    assert_expected(mdata)


def test_row_numbers_are_not_taken_for_entrez_ids(obo):
    mdata = run([str(row) for row in range(40)], entrez=np.arange(40, 0, -1))
    bm.tl.go_enrichment(mdata, obo, {40 - row: [term] for row, term in enumerate(TERMS)}, **SMALL)
    assert_expected(mdata)


def test_no_match_is_an_error_and_few_a_warning(obo):
    with pytest.raises(ValueError, match=r"No feature was found.*'G0.1'.*'G0'"):
        bm.tl.go_enrichment(run([f"{gene}.1" for gene in GENES]), obo, ANNOTATIONS)
    with pytest.warns(UserWarning, match="40 of 81 features"):
        bm.tl.go_enrichment(run(GENES + [f"other{i}" for i in range(41)]), obo, ANNOTATIONS)


def test_the_background_is_each_tested_gene_once(obo):
    names = [f"probe{i}" for i in range(43)]
    mdata = run(names, target=[*GENES, "G0", "G20", "untested"])
    mdata.uns["bsp"]["tested"]["y"] = np.array(names[:42], dtype=object)
    bm.tl.go_enrichment(mdata, obo, ANNOTATIONS | {"untested": [STEROL]}, id_column="target", **SMALL)
    assert_expected(mdata)


def test_genes_that_were_filtered_away_stay_in_the_background(obo):
    mdata = run(target=GENES)
    mdata.mod["rna"] = mdata["rna"][:, :2:-1].copy()
    mdata.update()
    bm.tl.go_enrichment(mdata, obo, ANNOTATIONS, **SMALL)
    assert_expected(mdata)
    with pytest.warns(UserWarning, match="3 tested genes.*filtering"):
        bm.tl.go_enrichment(mdata, obo, ANNOTATIONS, id_column="target", **SMALL)


def test_another_namespace_and_the_first_modality(obo):
    mdata = plant(with_var(GENES, ["CD4"], mods=("rna", "prot")), [(GENES[36:39], ["CD4"])])
    bm.tl.go_enrichment(mdata, obo, ANNOTATIONS, mod="rna", namespace="MF", alpha=1, **SMALL)
    assert bm.get.go_enrichment(mdata)[["term", "p_value"]].to_numpy().tolist() == [[BINDING, 1]]


@pytest.mark.parametrize(
    ("ontology", "annotations", "message"),
    [
        (OBO, GAF + "DB\tP1\tG1\t\tGO:00", r"line 44 is not a GAF record"),
        (OBO, GAF.replace(CONTROL, "regulation"), r"line 8 is not a GAF record"),
        (OBO, GENE2GO + "9606\t1", r"line 44 is not a gene2go record"),
        (OBO, ID2GOS + "G1\tGO:00", r"line 41 is not an? id2gos record"),
        (OBO, "<html>\nNot found\n</html>", "not a GAF, gene2go or id2gos"),
        (OBO, "", "not a GAF, gene2go or id2gos"),
        (GAF, OBO, "not an OBO file"),
        (OBO.replace(f"id: {LIPID}", "id: GO:1"), GAF, f"lacks '{LIPID}'"),
        (OBO.replace("name: old", "name: old\nname: older"), GAF, "malformed"),
        (OBO[: OBO.index("name: old")], GAF, "cut short"),
        (OBO.replace("name: process", f"name: process\nis_a: {STEP}"), GAF, "cycle"),
    ],
    ids=lambda value: value[:12],
)
def test_a_malformed_file_is_an_exception_and_nothing_is_stored(write, ontology, annotations, message):
    mdata = run()
    with pytest.raises(ValueError, match=message):
        bm.tl.go_enrichment(mdata, write("go.obo.gz", ontology), write("genes.gz", annotations))
    assert "go_enrichment" not in mdata.uns["bsp"]


@pytest.mark.parametrize(
    "options", [{"namespace": "bp"}, {"alpha": 5}, {"min_genes": 0}, {"n_random": 1.5}, {"mod": "atac"}]
)
def test_bad_arguments(obo, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        bm.tl.go_enrichment(run(), obo, ANNOTATIONS, **options)


def test_nothing_is_printed_or_left_in_the_working_folder(obo, write, tmp_path, monkeypatch, capfd):
    gaf = write("a.gaf.gz", GAF)
    monkeypatch.chdir(tmp_path)
    bm.tl.go_enrichment(run(), obo, gaf, **SMALL)
    with pytest.raises(ValueError, match="GAF"):
        bm.tl.go_enrichment(run(), obo, write("a.gaf.gz", GAF + "cut"))
    assert tuple(capfd.readouterr()) == ("", "")
    assert set(tmp_path.iterdir()) == {obo, gaf}


def test_random_sets_are_enriched_as_often_as_chance_has_it():
    mdata = run()
    bm.tl.gene_set_enrichment(mdata, {"set": GENES[:15]}, alpha=0.3, n_random=400, **SMALL)
    summary = bm.get.enrichment_summary(mdata, kind="gene_set", which="all").set_index("bimodule")
    for number, size in ((0, 7), (1, 4)):
        tails = stats.hypergeom.sf(np.arange(size), 40, 15, size)
        assert summary.loc[number, "random_share_enriched"] == pytest.approx(
            tails[tails <= 0.3].max(), abs=0.06
        )
    assert np.isnan(summary.loc[3, "random_n_terms"])


def test_gene_sets_from_a_gmt_or_a_dict(write):
    sets = {"a/b": [*GENES[:6], "G0", "foreign"], "rest": GENES[6:20], "tiny": GENES[:2]}
    gmt = "".join("\t".join([name, "", *genes, ""]) + "\n" for name, genes in sets.items())
    for source in (sets, write("sets.gmt.gz", gmt)):
        for background, table in (("tested", [[5, 2], [1, 32]]), ("annotated", [[5, 1], [1, 13]])):
            mdata = run()
            bm.tl.gene_set_enrichment(mdata, source, background=background, **SMALL)
            (row,) = bm.get.gene_set_enrichment(mdata, 0).itertuples()
            assert (row.bimodule, row.term, row.n_genes, row.term_size) == (0, "a/b", 5, 6)
            assert row.p_value == pytest.approx(stats.fisher_exact(table, alternative="greater").pvalue)


def test_gene_sets_that_cannot_be_used(write, obo):
    with pytest.raises(ValueError, match="line 1 is not a GMT"):
        bm.tl.gene_set_enrichment(run(), write("sets.gmt", "a,,G1,G2\n"))
    with pytest.raises(ValueError, match="second set is named 'a'"):
        bm.tl.gene_set_enrichment(run(), write("sets.gmt", "a\t\tG1\na\t\tG2\n"))
    with pytest.raises(TypeError, match="list or a set"):
        bm.tl.gene_set_enrichment(run(), {"a": "G1"})
    with pytest.warns(UserWarning, match="Lower min_term_size"):
        bm.tl.gene_set_enrichment(run(), {"a": ["G1"]})
    with pytest.raises(ValueError, match="gene_set_enrichment"):
        bm.tl.go_enrichment(run(), obo, {STEROL: GENES})


@pytest.mark.parametrize("empty", [False, True])
def test_tables_survive_saving(obo, tmp_path, empty):
    mdata = plant(run(), []) if empty else run()
    bm.tl.go_enrichment(mdata, obo, ANNOTATIONS, n_random=2, rng=2**70, **SMALL)
    bm.tl.gene_set_enrichment(mdata, {"a/b": GENES[:6]}, rng=np.random.default_rng(0), **SMALL)
    for copy in saved_copies(mdata, tmp_path):
        for getter in (bm.get.go_enrichment, bm.get.gene_set_enrichment, bm.get.enrichment_summary):
            assert getter(copy).empty == empty
            assert_same_table(getter(copy), getter(mdata))
        assert copy.uns["bsp"]["go_enrichment_params"] == mdata.uns["bsp"]["go_enrichment_params"]


def table_of(none, header="", cell="{gene}\t{term}\n"):
    """Two genes with no term, the first of them above all others."""
    pairs = [("X0", none), *zip(GENES, TERMS, strict=True), ("X1", none)]
    return header + "".join(cell.format(gene=g, term=t, i=i + 1) for i, (g, t) in enumerate(pairs))


GO_TABLES = {
    **{f"as {none!r}": table_of(none, "Gene stable ID\tGO term accession\n") for none in ("", "NA", "-")},
    "in words": table_of("no GO terms"),
    "no tab": table_of("").replace("\t\n", "\n"),
    "more columns": table_of("", "id\tname\tGO\ttext\n", f"{{gene}}\tx\t{{term}}\tSee {BINDING}.\n"),
    "csv": table_of("", "Gene stable ID,GO term accession\n", "{gene},{term}\n"),
    "row numbers": table_of("NA", '"gene" "GO"\n', '"{i}" "{gene}" "{term}"\n'),
    "term first": table_of("", "term\tgene\n", "{term}\t{gene}\n"),
    "uniprot": table_of("", "Entry\tGene Ontology\n", "{gene}\ta name [{term}]\n"),
    "evidence": table_of("", "", "{gene}\t{term}\tIDA\n") + f"G9\t{STEROL}\tND\nG9\t{STEROL}\tNOT\n",
    "dict": {"X0": np.nan, **ANNOTATIONS, "X1": ["NA"], "X2": None},
}


@pytest.mark.parametrize("form", GO_TABLES)
def test_a_gene_with_no_term_is_found_and_unannotated(obo, write, form, caplog):
    mdata, table = run([*GENES, "X0", "X1"]), GO_TABLES[form]
    with caplog.at_level(logging.INFO, "bimodules"):
        bm.tl.go_enrichment(mdata, obo, table if form == "dict" else write("a.txt", table), **SMALL)
    assert_expected(mdata)
    assert "42 of 42 features" in caplog.text


def genes_first(mods, genes=GENES, others=("CD3", "CD4")):
    return plant(with_var(genes, others, mods), [(genes[:6], others)])


@pytest.mark.parametrize(
    ("mods", "genes", "others"),
    [
        (("rna", "prot"), GENES, ["CD3", "CD4"]),
        (("a", "b"), GENES, ["rs1", "rs2"]),
        (("a", "b"), GENES, ["chr1:5-90", "chr2:5-90"]),
        (("a", "b"), [*GENES, "RPL13"], ["CD3", "CD4"]),
    ],
)
def test_the_genes_may_be_the_first_modality(obo, tmp_path, mods, genes, others):
    mdata = genes_first(mods, genes, others)
    bm.tl.go_enrichment(mdata, obo, ANNOTATIONS, **SMALL)
    assert bm.get.go_enrichment(mdata)["n_genes"].tolist() == [6, 6]
    bm.io.write_gmt(mdata, tmp_path / "x.gmt")
    assert (tmp_path / "x.gmt").read_text().split()[3:] == GENES[:6]


def test_where_nothing_tells_the_genes_the_error_names_the_other_modality(obo):
    mdata = genes_first(("a", "b"))
    with pytest.raises(ValueError, match="pass mod='a'"):
        bm.tl.go_enrichment(mdata, obo, ANNOTATIONS, **SMALL)
    bm.tl.go_enrichment(mdata, obo, ANNOTATIONS, mod="a", **SMALL)
    assert len(bm.get.go_enrichment(mdata)) == 2


def test_symbols_stand_beside_the_genes(obo, tmp_path):
    mdata = run()
    bm.tl.go_enrichment(mdata, obo, ANNOTATIONS, **SMALL)
    mdata["rna"].var["gene_name"] = ["HMG1", None, "ERG2", *[""] * 37]
    assert bm.get.go_enrichment(mdata)["symbols"].tolist() == ["HMG1, G1, ERG2, G3, G4"] * 2
    bm.io.write_tables(mdata, tmp_path)
    assert pd.read_csv(tmp_path / "go_enrichment.tsv", sep="\t")["symbols"][0] == "HMG1, G1, ERG2, G3, G4"


@pytest.mark.parametrize("stored_weights", [True, False])
def test_up_and_down_genes_apart(tmp_path, stored_weights):
    rng = np.random.default_rng(0)
    cause, effects = rng.normal(size=(80, 1)), np.repeat([2, -2, 0], [7, 4, 29])
    mdata = two_modalities(
        cause * np.repeat([2, 0], [4, 16]) + rng.normal(size=(80, 20)),
        cause * effects + rng.normal(size=(80, 40)),
    )
    bm.tl.bsp(mdata, n_jobs=1)
    if not stored_weights:
        mdata.uns["bsp"]["members"] = mdata.uns["bsp"]["members"].drop(columns=["weight", "strength"])
    genes = mdata["y"].var_names
    sets = {"raised": genes[:7], "lowered": genes[7:11], "idle": genes[11:]}
    bm.tl.gene_set_enrichment(mdata, sets, by_direction=True, n_random=2, **SMALL)
    table = bm.get.gene_set_enrichment(mdata, 0)
    assert table[["direction", "term", "n_genes"]].to_numpy().tolist() == [
        ["up", "raised", 7],
        ["down", "lowered", 4],
    ]
    np.testing.assert_allclose(table["p_value"], [stats.hypergeom.sf(n - 1, 40, n, n) for n in (7, 4)])
    mdata.write_h5mu(tmp_path / "x.h5mu")
    assert_same_table(bm.get.gene_set_enrichment(mudata.read_h5mu(tmp_path / "x.h5mu"), 0), table)
    bm.tl.gene_set_enrichment(mdata, sets, by_direction=True, min_genes=5, min_term_size=3)
    assert bm.get.enrichment_summary(mdata, 0, kind="gene_set")["direction"].tolist() == ["up"]
    bm.tl.gene_set_enrichment(mdata, sets, by_direction=True, min_genes=50, min_term_size=3)
    assert bm.get.gene_set_enrichment(mdata).empty
