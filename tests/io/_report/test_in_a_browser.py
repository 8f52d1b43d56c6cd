"""The report in Chromium, opened as a local file."""

import csv
import re
import shutil
import subprocess
from contextlib import contextmanager
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from support.helpers import two_modalities

import bimodules as bm

_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright drives the browser")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=["--disable-gpu", *_OFFLINE])
        yield browser
        browser.close()


@contextmanager
def opened(tab, path):
    """Whatever a test does, the console must stay silent and nothing else be fetched."""
    problems, requests = [], []
    listeners = dict.fromkeys(("console", "pageerror", "dialog"), lambda problem: problems.append(problem))
    listeners["request"] = lambda request: requests.append(request.url)
    tab.goto("about:blank")
    tab.set_viewport_size({"width": 1280, "height": 800})
    tab.emulate_media(media="screen", color_scheme="light")
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.goto(path.as_uri())
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert (problems, {url.split("#")[0] for url in requests}) == ([], {path.as_uri()})


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_context(offline=True, permissions=["clipboard-read", "clipboard-write"]).new_page()


@pytest.fixture(scope="module")
def path(planted, markup, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    bm.io.write_report(planted, path, title=f"</title>{markup[1]}")
    return path


@pytest.fixture
def page(tab, path):
    with opened(tab, path) as page:
        yield page


def listed(page):
    return [int(text) for text in page.locator("#bimodules tbody tr:visible a").all_inner_texts()]


def is_in_view(page, selector):
    box, size = page.locator(selector).first.bounding_box(), page.viewport_size
    return 0 <= box["y"] <= size["height"] - box["height"] and 0 <= box["x"] <= size["width"] - box["width"]


def saved(page, selector):
    with page.expect_download() as download:
        page.locator(selector).first.click()
    return download.value.path()


def test_sorting(page):
    assert listed(page) == [0, 1, 2]
    # As text, "12" would come before "4", and chr10 before chr2.
    for heading, order in (
        ("Variants", [0, 2, 1]),
        ("Variants", [1, 2, 0]),
        ("Locus", [1, 2, 0]),
        ("Locus", [0, 2, 1]),
    ):
        page.locator(f"#bimodules th:text-is('{heading}')").click()
        assert listed(page) == order
    assert page.locator("th[aria-sort=descending]").all_inner_texts() == ["Locus"]


def test_each_name_is_found_or_tested_or_unknown(page):
    page.fill("#search", "ERG1 ERG G1\tERG11, G40")
    assert page.locator("#found p").all_inner_texts() == [
        "2 of 3 match",
        "Found: ERG1 (in 0), ERG11 (in 1)",
        "Tested, but in no bimodule: ERG, G40",
        "Unknown: G1",
    ]


def test_search(page):
    for text, found in {
        "erg1": [0],
        "ERG": [],
        "ERG*": [0, 1],
        "ARG5,6": [0],
        "ERG11,2": [1],
        "G17,ARG5,6,G40": [0, 2],
        "['ERG11', \"G17\"]": [1, 2],
        'c("ARG5,6", "G17")': [0, 2],
        "YAL016W": [2],
        "ENSG00000000016.12": [2],
        "ENSG00000000011": [1],
        "rs13": [1],
        "mating": [0],  # the tenth term
        "sterol <b>mak": [0],
        "Ast": [1],
        "chr9": [2],
        "bimodule 1": [1],
        "chr2:50,013,500": [1],
        "2:50013500": [1],
        "chrII:50013500": [1],
        "50,013,500": [1],
        "chr10:59.01 Mb": [0],
        "chr10:55,000,000": [],
        "10:1-60,000,000 G17": [0, 2],
        "</script>": [0],
        "[": [0, 1, 2],
        "": [0, 1, 2],
    }.items():
        page.fill("#search", text)
        assert (listed(page), page.locator("details:visible").count()) == (found, len(found)), text
    page.fill("#search", "chr10:58,000,000")
    assert "(bimodule 0 is 1,008 kb away)" in page.inner_text("#found")


def test_a_gene_that_was_searched_for_is_marked_and_in_view(page):
    page.fill("#search", "YAL008W")
    assert is_in_view(page, "#bimodules mark")
    page.click("#bimodules td a")
    assert is_in_view(page, "#b0 mark")
    assert page.locator("#b0 mark").all_inner_texts() == ["G8", "G8"]
    assert "by strength, down" in page.inner_text("#b0 .hits")


def test_back_returns_to_the_table_and_a_new_tab_leaves_this_one(page):
    page.evaluate("document.getElementById('overview').scrollIntoView()")
    before = page.evaluate("scrollY")
    page.click("#bimodules tbody tr:nth-child(2) .top")
    assert (page.url[-3:], is_in_view(page, "#b1 summary")) == ("#b1", True)
    page.go_back()
    page.wait_for_function(f"() => scrollY == {before}")
    with page.context.expect_page() as other:
        page.click("#bimodules a[href='#b2']", modifiers=["Control"])
    assert (page.evaluate("scrollY"), "#" in page.url) == (before, False)
    other.value.wait_for_selector("#b2.current")
    other.value.close()


def test_opening_a_bimodule_by_its_heading_gives_its_address(page):
    page.click("#b2 summary")
    page.click("#bimodules a[href='#b0']")
    page.click("#b2 summary")
    page.click("#b2 :text('Copy link')")
    assert page.url == page.evaluate("navigator.clipboard.readText()")
    assert page.url.endswith("#b2")


def test_a_list_outlasts_a_click_on_a_dot_and_a_reload(page):
    page.fill("#search", "ERG1 G17")
    page.locator("svg a[href='#b1'] path").first.dispatch_event("click")
    for step in (lambda: page.wait_for_function("() => history.state"), page.reload):
        step()
        assert (page.input_value("#search"), listed(page)) == ("ERG1 G17", [0, 2])
        assert is_in_view(page, "#b1 summary")


def test_print(page):
    page.click("#b2 summary")
    page.emulate_media(media="print", color_scheme="dark")
    page.set_viewport_size({"width": 688, "height": 1016})  # A4, less its margins
    assert page.evaluate("document.documentElement.scrollWidth") == 688
    assert all(page.is_visible(f"#bimodules .{column} >> nth=0") for column in ("locus", "top", "term"))
    style = "(element, name) => getComputedStyle(element)[name]"
    assert page.eval_on_selector("body", style, "backgroundColor") == "rgb(255, 255, 255)"
    assert page.inner_text("#b0 [data-of='0'] span").count("rs") == 6
    assert not page.is_visible("#b2")


def test_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 844})
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert all(is_in_view(page, selector) for selector in ("#search", "#highlights li"))
    page.fill("#search", "ERG1")
    assert all(is_in_view(page, selector) for selector in ("#search", "td.top", "td.locus"))


def test_each_stretch_of_a_locus_is_named(page):
    stretches = re.findall(r"chr10:(\d+)\.\d+.(\d+)\.\d+\sMb", page.inner_text("td.locus"))
    assert sorted(stretches) == [("50", "50"), ("59", "59")]


def test_a_dark_theme(page):
    page.emulate_media(color_scheme="dark")
    paper, ink = (
        sum(map(int, re.findall(r"\d+", page.eval_on_selector(*where))))
        for where in (
            ("body", "e => getComputedStyle(e).backgroundColor"),
            ("svg text", "e => getComputedStyle(e).fill"),
        )
    )
    assert paper < 150 < 450 < ink


def test_links_lead_somewhere_and_names_stay_text(page, markup):
    targets = page.eval_on_selector_all("a[href^='#b']", "links => links.map(a => a.getAttribute('href'))")
    assert set(targets) == {"#b0", "#b1", "#b2"}
    page.fill("#search", " ".join(markup) + " Ast making")
    assert [page.locator(name).count() for name in ("script", "img", "h1", "td b", "td i")] == [2, 0, 1, 0, 0]
    assert page.title() == page.inner_text("h1") == f"</title>{markup[1]}"
    assert set(markup) <= set(page.locator("#b0 .members mark").all_inner_texts())
    assert "</script>" in page.locator("#b0 svg text").all_text_contents()


def test_members_are_saved_and_copied_as_text(page, planted):
    table = pd.read_csv(saved(page, "#b0 :text('Download members')"), index_col="id")
    members = bm.get.members(planted, 0).set_index("feature").loc[table.index]
    assert len(table) == 22
    np.testing.assert_allclose(table[["weight", "strength"]], members[["weight", "strength"]], rtol=0.005)
    assert list(table["direction"] == "down") == list(members["weight"] < 0)
    symbols = planted["rna"].var["symbol"][:10].replace("=1+1", "'=1+1")
    assert table["name"][symbols.index].tolist() == symbols.tolist()
    page.click("#b0 [data-of='1up'] button")
    assert "'=1+1" in page.evaluate("navigator.clipboard.readText()").split("\n")
    rows = list(csv.reader(saved(page, "#save-table").read_text("utf-8-sig").splitlines()))
    assert [row[0] for row in rows] == ["No.", "0", "1", "2"]
    assert not any(cell.startswith("=") for row in rows for cell in row)


def test_a_saved_figure_stands_alone(page, tab, tmp_path):
    shutil.copy(saved(page, "#b1 figure button"), path := tmp_path / "figure.svg")
    texts = [text.text for text in ElementTree.parse(path).iterfind(".//{*}text")]
    assert {"Bimodule 1. Scores of the samples, by cell_type", "<i>Ast</i>", "score of the genes"} <= set(
        texts
    )
    alone = tab.context.new_page()
    alone.goto(path.as_uri())
    assert alone.eval_on_selector(".c0", "dots => getComputedStyle(dots).stroke") == "rgb(213, 94, 0)"
    alone.close()


def test_no_label_of_a_figure_is_cut_or_lies_on_another(page):
    figures = page.eval_on_selector_all(
        "svg",
        """figures => figures.map(svg => [svg, ...svg.querySelectorAll("text")].map(part => (
            {...part.getBoundingClientRect().toJSON(), slanted: !!part.closest(".slanted")})))""",
    )
    assert len(figures) > 9
    for frame, *labels in figures:
        for box in labels:
            assert (
                min(
                    box["left"] - frame["left"],
                    frame["right"] - box["right"],
                    frame["bottom"] - box["bottom"],
                )
                > -1.5
            )
        for a, b in combinations([box for box in labels if not box["slanted"]], 2):
            assert (
                max(
                    a["left"] - b["right"],
                    b["left"] - a["right"],
                    a["top"] - b["bottom"],
                    b["top"] - a["bottom"],
                )
                > -1.5
            )


def report_of_pairs(folder, n):
    x, y = np.random.default_rng(0).standard_normal((2, 100, n + 5))
    y[:, :n] += 9 * x[:, :n]
    bm.tl.bsp(mdata := two_modalities(x, y), alpha=1e-6)
    bm.io.write_report(mdata, folder / "pairs.html", max_plotted=2)
    return folder / "pairs.html"


def test_no_bimodule(tab, tmp_path):
    with opened(tab, report_of_pairs(tmp_path, 0)) as page:
        assert "found no bimodule" in page.inner_text("#opening")
        assert (page.is_visible("#checks"), page.is_visible("#search")) == (True, False)


def test_a_thousand_bimodules(tab, tmp_path):
    with opened(tab, report_of_pairs(tmp_path, 1000)) as page:
        assert ("found 1,000 bimodules" in page.inner_text("#opening"), len(listed(page))) == (True, 30)
        page.fill("#search", "y999")
        page.click("#bimodules td a")
        assert is_in_view(page, ".current mark")
        page.fill("#search", "y1*")
        page.click("#more")
        assert len(listed(page)) == 111


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="poppler's pdftotext reads the printed pages")
def test_printed_pages_repeat_the_headings(tab, tmp_path):
    with opened(tab, report_of_pairs(tmp_path, 70)) as page:
        page.emulate_media(media="print")
        page.pdf(path=tmp_path / "r.pdf", format="A4", page_ranges="2")
    text = subprocess.check_output(["pdftotext", "-layout", tmp_path / "r.pdf", "-"], text=True)
    assert "Strongest" in text[:400]
