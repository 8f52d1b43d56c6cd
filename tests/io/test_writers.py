import csv
import errno

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.eqtl_files import run_program
from support.stored_runs import plant, saved_copies, with_var

import bimodules as bm
from bimodules._mudata.store import update_run, write_study

ODD = [
    "=1+1",
    "<b>&",
    "a\tb",
    'say "x"',
    "@SUM(1)",
    "-2+3",
    " +1",
    "a,=1+1",
    "two\nlines",
    "'=1",
    "bell\a",
    "é",
]


@pytest.fixture
def mdata():
    snps = pd.DataFrame({"chrom": "1", "start": [10, 20, 30], "end": [10, 20, 30]}, index=["s1", "s2", "CD4"])
    rna = pd.DataFrame({"chrom": ["1", "2", None], "start": [50, 60, np.nan]}, index=["g1", "g2", "CD4"])
    rna["entrez"] = [7157, np.nan, 920]
    found = [(["s1", "s2"], ["g1", "g2"]), (["CD4"], ["CD4"]), (["s1"], ["g1"])]
    mdata = plant(with_var(snps, rna), found, n_representatives=2)
    bm.tl.annotate_locality(mdata)
    bm.tl.chromosome_spans(mdata)
    return mdata


def cells(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file, delimiter="\t"))


@pytest.mark.parametrize("which", ["representative", "all"])
def test_tables_equal_the_getters(mdata, tmp_path, which):
    mdata.var_names_make_unique()
    bm.io.write_tables(mdata, tmp_path / "new/tables", which=which)
    assert sorted(path.stem for path in (tmp_path / "new/tables").iterdir()) == [
        "bimodules",
        "edges",
        "members",
        "spans",
    ]
    for name in ("bimodules", "edges", "members", "spans"):
        expected = getattr(bm.get, name)(mdata, which=which).reset_index(drop=name != "bimodules")
        expected = expected.to_csv(sep="\t", index=False, na_rep="NA").splitlines()
        assert cells(tmp_path / f"new/tables/{name}.tsv") == list(csv.reader(expected, delimiter="\t"))


def test_tables_of_later_tools_are_written_too(mdata, tmp_path):
    shares = pd.DataFrame({"share": [0.25]}, index=pd.Index(["cis"], name="scan"))
    update_run(mdata, "bsp", later={"params": {"n": 1}, "summary": shares})
    bm.io.write_tables(mdata, tmp_path)
    assert cells(tmp_path / "later_summary.tsv") == [["scan", "share"], ["cis", "0.25"]]


def test_saved_results_give_the_same_files(mdata, tmp_path):
    def files(data, folder):
        bm.io.write_tables(data, folder)
        bm.io.write_graphml(data, folder / "x.graphml")
        bm.io.write_gmt(data, folder / "x.gmt")
        return {path.name: path.read_text() for path in folder.iterdir()}

    for i, copy in enumerate(saved_copies(mdata, tmp_path)):
        assert files(copy, tmp_path / str(i)) == files(mdata, tmp_path / "fresh")


def test_no_bimodule(tmp_path):
    mdata = plant(with_var(["s"], ["g"]), [])
    bm.io.write_tables(mdata, tmp_path)
    bm.io.write_graphml(mdata, tmp_path / "x.graphml")
    bm.io.write_gmt(mdata, tmp_path / "x.gmt")
    assert cells(tmp_path / "edges.tsv") == [["bimodule", "x", "y", "r"]]
    assert (len(nx.read_graphml(tmp_path / "x.graphml")), (tmp_path / "x.gmt").read_text()) == (0, "")


def test_odd_names_stay_text_in_a_spreadsheet(tmp_path):
    bm.io.write_tables(plant(with_var(["s"], ODD), [(["s"], ODD)]), tmp_path)
    written = [row[2] for row in cells(tmp_path / "members.tsv")[2:]]
    assert written[:7] == ["'=1+1", "<b>&", "a\tb", 'say "x"', "'@SUM(1)", "'-2+3", "' +1"]

    # Gnumeric runs formulas as it opens a file; the bare one shows that it would have.
    with (tmp_path / "members.tsv").open("a") as file:
        file.write("0\trna\t=1+1\n")
    run_program(
        "ssconvert",
        "--import-type=Gnumeric_stf:stf_csvtab",
        tmp_path / "members.tsv",
        tmp_path / "opened.csv",
    )
    with (tmp_path / "opened.csv").open(newline="", encoding="utf-8") as file:
        assert [row[2] for row in csv.reader(file)][2:] == [*ODD, "2"]


def test_odd_names_stay_text_in_graphml(tmp_path):
    bm.io.write_graphml(plant(with_var(["s"], ODD), [(["s"], ODD)]), tmp_path / "x.graphml")
    names = nx.get_node_attributes(nx.read_graphml(tmp_path / "x.graphml"), "name")
    assert list(names.values()) == ["s", *(name.replace("\a", r"\x07") for name in ODD)]


@given(
    names=st.lists(st.text("a'=+-@ \t\r\n\",;", min_size=1, max_size=4), min_size=1, max_size=6, unique=True)
)
def test_any_name_can_be_had_back_from_a_table(tmp_path, names):
    bm.io.write_tables(plant(with_var(["s"], names), [(["s"], names)]), tmp_path)
    written = [row[2] for row in cells(tmp_path / "edges.tsv")[1:]]
    assert len(set(written)) == len(names)
    for name, cell in zip(names, written, strict=True):
        assert cell in (name, f"'{name}")
        assert len(cell.strip()) < 2 or cell.strip()[0] not in "=+-@"


def test_graph(mdata):
    graph = bm.get.graph(mdata, which="all")
    assert graph.nodes["snps", "s1"] == {
        **{"modality": "snps", "name": "s1", "bipartite": 0, "degree": 2, "bimodules": (0, 2)},
        **{"chrom": "1", "start": 10, "end": 10},
    }
    edge = {"r": 0.5, "weight": 0.5, "bimodules": (0, 2), "distance": -40, "locality": "cis"}
    assert graph.edges[("snps", "s1"), ("rna", "g1")] == edge
    assert list(bm.get.graph(mdata, 1).edges) == [(("snps", "CD4"), ("rna", "CD4"))]


def test_graphml_has_the_attributes(mdata, tmp_path):
    bm.io.write_graphml(mdata, tmp_path / "x.graphml", which="all")
    graph = nx.read_graphml(tmp_path / "x.graphml")
    assert (len(graph), graph.number_of_edges()) == (6, 5)
    assert graph.nodes["rna:CD4"] == {
        "modality": "rna",
        "name": "CD4",
        "bipartite": 1,
        "degree": 1,
        "bimodules": "1",
    }
    assert graph.edges["snps:s1", "rna:g1"]["bimodules"] == "0,2"
    assert graph.edges["snps:s1", "rna:g2"] == {
        "r": 0.5,
        "weight": 0.5,
        "bimodules": "0",
        "locality": "distal",
    }


def test_gmt(mdata, tmp_path):
    path = tmp_path / "x.gmt"
    bm.io.write_gmt(mdata, path)
    assert path.read_text() == "bimodule_0\t2 features\tg1\tg2\nbimodule_1\t1 feature\tCD4\n"
    bm.io.write_gmt(mdata, path, 0, id_column="entrez")
    assert path.read_text() == "bimodule_0\t1 feature\t7157\n"
    bm.io.write_gmt(mdata, path, 0, mod="snps")
    assert path.read_text() == "bimodule_0\t2 features\ts1\ts2\n"
    with pytest.raises(ValueError, match="no way to write a tab"):
        bm.io.write_gmt(plant(with_var(["s"], ODD), [(["s"], ODD)]), path)


def test_a_full_disk_leaves_all_earlier_tables(mdata, tmp_path, monkeypatch):
    bm.io.write_tables(mdata, tmp_path)
    before = {path: path.read_text() for path in tmp_path.iterdir()}

    def fill_disk(table, path):
        path.write_text("half")
        if "n_features" in table:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("bimodules.io._tables._write_tsv", fill_disk)
    with pytest.raises(OSError, match="No space"):
        bm.io.write_tables(mdata, tmp_path, which="all")
    assert {path: path.read_text() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["alpha_tuning", "background_scan"])
def test_a_table_made_before_the_run_is_written_too(mdata, tmp_path, name):
    write_study(mdata, "bsp", name, pd.DataFrame({"alpha": [0.01]}), of_run=False)
    bm.io.write_tables(mdata, tmp_path)
    assert cells(tmp_path / f"{name}.tsv") == [["alpha"], ["0.01"]]


def test_symbols_are_added_where_there_are_any(mdata, tmp_path):
    mdata["rna"].var["symbol"] = ["TP53", None, "=T4"]
    mdata.var_names_make_unique()
    bm.io.write_tables(mdata, tmp_path)
    members, edges = (cells(tmp_path / f"{name}.tsv") for name in ("members", "edges"))
    assert [row[members[0].index("symbol")] for row in members[1:]] == [
        "NA",
        "NA",
        "TP53",
        "NA",
        "NA",
        "'=T4",
    ]
    assert [row[-1] for row in edges] == ["y_symbol", "TP53", "NA", "TP53", "NA", "'=T4"]
    assert "x_symbol" not in edges[0]
    bm.io.write_graphml(mdata, tmp_path / "x.graphml", 0)
    graph = nx.read_graphml(tmp_path / "x.graphml")
    assert list(nx.get_node_attributes(graph, "symbol").values()) == ["TP53"]
    assert list(nx.get_node_attributes(graph, "label").values()) == ["snps:s1", "snps:s2", "TP53", "rna:g2"]
