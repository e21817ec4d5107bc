"""The site builds, its tutorials find what they say, and it works from disk with no network."""

import re

import pytest

from scripts.site.build import ROOT, build, tutorials, with_equations
from scripts.site.tutorial import run_page


@pytest.mark.parametrize("link", ["absent.md", "page.md#absent", "absent.png", "../absent.py"])
def test_a_broken_link_stops_the_build(link, tmp_path, capfd):
    (tmp_path / "docs").mkdir()
    (tmp_path / "README.md").write_text("# Home\n")
    (tmp_path / "docs" / "README.md").write_text("# Contents\n\n**All**\n\n- [Page](page.md)\n")
    (tmp_path / "docs" / "page.md").write_text(f"# Page\n\n[here]({link})\n")
    with pytest.raises(SystemExit) as stop:
        build(tmp_path / "site", tmp_path)
    assert "does not exist" in str(stop.value) + capfd.readouterr().err
    assert not (tmp_path / "site").exists()


def test_every_equation_can_be_drawn():
    for page in (ROOT / "docs").rglob("*.md"):
        assert "```math" not in with_equations(page.read_text("utf-8")), page
    with pytest.raises(SystemExit, match="cannot be drawn"):
        with_equations("```math\n\\nosuch{x}\n```")


def test_a_page_shows_what_its_code_prints_and_stops_at_a_fault(tmp_path):
    page = '```toml title="a.toml"\nx = "<b>"\n```\n\n```python\nprint(*open("a.toml"))\n```\n'
    assert "x = &quot;&lt;b&gt;&quot;</pre>" in run_page(page, tmp_path).text
    with pytest.raises(SystemExit, match="absent"):
        run_page("```console\n$ fiscalvar run absent.toml\n```\n", tmp_path)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    out = tmp_path_factory.mktemp("site") / "site"
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("FISCALVAR_DATA", raising=False)
        return out, build(out)


@pytest.mark.slow
def test_the_tutorials_find_what_their_text_says(site):
    _, runs = site
    assert len(runs) == len(tutorials()) == 6
    assert all("![" in run.text for run in runs.values())
    assert "The proxy is weak" in runs["tax-study"].text

    news = runs["spending-news"].names
    estimates = news["estimates"]
    assert (abs(estimates.mean() - [0.6, 1.5]) < 3 * estimates.sem()).all()
    assert news["bands"].sel(state="boom", quantile=0.16).min() > 0.6, "no longer unlucky"

    errors = runs["consolidations"].names["errors"]
    assert errors.pooled < errors.alone / 2

    for name, draws in runs["another-country"].names["impact"].items():
        low, high = draws.quantile([0.025, 0.975])
        assert (low < 0.8 < high) == (name != "borrowed"), name


@pytest.mark.slow
def test_pages_equations_and_search_work_from_disk(site, browser):
    out, _ = site
    page = browser.new_page(viewport={"width": 1280, "height": 800}, offline=True)
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("requestfailed", lambda request: faults.append(request.url))
    for source in sorted((ROOT / "docs").rglob("*.md")):
        name = source.relative_to(ROOT).with_suffix(".html").as_posix().replace("README", "index")
        page.goto((out / name).as_uri())
        assert page.locator("article h1").count() == 1, name
        assert page.evaluate("[...document.images].every(image => image.naturalWidth)"), name
        heights = page.locator("math").evaluate_all("all => all.map(each => each.clientHeight)")
        assert len(heights) == source.read_text("utf-8").count("```math") and all(heights), name
        prose = " ".join(page.locator("article p").all_inner_texts())
        assert not re.search(r"```|\| ?---|\]\(", prose), f"{name} shows its Markdown"

    page.goto((out / "docs" / "tutorials" / "tax-study.html").as_uri())
    assert "Narrative record" in page.frame_locator("article iframe").locator("body").inner_text()

    page.goto((out / "index.html").as_uri())
    page.locator(".md-search__button").click()
    page.keyboard.type("Anderson")
    page.locator("a[href*='proxy.html'][href*='is-the-proxy-good-enough']").first.click()
    page.wait_for_url("**/docs/proxy.html*")
    assert faults == []
