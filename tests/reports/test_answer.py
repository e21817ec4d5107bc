"""A brief gives one answer, and each of its figures is a row of summary.csv."""

import re
from functools import cache

import numpy as np
import pytest

import fiscalvar as fv
from fiscalvar.reports.charts.answers import answer_chart
from fiscalvar.reports.summaries.answer import answers
from fiscalvar.reports.summaries.comparison import comparisons
from fiscalvar.reports.summaries.multiplier import headline
from tests.reports.economy import economy, fitted, said, var

CUT, RISE = fv.Multiplier("tax", cut=True), fv.Multiplier("spending")
ANSWER = r"by (\S+) dollars \(68% interval (\S+) to (\S+)\)"


@cache
def fits():
    return fitted(
        economy(3, follows=0.4),
        rule=fv.BlanchardPerotti(var(), elasticity=2),
        ordered=fv.Recursive(var(), order=["gdp"]),
        classical=fv.BlanchardPerotti(var(), elasticity=1, estimator="classical"),
        record=fv.NarrativeVAR(var(), shocks={"tax": "record"}),
    )


def generated(seed):
    """A study of some of the fits, and the scheme that should lead it."""
    rng = np.random.default_rng(seed)
    names = [str(each) for each in rng.permutation(list(fits()))[: rng.integers(1, 5)]]
    kind = ["horizon", "cumulative", "present_value", "average", "peak"][seed % 5]
    keys = {"horizon": int(rng.choice([0, 3, 9]))}
    leader = names[0] if len(names) == 1 else "pooled"
    if seed % 3 == 1:
        leader = keys["answer"] = names[-1]
    elif seed % 3 == 2 and len(names) > 1:
        keys["pool"] = dict(zip(names, rng.uniform(1, 3, len(names)).tolist(), strict=True))
    spec = CUT.replace(kind=kind, discount=0.01, name="own" if seed % 2 else None)
    return fv.Results({name: fits()[name] for name in names}, spec, **keys), leader


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(k, marks=pytest.mark.slow) for k in range(6, 40))]
)
def test_every_figure_of_a_brief_is_its_row_of_the_summary(seed):
    results, leader = generated(seed)
    (spec,), text, rows = results.multipliers, said(results), results.summary
    prefix = "own_" * bool(spec.name)
    own = rows[rows.quantity == prefix + headline(spec)].set_index("scheme")
    own = own if spec.kind == "peak" else own[own.horizon == min(8, results.horizon)]

    def shown(*values):
        return tuple(f"{each:z.2f}" for each in values)

    row = own.loc[leader]
    assert re.findall(ANSWER, text) == [shown(row.estimate, row.q16, row.q84)]
    assert "The 95% interval is {} to {},".format(*shown(row["q2.5"], row["q97.5"])) in text
    known = {*shown(row.estimate, row.q16, row.q84, row["q2.5"], row["q97.5"])}
    if len(others := own.estimate.drop(leader)) > 1:
        assert " to ".join(dict.fromkeys(shown(others.min(), others.max()))) in text
        known |= {*shown(others.min(), others.max())}
    known |= {
        *shown(*rows.estimate[rows.quantity.str.endswith(("other_policy", "elasticity"))].dropna())
    }
    assert set(re.findall(r"-?\d+\.\d\d(?![\d%])", text)) <= known
    shares = rows.estimate[rows.quantity == prefix + "share_of_output"]
    assert set(re.findall(r"\d+\.\d%", text)) <= {f"{each:.1%}" for each in shares}
    assert re.search(r"averages \d+\.\d% in these data|is read as percent of GDP", text)

    panel = answer_chart(answers(comparisons(results.summarised))).panels[0]
    if panel.rows:
        dots = [float(mark.x) for mark in panel.marks if mark.kind == "dots"][::2]
        assert dots[0] == row.estimate and sorted(dots) == sorted(own.estimate)


def test_a_budget_leads_with_its_rows_of_the_summary():
    chosen = {name: fits()[name] for name in ("rule", "ordered")}
    policies = {"the_plan": fv.Policy([-1] * 8)}
    for scheme in ("pooled", "ordered"):
        results = fv.Results(chosen, CUT, horizon=1, policies=policies, answer=scheme)
        text, rows = said(results), results.summary.query("scheme == @scheme")
        assert text.startswith("What does “the plan” do to the budget and to GDP?")
        found = re.findall(r"by (\S+) percent[a-z ]* \(68% interval (\S+) to (\S+)\)", text)
        for figures, part in zip(found, ("balance", "output"), strict=True):
            years = rows[rows.quantity == f"annual_score_{part}"]
            whole = rows[rows.quantity == f"whole_annual_score_{part}"].iloc[0]
            assert figures == tuple(f"{whole[k]:z.2f}" for k in ("estimate", "q16", "q84"))
            assert all(f"{each:z.2f}" in text for each in years.estimate)
        known = rows[rows.quantity.str.contains("annual_score")][["estimate", "q16", "q84"]]
        table = text.partition("The budget, in")[2].partition("The last column")[0]
        assert set(re.findall(r"-?\d+\.\d\d", table)) <= {f"{k:z.2f}" for k in known.values.ravel()}


def test_the_page_says_which_scheme_leads_and_why():
    chosen = {name: fits()[name] for name in ("rule", "record")}
    assert "pools the schemes, since none combines" in said(fv.Results(chosen, CUT, horizon=0))
    text = said(fv.Results(chosen, CUT, horizon=0, answer="rule"))
    assert "“Blanchard-Perotti”, because the study chooses it" in text
    assert "reaction of taxes to GDP, with an elasticity of 2." in text
    assert "the record “record” measures policy" in text
    text = said(fv.Results(chosen, RISE, horizon=0, answer="record"))
    assert "“Blanchard-Perotti”, the only one" in text and "own choice gives no such" in text


def test_tax_and_spending_stand_side_by_side_in_one_definition():
    fit = fits()["rule"]
    text = said(fv.Results({"a": fit}, [CUT.replace(kind="cumulative"), RISE], horizon=3))
    assert text.index("Each answer is the cumulative multiplier") < text.index("A cut in taxes")
    expected = [fit.multiplier(each, kind="cumulative").sel(horizon=3) for each in (CUT, RISE)]
    assert [each[0] for each in re.findall(ANSWER, text)] == [f"{k.median():.2f}" for k in expected]
