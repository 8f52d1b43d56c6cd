import gzip
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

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
