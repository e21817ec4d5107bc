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


def opened(browser, path, width):
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    faults, requests = [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    assert faults == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(MISPLACED) == []
    return page


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_opens_offline_with_no_error_and_no_sideways_scroll(
    browser, everything, tmp_path, width
):
    page = opened(browser, everything.write(tmp_path), width)
    assert page.locator("figure.chart").count() == len(everything.figures)
    assert page.locator("table").count() == len(everything.tables)
    links = "[...document.links].map(link => !!document.querySelector(link.hash))"
    assert page.evaluate(links) == [True] * (len(everything.fits) + 7)


def test_no_table_is_cut_off_in_print(browser, everything, tmp_path):
    page = opened(browser, everything.write(tmp_path), 688)  # A4 within the margins
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 688


def test_users_text_stays_text(browser, hostile, tmp_path):
    page = opened(browser, hostile.write(tmp_path), 360)
    assert page.locator("script, img, i").count() == 0
    assert page.title() == page.locator("h1").text_content() == hostile.title
    assert page.locator("text.row").all_text_contents()[:5] == list(hostile.fits)


@pytest.mark.slow
def test_the_demos_page_opens_and_is_under_five_megabytes(browser, tmp_path):
    command = "from fiscalvar.cli import main; main()"
    subprocess.run([sys.executable, "-c", command, "demo", "--out", tmp_path], check=True)
    assert (tmp_path / "report.html").stat().st_size < 5e6
    for width in (1280, 360):
        opened(browser, tmp_path / "report.html", width)


@pytest.mark.parametrize("study", ["everything", "hostile"])
def test_the_brief_prints_on_one_sheet(browser, request, study, tmp_path):
    path = request.getfixturevalue(study).write(tmp_path).with_name("brief.html")
    page = opened(browser, path, 360)
    for sheet in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=sheet))) == 1
