import os
import signal
import sys
from types import SimpleNamespace

import mudata
import networkx as nx
import numpy as np
import pandas as pd
import psutil
import pytest
from support.eqtl_files import run_program, save, small_study, write_study
from support.helpers import assert_same_tables, found_sets, tables

import bimodules as bm
from bimodules.cli import main
from bimodules.cli._run_checks import TABLES

FILES = "--genotypes snps.vcf --phenotypes rna.bed --covariates covariates.txt"
PLANTED = [({"v3", "v4"}, {"g0", "g1", "g2"})]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def write_go(folder, genes):
    terms = {
        "GO:0008150": "biological_process",
        "GO:0000001": "planted process",
        "GO:0000002": "other process",
    }
    stanzas = (
        f"[Term]\nid: {term}\nname: {name}\nnamespace: biological_process\n"
        + "is_a: GO:0008150\n" * (term != "GO:0008150")
        for term, name in terms.items()
    )
    save(folder / "go.obo", "format-version: 1.2\ndata-version: test\n\n" + "\n".join(stanzas) + "\n")
    save(folder / "go.tsv", "".join(f"{gene}\tGO:000000{1 + (i >= 12)}\n" for i, gene in enumerate(genes)))


def test_files_to_an_annotated_result(run):
    done = run(f"{FILES} -o result.h5mu")
    assert done.status == 0
    assert done.out.startswith("Data:      30 snps by 12 rna features in 80 samples, 2 covariates\n")
    assert "Found:     1 bimodule, " in done.out
    expected = bm.io.read_eqtl("snps.vcf", "rna.bed", "covariates.txt")
    bm.tl.bsp(expected, covariates="covariates")
    saved = mudata.read_h5mu("result.h5mu")
    assert found_sets(saved) == PLANTED
    edges = bm.get.edges(saved)
    assert list(edges["r"]) == list(bm.get.edges(expected)["r"])
    assert dict(zip(edges["y"], edges["locality"], strict=True)) == {"g0": "cis", "g1": "cis", "g2": "distal"}
    assert bm.get.spans(saved)[["start", "end"]].to_numpy().tolist() == [[4000, 5000], [1, 1_800_001]]


def test_every_step_and_output(run, tmp_path):
    snps, rna, covariates = small_study()
    noise = np.random.default_rng(1).normal(size=(80, 40)).round(3)
    noise[:, :10] += 2.5 * snps[["v3"]].to_numpy()
    rna = pd.DataFrame(noise, rna.index, [f"g{i}" for i in range(40)])
    write_study(tmp_path, snps.assign(v9=0, v10=snps["v10"].mask(snps.index < "S40")), rna, covariates)
    write_go(tmp_path, rna.columns)
    done = run(
        f"{FILES} -o t/r.h5mu --tables t --graphml t/r.graphml --gmt r.gmt --alpha auto --permutations 2 "
        "--key k --obo go.obo --go-annotations go.tsv --min-maf 0.05 --max-missing 0.1 --ld-prune 0.7 "
        "--transform rank --checkpoint saved --window 0 --n-jobs 1 --max-memory 1GB --region 1:1-29000"
    )
    assert (done.status, "planted process" in done.out) == (0, True)
    assert {path.stem for path in tmp_path.glob("t/*.tsv")} == set(TABLES[: TABLES.index("choices")])
    saved = mudata.read_h5mu("t/r.h5mu")
    assert set(snps) - set(saved["snps"].var_names) == {"v4", "v9", "v10", "v29"}
    assert found_sets(saved, "k")[0] == ({"v3"}, set(rna.columns[:10]))
    assert pd.read_csv("t/bimodules.tsv", sep="\t").loc[0, ["n_distal_edges", "q_value"]].tolist() == [
        10,
        0.5,
    ]
    assert nx.read_graphml("t/r.graphml").degree["snps:v3"] == 10
    assert set((tmp_path / "r.gmt").read_text().split()[3:]) == set(rna.columns[:10])
    assert contents(tmp_path / "saved")

    again = run(f"{FILES} --tables t --force")
    assert "t still has 'alpha_tuning.tsv'" in again.err


def test_h5mu_with_layers_and_three_modalities(run, tmp_path):
    mdata = bm.io.read_eqtl("snps.vcf", "rna.bed", "covariates.txt")
    rna, snps = mdata["rna"], mdata["snps"]
    rna.layers["good"], rna.X = rna.X.copy(), rna.X[::-1].copy()
    rna.var = rna.var[[]]
    three = mudata.MuData({"rna": rna, "other": rna[:, :2].copy(), "dna": snps})
    three.obsm["covariates"] = mdata.obsm["covariates"]
    three.write_h5mu("in.h5mu")
    before = contents(tmp_path)

    assert "Name two of them with --mods" in run("in.h5mu -o a.h5mu").err
    assert "pass --covariate covariates" in run("in.h5mu --mods dna rna -o a.h5mu").err
    common = "in.h5mu --mods dna rna --layer rna=good"
    assert run(f"{common} --covariate covariates -o b.h5mu").status == 0
    assert (
        run(
            f"{common} --covariates covariates.txt --gene-positions rna.bed --permutations 1 -o c.h5mu"
        ).status
        == 0
    )
    a, b, c = (mudata.read_h5mu(f"{name}.h5mu") for name in "abc")
    assert (found_sets(a), found_sets(b), found_sets(c)) == ([], PLANTED, PLANTED)
    assert list(bm.get.edges(b)["r"]) == list(bm.get.edges(c)["r"])
    assert ("locality" in bm.get.edges(b), "locality" in bm.get.edges(c)) == (False, True)
    assert before.items() <= contents(tmp_path).items()


@pytest.mark.parametrize(("variants", "genes", "n_found"), [(["v3"], ["g0"], 1), (["v9"], ["g7", "g8"], 0)])
def test_one_feature_and_no_bimodule(run, tmp_path, variants, genes, n_found):
    snps, rna, covariates = small_study()
    write_study(tmp_path, snps[variants], rna[genes], covariates)
    assert run(f"{FILES} -o r.h5mu --tables t --graphml r.graphml --gmt r.gmt").status == 0
    assert len(bm.get.bimodules(mudata.read_h5mu("r.h5mu"))) == n_found
    assert (
        len(pd.read_csv("t/edges.tsv", sep="\t")) == nx.read_graphml("r.graphml").number_of_edges() == n_found
    )


def test_missing_calls_are_filled_in_unless_told_otherwise(run, tmp_path):
    snps, rna, covariates = small_study()
    write_study(tmp_path, snps.mask(np.eye(80, 30, dtype=bool)), rna, covariates)
    assert "--missing mean" in run(f"{FILES} -o r.h5mu --missing error").err
    assert run(f"{FILES} -o r.h5mu").status == 0
    assert found_sets(mudata.read_h5mu("r.h5mu")) == PLANTED


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("-o r.h5mu", 2, "give either an .h5mu, or --genotypes"),
        ("--genotypes snps.vcf -o r.h5mu", 2, "--genotypes needs --phenotypes"),
        ("x.h5mu --region 1 -o r.h5mu", 2, "--region needs --genotypes"),
        (FILES, 2, "say where the result goes"),
        (f"{FILES} -o r.tsv", 2, "must end in .h5mu"),
        (f"{FILES} -o r.h5mu --alpha 5", 2, "between 0 and 1, or 'auto', not '5'"),
        (f"{FILES} -o r.h5mu --related max_size.csv", 1, "no file max_size.csv"),
        (f"{FILES} --related edges.tsv --tables . --force", 1, "edges.tsv is an input"),
        (f"{FILES} -o r.h5mu --resolve 1", 2, "between 0 and 1, not '1'"),
        (f"{FILES} --tables t --resolve r.h5mu", 2, "takes a number between 0 and 1, not r.h5mu"),
        (f"{FILES} -o r.h5mu --obo rna.bed", 2, "--obo needs --go-annotations"),
        (f"{FILES} -o r.h5mu --obo go.obo --go-annotations rna.bed", 1, "There is no file go.obo"),
        (f"{FILES} -o nowhere/r.h5mu", 1, "there is no folder"),
        (f"{FILES} --tables rna.bed/t", 1, "there is no folder"),
        (f"{FILES} -o old.h5mu", 1, "old.h5mu exists. Pass --force"),
        (f"{FILES} --tables .", 1, "edges.tsv exists. Pass --force"),
        (f"{FILES} --gmt rna.bed --force", 1, "rna.bed is an input"),
        ("old.h5mu -o ./old.h5mu --force", 1, "old.h5mu is an input"),
        (f"{FILES} --gmt x --graphml x", 1, "named for two outputs"),
        (f"{FILES} --gmt . --force", 1, "is a folder"),
        (f"{FILES} --gmt x --id-column symbol", 1, "no column 'symbol'"),
        ("old.h5mu -o r.h5mu", 1, "Cannot read old.h5mu as an .h5mu"),
        ("--genotypes edges.tsv --phenotypes rna.bed -o r.h5mu", 1, "pass --missing-code -9"),
        ("--genotypes rna.bed --phenotypes snps.vcf -o r.h5mu", 1, "snps.vcf is a VCF"),
    ],
)
@pytest.mark.usefixtures("no_search")
def test_refusals_are_one_line_and_come_first(run, tmp_path, flags, status, message):
    save(tmp_path / "old.h5mu", "earlier")
    save(tmp_path / "edges.tsv", small_study()[0].replace(2, -9).to_csv())
    before = contents(tmp_path)
    done = run(f"{flags} --quiet")
    assert (done.status, done.out, done.err.count("\n")) == (status, "", 1)
    assert done.err.startswith("bimodules: error: ")
    assert message in done.err
    assert contents(tmp_path) == before


def test_force_replaces_and_keeps_the_mode(run, tmp_path):
    save(tmp_path / "r.h5mu", "earlier").chmod(0o640)
    assert run(f"{FILES} -o r.h5mu --force").status == 0
    assert found_sets(mudata.read_h5mu("r.h5mu")) == PLANTED
    assert (tmp_path / "r.h5mu").stat().st_mode & 0o777 == 0o640


@pytest.mark.usefixtures("no_search")
def test_too_large_for_memory_or_disk(run, monkeypatch):
    bm.io.read_eqtl("snps.vcf", "rna.bed").write_h5mu("in.h5mu")
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=1000))
    assert "but its disk has" in run("in.h5mu -o r.h5mu").err
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=1000))
    assert "of memory, but" in run("in.h5mu -o r.h5mu").err


def test_a_failure_after_the_search_does_not_lose_it(run, tmp_path):
    write_go(tmp_path, ["TP53", "BRCA1"])
    done = run(f"{FILES} -o r.h5mu --obo go.obo --go-annotations go.tsv")
    assert done.status == 1
    assert "The result is saved, but without GO terms: No feature was found" in done.err
    assert found_sets(mudata.read_h5mu("r.h5mu")) == PLANTED


@pytest.mark.skipif(sys.platform != "linux", reason="the limit must bind only the process that writes")
@pytest.mark.parametrize("room", [1_000, 20_000, 60_000])
def test_a_full_disk_harms_no_file(run, tmp_path, monkeypatch, room):
    import resource

    def write_with_little_room(mdata, path, write=mudata.MuData.write_h5mu):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
        write(mdata, path)

    monkeypatch.setattr(mudata.MuData, "write_h5mu", write_with_little_room)
    save(tmp_path / "r.h5mu", "earlier")
    before = contents(tmp_path)
    done = run(f"{FILES} -o r.h5mu --force --quiet")
    assert (done.status, done.err.count("\n")) == (1, 1)
    assert "Could not write r.h5mu: the disk or the quota is full" in done.err
    assert contents(tmp_path) == before


def test_a_kill_before_the_rename_harms_no_file(run, tmp_path, monkeypatch):
    save(tmp_path / "r.h5mu", "earlier")
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda _: signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None))
    assert run(f"{FILES} -o r.h5mu --force").status == 143
    assert contents(tmp_path) == before


def test_scheduler(run):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        assert run(f"{FILES} -o far.h5mu --scheduler {cluster.scheduler_address}").status == 0
        assert cluster.scheduler.n_tasks > 0
    assert run(f"{FILES} -o near.h5mu").status == 0
    assert_same_tables(*(tables(mudata.read_h5mu(name)) for name in ("far.h5mu", "near.h5mu")))


@pytest.mark.parametrize(("flags", "limit"), [("--resolve in.h5mu", 0.7), ("in.h5mu --resolve 0.4", 0.4)])
def test_resolve_takes_a_number_or_none(run, flags, limit):
    bm.io.read_eqtl("snps.vcf", "rna.bed", "covariates.txt").write_h5mu("in.h5mu")
    assert run(f"{flags} --covariate covariates -o r.h5mu").status == 0
    saved = mudata.read_h5mu("r.h5mu")
    assert (saved.uns["bsp"]["params"]["resolve"], found_sets(saved)) == (limit, PLANTED)


def test_ploidy_decides_what_is_rare(run, tmp_path):
    snps = small_study()[0].assign(v9=[2] * 79 + [1])
    save(tmp_path / "snps.tsv", snps.to_csv())
    for flag, is_kept in (("", False), ("--ploidy 4", True)):
        assert (
            run(f"--genotypes snps.tsv --phenotypes rna.bed {flag} --min-maf 0.1 -o r.h5mu --force").status
            == 0
        )
        assert ("v9" in mudata.read_h5mu("r.h5mu")["snps"].var_names) == is_kept


def test_relatives_and_weights_from_files_are_as_in_python(run, tmp_path):
    mdata = bm.io.read_eqtl("snps.vcf", "rna.bed", "covariates.txt")
    families = pd.Series([f"family{i // 4}" for i in range(80)], mdata.obs_names, name="family")
    weights = pd.Series(np.resize([0.5, 1, 4], 80), mdata.obs_names, name="weight")
    for own in (families, weights):
        save(tmp_path / f"{own.name}.csv", own.iloc[::-1].to_csv(index_label="sample"))
    assert run(f"{FILES} --related family.csv --sample-weights weight.csv -o r.h5mu --report").status == 0
    bm.tl.bsp(mdata, covariates="covariates", related=families, sample_weights=weights)
    saved = mudata.read_h5mu("r.h5mu")
    assert (found_sets(saved), list(bm.get.edges(saved)["r"])) == (PLANTED, list(bm.get.edges(mdata)["r"]))
    assert "whitened for the covariance between related samples" in (tmp_path / "r.html").read_text("utf-8")


def test_help_and_version(run, capsys):
    assert "--alpha A" in run("--help").out
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"bimodules {bm.__version__}\n"


def test_geuvadis_gives_the_same_bimodules_in_every_format(run, shared, tmp_path):
    folder = shared / "data/geuvadis"
    vcf = folder / "genotypes.chr22.vcf.gz"
    run_program("plink2", "--vcf", vcf, "--chr", 22, "--to-bp", 19_000_000, "--make-pgen", "--out", "x")
    run_program("plink2", "--pfile", "x", "--make-bed", "--out", "x")
    run_program("plink2", "--pfile", "x", "--export", "bcf", "--out", "x")
    others = [
        "--phenotypes",
        folder / "genes.50percent.chr22.bed.gz",
        "--covariates",
        folder / "genes.covariates.pc50.txt.gz",
    ]
    results = []
    for i, genotypes in enumerate([vcf, "x.bcf", "x.bed", "x.pgen"]):
        flags = [
            "--genotypes",
            genotypes,
            *others,
            "--region",
            "22:1-18000000",
            "--transform",
            "rank",
            "--tables",
            i,
        ]
        assert main(["run", *map(str, flags)]) == 0
        results.append([(tmp_path / f"{i}/{name}.tsv").read_text() for name in ("members", "edges")])
    assert results[0][0].count("\n") > 100
    assert results[1:] == [results[0]] * 3
