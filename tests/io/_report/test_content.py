"""What the page says, against the tables of `get`."""

import html
import re

import numpy as np
import pytest
from support.helpers import two_modalities

import bimodules as bm
from bimodules.io._report import content, members
from bimodules.io._report.formats import FILTERS


@pytest.fixture
def write(tmp_path):
    def write(mdata, *bimodule, **options):
        bm.io.write_report(mdata, tmp_path / "r.html", *bimodule, **options)
        page = (tmp_path / "r.html").read_text(encoding="utf-8")
        return re.sub(r"\s+", " ", page[page.index("<body>") : page.index("<script>")])

    return write


def cards(page):
    return {int(number): card for number, card in re.findall(r'id="b(\d+)"(.*?)</details>', page)}


def name_lists(card):
    found = re.findall(
        r'small">(\w+)[^<]*<button[^>]*>Copy</button></p><div class="names"[^>]*>(.*?)</div>', card
    )
    return [(heading, set(html.unescape(names).split(", "))) for heading, names in found]


def as_first_released(mdata):
    mdata = mdata.copy()
    mdata.uns["bsp"]["members"] = mdata.uns["bsp"]["members"].drop(columns=["weight", "strength"])
    return mdata


def test_a_card_holds_members_signals_terms_and_plots(write, planted, markup):
    card = cards(write(planted))[0]
    assert name_lists(card) == [
        ("Up", {f"rs{i}" for i in range(12)}),
        ("Up", {"ERG1", *markup, "G5", "G6", "G7"}),
        ("Down", {"G8", "G9"}),
    ]
    assert f"<tr><td>{bm.get.signals(planted, 0)['lead'].item()}</td><td>chr10:50,0" in card
    assert "sterol &lt;b&gt;making&lt;/b&gt;" in card
    titles = ["The main locus", "Weights of the genes", "Scores of the samples", "Members by chromosome"]
    assert re.findall('aria-label="(.*?)"', card) == titles


def test_bars_and_dots_are_the_weights_and_scores(write, planted):
    card, scored = cards(write(planted))[0], planted.copy()
    bars = re.findall(r"M(\d+) \d+ (\d+) \d+", "".join(re.findall(r'class="bar \w+" d="(.*?)"', card)))
    lengths = np.diff(np.array(bars, dtype=float))[:, 0]
    weights = np.sort(bm.get.members(planted, 0).query("modality == 'rna'")["weight"])[::-1]
    np.testing.assert_allclose(lengths, weights * lengths[0] / weights[0], atol=2)
    bm.tl.score(scored, 0)
    dots = np.array(re.findall(r"M(\d+) (\d+)", re.search(r'"dots sample" d="(.*?)"', card)[1]), dtype=float)
    scores = scored.obsm["bsp_scores"].to_numpy()
    # Pixels count downwards.
    pixels, values = ((own - own.min(axis=0)) / np.ptp(own, axis=0) for own in (dots * [1, -1], scores))
    assert np.abs(values[:, None] - pixels).max(axis=2).min(axis=1).max() < 0.01


def test_checks_and_methods_follow_the_run_and_no_sample_is_named(write, planted):
    page = write(planted)
    assert '<span class="verdict passed">passed</span><b>Heavy tails</b>' in page
    for words in (
        "60 variants and 50 genes",
        "= 0.001",
        "2 searches with the samples shuffled",
        "2009.05079",
    ):
        assert words in page[page.index('id="methods-text"') :]
    assert not any(words in page for words in ("donor1", "rank-transformed", "left-out", ">nan<", "None"))


def test_it_says_what_it_leaves_out(write, planted, monkeypatch):
    monkeypatch.setattr(content, "_MOST_BIMODULES", 2)
    monkeypatch.setattr(members, "_BYTES_OF_NAMES", 330)
    page = write(planted, max_plotted=1)
    assert {number: "<svg" in card for number, card in cards(page).items()} == {0: True, 1: False}
    n_named = sum(len(names) for card in cards(page).values() for _, names in name_lists(card))
    for words in (
        "first 2 of 3 bimodules",
        "the first 1 have plots",
        f"does not find the {32 - n_named} others",
    ):
        assert words in page


def test_chosen_bimodules_and_no_plots(write, planted):
    page = write(planted, [2, 0], max_plotted=0)
    assert (list(cards(page)), "This page lists 2 bimodules. The search found 3" in page) == ([2, 0], True)


def test_a_run_with_no_stored_weights_gives_the_same_page(write, planted):
    assert write(as_first_released(planted)) == write(planted)


@pytest.mark.parametrize("is_old", [False, True])
def test_features_filtered_afterwards(write, planted, is_old):
    mdata = as_first_released(planted) if is_old else planted.copy()
    mdata.mod["snps"] = mdata["snps"][:, ~mdata["snps"].var_names.isin(["rs13", "rs50"])].copy()
    page, before = write(mdata), cards(write(planted))
    assert cards(page)[2] == before[2]
    assert "rs13" in name_lists(cards(page)[1])[0][1]
    assert ("Scores of" in cards(page)[1], "Members of 1 bimodule were removed" in page) == (False, True)


@pytest.mark.parametrize("change", ["values", "samples", "modality"])
@pytest.mark.parametrize("is_old", [False, True])
def test_changed_data_leaves_what_was_stored(write, planted, change, is_old):
    mdata = as_first_released(planted) if is_old else planted.copy()
    if change == "values":
        mdata["rna"].X = mdata["rna"].X[::-1].copy()
    elif change == "samples":
        mdata = mdata[10:].copy()
    else:
        del mdata.mod["snps"]
    page = write(mdata)
    assert {"G16", "G17"} == name_lists(cards(page)[2])[-1][1]
    assert [words in page for words in ("left-out", "Scores of", "donor1", "nan")] == [
        True,
        False,
        False,
        False,
    ]


@pytest.mark.parametrize("n_found", [0, 1])
def test_nothing_or_one_pair_without_positions(write, n_found):
    x, y = np.random.default_rng(0).standard_normal((2, 40, 3))
    y[:, 0] += 5 * n_found * x[:, 0]
    bm.tl.bsp(mdata := two_modalities(x, y))
    page = write(mdata)
    assert (len(cards(page)), "found no bimodule" in page, "Locus" in page) == (n_found, not n_found, False)


def test_a_failure_harms_no_file(write, planted, tmp_path, monkeypatch):
    (tmp_path / "r.html").write_text("earlier")
    monkeypatch.setattr(content, "verdicts", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write(planted)
    with pytest.raises(FileNotFoundError, match="no folder"):
        bm.io.write_report(planted, tmp_path / "nowhere/r.html")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.html", "earlier")]


@pytest.mark.parametrize(
    ("log10", "text"), [(0, "1"), (-2.3, "0.005"), (-4, "1x10⁻⁴"), (-4.01, "1x10⁻⁴"), (-400.5, "3x10⁻⁴⁰¹")]
)
def test_probabilities(log10, text):
    assert FILTERS["log10_probability"](log10) == text.replace("x", "\N{MULTIPLICATION SIGN}")
