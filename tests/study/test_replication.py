import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.study.document import read_toml
from fiscalvar.study.replication import Figure, Paper, papers, run_replication
from fiscalvar.study.study import BUNDLED

JORDA_TAYLOR = "jorda-taylor-2025"


@pytest.fixture
def papers_data(name, request, monkeypatch):
    folder = request.getfixturevalue("panels" if name == JORDA_TAYLOR else "published")
    monkeypatch.setenv("FISCALVAR_DATA", str(folder))


@pytest.mark.parametrize(
    "name", [pytest.param(k, marks=[pytest.mark.slow] * (k == JORDA_TAYLOR)) for k in papers()]
)
def test_every_study_passes_its_checks_and_has_the_schemes_that_are_quoted(name, papers_data):
    paper = Paper(**read_toml(BUNDLED / name / "replication.toml"))
    studies = {each.study for each in paper.figure}
    plans = {each: fv.Study.open(BUNDLED / name / f"{each}.toml").plan() for each in studies}
    for figure in paper.figure:
        planned = {key.partition("/")[0] for key in plans[figure.study].jobs}
        assert set(figure.schemes.values()) <= planned


@pytest.mark.parametrize("name", [JORDA_TAYLOR])
def test_jorda_and_taylors_estimates(name, papers_data):
    def point(study, scheme):
        opened = fv.Study.open(BUNDLED / name / f"{study}.toml")
        keys = opened.document.panel
        panel = fv.Panel(opened.schemes[scheme], keys.pooling, time_effects=keys.time_effects)
        return panel.fit(opened.data(), draws=16).group.point

    fit = point("multipliers", "classical")
    found = fit.multiplier("balance", share=1, kind="cumulative", horizon=4).values.ravel()
    assert found == pytest.approx([-1.071, -1.342, -1.316, -1.242, -1.082], abs=0.001)
    boom = point("booms", "year_2").irf(2, "unit").sel(horizon=2, variable="gdp", state="boom")
    assert boom.item() == pytest.approx(-1.62, abs=0.005)
    both = point("composition", "classical").irf(2, "unit").sel(horizon=2).values.ravel()
    assert both == pytest.approx([-1.73, 0.03], abs=0.005)


def test_a_figure_takes_one_row_and_turns_its_band_with_its_sign():
    var = fv.VAR({name: fv.log(name) for name in ("tax", "gdp")})
    fit = fv.Recursive(var).fit(fv.load("us_fiscal"), draws=400)
    results = fv.Results({"a": fit}, horizon=2)
    keys = {"label": "x", "study": "s", "schemes": ["a"], "quantity": "response_sd", "horizon": 2}
    (row,) = Figure(**keys, shock="tax", variable="gdp", factor=-1).rows(results)
    cut = -fit.irf(2).sel(horizon=2, shock="tax", variable="gdp")
    expected = cut.quantile([0.16, 0.5, 0.84]).values
    assert [row["a_q16"], row["a"], row["a_q84"]] == pytest.approx(expected)
    with pytest.raises(LookupError, match="2 rows"):
        Figure(**keys, shock="tax").rows(results)


def test_the_tax_driven_cycle_is_that_of_mertens_and_ravn(named_data):
    folder = BUNDLED / "mertens-ravn-2014"
    study = fv.Study.open(folder / "benchmark.toml")
    names = ("proxy_classical", "low_classical")
    results = fv.Results({k: study.schemes[k].fit(study.data(), draws=16) for k in names})
    figures = [
        each for each in Paper(**read_toml(folder / "replication.toml")).figure if each.computed
    ]
    assert len(figures) == 4
    for figure in figures:
        (row,) = figure.replace(schemes={"ours": figure.schemes["classical"]}).rows(results)
        assert row["ours"] == pytest.approx(row["published"], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", papers())
def test_a_replication_runs_whole(name, papers_data, tmp_path):
    run_replication(name, tmp_path, progress=False)
    table = pd.read_csv(tmp_path / "replication.csv")
    page = (tmp_path / "replication.html").read_text("utf-8")
    assert table.select_dtypes(float).drop(columns="published").notna().any(axis=1).all()
    assert ("stand-in" in page) == (not name.startswith(("mertens-ravn", "jorda")))
    assert "did not converge" not in page
    if name in ("mertens-ravn-2013", JORDA_TAYLOR):
        misses = table[(table.classical - table.published).abs() > 0.05]
        assert misses.note.notna().all()
