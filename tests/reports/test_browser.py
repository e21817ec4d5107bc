"""The page as a reader meets it."""

import re
import subprocess
import sys

import pytest

# Text of a plot that is cut off by the window, or that runs into its neighbour on the x axis.
MISPLACED = """() => [...document.querySelectorAll('.plot text.x, .plot text.y')].filter(text => {
    const box = text.getBoundingClientRect(), next = text.nextElementSibling;
    const both = text.matches('.x') && next?.matches('.x');
    return box.left < 0 || box.right > innerWidth
        || (both && next.getBoundingClientRect().left < box.right);
}).map(text => text.closest('figure').querySelector('figcaption').textContent)"""

# How far the first cell of each table that is too wide moves when it is swiped to its end.
FIRST_COLUMNS_MOVE = """() => [...new Set([...document.querySelectorAll('.scroll')]
    .filter(box => box.scrollWidth > box.clientWidth + 50).map(box => {
        const left = () => box.querySelector('td').getBoundingClientRect().left, before = left();
        box.scrollLeft = 50;
        return Math.round(Math.abs(left() - before));
    }))]"""


@pytest.fixture(scope="module")
def report(everything, tmp_path_factory):
    return everything.write(tmp_path_factory.mktemp("report"))


def opened(browser, path, width):
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    faults, requests = [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert faults == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(MISPLACED) == []
    return page


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_opens_offline_with_no_error_and_no_sideways_scroll(
    browser, everything, report, width
):
    page = opened(browser, report, width)
    assert page.locator("figure.chart").count() == len(everything.figures)
    assert page.locator("table").count() == len(everything.tables)
    links = "[...document.querySelectorAll('nav a')].map(a => !!document.querySelector(a.hash))"
    assert all(page.evaluate(links))
    assert {"Overlap", "Convergence"} < set(page.locator("nav a").all_text_contents())
    page.evaluate("scrollTo(0, 9000)")
    way_back = page.locator("nav a" if width > 1000 else ".up").first.bounding_box()
    assert 0 <= way_back["y"] < 800
    halves = [each.bounding_box()["y"] for each in page.locator(".halves div").all()]
    assert (halves[0] < halves[1]) == (width < 1000)
    assert page.evaluate(FIRST_COLUMNS_MOVE) == ([] if width > 1000 else [0])


def test_folded_detail_is_printed_whole_and_no_table_is_cut_off(browser, report):
    page = browser.new_page(viewport={"width": 688, "height": 800})  # A4 within the margins
    page.goto(report.as_uri())
    hidden = "[...document.querySelectorAll('figure')].filter(e => !e.checkVisibility()).length"
    assert page.evaluate(hidden) > 50
    page.emulate_media(media="print")
    assert page.evaluate(hidden) == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 688


def test_users_text_stays_text(browser, hostile, tmp_path):
    page = opened(browser, hostile.write(tmp_path), 360)
    assert page.locator("script, img, i").count() == 0
    assert page.title() == page.locator("h1").text_content() == hostile.title
    rows = " ".join(page.locator("text.row").all_text_contents())
    assert all(name in rows for name in hostile.fits)


@pytest.mark.slow
def test_the_demos_page_opens_and_is_under_five_megabytes(browser, tmp_path):
    command = "from fiscalvar.cli import main; main()"
    subprocess.run([sys.executable, "-c", command, "demo", "--out", tmp_path], check=True)
    assert (tmp_path / "report.html").stat().st_size < 5e6
    for width in (1280, 360):
        opened(browser, tmp_path / "report.html", width)


@pytest.mark.parametrize("study", ["everything", "hostile"])
def test_the_brief_prints_on_one_sheet(browser, hostile, report, study, tmp_path):
    path = report if study == "everything" else hostile.write(tmp_path)
    page = opened(browser, path.with_name("brief.html"), 360)
    assert page.locator("a").get_attribute("href") == "report.html"
    for sheet in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=sheet))) == 1
