"""The report in Chromium, opened as a local file."""

import shutil
from itertools import combinations
from types import SimpleNamespace

import pytest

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


@pytest.fixture(scope="module")
def tab(browser, planted, markup, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    bm.io.write_report(planted, path, title=f"</title>{markup[1]}")
    tab = SimpleNamespace(page=browser.new_page(offline=True), url=path.as_uri(), problems=[], requests=[])
    for event in ("console", "pageerror", "dialog"):
        tab.page.on(event, lambda problem: tab.problems.append(problem))
    tab.page.on("request", lambda request: tab.requests.append(request.url))
    return tab


@pytest.fixture
def page(tab):
    """The page, fresh. Whatever a test does, the console must stay silent and nothing else be fetched."""
    tab.page.goto(tab.url)
    yield tab.page
    assert tab.problems == []
    assert set(tab.requests) == {tab.url}


def listed(page):
    return [int(text) for text in page.locator("#bimodules tbody tr:visible a").all_inner_texts()]


def test_sorting(page):
    assert listed(page) == [0, 1, 2]
    # As text, "12" would come before "4", and chr10 before chr2.
    for heading, order in (
        ("Variants", [0, 2, 1]),
        ("Variants", [1, 2, 0]),
        ("Locus", [1, 2, 0]),
        ("Locus", [0, 2, 1]),
    ):
        page.locator(f"#bimodules button:text-is('{heading}')").click()
        assert listed(page) == order
    assert page.locator("th[aria-sort=descending]").all_inner_texts() == ["Locus"]


def test_search(page):
    for text, found in {
        "erg1": [0],
        "ERG": [0, 1],
        "ENSG00000000016.3": [2],
        "ENSG00000000011": [1],
        "rs13": [1],
        "ERG11, G17": [1, 2],
        "ERG1 G17 NOSUCH": [0, 2],
        "sterol <b>mak": [0],
        "chr9": [2],
        "<script>": [0],
        "G40": [],
        "[": [],
        "": [0, 1, 2],
    }.items():
        page.fill("#search", text)
        assert listed(page) == found, text
        assert page.locator("details:visible").count() == len(found)
        assert page.inner_text("#found") == (f"{len(found)} of 3 match" if text else "")


def test_a_long_table_shows_300_rows_until_asked(page):
    page.evaluate("body.append(...Array.from({length: 400}, () => body.rows[0].cloneNode(true)))")
    assert len(listed(page)) == 300
    page.click("#more")
    assert (len(listed(page)), page.is_visible("#more")) == (403, False)


def test_links(page):
    assert (
        page.evaluate("""[...document.querySelectorAll("a[href^='#']")]
        .filter(link => !document.querySelector(link.getAttribute("href"))).length""")
        == 0
    )
    is_in_sight = "card => card.open && Math.abs(card.getBoundingClientRect().top) < 100"
    page.click("#b2 summary")
    assert not page.eval_on_selector("#b2", "card => card.open")
    page.click("#bimodules a[href='#b2']")
    assert page.eval_on_selector("#b2", is_in_sight)
    page.fill("#search", "ERG1")
    page.locator("svg a[href='#b1'] path").first.dispatch_event("click")
    assert (page.eval_on_selector("#b1", is_in_sight), listed(page)) == (True, [0, 1, 2])


def test_names_stay_text(page, markup):
    assert [page.locator(name).count() for name in ("script", "img", "h1", ".term b")] == [1, 0, 1, 0]
    assert page.title() == page.inner_text("h1") == f"</title>{markup[1]}"
    assert set(markup) <= set(", ".join(page.locator("#b0 .names").all_inner_texts()).split(", "))
    assert "<script>" in page.locator("#b0 svg text").all_text_contents()


def test_no_label_of_a_figure_is_cut_or_lies_on_another(page):
    boxes = "parts => parts.map(part => part.getBoundingClientRect().toJSON())"
    figures = page.locator("svg").all()
    assert len(figures) > 9
    for figure in figures:
        (frame,), labels = figure.evaluate_all(boxes), figure.locator("text").evaluate_all(boxes)
        assert all(frame["left"] - 1 <= box["left"] and box["right"] <= frame["right"] + 1 for box in labels)
        for a, b in combinations(labels, 2):
            gaps = (
                a["left"] - b["right"],
                b["left"] - a["right"],
                a["top"] - b["bottom"],
                b["top"] - a["bottom"],
            )
            assert max(gaps) > -1.5
