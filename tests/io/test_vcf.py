import gzip
import os
import shutil
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from support import real_data
from support.eqtl_files import run_program, save, vcf_text

import bimodules as bm

THREE = ["chr1 10 r1 A G GT 0/0 0/1 1/1", "chr1 20 r2 AT A GT 0|1 0|0 0|0", "chr2 10 r3 C T GT 1/1 1/1 0/1"]
DOSAGES = [[0, 1, 2], [1, 0, 0], [2, 2, 1]]


@pytest.fixture
def read(tmp_path):
    return lambda *records, **options: bm.io.read_genotypes(
        save(tmp_path / "x.vcf", vcf_text(*records)), **options
    )


def test_hard_calls_are_int8_with_positions_and_the_counted_allele(read):
    snps = read(*THREE)
    assert snps.X.dtype == np.int8
    assert snps.X.T.tolist() == DOSAGES
    assert snps.var.loc["r2"].to_dict() == {
        **{"chrom": "chr1", "start": 20, "end": 21, "ref": "AT", "alt": "A", "counted_allele": "A"},
        **{"ploidy": 2, "allele_frequency": 1 / 6},
    }


def test_sample_ids_are_text(tmp_path):
    ids = ["02003", "10E1", "NA"]
    assert (
        list(bm.io.read_genotypes(save(tmp_path / "x.vcf", vcf_text(*THREE, samples=ids))).obs_names) == ids
    )


def test_absent_and_repeated_ids_are_built(read):
    sites = ["1 5 . A G", "1 6 r A C", "1 7 r T C", "1 8 s G A", "1 5 . A G"]
    snps = read(*(f"{site} GT 0/0 0/1 1/1" for site in sites))
    assert list(snps.var_names) == ["1:5:A:G", "1:6:A:C", "1:7:T:C", "s", "1:5:A:G-1"]


def test_each_alt_allele_is_a_feature(read):
    snps = read("1 5 r A C,G GT 1/2 2/2 0/1", "1 6 s A . GT 0/0 0/0 0/0")
    assert list(snps.var_names) == ["1:5:A:C", "1:5:A:G", "s"]
    assert snps.X.T.tolist() == [[1, 0, 1], [1, 2, 0], [0, 0, 0]]


def test_missing_calls_and_ploidy(read):
    snps = read("1 5 r A C GT ./. . 0/.", "X 6 s A C GT 1 0 0/1", "1 7 t A C GT 1/1/1/1 0/0/0/1 ./././.")
    assert_array_equal(snps.X.T, [[nan, nan, nan], [1, 0, 1], [4, 1, nan]])
    assert_array_equal(snps.var["allele_frequency"], [nan, 2 / 4, 5 / 8])


def test_gt_comes_before_ds_and_the_choice_is_logged(read, caplog):
    both = "1 5 r A C GT:DS 0/0:0.1 0/1:. 1/1:1.9"
    assert read(both).X.T.tolist() == [[0, 1, 2]]
    assert "field GT" in caplog.text
    assert_allclose(read(both, field="DS").X.T, [[0.1, 1, 1.9]], rtol=1e-6)
    caplog.clear()
    assert_allclose(read("1 5 r A C,G DS 0.5,1 . 2,0").X.T, [[0.5, nan, 2], [1, nan, 0]])
    assert "field DS" in caplog.text
    with pytest.raises(ValueError, match="no field DS, only 'GT'"):
        read(*THREE, field="DS")


def test_ds_that_the_header_does_not_declare(tmp_path):
    text = vcf_text("1 5 r A C DS 0.5 1 2").replace("ID=DS", "ID=XX")
    assert bm.io.read_genotypes(save(tmp_path / "x.vcf", text)).X.T.tolist() == [[0.5, 1, 2]]


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize(
    ("region", "names"),
    [("1", ["r1", "r2"]), ("chr1:10-19", ["r1"]), ("chr1:11-", ["r2"]), ("Chr2:1-1,000", ["r3"])],
)
def test_region_and_samples(tmp_path, region, names, indexed):
    path = save(tmp_path / "x.vcf", vcf_text(*THREE))
    if indexed:
        run_program("bgzip", path)
        run_program("tabix", path := tmp_path / "x.vcf.gz")
    snps = bm.io.read_genotypes(path, region=region, samples=["c", "a"])
    assert (list(snps.var_names), list(snps.obs_names)) == (names, ["c", "a"])
    assert snps.X.T.tolist() == [DOSAGES[int(name[1]) - 1][::-2] for name in names]


@pytest.fixture(scope="module", params=["tbi", "csi", "bcf"])
def indexed_sites(request, tmp_path_factory):
    """Sites over many bins and blocks, some with long alleles that cross from one bin to the next."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("indexed")
    sites = [(chrom, pos) for chrom in ("1", "2") for pos in np.unique(rng.integers(1, 400_000, 3000))]
    records = (f"{c} {pos} {c}_{pos} {'A' * rng.choice([1, 1, 150])} C GT 0/0 0/1 1/1" for c, pos in sites)
    text = vcf_text(*records).replace(
        "#CHROM", "##contig=<ID=1,length=500000>\n##contig=<ID=2,length=500000>\n#CHROM"
    )
    run_program("bgzip", save(folder / "x.vcf", text))
    path = folder / "x.vcf.gz"
    if request.param == "bcf":
        run_program("plink2", "--vcf", path, "--export", "bcf", "--out", folder / "x")
        path = folder / "x.bcf"
    run_program("tabix", *["--csi"] * (request.param != "tbi"), path)
    return path, sites


@settings(max_examples=8)
@given(chrom=st.sampled_from("12"), start=st.integers(1, 390_000), length=st.integers(5_000, 40_000))
def test_an_index_loses_no_record(indexed_sites, chrom, start, length):
    path, sites = indexed_sites
    with warnings.catch_warnings(action="error", category=UserWarning):
        snps = bm.io.read_genotypes(path, region=f"chr{chrom}:{start}-{start + length}")
    assert list(snps.var_names) == [
        f"{c}_{pos}" for c, pos in sites if c == chrom and 0 <= pos - start <= length
    ]


def test_index_of_an_earlier_version_is_not_used(tmp_path):
    run_program("bgzip", save(tmp_path / "x.vcf", vcf_text(THREE[0])))
    run_program("tabix", tmp_path / "x.vcf.gz")
    os.utime(tmp_path / "x.vcf.gz.tbi", (0, 0))
    run_program("bgzip", "-f", save(tmp_path / "x.vcf", vcf_text(*THREE)))
    with pytest.warns(UserWarning, match="does not fit.*bcftools index --force"):
        assert bm.io.read_genotypes(tmp_path / "x.vcf.gz", region="1").n_vars == 2
    run_program("bcftools", "index", "--force", tmp_path / "x.vcf.gz")
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert bm.io.read_genotypes(tmp_path / "x.vcf.gz", region="1").n_vars == 2


def test_damage_under_an_index_never_ends_a_region_early(indexed_sites, tmp_path):
    path, sites = indexed_sites
    for file in path.parent.glob(f"{path.name}.*"):
        shutil.copy(file, tmp_path)
    whole, refusals = path.read_bytes(), 0
    for at in np.linspace(0.1, 0.9, 5) * len(whole):
        copy = save(tmp_path / path.name, whole[: int(at)] + b"\xff" * 8 + whole[int(at) + 8 :])
        try:
            with warnings.catch_warnings(action="ignore"):
                found = bm.io.read_genotypes(copy, region="1").n_vars
        except ValueError:
            refusals += 1
        else:
            assert found == sum(chrom == "1" for chrom, _ in sites)
    assert refusals


def test_a_fresh_index_of_an_older_copy_loses_nothing(indexed_sites, tmp_path):
    (source, sites), path = indexed_sites, tmp_path / "calls.data"
    kind = "b" if source.suffix == ".bcf" else "z"
    run_program("bcftools", "view", "-i", "POS < 200000", f"-O{kind}", "-o", path, source)
    run_program("bcftools", "index", path)
    # This is also an indexed file whose suffix tells nothing.
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert bm.io.read_genotypes(path, region="2").n_vars == sum(
            c == "2" and p < 200_000 for c, p in sites
        )
    run_program("bcftools", "view", f"-O{kind}", "-o", path, source)
    with pytest.warns(UserWarning, match="does not fit"):
        assert bm.io.read_genotypes(path, region="2").n_vars == sum(chrom == "2" for chrom, _ in sites)


@pytest.mark.parametrize(
    "last", ["chr2 20 r A C GT 0/0 0/1", "chr2 20 r A C GT 0/0 0/1 x/y", "chr2 20 r A C"]
)
def test_faulty_record_in_an_indexed_region(tmp_path, last):
    run_program("bgzip", save(tmp_path / "x.vcf", vcf_text(*THREE, last)))
    run_program("tabix", tmp_path / "x.vcf.gz")
    with pytest.raises(ValueError, match=r"x\.vcf\.gz, at chr2:20"):
        bm.io.read_genotypes(tmp_path / "x.vcf.gz", region="2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": "chr3"}, "no chromosome 'chr3', only 'chr1', 'chr2'"),
        ({"region": "chr1:30-40"}, "no variants in that region"),
        ({"region": "chr1:40-30"}, "ends before it starts"),
        ({"samples": ["a", "b "]}, "lacks 1 sample asked for: 'b '"),
        ({"field": "GP"}, "field must be"),
        ({"missing_code": -9}, "missing_code is for genotypes in a table"),
    ],
)
def test_bad_arguments(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(*THREE, **options)


WHOLE = vcf_text(*THREE)


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(WHOLE.encode()),
        WHOLE.encode("utf-8-sig"),
        WHOLE.encode("utf-16"),
        WHOLE.replace("\n", "\r\n"),
        WHOLE.replace("\n", "\r"),
        WHOLE.replace("\n", "\n\n"),
        WHOLE.replace("\nchr", "\n\nchr") + "\n",
        WHOLE.replace("1\n", "1\t\n"),
        WHOLE.replace("Genotype", "Génotype").encode("cp1252"),
        WHOLE.partition("\n")[2],
        WHOLE.strip(),
    ],
    ids=range(11),
)
@pytest.mark.filterwarnings("ignore:.*no line end")
def test_saved_in_another_way(tmp_path, content):
    snps = bm.io.read_genotypes(save(tmp_path / "x.vcf", content))
    assert (list(snps.obs_names), snps.X.T.tolist()) == (["a", "b", "c"], DOSAGES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (vcf_text(THREE[0], "1 5 r A C GT 0/0 0/1", THREE[1]), "line 6: there are 11 fields, not 12"),
        (vcf_text("1 5 r A C GT 0/0 0/1 0/1 0/1"), "line 5: there are 13 fields"),
        (vcf_text("1 5 r A C GT 0/0 0/1 x/y"), "line 5: this is not a valid record"),
        (vcf_text(*THREE, "1 five r A C GT 0/0 0/1 0/1"), "line 8: this is not a valid record"),
        (vcf_text(*THREE, "1 5 r A C GT 0/0 0/1 0/2"), "line 8: a call names allele 2"),
        (vcf_text("1 5 r A C DS 0 -1 2"), "line 5: -1 is not a dosage"),
        (vcf_text("1 5 r A C DS 0,5 1 2"), "line 5: DS must hold one value for each ALT"),
        (vcf_text("1 5 r A C DP 0 1 2"), "none of the fields GT, DS and GP, only 'DP'"),
        (vcf_text(*THREE, samples="aba"), "repeated sample ids: 'a'"),
        (vcf_text(*THREE, samples="abé").encode("cp1252"), "line 4: the id .* is not UTF-8"),
        (vcf_text(), "no variants"),
        (gzip.compress(WHOLE.encode())[:-10], "cut short or damaged after line"),
        (WHOLE.replace("\t", " "), "line 4: expected a VCF's header"),
    ],
    ids=range(13),
)
def test_faults_name_file_and_line(tmp_path, content, message, capfd):
    with pytest.raises(ValueError, match=rf"x\.vcf.*{message}"):
        bm.io.read_genotypes(save(tmp_path / "x.vcf", content))
    assert "[E::" not in capfd.readouterr().err


def test_no_cut_within_a_line_passes_for_the_whole(tmp_path):
    for length in range(WHOLE.rindex("chr2") + 1, len(WHOLE) - 1):
        with pytest.raises(ValueError, match=r"line 7.*cut short"):
            bm.io.read_genotypes(save(tmp_path / "x.vcf", WHOLE[:length]))


def test_a_vcf_needs_no_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "cyvcf2", None)
    assert read(*THREE).X.T.tolist() == DOSAGES


def test_too_large_for_memory_is_refused_from_the_first_lines(tmp_path, monkeypatch):
    record = "1 5 . A C GT" + " 0/1" * 1000
    # The faulty last line shows that the reader never got that far.
    text = vcf_text(*[record] * 2500, "1 5", samples=[f"s{i}" for i in range(1000)])
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=1e6))
    with pytest.raises(MemoryError, match=r"need 2\.5 MB of memory, but 1\.0 MB is free"):
        bm.io.read_genotypes(save(tmp_path / "x.vcf", text))


CALL = st.lists(st.sampled_from([0, 1, 2, None]), min_size=1, max_size=4)


@given(records=st.lists(st.lists(CALL, min_size=3, max_size=3), min_size=1, max_size=6))
def test_written_calls_read_back(tmp_path, monkeypatch, records):
    monkeypatch.setattr("bimodules.io._formats.memory._BLOCK_CELLS", 6)
    lines = [
        f"1 {i + 1} . A C,G GT " + " ".join("/".join(map(str, call)).replace("None", ".") for call in calls)
        for i, calls in enumerate(records)
    ]
    expected = [
        [nan if None in call else call.count(alt) for call in calls] for calls in records for alt in (1, 2)
    ]
    assert_array_equal(bm.io.read_genotypes(save(tmp_path / "x.vcf", vcf_text(*lines))).X.T, expected)


def test_geuvadis_region_equals_a_plain_reading(shared):
    expected = real_data.geuvadis(shared, every=50)["snps"]
    expected = expected[:, expected.var["pos"] <= 20_000_000]
    snps = bm.io.read_genotypes(shared / "data/geuvadis/genotypes.chr22.vcf.gz", region="22:1-20000000")
    assert list(snps.var_names[::50]) == list(expected.var_names)
    assert_array_equal(snps.X[:, ::50], expected.X)
