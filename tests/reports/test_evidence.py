"""What a combined answer rests on, where it is known which piece is precise and which is wrong."""

import re

import numpy as np
import pytest

import fiscalvar as fv
from tests.reports.economy import ELASTICITY, economy, fitted, said, var

CUT = fv.Multiplier("tax", cut=True)
DATA = economy(5)
RECORD = DATA.record + np.random.default_rng(0).normal(0, 0.5, len(DATA))


def combined(estimate, sd):
    evidence = {
        "record": fv.Proxy("record", shock="tax"),
        "returns": fv.Elasticity("tax", estimate=estimate, sd=sd),
        "timing": fv.Timing("tax", unmoved=["spending"]),
    }
    return fitted(DATA.assign(record=RECORD), 400, joint=fv.SVAR(var(), evidence=evidence))


@pytest.fixture(scope="module")
def results():
    fits = fitted(DATA, first=fv.Recursive(var())) | combined(ELASTICITY, 0.05)
    return fv.Results(fits, CUT, horizon=1)


def test_the_combined_scheme_leads_and_the_precise_piece_is_named(results):
    text, rows = said(results), results.summary.set_index(["scheme", "quantity"]).loc["joint"]
    assert "“Combined evidence”, because it joins 3 pieces" in text
    assert "pooled" not in set(results.summary.scheme)
    row = rows.loc["multiplier without returns"]
    figures = f"{row.estimate:.2f} (68% interval {row.q16:.2f} to {row.q84:.2f})"
    assert f"rests most on the outside elasticity: without that it is {figures}" in text
    assert "an elasticity of taxes to GDP of 2 ± 0.05" in text and "evidence conflicts" not in text


def test_the_figure_has_each_piece_alone_and_left_out_as_its_own_scheme_gives_it(results):
    named = results.document.named
    (panel,) = named["joint-the-tax-multiplier-by-evidence"].panels
    dots = dict(
        zip(panel.rows, [float(k.x) for k in panel.marks if k.kind == "dots"][::2], strict=True)
    )
    assert list(dots) == [
        "All the evidence",
        "Only the record “record”",
        "Only the outside elasticity",
        "Without the assumption on timing",
    ]
    imposed = fitted(DATA, 2000, a=fv.BlanchardPerotti(var(), elasticity=ELASTICITY))["a"]
    expected = float(imposed.multiplier(CUT).sel(horizon=1).median())
    assert dots["Only the outside elasticity"] == pytest.approx(expected, abs=0.03)
    table = named["joint-conflicts"].frame.set_index("piece")
    assert table.p_value.equals(results.fits["joint"].conflicts().p_value)


def test_a_conflict_is_a_caveat_of_the_brief_whose_figure_shows_the_parts():
    text = said(fv.Results(combined(-1, 0.05), CUT, horizon=1))
    assert re.search(
        r"The evidence conflicts\. The (record “record”|outside elasticity) alone", text
    )
    assert "The answer, and its parts" in text
