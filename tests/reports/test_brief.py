"""What the brief says is true of the fits, whatever the study."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.reports.summaries.elasticities import multiplier_curve
from fiscalvar.study.run import report_again
from tests.models.proxy.cases import VAR_2014
from tests.reports.economy import reported, said, text_of

CUT = fv.Multiplier("tax", cut=True)
DRAWS = {"draws": 600, "progress": False}


@pytest.fixture(scope="module")
def two_rules(us, us_var):
    schemes = {f"bp_{k}": fv.BlanchardPerotti(us_var, elasticity=k) for k in (1, 3)}
    return {name: scheme.fit(us, **DRAWS) for name, scheme in schemes.items()}


@pytest.fixture(scope="module")
def news():
    """Spending builds up for two years after news, and output moves by 0.6 of it throughout."""
    rng = np.random.default_rng(3)
    shocks, noise = rng.normal(size=(2, 400))
    spending = np.convolve(shocks, np.r_[0.02, np.linspace(0.1, 0.6, 8), 0.4, 0.2])[:400]
    spending += 0.1 * noise
    gdp = 0.6 * spending + 0.05 * rng.normal(size=400)
    data = {"spending": spending, "gdp": gdp, "news": shocks}
    data = pd.DataFrame(data, pd.period_range("1920Q1", periods=400, freq="Q"))
    keys = {"var": fv.VAR(["spending", "gdp"]), "shocks": {"spending": "news"}, "shock_lags": 12}
    schemes = {
        "lp_iv": fv.LocalProjection(**keys, instrumented=True, horizon=10),
        "news_var": fv.NarrativeVAR(**keys),
    }
    return {name: scheme.fit(data, **DRAWS) for name, scheme in schemes.items()}


@pytest.mark.usefixtures("named_data")
def test_the_curve_of_mertens_and_ravn_2014():
    scheme = fv.BlanchardPerotti(VAR_2014, elasticity=2, estimator="classical")
    fit = scheme.fit(fv.load("mr2014"), draws=16, progress=False)
    grid = np.array([0, 1, 1.58, 2.08, 3.13, 4])
    expected = {
        True: [0.17, 0.54, 0.87, 1.15, 1.52, 1.59],
        False: [0.17, 0.5, 0.87, 1.35, 3.23, 6.8],
    }
    for adjusted, values in expected.items():
        spec = CUT.replace(kind="peak", adjusted=adjusted)
        curve = multiplier_curve(fit, spec, grid, 20, "spending").multiplier
        np.testing.assert_allclose(curve, values, atol=0.02)


@pytest.mark.parametrize("kind", ["horizon", "cumulative", "peak"])
def test_the_curve_is_blanchard_perotti_at_each_elasticity_in_any_units(us, kind):
    variables = {"tax": fv.log("tax", scale=0.1), "spending": fv.log("spending")}
    var = fv.VAR(variables | {"gdp": fv.log("gdp", difference=True)})
    fits = {
        each: fv.BlanchardPerotti(var, elasticity=each, estimator="classical").fit(
            us, draws=16, progress=False
        )
        for each in (0.5, 2.5)
    }
    for spec in (CUT.replace(kind=kind), fv.Multiplier("spending", kind=kind)):
        own = {0.0: fits[0.5]} if spec.instrument == "spending" else fits
        still = "spending" if spec.instrument == "tax" else None
        curve = multiplier_curve(fits[0.5], spec, np.array(list(own)), 8, still).multiplier
        for each, fit in own.items():
            expected = fit.point.multiplier(spec, horizon=8).squeeze()
            np.testing.assert_allclose(curve.sel(elasticity=each), expected, atol=1e-8)


def test_two_elasticities_are_told_apart_by_the_curve(two_rules):
    results = fv.Results(two_rules, CUT)
    text, draws = (
        reported(results),
        {k: f.multiplier(CUT).sel(horizon=8) for k, f in two_rules.items()},
    )
    low, high = (each.median().item() for each in draws.values())
    assert f"One by one, the schemes give {low:.2f} to {high:.2f}" in text
    assert f"{fv.disagreement(draws):.0%} lies between the schemes" in text
    assert re.search("runs from 1.00 for .* to 3.00 for", text)
    assert "It accounts for every such estimate" in text and "_" not in said(results)
    assert results.tables["the-tax-multiplier-and-the-curve"].remainder.abs().max() < 0.1


def test_schemes_of_one_type_are_named_by_what_sets_them_apart(two_rules, us):
    fit = next(iter(two_rules.values()))
    tight = fit.scheme.replace(var=fit.scheme.var.replace(prior="minnesota")).fit(us, **DRAWS)
    text = reported(fv.Results({"bp_a": fit, "bp_b": tight}, CUT))
    assert "Blanchard-Perotti (basic)" in text and "Blanchard-Perotti (Minnesota prior)" in text
    assert "They differ in their priors." in text
    assert "Blanchard-Perotti (same b)" in said(fv.Results({"same_a": fit, "same_b": fit}, CUT))


def test_one_scheme_says_how_long_its_cut_lasts_in_the_users_currency(two_rules):
    fit = two_rules["bp_1"]
    text = said(fv.Results({"only": fit}, CUT.replace(currency=["krona", "kronor"])))
    path = fit.irf(8).sel(shock="tax", variable="tax").median(["chain", "draw"])
    assert 0 < path[8] / path.max() < 0.5 and "The cut itself has mostly faded" in text
    assert "kronor (68% interval" in text and "per krona of" in text and "dollar" not in text
    assert "the only one here" in text


def test_a_slow_policy_is_flagged_unless_the_cumulative_multiplier_leads(news):
    spec = fv.Multiplier("spending", share=1)
    results = fv.Results(news, spec, horizon=10)
    assert all(any("barely moves" in str(f) for f in each) for each in results.flags.values())
    text = said(results)
    assert "The policy builds up slowly" in text and "as the narrative series records it" in text

    results = fv.Results(news, spec.replace(kind="cumulative"), horizon=10)
    assert not any("barely moves" in str(f) for each in results.flags.values() for f in each)
    text = said(results)
    assert any("only later" in str(f) for f in results.flags["lp_iv"]) and "fragile" not in text
    size = re.search(r"Over quarters 0 to 8, it raises GDP by (.*?) dollars", text)[1]
    assert float(size) == pytest.approx(0.6, abs=0.03) and "in the 9 quarters 0 to 8" in text
    assert "builds up gradually" in text and "near zero" not in text and "_" not in text
    # The rows of the summary mean what they did.
    pd.testing.assert_frame_equal(results.summary, fv.Results(news, spec, horizon=10).summary)


@pytest.mark.parametrize(
    "keys", [{"kind": "peak"}, {"kind": "average"}, {"adjusted": True}, {"kind": "present_value"}]
)
def test_any_kind_can_lead(two_rules, keys):
    spec = CUT.replace(discount=0.02, **keys)
    results = fv.Results(two_rules, spec, horizon=8)
    draws = [f.multiplier(spec, horizon=8) for f in two_rules.values()]
    low, high = sorted(d.isel(horizon=8, missing_dims="ignore").median().item() for d in draws)
    assert f"give {low:.2f} to {high:.2f}" in said(results)


def test_the_pool_is_in_the_summary_and_leads_the_brief(two_rules):
    results = fv.Results(two_rules, CUT, pool={"bp_1": 3, "bp_3": 1})
    row = results.summary.query("scheme == 'pooled' and quantity == 'multiplier'").iloc[8]
    below = [(f.multiplier(CUT).sel(horizon=8) < row.q84).mean() for f in two_rules.values()]
    assert 0.75 * below[0] + 0.25 * below[1] == pytest.approx(0.84, abs=0.02)
    assert f"by {row.estimate:.2f} dollars (68%" in said(results)
    lost = fv.Results({"bp_1": two_rules["bp_1"]}, CUT, pool=results.pool, failures={"bp_3": "no"})
    assert "pooled" not in set(lost.summary.scheme) and "“bp 3” could not be fitted" in said(lost)
    with pytest.raises(fv.InputError, match="pool: unknown scheme 'bp_2'"):
        fv.Results(two_rules, CUT, pool={"bp_2": 1})


def test_labels_reach_the_pages_with_no_new_fit_and_leave_the_files_alone(tmp_path):
    def run(scheme, variable):
        keys = {
            "draws": 400,
            "data": {"source": "us_fiscal"},
            "variables": {"tax": {"transform": "log"}, "gdp": {"transform": "log", **variable}},
            "multiplier": {"instrument": "tax", "cut": True},
            "responses": {"horizon": 2},
            "schemes": {"my_var": {"type": "recursive", **scheme}},
            "pool": {},
            "answer": {"alternatives": False},
        }
        results = fv.Study(keys).run(tmp_path, progress=False)
        kept = [(tmp_path / name).read_bytes() for name in ("my_var.nc", "summary.csv")]
        return kept, list(results.figures), text_of((tmp_path / "brief.html").read_text("utf-8"))

    *before, text = run({"label": "Old"}, {})
    assert "Old" in text
    ledger = json.loads((tmp_path / "fiscalvar.json").read_text())
    del ledger["files"]["brief.html"]  # as an earlier release left its folders
    (tmp_path / "fiscalvar.json").write_text(json.dumps(ledger))
    (tmp_path / "brief.html").unlink()
    *after, text = run({"label": "<Taxes first>"}, {"label": "real output"})
    assert after == before
    assert "<Taxes first>" in text and "do to real output?" in text and "Old" not in text
    assert said(report_again(tmp_path, export=False).results) == text


def test_a_spending_multiplier_adds_no_row_to_the_taxs_output_elasticity(two_rules):
    summary = fv.Results(two_rules, [CUT, fv.Multiplier("spending")]).summary
    rows = summary[summary.quantity.str.endswith("output_elasticity") & (summary.scheme == "bp_3")]
    assert list(rows.quantity) == ["output_elasticity", "implied_output_elasticity"]
    assert list(rows.shock) == ["tax", "spending"]
    assert rows.estimate.iloc[0] == pytest.approx(3)


def test_the_reports_contents_name_unlabelled_schemes_in_words(two_rules):
    sections = fv.Results(two_rules, CUT).document.sections
    listed = [each.short for each in sections if each.name in two_rules]
    assert len(set(listed)) == 2
    assert all("Blanchard-Perotti" in each and "bp_" not in each for each in listed)
