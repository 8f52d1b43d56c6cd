import pytest

FILES = "--genotypes snps.vcf --phenotypes rna.bed --covariates covariates.txt"


def test_from_files_or_from_the_saved_result_the_page_is_the_same(run, tmp_path, monkeypatch):
    assert run(f"{FILES} -o r.h5mu --report").status == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert all(words in page for words in ('id="b0"', "Scores of the samples", "regressed 2 covariates"))
    assert "r.html exists. Pass --force" in run("r.h5mu", "report").err
    assert run("r.h5mu -o again.html", "report").status == 0
    monkeypatch.setattr("bimodules.cli._h5mu.free_memory", lambda: 1000)
    assert run("r.h5mu -o backed.html", "report").status == 0
    assert {(tmp_path / f"{name}.html").read_text(encoding="utf-8") for name in ("again", "backed")} == {page}

    done = run("r.h5mu --key other --force", "report")
    assert (done.status, "Run 'bimodules run' first" in done.err) == (1, True)
    assert (tmp_path / "r.html").read_text(encoding="utf-8") == page


def test_the_flag_does_not_take_the_input_for_its_value(run, tmp_path):
    assert run(f"{FILES} -o in.h5mu").status == 0
    before = (tmp_path / "in.h5mu").read_bytes()
    assert run("--report in.h5mu").status == 0
    assert ((tmp_path / "report.html").exists(), (tmp_path / "in.h5mu").read_bytes()) == (True, before)


@pytest.mark.parametrize(
    ("command", "flags", "status", "message"),
    [
        ("run", f"{FILES} --report r.h5mu", 2, "r.h5mu must end in .html"),
        ("run", f"{FILES} --report nowhere/r.html", 1, "there is no folder"),
        ("report", "r.h5mu -o r.pdf", 2, "r.pdf must end in .html"),
        ("report", "r.h5mu", 1, "There is no file r.h5mu"),
        ("report", "rna.bed", 1, "Cannot read rna.bed as an .h5mu"),
    ],
)
@pytest.mark.usefixtures("no_search")
def test_refusals(run, command, flags, status, message):
    done = run(f"{flags} --quiet", command)
    assert (done.status, message in done.err, done.err.count("\n")) == (status, True, 1)
