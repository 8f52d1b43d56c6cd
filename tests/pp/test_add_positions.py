import gzip
import logging
from functools import partial

import mudata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.helpers import two_modalities
from support.stored_runs import assert_same_table, plant, saved_copies, with_var, write_file

import bimodules as bm

NOWHERE = (None,) * 4


def placed(var, source=None, **options):
    mdata = with_var(["s"], var)
    bm.pp.add_positions(mdata, "rna", source, **options)
    rows = mdata["rna"].var[["chrom", "start", "end", "strand"]].itertuples(index=False)
    return [tuple(None if pd.isna(value) else value for value in row) for row in rows]


@pytest.fixture
def write(tmp_path):
    return partial(write_file, tmp_path)


def gtf(*records):
    return "".join(
        f'{chrom}\tsrc\t{kind}\t{start}\t{end}\t.\t{strand}\t.\tgene_id "{gene}"; gene_name "{symbol}";\n'
        for chrom, kind, start, end, strand, gene, symbol in records
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("chr1:100-200", ("chr1", 100, 200)),
        ("chr1-100-200", ("chr1", 100, 200)),
        ("chr1_100_200", ("chr1", 100, 200)),
        ("1:1,000-2,000", ("1", 1000, 2000)),
        ("NC_035161.2_100_200", ("NC_035161.2", 100, 200)),
        ("GL456216.1-100-200", ("GL456216.1", 100, 200)),
        ("HLA-A*01:01:100-200", ("HLA-A*01:01", 100, 200)),
        ("chr1_KI270706v1_random:100-200", ("chr1_KI270706v1_random", 100, 200)),
        ("chr1:100:A:G", ("chr1", 100, 100)),
        ("chrX_100_AT_A_b38", ("chrX", 100, 100)),
        ("22_16051249", ("22", 16051249, 16051249)),
        ("X:100", ("X", 100, 100)),
    ],
)
def test_names(name, expected):
    assert placed([name]) == [(*expected, None)]


def test_gene_names_are_not_positions():
    with pytest.raises(ValueError, match=r"no positions for 'rna'.*add_positions"):
        placed(["NKX2-1", "Gene_01", "hsa-mir-1-2", "HLA-A*01:01", "X_1", "rs12"])


@given(
    st.from_regex(r"[A-Za-z][A-Za-z0-9_.*]{0,8}", fullmatch=True),
    st.integers(1, 10**9),
    st.integers(0, 10**6),
    st.sampled_from(["{}:{}-{}", "{}-{}-{}", "{}_{}_{}"]),
)
def test_any_peak_name_reads_back(contig, start, length, layout):
    name = layout.format(f"c{contig}", start, start + length)
    assert placed([name]) == [(f"c{contig}", start, start + length, None)]


def test_interval_of_10x():
    var = pd.DataFrame({"interval": ["chr1:100-200", "NA", None]}, index=["A", "MT-CO1", "B"])
    assert placed(var) == [("chr1", 100, 200, None), NOWHERE, NOWHERE]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"chr": 1.0, "POS": 100.0}, ("1", 100, 100, None)),
        (
            {"Chromosome": "chr1", "Start": "1e+05", "End": "200,000", "Strand": "+"},
            ("chr1", 100000, 200000, "+"),
        ),
        ({"chromosome_name": "X", "start_position": 5, "end_position": 9, "strand": -1}, ("X", 5, 9, "-")),
        ({"CHROM": "X", "chromStart": 1000, "chromEnd": 5000, "strand": 1.0}, ("X", 1001, 5000, "+")),
        ({"chr": "chr1", "left": 5, "right": 9}, ("chr1", 5, 9, None)),
    ],
)
def test_usual_columns_of_var_or_of_a_table(columns, expected):
    table = pd.DataFrame(columns, index=["A"])
    assert placed(table) == placed(["A"], table) == placed(["A"], table.reset_index()) == [expected]


def test_columns_named_by_the_user():
    table = pd.DataFrame({"lg": ["3"], "from": [5], "to": [9], "note": ["x"], "locus": ["A"]}, index=["A"])
    columns = {"chrom": "lg", "start": "from", "end": "to"}
    assert placed(table, columns=columns) == [("3", 5, 9, None)]
    assert placed(["A"], table.reset_index(drop=True), columns=columns | {"id": "locus"}) == [
        ("3", 5, 9, None)
    ]
    with pytest.raises(KeyError, match=r"no column 'form'.*'from'"):
        placed(table, columns={"start": "form"})


def test_start_after_end_is_the_minus_strand():
    var = pd.DataFrame({"chrom": 1, "start": [335, 2169], "end": [649, 1807]}, index=["A", "B"])
    assert placed(var) == [("1", 335, 649, "+"), ("1", 1807, 2169, "-")]


def test_missing_positions():
    var = pd.DataFrame({"chrom": ["1", None, "1", "0"], "pos": [5, 5, np.nan, 0]}, index=list("ABCD"))
    assert placed(var) == [("1", 5, 5, None), NOWHERE, NOWHERE, NOWHERE]


@pytest.mark.parametrize(
    ("column", "value"),
    [("start", 1.5), ("start", "12 kb"), ("start", -7), ("end", np.inf), ("strand", "up")],
)
def test_bad_values_are_named_and_var_is_left_alone(column, value):
    mdata = with_var(["s"], ["A"])
    mdata["rna"].var = pd.DataFrame({"chrom": "1", "start": 1, column: value}, index=["A"])
    before = mdata["rna"].var.copy()
    with pytest.raises(ValueError, match=rf"'{column}'.*'{value}'"):
        bm.pp.add_positions(mdata, "rna")
    pd.testing.assert_frame_equal(mdata["rna"].var, before)


@pytest.mark.parametrize(
    ("name", "text", "strands"),
    [
        ("plain.bed", "track name=x\n2\t1e+05\t200000\tB\t0\t-\n1\t1000\t5000\tA\t0\t+\n", "+-"),
        ("headed.bed", "chrom\tstart\tend\tname\n2\t1e+05\t200000\tB\n1\t1000\t5000\tA\n", (None, None)),
        (
            "qtltools.txt.gz",
            "#Chr\tstart\tend\tpid\tgid\tstrand\tS1\n2\t1e+05\t2e+05\tB\tA\t-\t.5\n1\t1000\t5000\tA\t.\t+\t1\n",
            "+-",
        ),
        (
            "tensorqtl.bed.gz",
            "#chr\tstart\tend\tphenotype_id\tS1\tS2\n2\t1e+05\t2e+05\tB\t1\t-1\n1\t1000\t5000\tA\t0\t1\n",
            (None, None),
        ),
    ],
)
def test_bed_counts_from_zero(write, name, text, strands):
    expected = [("1", 1001, 5000, strands[0]), ("2", 100001, 200000, strands[1])]
    assert placed(["A", "B"], write(name, text)) == expected


def test_table_saved_by_a_spreadsheet(write):
    text = "Genes;;;\r\n\r\nGene name;Chr;Start;End\r\nNA;2;1.000.000;2.000.000\r\n007;X;5;9\r\n"
    expected = [("X", 5, 9, None), ("2", 1000000, 2000000, None)]
    assert placed(["007", "NA"], write("genes.csv", text, "utf-16")) == expected


def test_ensembl_versions_and_symbols(write, caplog):
    path = write(
        "genes.gtf.gz",
        gtf(
            ("chrX", "gene", 10, 20, "+", "ENSG00000223972.5_2", "PLCXD1"),
            ("chrY", "gene", 11, 21, "+", "ENSG00000223972.5_2_PAR_Y", "PLCXD1"),
            ("chr2", "gene", 30, 40, "-", "ENSG00000000002.1", "AC000068.1"),
        ),
    )
    x, y = ("chrX", 10, 20, "+"), ("chrY", 11, 21, "+")
    names = ["ENSG00000223972", "ENSG00000223972.9", "PLCXD1", "ENSG00000223972.5_2_PAR_Y", "AC000068.1"]
    with caplog.at_level(logging.INFO, "bimodules"):
        found = placed([*names, "AC000068.2", "AC000068"], path)
    assert found == [x, x, x, y, ("chr2", 30, 40, "-"), NOWHERE, NOWHERE]
    assert "5 of 7 features (71.4%)" in caplog.text


def test_a_symbol_on_two_chromosomes_is_reported_unless_an_id_decides(write):
    genes = [("1", "gene", 1, 9, "+", "G1", "TWICE"), ("2", "gene", 1, 9, "+", "G2", "TWICE")]
    path = write("genes.gtf", gtf(*genes, ("3", "gene", 1, 9, "+", "G3", "ONCE")))
    with pytest.warns(UserWarning, match=r"more than one.*'TWICE'"):
        assert placed(["TWICE", "ONCE"], path) == [NOWHERE, ("3", 1, 9, "+")]
    assert placed(pd.DataFrame({"gene_ids": ["G2"]}, index=["TWICE"]), path) == [("2", 1, 9, "+")]
    assert placed(pd.DataFrame({"mine": ["G1"]}, index=["ONCE"]), path, id_column="mine") == [
        ("1", 1, 9, "+")
    ]


def test_gtf_without_gene_records(write):
    exons = [("1", "exon", 50, 60, "-", "G1", "A"), ("1", "exon", 10, 20, "-", "G1", "A")]
    assert placed(["A"], write("genes.txt", gtf(*exons))) == [("1", 10, 60, "-")]


def test_gff3_genes_of_every_type(write):
    text = (
        "##gff-version 3\n"
        "1\te\tchromosome\t1\t999\t.\t.\t.\tID=chromosome:1\n"
        "1\te\tncRNA_gene\t1\t9\t.\t-\t.\tID=gene:G1;Name=ARG5%2C6\n"
        "1\te\tlnc_RNA\t2\t8\t.\t-\t.\tID=transcript:T1;Parent=gene:G1;Name=ARG5%2C6\n"
        "1\te\tprocessed_transcript\t11\t19\t.\t+\t.\tID=gene:G2\n"
        "1\te\tpseudogene\t21\t29\t.\t+\t.\tID=gene-P;Dbxref=GeneID:100,HGNC:HGNC:1\n"
        "##FASTA\n>1\nACGT\n"
    )
    expected = [("1", 1, 9, "-"), ("1", 11, 19, "+"), ("1", 21, 29, "+")]
    assert placed(["ARG5,6", "G2", "100"], write("genes.gff3", text)) == expected


def test_a_gtf_cut_short(write):
    path = write("genes.gtf", gtf(("1", "gene", 1, 9, "+", "G1", "A")) + "1\tsrc\tgene\t10")
    with pytest.raises(ValueError, match=r"genes.gtf, line 2 .*cut short"):
        placed(["A"], path)


def test_few_matches_warn_and_none_is_an_error():
    table = pd.DataFrame({"symbol": ["A"], "chrom": "1", "pos": 5})
    with pytest.warns(UserWarning, match="1 of 3 features"):
        placed(["A", "B", "C"], table)
    with pytest.raises(ValueError, match=r"No feature was found.*'Actb'.*'A'.*id_column"):
        placed(["Actb"], table)


def test_positions_survive_saving_beside_columns_of_other_types(tmp_path):
    snps = pd.DataFrame(
        {"chrom": [1, 2], "start": [5, np.nan], "end": ["5", "6"], "strand": [1, 1]}, index=["s1", "s2"]
    )
    mdata = with_var(snps, ["chr1:100-200", "chr2:1-2", "other"])
    bm.pp.add_positions(mdata, "rna")
    once = mdata["rna"].var.copy()
    mdata.update()
    for copy in saved_copies(mdata, tmp_path):
        bm.pp.add_positions(copy, "rna")
        assert_same_table(copy["rna"].var, once)
        assert copy["snps"].var.loc["s1"].tolist() == ["1", 5, 5, "1"]


def test_every_gene_of_an_ensembl_gff3_is_found(shared):
    path = shared / "data/genes/Homo_sapiens.GRCh38.99.ensembl.chr22.gff3.gz"
    with gzip.open(path, "rt") as lines:
        records = [line.split("\t") for line in lines if "\tID=gene:" in line]
    assert len(records) == 1388
    found = placed([record[8][8:23] for record in records], path)
    assert found == [(r[0], int(r[3]), int(r[4]), r[6]) for r in records]


def test_gencode_gives_the_start_sites_of_geuvadis(shared):
    bed = shared / "data/geuvadis/genes.50percent.chr22.bed.gz"
    names = pd.read_csv(bed, sep="\t", usecols=["gene"])["gene"]
    genes = placed(names, shared / "data/genes/gencode.v33lift37.basic.annotation.chr22.gtf.gz")
    pairs = [(gene, site) for gene, site in zip(genes, placed(names, bed), strict=True) if gene[0]]
    assert len(pairs) > 0.9 * len(names)
    assert np.mean([gene[3] == site[3] for gene, site in pairs]) > 0.99
    assert np.median([abs(gene[1 if gene[3] == "+" else 2] - site[1]) for gene, site in pairs]) < 100


def test_yeast_strands_follow_from_reversed_ends(shared):
    genes = pd.read_csv(shared / "data/yeast/genes.tsv.gz", sep="\t", index_col=0)
    found = placed(genes.index, shared / "data/yeast/genes_source.tsv.gz")
    assert found == [(str(g.chrom), g.start, g.end, g.strand) for g in genes.itertuples()]


def test_a_tables_own_key_goes_before_its_symbols():
    table = pd.DataFrame(
        {
            "gene": ["y0", "y1"],
            "symbol": ["y0", "y0"],
            "chrom": ["1", "2"],
            "start": [10, 20],
            "end": [15, 25],
        }
    )
    mdata = two_modalities(np.eye(2), np.eye(2))
    bm.pp.add_positions(mdata, "y", table)
    assert mdata["y"].var["start"].tolist() == [10, 20]


@pytest.mark.parametrize("older", [("Chr", "Start", "End", "Strand"), ("CHROM", "START", "END", "STRAND")])
def test_new_positions_win_over_older_columns(older):
    var = pd.DataFrame([["9", 7_000_000, 7_000_900, "-"]], ["A"], older)
    mdata = plant(with_var(["chr1:150"], var), [(["chr1:150"], ["A"])])
    bm.pp.add_positions(mdata, "rna", pd.DataFrame([["A", "1", 100, 900, "+"]], columns=["id", *older]))
    bm.tl.annotate_locality(mdata, 100)
    assert bm.get.edges(mdata)[["distance", "locality"]].to_numpy().tolist() == [[50, "cis"]]


def test_a_named_start_does_not_take_the_end_of_another():
    var = pd.DataFrame({"chrom": "1", "start": 10, "end": 20, "lifted": 5000, "strand": "?!"}, index=["A"])
    with pytest.raises(ValueError, match=r"columns={'strand': None}"):
        placed(var)
    assert placed(var, columns={"start": "lifted", "strand": None}) == [("1", 5000, 5000, None)]


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("gene chr pos S1 S2\nA 1 500 3 8\n", 500),
        ("gene chr start s1 s2\nA 1 500 3 8\n", 500),
        ("gene chr tss left right\nA 1 500 3 8\n", 500),
        ("geneid chr s1 s2\nA 1 500 800\n", 800),
        ("Gene stable ID,Chromosome/scaffold name,Gene start (bp),Gene end (bp)\nA,1,500,800\n", 800),
        ("Variant name,Chromosome/scaffold name,Chromosome/scaffold position start (bp)\nA,1,500\n", 500),
        ("refsnp_id chr_name chrom_start chrom_end\nA 1 500 500\n", 500),
        ("phenotype_id group_id gene_id chromosome phenotype_pos\nA G G 1 500\n", 500),
        ("marker,chr,Mbp\nA,1,0.0005\n", 500),
        ("marker;chr;Position (kb)\nA;1;0,5\n", 500),
        ("gene chr pos\n#A 2 77\nA 1 500\n", 500),
    ],
)
def test_tables_of_other_tools(write, text, end):
    assert placed(["A"], write("table.txt", text)) == [("1", 500, end, None)]


def test_samples_are_no_positions(write):
    with pytest.raises(ValueError, match="no column for the start"):
        placed(["A"], write("counts.txt", "gene chr S1 S2 S3\nA 1 5 8 2\n"))


def test_a_map_in_megabases_is_refused_with_advice_that_works(write):
    text = "marker,chr,pos\nA,1,0\nB,1,3.001\nC,1,NA\n"
    with pytest.raises(ValueError, match=r"rename the column 'pos_Mb'.*columns={'unit': 'Mb'}"):
        placed(list("ABC"), write("map.csv", text))
    expected = [("1", 1, 1, None), ("1", 3_001_000, 3_001_000, None), NOWHERE]
    options = {"columns": {"unit": "Mb"}}
    assert placed(list("ABC"), write("map.csv", text), **options) == expected
    assert placed(pd.read_csv(write("map.csv", text), index_col=0), **options) == expected
    assert placed(list("ABC"), write("map.csv", text.replace("pos", "pos_Mb"))) == expected


@pytest.mark.parametrize(("x", "y"), [("chrX", "chrY"), ("NC_000023.11", "NC_000024.10")])
def test_a_symbol_on_x_and_y_is_the_gene_on_x(write, x, y):
    records = [(y, "gene", 11, 21, "+", "G2", "SHOX"), (x, "gene", 10, 20, "+", "G1", "SHOX")]
    path = write("genes.gtf", gtf(*records, (y, "gene", 50, 60, "-", "G3", "SRY")))
    assert placed(["SHOX", "G2", "SRY"], path) == [(x, 10, 20, "+"), (y, 11, 21, "+"), (y, 50, 60, "-")]


@pytest.mark.parametrize("source", ["gtf", "bed", "table", "var", "names"])
def test_positions_past_32_bits(write, source):
    start, end = 2**32 + 1, 2**32 + 901
    name = f"1:{start}-{end}" if source == "names" else "A"
    files = {
        "gtf": gtf(("1", "gene", start, end, "+", "A", "A")),
        "bed": f"1\t{start - 1}\t{end}\tA\n",
        "table": f"id,chr,start,end\nA,1,{start:.9e},{end}\n",
    }
    snps = pd.DataFrame({"chrom": "1", "start": np.array([1, 2**31 - 1], np.int32)}, index=["s", "t"])
    var = pd.DataFrame({"chr": "1", "start": start, "end": end} if source == "var" else {}, index=[name])
    mdata = plant(with_var(snps, var), [(["s", "t"], [name])])
    bm.pp.add_positions(mdata, "rna", write(f"x.{source}", files[source]) if source in files else None)
    bm.tl.annotate_locality(mdata)
    bm.tl.chromosome_spans(mdata)
    assert bm.get.edges(mdata)["distance"].tolist() == [1 - start, 2**31 - 1 - start]
    assert bm.get.spans(mdata).iloc[1][["start", "end"]].tolist() == [start, end]


def test_symbols_are_kept(write, tmp_path):
    genes = [
        ("1", "gene", 1, 9, "+", f"G{i}", symbol) for i, symbol in enumerate(["TP53", "TWIN", "", "OLD"])
    ]
    mdata = with_var(
        ["s"], pd.DataFrame({"symbol": [None] * 3 + ["MINE", None]}, [f"G{i}" for i in range(5)])
    )
    bm.pp.add_positions(mdata, "rna", write("genes.gtf", gtf(*genes)))
    mdata.update()
    mdata.write_h5mu(tmp_path / "x.h5mu")
    copy = mudata.read_h5mu(tmp_path / "x.h5mu")
    assert copy["rna"].var["symbol"].dropna().to_dict() == {"G0": "TP53", "G1": "TWIN", "G3": "MINE"}
    gff3 = "1\te\tgene\t1\t9\t.\t-\t.\tID=G0;Name=G0;gene=HAP1\n1\te\tgene\t1\t9\t.\t+\t.\tID=G1;Name=B\n"
    mdata = with_var(["s"], ["G0", "G1"])
    bm.pp.add_positions(mdata, "rna", write("genes.gff3", gff3))
    assert mdata["rna"].var["symbol"].tolist() == ["HAP1", "B"]


def test_a_bed_whose_strand_is_not_sixth(write):
    assert placed(["A"], write("x.bed", "#chr start end ID strand S1\n1 4 9 A - 0.5\n")) == [("1", 5, 9, "-")]
