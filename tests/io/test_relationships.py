import gzip
import shutil
import subprocess
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from support.eqtl_files import run_program, save, vcf_text
from support.helpers import found_sets, two_modalities
from support.related_data import families

import bimodules as bm
from bimodules._mudata.relations import read_relations
from bimodules.io._formats.relationships import read_related, related_argument, weights_argument

K = np.array([[1, 0.5, -0.125], [0.5, 1.25, 0], [-0.125, 0, 1]])
LOWER = [(i, j) for i in range(3) for j in range(i + 1)]
EXPECTED = pd.DataFrame(K, list("bac"), list("bac"))


def lines(rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows).encode()


FILES = {
    "triangle.rel": lines(row[: i + 1] for i, row in enumerate(K)),
    "square.rel.gz": gzip.compress(lines(K)),
    "square0.rel": lines(np.tril(K)),
    "square.rel.bin": K.astype("<f8").tobytes(),
    "triangle.rel.bin": K[np.tril_indices(3)].astype("<f8").tobytes(),
    "single.rel.bin": K.astype("<f4").tobytes(),
    "study.grm.bin": K[np.tril_indices(3)].astype("<f4").tobytes(),
    "list.grm.gz": gzip.compress(lines((i + 1, j + 1, 100, K[i, j]) for i, j in LOWER)),
    "sparse.grm.sp": lines((i, j, K[i, j]) for i, j in LOWER if K[i, j]),
}


def write(folder, name, ids="f b\nf a\ng c\n"):
    (folder / name).write_bytes(FILES[name])
    (folder / (".".join(name.split(".")[:2]) + ".id")).write_text(ids)
    return folder / name


def assert_is_expected(table):
    assert (list(table.index), list(table.columns)) == (list("bac"),) * 2
    np.testing.assert_array_equal(table, K)


@pytest.mark.parametrize("name", FILES)
def test_every_form_is_read_and_one_with_other_samples_is_refused(name, tmp_path):
    assert_is_expected(read_related(write(tmp_path, name)))
    assert_is_expected(related_argument(str(tmp_path / name.split(".")[0])))
    assert_is_expected(read_related(write(tmp_path, name, "#IID\nb\na\nc\n")))
    for ids in ("f b\nf a\n", "f b\nf a\ng c\ng d\n"):
        with pytest.raises(ValueError, match=r"does not fit the \d samples of its .id file"):
            read_related(write(tmp_path, name, ids))


@pytest.mark.skipif(not shutil.which("plink2"), reason="needs plink2")
@pytest.mark.parametrize(
    "flags", ["--make-rel", "--make-rel triangle bin4", "--make-grm-bin", "--make-grm-list"]
)
def test_what_plink_writes_is_read(flags, tmp_path):
    def plink(flags, out):
        command = f"plink2 --threads 1 --memory 700 --seed 1 --dummy 60 80 {flags} --out".split()
        subprocess.run([*command, tmp_path / out], check=True, capture_output=True)

    plink("--make-rel square", "square")
    plink(flags, "other")
    np.testing.assert_allclose(
        read_related(tmp_path / "other"), np.loadtxt(tmp_path / "square.rel"), atol=1e-5
    )


def test_a_labelled_table_is_read_and_one_without_labels_refused(tmp_path):
    EXPECTED.to_csv(tmp_path / "k.csv", sep=";", decimal=",")
    assert_is_expected(read_related(tmp_path / "k.csv"))
    np.savetxt(tmp_path / "k.txt", [[1, 0.1, 0.2, 0.3], [0.4, 1, 0.5, 0.6]])
    with pytest.raises(ValueError, match="same sample names on its rows and columns"):
        read_related(tmp_path / "k.txt")


@pytest.mark.parametrize(
    "text",
    [
        "sample,x\na,2\nb,2\nc,3\n",
        "x,sample\n2,a\n2,b\n3,c\n",
        "cell,sample\na,2\nb,2\nc,3\n",
        "a\t2\nb\t2\nc\t3\n",
        "#FID IID x\n0 a 2\n0 b 2\n0 c 3\n",
        '"","id","x"\n1,a,2\n2,b,2\n3,c,3\n',
    ],
)
def test_groups_and_weights_are_read(text, tmp_path):
    (path := tmp_path / "table").write_text(text)
    assert related_argument(str(path))[list("abc")].tolist() == ["2", "2", "3"]
    assert weights_argument(str(path)).to_dict() == {"a": 2, "b": 2, "c": 3}


def test_names_pass_through_and_missing_or_unfit_files_are_named(tmp_path):
    assert [related_argument(name) for name in (None, "genotypes", "rna:donor")] == [
        None,
        "genotypes",
        "rna:donor",
    ]
    assert weights_argument("auto") == "auto"
    with pytest.raises(FileNotFoundError, match="no file"):
        related_argument("families.tsv")
    (tmp_path / "k.rel").write_text("1\n")
    with pytest.raises(FileNotFoundError, match=r"needs .*k\.rel\.id"):
        read_related(tmp_path / "k.rel")
    (tmp_path / "k.king").write_text("0.1\n")
    with pytest.raises(ValueError, match="plink2 --make-rel"):
        read_related(tmp_path / "k.king")


@pytest.mark.parametrize("name", FILES)
def test_only_the_samples_of_the_study_are_kept(name, tmp_path):
    part = read_related(write(tmp_path, name), ["c", "b", "stranger"])
    assert part.to_dict() == EXPECTED.loc[["b", "c"], ["b", "c"]].to_dict()


def test_a_biobanks_sparse_matrix_is_never_made_dense(tmp_path):
    save(tmp_path / "k.grm.id", lines((0, f"s{i}") for i in range(2000)))
    path = save(tmp_path / "k.grm.sp", lines([*((i, i, 1) for i in range(2000)), (1999, 7, 0.5)]))
    tracemalloc.start()
    part = read_related(path, ["s7", "s1999"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert part.to_numpy().tolist() == [[1, 0.5], [0.5, 1]]
    assert peak < 2000**2  # a byte a cell


def test_a_matrix_with_no_names_takes_them_from_a_fam(tmp_path):
    path = save(tmp_path / "study.cXX.txt", lines([*row, ""] for row in np.eye(4) + 0.25))
    with pytest.raises(ValueError, match=r"no sample names\. Put the \.fam .* as study\.fam"):
        read_related(path)
    fam = save(tmp_path / "snps.fam", lines(("f", name, 0, 0, 1, -9) for name in "dcba"))
    with pytest.warns(UserWarning, match="right only if it was made from that file"):
        assert list(read_related(path, genotypes=tmp_path / "snps.bed")) == list("dcba")
    fam = fam.rename(tmp_path / "study.fam")
    assert read_related(path).loc["a"].to_dict() == {"d": 0.25, "c": 0.25, "b": 0.25, "a": 1.25}
    save(fam, lines(("f", name, 0, 0, 1, -9) for name in "abcde"))
    with pytest.raises(ValueError, match="4 rows do not fit the 5 samples"):
        read_related(path)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("donor_first.tsv", "x\ta\nx\tb\ny\tc\n"),
        ("plink.clst", "f a x\nf b x\ng c y\n"),
        ("sheet.csv", "sample,age,Donor,note\na,30,x,\nb,30,x,late\nc,41,y,\n"),
        ("series.csv", ",0\na,x\nb,x\nc,y\n"),
        ("study.fam", "x a 0 0 1 -9\nx b 0 0 1 -9\ny c 0 0 1 -9\n"),
    ],
)
def test_groups_in_any_layout(name, text, tmp_path):
    assert read_related(save(tmp_path / name, text), list("abc")).to_dict() == {"a": "x", "b": "x", "c": "y"}


def test_plinks_missing_code_and_measured_quantities_are_no_groups(tmp_path):
    groups = read_related(save(tmp_path / "cages", "FID IID cage\n0 a -9\n0 b -9\n0 c 4\n"))
    assert groups.isna().tolist() == [True, True, False]
    for text in ("sample,age\na,20\nb,20\nc,31\n", "sample;x\na;20,5\nb;20,5\nc;31\n"):
        with pytest.raises(ValueError, match="measured quantity"):
            read_related(save(tmp_path / "ages", text))
    with pytest.raises(ValueError, match="-9, PLINK's code"):
        read_relations(None, pd.Series([-9, -9, 4], list("abc")), pd.Index(list("abc")))


def test_weights_from_pandas_and_with_a_decimal_comma(tmp_path):
    weights = pd.Series([1.25, 1.5, 2.125], list("abc"))
    weights.to_csv(path := tmp_path / "w")
    assert weights_argument(str(path)).to_dict() == weights.to_dict()
    weights.to_frame("weight").assign(note="seen").to_csv(path, index_label="sample")
    assert weights_argument(str(path), list("abc")).to_dict() == weights.to_dict()
    weights.to_csv(path, sep="\t", decimal=",", float_format="%.3f")
    assert weights_argument(str(path), decimal=",").to_dict() == weights.to_dict()
    with pytest.raises(ValueError, match="may be a decimal mark"):
        weights_argument(str(path))


def test_a_thresholded_kinship_is_repaired_and_comes_nearer_the_truth(caplog):
    rng, names = np.random.default_rng(0), pd.Index([f"s{i}" for i in range(60)])
    truth = np.corrcoef(rng.normal(size=(60, 30)))
    cut = np.where(truth > 0.05, truth, 0)
    with caplog.at_level("INFO", "bimodules"):
        repaired = read_relations(None, pd.DataFrame(cut, names, names), names)
    assert np.linalg.eigvalsh(cut)[0] < -0.05 < -1e-9 < np.linalg.eigvalsh(repaired)[0]
    assert np.linalg.norm(repaired - truth) < np.linalg.norm(cut - truth)
    assert "Repaired it" in caplog.text


@pytest.mark.parametrize(("program", "flag"), [("plink2", "--make-rel"), ("plink1.9", "--make-grm-bin")])
def test_a_kinship_from_calls_with_gaps_gives_the_same_bimodules(program, flag, tmp_path, caplog):
    study = families(0, p=600, q=60, n_planted=10)
    calls, found = study["x"].X.T.astype(int), []
    for share in (0, 0.1):
        gaps = np.random.default_rng(0).random(calls.shape) < share
        texts = np.array(["0/0", "0/1", "1/1", "./."])[np.where(gaps, 3, calls)]
        records = (f"1 {i + 1} v{i} A G GT {' '.join(row)}" for i, row in enumerate(texts))
        vcf = save(tmp_path / "all.vcf", vcf_text(*records, samples=study.obs_names))
        run_program(program, "--vcf", vcf, "--double-id", flag, "--out", tmp_path / "kin")
        mdata = two_modalities(study["x"].X[:, :100], study["y"].X)
        with caplog.at_level("INFO", "bimodules"):
            bm.tl.bsp(mdata, related=read_related(tmp_path / "kin"))
        found.append(set(found_sets(mdata)))
    assert "Repaired it" in caplog.text
    assert len(found[0] & found[1]) >= max(9, 0.9 * len(found[0] | found[1]))
