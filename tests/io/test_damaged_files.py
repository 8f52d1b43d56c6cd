"""Cut or changed bytes give a valid reading or an error that names the file, in capped time and memory."""

import gzip
import multiprocessing
import os
import random
import signal
import struct
import sys
import traceback
import warnings
import zlib
from functools import partial

import numpy as np
import psutil
import pytest
from support.eqtl_files import run_program, save, small_study, vcf_text, write_study

import bimodules as bm
from bimodules._genome.position_files import read_positions
from bimodules.io._formats.relationships import read_related, read_sample_weights

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and a cap on memory")

N_TRIALS = int(os.environ.get("BIMODULES_FUZZ_TRIALS", "20"))
CPU_SECONDS, MORE_MEMORY = 5, 2**29
INSERTS = [b"\xff\xff\xff\x7f", b"\xff" * 4, b"\0" * 4, b"9" * 25, b"1e999", *map(str.encode, '\t\n"#,-.0 ')]


def damaged(content, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, insert = rng.randrange(len(content) + 1), rng.choice([*INSERTS, rng.randbytes(1)])
        head, tail = content[:at], content[at:]
        content = head + rng.choice(
            [b"", insert + tail, tail[rng.randint(1, 30) :], content[at // 2 :]]
            + [insert + tail[len(insert) :], rng.randbytes(1) + tail[1:]] * 2
        )
    return content


def bgzip(content):
    """Pack as one block and the closing one, so that the damage gets past gzip's checksum."""
    blocks = ((zlib.compress(part, 1, wbits=-15), part) for part in (content, b""))
    header = bytes.fromhex("1f8b08040000000000ff060042430200")
    return b"".join(
        header + struct.pack("<H", len(body) + 25) + body + struct.pack("<II", zlib.crc32(part), len(part))
        for body, part in blocks
    )


def fuzz(path, read, *, packed=False):
    """Read damaged copies of a file in a capped process. A failure leaves the last copy in its place."""
    read()
    content = gzip.decompress(path.read_bytes()) if packed else path.read_bytes()

    def trials():
        process = psutil.Process()
        process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + MORE_MEMORY,) * 2)
        warnings.simplefilter("ignore")
        for seed in range(N_TRIALS):
            copy = damaged(content, random.Random(seed))
            path.write_bytes(bgzip(copy) if packed else copy)
            signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
            try:
                read()
            except Exception as error:
                is_clear = type(error) in (ValueError, KeyError) and (
                    path.name.split(".")[0] in str(error) or "no chromosome" in str(error)
                )
                if not is_clear:
                    sys.exit(f"Seed {seed}: {traceback.format_exc(limit=-3)}")

    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of a fork beside threads
        (child := multiprocessing.get_context("fork").Process(target=trials)).start()
    child.join()
    assert child.exitcode == 0


def write_sites(folder, ending):
    records = [f"{chrom} {20_000 * i} . A G GT 0/0 0/1 1/1" for chrom in "12" for i in range(1, 7)]
    text = vcf_text(*records).replace("#CHROM", "##contig=<ID=1>\n##contig=<ID=2>\n#CHROM")
    path = folder / f"fuzzed.{ending}"
    run_program("bcftools", "view", "--no-version", "-o", path, save(folder / "plain.vcf", text))
    return path


@pytest.mark.parametrize(("ending", "index"), [("vcf.gz", "tbi"), ("vcf.gz", "csi"), ("bcf", "csi")])
def test_a_damaged_index_never_changes_the_answer(ending, index, tmp_path):
    path = write_sites(tmp_path, ending)
    run_program("bcftools", "index", f"--{index}", path)

    def read():
        try:
            found = bm.io.read_genotypes(path, region="2:50000-100000").var_names
        except ValueError as error:
            raise AssertionError("the file itself is whole") from error
        assert list(found) == [f"2:{start}:A:G" for start in (60_000, 80_000, 100_000)]

    fuzz(tmp_path / f"{path.name}.{index}", read, packed=True)


@pytest.mark.parametrize("region", [None, "2"])
@pytest.mark.parametrize("ending", ["vcf.gz", "bcf"])
def test_headers_and_records(ending, region, tmp_path):
    path = write_sites(tmp_path, ending)
    run_program("bcftools", "index", path)
    fuzz(path, partial(bm.io.read_genotypes, path, region=region), packed=True)


KINSHIP_FILES = {
    "rel": "1\n0.5\t1\n0\t0.25\t1\n",
    "grm.bin": np.array([1, 0.5, 1, 0, 0.25, 1], "<f4").tobytes(),
    "grm.sp": "0\t0\t1\n1\t0\t0.5\n1\t1\t1\n2\t2\t1\n",
    "grm.gz": "".join(f"{i}\t{j}\t90\t0.5\n" for i in (1, 2, 3) for j in range(1, i + 1)),
    "csv": ",a,b,c\na,1,0.5,0\nb,0.5,1,0.25\nc,0,0.25,1\n",
    "cXX.txt": "1 0.5 0 0\n0.5 1 0.25 0\n0 0.25 1 0\n0 0 0 1\n",
    "clst": "f a x\nf b x\ng c y\n",
    "fam": "f a 0 0 1 -9\nf b 0 0 1 -9\ng c 0 0 2 -9\ng d 0 0 2 -9\n",
    "rel.id": "f\ta\nf\tb\ng\tc\n",
    "grm.id": "f\ta\nf\tb\ng\tc\n",
}


@pytest.mark.parametrize("ending", list(KINSHIP_FILES)[:-1])
def test_kinships_and_groups(ending, tmp_path):
    paths = {end: save(tmp_path / f"fuzzed.{end}", content) for end, content in KINSHIP_FILES.items()}
    fuzz(paths[ending], partial(read_related, paths[ending], list("abc")))


def read_gwas(path):
    found = bm.io.read_gwas(path)
    assert (np.isfinite(found["log10_p"]) & (found["log10_p"] >= 0) & (found["start"] > 0)).all()


TABLES = {
    "bed": (bm.io.read_phenotypes, None),
    "txt": (partial(bm.io.read_covariates, samples_in="columns"), None),
    "csv": (partial(bm.io.read_genotypes, samples_in="columns"), "snp,a,b,c\nv1,0,1,2\nv2,1,NA,0.5\n"),
    "weights": (read_sample_weights, "sample;weight\na;1,5\nb;2\nc;0,25\n"),
    "tsv": (read_positions, "gene\tchr\tstart\tend\tstrand\ng1\t1\t100\t200\t+\ng2\tX\t300\t400\t-\n"),
    "gtf": (read_positions, '1\t.\tgene\t100\t200\t.\t+\t.\tgene_id "g1"; gene_name "A";\n' * 2),
    "glm": (read_gwas, "#CHROM POS A1 TEST OR SE P\n1 10 A ADD 1.2 0.1 1e-400\n1 20 C ADD 0.9 0.2 0.5\n"),
    "metal": (read_gwas, "MarkerName\tZscore\tlog(P)\n1:100:A:G\t2\t-1.3\n1:200:C:T\t-1\t-0.5\n"),
}


@pytest.mark.parametrize("ending", TABLES)
def test_tables(ending, tmp_path):
    snps, rna, covariates = small_study(6)
    _, *files = write_study(tmp_path, snps, rna.iloc[:, :3], covariates)
    read, text = TABLES[ending]
    path = save(tmp_path / f"fuzzed.{ending}", text or files[ending == "txt"].read_bytes())
    fuzz(path, partial(read, path))
