"""The README, the manual and the examples do what they show."""

import re
import runpy
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

import fiscalvar as fv
from fiscalvar._api import _MEMBERS
from fiscalvar.cli import app
from fiscalvar.fit.prediction import LEAST_DRAWS
from fiscalvar.study.grid import expand
from scripts.site.build import sections, tutorials
from scripts.write_references import anchor, pages

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PLUGINS = {ROOT / "examples" / name for name in ("new_scheme.py", "own_evidence.py")}
SCRIPTS = sorted(set((ROOT / "examples").glob("*.py")) - PLUGINS)


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def with_blocks(language):
    """The tutorials' code is run by tests/test_site.py."""
    run = [ROOT / name for name in tutorials()] if language != "sh" else []
    found = [page for page in PAGES if blocks(page, language) and page not in run]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pytest.fixture(params=["few draws", pytest.param("as written", marks=pytest.mark.slow)])
def draws(request, monkeypatch):
    """The examples' fits take the least draws that every result accepts, or else their own."""

    def shortened(fit):
        quick = {"draws": LEAST_DRAWS, "tune": 100}
        return lambda *given, **keys: fit(*given, **keys | quick)

    for kind in (fv.Scheme, fv.Panel) if request.param == "few draws" else ():
        monkeypatch.setattr(kind, "fit", shortened(kind.fit))


@with_blocks("python")
def test_python_examples_run(page, draws, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@with_blocks("toml")
def test_study_files_run_and_fragments_parse(page, request):
    for keys in map(tomllib.loads, blocks(page, "toml")):
        assert keys
        if {"data", "schemes"} <= set(keys):
            if keys["data"]["source"] != "us_fiscal":
                request.getfixturevalue("named_data")
            study = fv.Study(keys | {"draws": 40})
            assert not study.run(progress=False).failures
            if "sweep" in keys:
                assert len(expand(study.document)[2]) == 48 + 72


@with_blocks("sh")
def test_commands_exist_with_their_options(page):
    from typer.main import get_command

    for line in "".join(blocks(page, "sh")).splitlines():
        program, name, *arguments = shlex.split(line, comments=True)
        if program == "fiscalvar":
            get_command(app).commands[name].make_context(name, arguments)
        elif program == "make":
            assert f"\n{name}:" in (ROOT / "Makefile").read_text()


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_scripts_run(script, draws, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script.name])
    runpy.run_path(script, run_name="__main__")
    assert capsys.readouterr().out


def test_the_references_are_current():
    for name, content in pages().items():
        assert (ROOT / "docs" / name).read_text("utf-8") == content, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, heading in re.findall(
        r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert heading in map(anchor, titles), f"{path}#{heading}"


def test_the_contents_list_every_page_once():
    listed = [ROOT / page for pages in sections(ROOT).values() for page in pages]
    assert sorted(listed) == sorted(page for page in PAGES if page.name != "README.md")


def test_the_manual_names_only_what_is_public():
    members = " ".join(_MEMBERS.values()).split()
    for page in PAGES:
        text = page.read_text("utf-8")
        assert set(re.findall(r"\bfv\.(\w+)", text)) <= set(fv.__all__), page
        assert set(re.findall(r"`(?:fit|scheme|var)\.(\w+)\(", text)) <= set(members), page


def test_every_citation_is_in_the_references_and_every_reference_is_cited():
    references = ROOT / "docs" / "references.md"
    listed = re.findall(r"(?m)^- (.+?) \((\d{4})\)\.", references.read_text("utf-8"))
    text = " ".join(" ".join(p.read_text("utf-8").split()) for p in PAGES if p != references)
    for authors, year in sorted(listed, key=lambda paper: -len(paper[0])):
        text, count = re.subn(rf"{authors}(?:'s)?,? \(?{year}", "", text)
        assert count, f"{authors} ({year}) is not cited"
    assert re.findall(r"[A-Z][a-zà-ü]+(?:'s)? \((?:19|20)\d\d[),;]", text) == []
