"""What the page says, against the tables of `get`."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest
from support.helpers import two_modalities

import bimodules as bm
from bimodules.io import _report
from bimodules.io._report import content
from bimodules.io._report.formats import FILTERS


@pytest.fixture
def write(tmp_path):
    def write(mdata, *bimodule, **options):
        bm.io.write_report(mdata, tmp_path / "r.html", *bimodule, **options)
        page = (tmp_path / "r.html").read_text(encoding="utf-8")
        return re.sub(r"\s+", " ", page[page.index("<body>") : page.index("<script>")])

    return write


@pytest.fixture(scope="module")
def page(planted, tmp_path_factory):
    bm.io.write_report(planted, path := tmp_path_factory.mktemp("content") / "r.html")
    page = path.read_text(encoding="utf-8")
    return re.sub(r"\s+", " ", page[page.index("<body>") : page.index("<script>")])


def cards(page):
    return {int(number): card for number, card in re.findall(r'id="b(\d+)"(.*?)</details>', page)}


def words(part):
    return re.sub(r"\s+", " ", html.unescape(re.sub("<.*?>", "", part)))


def opening(page):
    return words(re.search('<section id="opening">(.*?)</section>', page)[1])


def name_lists(card):
    found = re.findall(r'class="members".*?<b>(.*?) ?</b> <span>(.*?)</span>', card)
    return {heading: set(html.unescape(names).split(", ")) for heading, names in found}


def dots(card, style):
    return np.array(re.findall(r"M(\d+) (\d+)", re.search(f'"dots {style}" d="(.*?)"', card)[1]), dtype=float)


def as_first_released(mdata):
    mdata = mdata.copy()
    mdata.uns["bsp"]["members"] = mdata.uns["bsp"]["members"].drop(columns=["weight", "strength"])
    return mdata


def test_it_opens_with_what_was_found_and_whether_to_trust_it(page):
    for sentence in (
        "In 150 samples, the search found 3 bimodules",
        "10 genes, led by",
        "Enriched for sterol",
    ):
        assert sentence in opening(page)
    assert re.findall(r'<li><a href="#b(\d)"', page) == ["0", "1", "2"]


def test_a_warning_is_in_the_opening_and_its_cure_is_not(write, planted):
    mdata = planted.copy()
    mdata.uns["bsp"]["stats"] = mdata.uns["bsp"]["stats"] | {"n_mismatched": 7}
    with pytest.warns(UserWarning, match="cis window"):
        bm.tl.annotate_locality(mdata, 10**8)
    page = write(mdata, max_plotted=0)
    assert "Read this result with care" in opening(page)
    assert "for 7 samples" in opening(page)
    assert not re.search(r"bm\.|\w=\d", opening(page))
    assert "bm.tl.match_samples" in page


def test_a_card_holds_members_terms_and_plots(page, markup):
    card = cards(page)[0]
    assert name_lists(card)["8 genes up"] == {"ERG1", *markup, "ARG5,6", "G7"}
    assert name_lists(card)["2 genes down"] == {"G8", "G9"}
    assert "sterol &lt;b&gt;making&lt;/b&gt;" in card
    titles = ["Scores of the samples", "The core", "The main locus", "Members by chromosome"]
    assert re.findall('aria-label="(.*?)"', card) == titles


def test_dots_are_the_scores_in_an_order_that_tells_nothing(page, planted):
    bm.tl.score(scored := planted.copy(), 0)
    drawn, scores = dots(cards(page)[0], "sample"), scored.obsm["bsp_scores"].to_numpy()
    # Pixels count downwards.
    pixels, values = ((xy - xy.min(axis=0)) / np.ptp(xy, axis=0) for xy in (drawn * [1, -1], scores))
    assert np.abs(values[:, None] - pixels).max(axis=2).min(axis=1).max() < 0.01
    assert (np.diff(drawn[:, 0]) >= 0).all()


def test_the_core_has_the_correlations_and_the_bars_the_weights(write):
    rng = np.random.default_rng(1)
    factor = rng.standard_normal((200, 1))
    x, y = (factor * np.resize([2, -1, 1.5], n) + rng.standard_normal((200, n)) for n in (20, 30))
    bm.tl.bsp(mdata := two_modalities(*(np.hstack([v, rng.standard_normal((200, 40))]) for v in (x, y))))
    _, core, bars = re.findall("<svg.*?</svg>", cards(write(mdata))[0])
    r, members = bm.get.correlations(mdata, 0), bm.get.members(mdata, 0)
    y_names, x_names = (
        re.findall(">(\\w+)</text>", re.search(f'<g class="{style}">.*?</g>', core)[0])
        for style in ("end", "end slanted")
    )
    assert set(y_names) == set(members.query("modality == 'y'").nlargest(14, "strength")["feature"])
    cells = sorted(
        (int(down), int(across), int(shade) * (1 if sign == "up" else -1))
        for sign, shade, path in re.findall(r'"cell (\w+) s(\d)" d="(.*?)"', core)
        for across, down in re.findall(r"M(\d+) (\d+)", path)[:-1]  # the last is the scale's
    )
    expected = r.loc[x_names, y_names].T.to_numpy().ravel()
    np.testing.assert_allclose([shade / 5 for *_, shade in cells], expected / abs(expected).max(), atol=0.2)

    ends = re.findall(r"M(\d+) \d+ (\d+) \d+", "".join(re.findall(r'class="bar \w+" d="(.*?)"', bars)))
    lengths = np.diff(np.array(ends, dtype=float))[:, 0]
    weights = np.sort(members.query("modality == 'y'")["weight"].sort_values(key=abs)[-14:])[::-1]
    np.testing.assert_allclose(lengths, weights * lengths[0] / weights[0], atol=2)


def test_samples_are_coloured_by_what_a_bimodule_follows(page, planted):
    card, is_astrocyte = cards(page)[1], planted.obs["cell_type"] == "<i>Ast</i>"
    assert "It follows cell_type: <i>Ast</i>" in words(card)
    assert '<i class="c0">&lt;i&gt;Ast&lt;/i&gt;</i>' in card
    assert is_astrocyte.sum() - 2 <= len(dots(card, "c0")) <= is_astrocyte.sum()  # two may share a pixel
    assert dots(card, "c0")[:, 0].mean() > dots(card, "other")[:, 0].mean()


def test_no_sample_or_donor_is_named(page, write, planted):
    assert "It follows patient;" in words(cards(page)[2])
    assert len(dots(cards(page)[2], "c2")) > 10
    assert not re.search(r"donor\d|Ada|Bob|Cyd", page)
    mdata = planted.copy()
    mdata.obs["pool"] = np.repeat(mdata.obs_names[::30], 30)
    covariates = pd.get_dummies(mdata.obs["patient"], drop_first=True).assign(
        pool=mdata.obs["pool"], age=range(150)
    )
    bm.tl.bsp(mdata, covariates=covariates.mask(covariates.eq(149)), auto=True)
    page = write(mdata)
    assert not re.search(r"donor\d|Ada|Bob|Cyd", page)
    assert "7: pool, age, 2 indicators" in page
    for choice in bm.get.choices(mdata).itertuples():
        assert f"<tr><td>{choice.setting}</td>" in page
        assert choice.reason in words(page)
    assert "<td>mask_obs</td><td>149 samples</td>" in page


def test_only_variants_and_clusters_have_a_locus(write, planted):
    mdata = planted.copy()
    mdata.uns["bsp"]["kinds"] = {"x": "peaks", "y": "genes"}
    mdata["snps"].var["chrom"] = [*map(str, range(1, 13)), *["2"] * 48]
    loci = re.findall('<td class="locus">(.*?)</td>', write(mdata, max_plotted=0))
    assert [locus[:5] for locus in loci] == ["", "chr2:", "chr2:"]


def test_proteins_are_never_variants(write):
    x, y = np.random.default_rng(0).standard_normal((2, 40, 3))
    mdata = two_modalities(x, y + 5 * x)
    bm.tl.bsp(mdata := type(mdata)({"surface_markers": mdata["x"], "drugs": mdata["y"]}))
    page = write(mdata)
    assert ("Bimodules of proteins and drugs" in page, "ariant" in page) == (True, False)


def test_what_the_follow_up_found(write):
    """A variant acts on a trait and on the local gene HUB, through which it acts on 12 distant genes."""
    rng = np.random.default_rng(0)
    x, y = rng.binomial(2, 0.4, (300, 40)).astype(float), rng.standard_normal((300, 80))
    y[:, 0] += 1.5 * x[:, 5]
    y[:, 1:13] += 0.6 * y[:, [0]]
    mdata = two_modalities(x, y)
    mdata["x"].var = pd.DataFrame({"chrom": "1", "start": 10**5 * np.arange(1, 41)}, mdata["x"].var_names)
    mdata["y"].var = pd.DataFrame(
        {"chrom": ["1", *["2"] * 79], "start": 10**5 * np.arange(6, 86)}, mdata["y"].var_names
    )
    mdata["y"].var["symbol"] = ["HUB", *[None] * 79]
    bm.tl.bsp(mdata)
    bm.tl.coloc(mdata, pd.Series(x[:, 5] + rng.standard_normal(300), mdata.obs_names), name="<b>weight")
    bm.tl.mediate(mdata)
    hotspot = bm.tl.hotspots(mdata).iloc[0]
    page = write(mdata)
    for part in (
        "The trait <b>weight likely shares a causal variant with HUB and 12 more (probability 1.00)",
        "A separate scan found 1 hotspot.",
        "At the locus: HUB. Candidate mediator: HUB.",
    ):
        assert part in opening(page)
    assert '<td>x5</td><td class="number">1.00</td><td class="number">1</td><td>chr1:500' in cards(page)[0]
    assert f'<td class="number">{hotspot["n_y"]}</td><td>{hotspot["genes"][:8]}' in page
    assert ">nan<" not in page


def test_name_column(write, planted):
    assert name_lists(cards(write(planted, 2, name_column="orf"))[2])["2 genes up"] == {"YAL016W", "YAL017W"}
    with pytest.raises(KeyError, match="name_column='name' is in neither"):
        write(planted, name_column="name")


def test_checks_and_methods_follow_the_run(page):
    assert '<span class="verdict passed">passed</span><b>Heavy tails</b>' in page
    for part in ("60 variants and 50 genes", "= 0.001", "4 searches with the samples shuffled", "2009.05079"):
        assert part in page[page.index('id="methods-text"') :]
    assert not any(part in page for part in ("rank-transformed", "left-out", ">nan<", "None"))


def test_it_says_what_it_leaves_out(write, planted, monkeypatch):
    monkeypatch.setattr(content, "_MOST_BIMODULES", 2)
    monkeypatch.setattr(_report, "_MOST_BYTES", 0)
    page = write(planted, max_plotted=1)
    assert {number: "<svg" in card for number, card in cards(page).items()} == {0: True, 1: False}
    for part in ("first 2 of 3 bimodules", "the first 1 have plots", "names its 10 strongest variants"):
        assert part in page
    index = json.loads(re.search('id="index">(.*?)</script>', page)[1])
    # Else the search would say of a member that was cut that it is in no bimodule.
    assert [(len(side["names"][0]), side["namesAll"]) for side in index["sides"]] == [
        (14, False),
        (16, False),
    ]


def test_chosen_bimodules_and_no_plots(write, planted):
    page = write(planted, [2, 0], max_plotted=0)
    assert (list(cards(page)), "This page lists 2 bimodules" in page) == ([2, 0], True)


def test_a_run_with_no_stored_weights_gives_the_same_page(write, planted, page):
    assert write(as_first_released(planted)) == page


@pytest.mark.parametrize("is_old", [False, True])
def test_features_filtered_afterwards(write, planted, page, is_old):
    mdata = as_first_released(planted) if is_old else planted.copy()
    mdata.mod["snps"] = mdata["snps"][:, ~mdata["snps"].var_names.isin(["rs13", "rs50"])].copy()
    page, before = write(mdata), cards(page)
    assert cards(page)[0] == before[0]
    assert "rs13" in name_lists(cards(page)[1])["4 variants"]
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
    assert {"G16", "G17"} in name_lists(cards(page)[2]).values()
    assert [part in page for part in ("left-out", "Scores of", "donor1", ">nan")] == [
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
