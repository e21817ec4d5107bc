"""Roles are settled once, and names decide nothing."""

import re

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from tests.reports.economy import SHARES, economy, fitted, reported, said, var

CUT = fv.Multiplier("tax", cut=True)
DATA = economy()


def study(tmp_path, data, names, **keys):
    data.to_csv(tmp_path / "data.csv")
    variables = {name: {"transform": "log"} for name in names}
    common = {"draws": 100, "responses": {"horizon": 2}, "var": {"lags": 1}}
    common["answer"] = {"alternatives": False}
    keys = common | {"data": {"source": "data.csv"}, "variables": variables} | keys
    return fv.Study(keys, tmp_path)


def test_renaming_every_variable_changes_no_figure_and_no_sentence(tmp_path):
    def run(tax, spending, gdp, **keys):
        data = economy(follows=0.5).rename(columns={"tax": tax, "spending": spending, "gdp": gdp})
        signs = {"cycle": {"positive": [gdp, tax]}, tax: {"positive": [tax]}}
        keys |= {
            "multiplier": [{"instrument": tax, "cut": True}, {"instrument": spending}],
            "policies": {"roads": {"instrument": spending, "path": [1, 1]}, "cut": {"path": [-1]}},
            "schemes": {
                "rule": {"type": "blanchard_perotti", "elasticity": 2},
                "signs": {"type": "sign", "shocks": signs, "method": "penalty"},
            },
        }
        results = study(tmp_path, data, [tax, spending, gdp], **keys).run(progress=False)
        return results.summary, reported(results).partition("Specification scheme")[0]

    new = {"tax": "levy", "spending": "outlay", "gdp": "income"}
    roles = {"tax": "levy", "spending": "outlay", "output": "income"}
    (before, text), (after, other) = run(*new), run(*new.values(), roles=roles)
    pd.testing.assert_frame_equal(before.replace(new), after)

    def nameless(page):
        return re.sub(r"(?i)\b(tax(es)?|spending|gdp|levy|outlay|income)\b", "X", page).split()

    assert nameless(text) == nameless(other)


def test_the_cycle_is_what_a_scheme_names_even_for_another_scheme_and_another_output():
    data, reduced = DATA.rename(columns={"gdp": "y"}), var(("tax", "spending", "y", "cons"))
    fits = fitted(
        data,
        rule=fv.BlanchardPerotti(reduced, elasticity=2, output="y"),
        first=fv.Recursive(reduced),
    )
    results = fv.Results(fits, CUT.replace(output="cons"), horizon=2)
    rules = results.summarised.summaries["rule"].elasticities
    assert float(next(iter(rules.values())).figures.estimate) == pytest.approx(2)
    assert results.summarised.fits["first"].catalogue.roles.cycle == "y"
    bare = fits["rule"]
    assert np.allclose(bare.elasticity("tax"), 2)
    assert bare.multiplier("tax").equals(bare.multiplier("tax", "y"))


def test_one_share_serves_every_multiplier_and_bill_and_stands_beside_the_answer():
    indexed = DATA.assign(tax=DATA.tax / 2)  # as an index of another base would
    reduced = var(tuple(SHARES))
    right, wrong = (
        fitted(each, 16, a=fv.BlanchardPerotti(reduced, elasticity=2, estimator="classical"))
        for each in (DATA, indexed)
    )
    share, keys = (DATA.tax / DATA.gdp).mean(), {"policies": {"bill": fv.Policy([-1, -1])}}
    asked = [CUT, CUT.replace(output="cons")]
    expected = fv.Results(right, asked, horizon=2, **keys)
    found = fv.Results(wrong, [CUT.replace(share=share), asked[1]], horizon=2, **keys)
    np.testing.assert_allclose(found.summary.estimate, expected.summary.estimate, 2e-3, 1e-6)
    assert f"averages {share / 2:.1%} in these data" in said(fv.Results(wrong, CUT, horizon=2))
    declared = fv.Results(wrong, CUT, horizon=2, roles=fv.Roles(shares={"tax": 0.2}))
    assert "is set at 20.0%" in said(declared)


def test_a_named_variant_does_not_set_the_share_of_the_others():
    fits = fitted(DATA, a=fv.Recursive(var()))
    rows = fv.Results(fits, [CUT, CUT.replace(name="today", share=0.3)], horizon=0).summary
    shares = rows[rows.quantity.str.endswith("share_of_output")].estimate
    assert list(shares) == pytest.approx([(DATA.tax / DATA.gdp).mean(), 0.3])


def test_a_study_has_one_currency_and_names_a_second():
    fits = fitted(DATA, a=fv.Recursive(var()))
    asked = [fv.Multiplier("spending"), CUT.replace(currency="SEK")]
    page = reported(fv.Results(fits, asked, horizon=1))
    assert "per SEK of" in page and not re.search("(?i)dollar|per sek", page.replace("SEK", ""))
    results = fv.Results(fits, asked, horizon=1, roles=fv.Roles(currency="euro"))
    assert any(
        "'SEK' of the multiplier of 'tax' does nothing" in str(k) for k in results.flags["a"]
    )
    assert "euros" in said(results)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"roles": {"output": "gpd"}}, "roles: unknown variable 'gpd'. Did you mean 'gdp'"),
        ({"roles": {"tax": "gdp", "output": "gdp"}}, "'gdp' has two roles"),
        ({"answer": {"scheme": "c"}}, "answer: unknown scheme 'c'"),
        ({"schemes": {k: {"type": "recursive"} for k in ("a", "pooled")}}, "rename the scheme"),
        ({"multiplier": [], "answer": {"scheme": "a"}}, "none is asked for"),
    ],
)
def test_faulty_roles_and_leaders_are_refused_before_any_fit(tmp_path, keys, message):
    given = {"multiplier": {"instrument": "tax"}, "schemes": {"a": {"type": "recursive"}}} | keys
    with pytest.raises(fv.InputError, match=message):
        study(tmp_path, DATA, ["tax", "gdp"], **given).plan()
