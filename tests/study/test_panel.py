"""A study of many countries: its files, its pages, and a run that is cut off."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.study import plan
from fiscalvar.study.panel import file_stems
from fiscalvar.study.run import report_again
from tests.models.panel.worlds import panel

NAMES = {"C00": "ITA", "C01": "FRA", "C02": "<A/B> & $c$"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three countries with news of two kinds, and a fourth with no output."""
    folder, data = tmp_path_factory.mktemp("panel"), panel(1, countries=4, events=0.4)[0]
    data.loc["C03", "output"] = np.nan
    table = data.rename(index=NAMES, level=0).rename(columns={"gap": "plans"}).reset_index()
    table.rename(columns={"country": "iso", "period": "year"}).to_csv(folder / "d.csv", index=False)
    return folder


def study(folder, source="d.csv", more=None, **keys):
    scheme = {"type": "local_projection", "shocks": {"tax": "news", "spending": "plans"}}
    return fv.Study(
        {
            "draws": 100,
            "data": {"source": source},
            "panel": {"by": "iso"} | keys,
            "variables": {"output": {}},
            "var": {"lags": 1},
            "roles": {"output": "output"},
            "responses": {"horizon": 2},
            "multiplier": [{"instrument": "tax", "cut": True}, {"instrument": "spending"}],
            "schemes": {"lp": scheme},
        }
        | (more or {}),
        folder,
    )


@pytest.fixture(scope="module")
def done(folder):
    return study(folder, focus="Italy").run(folder / "out", progress=False)


def text(path):
    return re.sub(r"<[^>]+>", "", path.read_text("utf-8")).replace("−", "-")


def row(summary, **labels):
    rows = summary[(summary[list(labels)] == pd.Series(labels)).fillna(False).all(axis=1)]
    assert len(rows) == 1
    return rows.iloc[0]


def test_the_summary_has_each_country_as_python_gives_it(folder, done):
    opened, summary = study(folder), pd.read_csv(folder / "out" / "summary.csv")
    assert set(summary.country) == {"group", *NAMES.values()}
    fit = fv.Panel(opened.schemes["lp"]).fit(opened.data(), draws=100)
    for country, own in (("group", fit.group), ("ITA", fit["ITA"]), ("FRA", fit["FRA"])):
        tax, spending = (
            own.multiplier(k, "output", horizon=2)[..., 2] for k in ("tax", "spending")
        )
        at = {"country": country, "horizon": 2}
        assert row(summary, **at, quantity="multiplier", shock="tax").estimate == pytest.approx(
            -np.median(tax), rel=1e-4
        )
        gap = row(summary, **at, quantity="multiplier_gap")
        assert [gap.q16, gap.q84] == pytest.approx(
            np.quantile(-tax - spending, [0.16, 0.84]), rel=1e-4
        )
    saved = fv.Fit.open(folder / "out" / "lp" / "FRA.nc")
    np.testing.assert_array_equal(saved.posterior.coefficients, fit["FRA"].posterior.coefficients)


def test_the_brief_is_about_the_focus_and_says_what_it_borrows(folder, done):
    brief, at = text(folder / "out" / "brief.html"), {"country": "ITA"}
    weight = row(done.summary, **at, quantity="borrowed").estimate
    assert f"About {weight:.0%} of this answer is borrowed from 2 other countries" in brief
    at |= {"horizon": 2, "shock": "tax"}
    pooled, alone = (
        row(done.summary, **at, quantity=k).estimate for k in ("multiplier", "multiplier_alone")
    )
    assert f"by {pooled:.2f} dollars" in brief
    assert f"The data of Italy alone give multipliers of {alone:.2f}" in brief
    assert "in Italy?" in brief


def test_the_report_shows_all_countries_and_those_left_out(folder, done):
    page = (folder / "out" / "report.html").read_text("utf-8")
    assert "&lt;A/B&gt; &amp; $c$" in page
    assert "<A/B>" not in page
    assert "C03 is left out: there is no value of" in text(folder / "out" / "report.html")
    table = done.tables["countries-tax-multiplier-table"].set_index("country")
    assert table.alone_estimate.notna().sum() == 3
    assert len(done.document.named["countries-tax-multiplier"].panels[0].rows) == 4


@pytest.mark.slow
def test_the_report_is_written_again_from_the_saved_fits(folder, done):
    before = (folder / "out" / "summary.csv").read_bytes()
    report_again(folder / "out", export=False)
    assert (folder / "out" / "summary.csv").read_bytes() == before


@pytest.mark.slow
def test_a_run_that_is_cut_off_keeps_its_fits_and_other_countries_data_outdate_them(
    folder, tmp_path, monkeypatch, capsys
):
    keys = {"countries": ["ITA", "FRA"], "more": {"multiplier": []}}
    monkeypatch.setattr(fv.Results, "files", lambda *_, **__: ())
    fit = plan.Job.fit

    def cut_off(job, label, progress):
        if label == "lp/FRA-alone":
            raise KeyboardInterrupt
        return fit(job, label, progress)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(plan.Job, "fit", cut_off)
        study(folder, **keys).run(tmp_path)

    def reused(source="d.csv"):
        capsys.readouterr()
        study(folder, source, **keys).run(tmp_path)
        return set(re.findall(r"lp/(\S+): using the saved fit", capsys.readouterr().err))

    assert reused() == {"group", "ITA", "FRA", "ITA-alone"}
    table = pd.read_csv(folder / "d.csv", dtype=str)
    table.loc[(table.iso == "FRA") & (table.year == "1990"), "news"] = "2"
    table.to_csv(folder / "e.csv", index=False)
    assert reused("e.csv") == {"ITA-alone"}


def test_a_pooled_var_runs_and_another_release_s_fits_are_kept(folder, tmp_path, monkeypatch):
    more = {"variables": {"levy": {}, "output": {}}, "multiplier": [], "draws": 16}
    more["schemes"] = {"ordered": {"type": "recursive"}}
    pooled = study(folder, more=more, pooling="complete", alone=False, focus="Italy")
    pooled.run(tmp_path, progress=False)
    assert "is borrowed from 2 other countries" in text(tmp_path / "brief.html")
    monkeypatch.setattr("fiscalvar.fit.storage.other_release", lambda versions: "0.1.0")
    pooled.run(tmp_path, progress=False)
    assert fv.Fit.open(tmp_path / "ordered" / "ITA.nc.fiscalvar-0.1.0").facts["countries"] == 3


@pytest.mark.slow
def test_a_tax_rise_is_set_against_a_cut_in_spending(folder):
    multipliers = [{"instrument": "tax"}, {"instrument": "spending"}]
    results = study(
        folder, more={"multiplier": multipliers}, pooling="none", countries=["ITA", "FRA"]
    ).run(progress=False)
    assert set(results.summary.country) == {"ITA", "FRA"}
    fit = results.fits["lp"]
    both = sum(fit.multiplier(k, "output", horizon=0) for k in ("tax", "spending"))
    found = row(results.summary, country="ITA", quantity="multiplier_gap", horizon=0)
    assert found.estimate == pytest.approx(np.median(both))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"focus": "ITL"}, "Did you mean 'ITA'"),
        ({"focus": "C03"}, "C03, which leads the brief, is left out"),
        ({"more": {"forecast": {"periods": 4}}}, "set focus"),
        ({"pooling": "some"}, "'partial'"),
    ],
)
def test_faults_are_named_before_any_fit(folder, keys, words):
    with pytest.raises(fv.InputError, match=words):
        study(folder, **keys).plan()


@pytest.mark.slow
def test_regression_the_tutorials_figures(panels):
    page = (Path(__file__).parents[2] / "docs/tutorials/consolidations.md").read_text("utf-8")
    keys = tomllib.loads(re.search(r'(?s)title="study.toml"\n(.*?)```', page)[1])
    summary = fv.Study(keys, panels).run(progress=False).summary
    for country, quantity in (("ITA", ""), ("ITA", "_alone"), ("group", "")):
        for shock in ("tax", "spending"):
            at = {"country": country, "shock": shock, "horizon": 2}
            k = row(summary, **at, quantity=f"multiplier{quantity}")
            assert f"{k.estimate:.2f} [{k.q16:.2f}, {k.q84:.2f}]" in page.replace("−", "-")


def test_each_country_gets_a_file_of_its_own():
    stems = file_stems(["a/b", "A b", "CON", "..", "Côte d'Ivoire"])
    assert len({stem.casefold() for stem in stems.values()}) == 5
    assert all(re.fullmatch(r"\w+", stem) for stem in stems.values())
    assert stems["CON"] != "CON"
