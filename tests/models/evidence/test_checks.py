"""Evidence that cannot identify, that contradicts itself, or whose pieces conflict."""

import numpy as np
import pytest

import fiscalvar as fv
from tests.models.evidence.economy import (
    ALL,
    NAMES,
    RECORD,
    RETURNS,
    SURPRISE,
    TIMING,
    VAR,
    economy,
    elasticity,
    svar,
)

DATA = economy()
EXACT = RETURNS.replace(sd=0)
ABROAD = fv.VAR({name: fv.log(name) for name in [*NAMES, "world"]}, lags=1, foreign="world")


def signs(**keys):
    return fv.Signs({"receipts": keys})


@pytest.mark.parametrize(
    ("evidence", "message"),
    [
        ({}, "at least one piece"),
        ({"t": TIMING}, "cannot identify the receipts shock: it lacks 1 condition,"),
        ({"r": RECORD, "t": fv.Timing("outlays", "outlays")}, "must move it"),
        ({"a": EXACT, "b": EXACT.replace(estimate=1)}, "contradicts itself.*'a' and 'b'"),
        ({"a": EXACT, "t": fv.Timing("receipts", NAMES[1:])}, "'a' and 't'.*no direction"),
        ({"t": TIMING, "s": signs(positive="outlays")}, "'t' and 's'.*a restricted sign at zero"),
        ({"a": EXACT, "s": signs(elasticity={"activity": [0, 1]})}, "imposes.*bounds it"),
        ({"r": RECORD, "z": fv.Instrument("record", "receipts")}, "read the same column"),
        (
            {"r": fv.Proxy("record", "reciepts")},
            "evidence.r: unknown shock.*Did you mean 'receipts'",
        ),
        ({"r": fv.Proxy("recrod", "receipts")}, "recrod"),
        ({"r": {"type": "proxi"}}, "r: unknown type of evidence.*Did you mean 'proxy'"),
        ({"r": {"type": "proxy", "column": "record"}}, "'shock' is required"),
        (
            {"s": fv.Signs({"up": {"positive": "receipts"}}), "r": RECORD.replace(shock="up")},
            "name it after",
        ),
        ({"a/b": RECORD}, "may hold only letters"),
        ({"s": signs(positive="receipts"), "z": signs(negative="activity")}, "put them in one"),
        ({"s": fv.Signs({k: {"positive": "outlays"} for k in "abcd"})}, "too few variables"),
    ],
)
def test_a_fault_is_named_before_sampling(evidence, message):
    with pytest.raises(fv.InputError, match=message):
        svar(evidence).prepare(DATA)


@pytest.mark.parametrize(
    ("evidence", "var", "lacks"),
    [
        ({"e": RETURNS}, VAR, "1 condition"),
        ({"e": RETURNS, "again": RETURNS.replace(estimate=2)}, VAR, "1 condition"),
        ({"s": signs(zero="outlays")}, VAR, "1 condition"),
        ({"e": RETURNS, "t": TIMING, "p": fv.Proxy("plans", "outlays")}, VAR, None),
        ({"z": SURPRISE}, ABROAD.replace(foreign=()), "2 conditions"),
        ({"z": SURPRISE, "t": TIMING, "twice": TIMING}, ABROAD, None),
        ({"e": RETURNS, "p": fv.Proxy("plans", "outlays")}, VAR, None),
        ({"t": TIMING, "p": fv.Proxy("surprise", "activity")}, VAR, None),
    ],
)
def test_conditions_are_counted(evidence, var, lacks):
    said = [str(f) for f in svar(evidence, var).prepare(DATA).flags if "identify" in str(f)]
    assert [lacks in each for each in said] == [True] * bool(lacks)


def test_without_drops_a_piece_and_its_priors():
    scheme = svar(ALL, priors={"record_reliability": fv.Prior("Beta", alpha=8, beta=2)})
    assert scheme.without("record") == svar({k: ALL[k] for k in ALL if k != "record"})
    assert scheme.without("returns").priors == scheme.priors
    with pytest.raises(fv.InputError, match="unknown piece of evidence 'recrod'"):
        scheme.without("recrod")


def test_conflicts_set_each_piece_alone_against_the_others(tmp_path):
    fit = svar(ALL, check_conflicts=True).fit(DATA, draws=600, progress=False)
    table = fit.conflicts()
    assert list(table.index) == ["record", "surprise", "returns"] and not fit.flags
    alone, rest = (fit.parts[side, "record"] for side in ("alone", "without"))
    assert list(alone.scheme.evidence) == ["record", "timing"]
    assert rest.scheme.evidence == fit.scheme.without("record").evidence
    chance = (elasticity(alone)[:, None] > elasticity(rest)).mean()
    assert table.p_value["record"] == pytest.approx(2 * min(chance, 1 - chance))
    assert table.overlap.between(0.2, 1).all()
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_allclose(fv.Fit.open(tmp_path / "fit.nc").conflicts().p_value, table.p_value)


@pytest.mark.parametrize("keys", [{"output": "activity"}, {}])
def test_a_false_piece_raises_a_warning_whether_or_not_output_is_named(keys):
    evidence = {"record": RECORD, "z": fv.Instrument("tainted", "receipts"), "timing": TIMING}
    with pytest.warns(fv.IdentificationWarning, match="conflicts.*activity elasticity of receipts"):
        fit = fv.SVAR(VAR, evidence, **keys).fit(DATA, draws=400, progress=False)
    assert fit.conflicts().overlap.max() < 0.1


def test_an_imposed_elasticity_is_checked_too_and_other_schemes_say_why_they_are_not():
    evidence = {"record": RECORD, "rule": EXACT.replace(estimate=0), "timing": TIMING}
    fit = svar(evidence).fit(DATA, draws=400, progress=False)
    assert fit.conflicts().p_value["rule"] < 0.01
    with pytest.raises(fv.InputError, match="only SVAR has pieces"):
        fv.Recursive(VAR).fit(DATA, draws=16).conflicts()


@pytest.mark.parametrize(
    ("other", "weak"),
    [(TIMING, True), (fv.Instrument("noise", "receipts"), True), (RECORD, False), (RETURNS, False)],
)
def test_a_weak_piece_is_called_so_where_the_shock_depends_on_it(other, weak):
    noise = np.random.default_rng(5).normal(size=(2, len(DATA)))
    scheme = svar({"z": SURPRISE, "t": TIMING, "other": other})
    fit = scheme.fit(DATA.assign(surprise=noise[0], noise=noise[1]), draws=100, progress=False)
    assert any(isinstance(flag, fv.WeakProxyWarning) for flag in fit.flags) == weak


def test_a_timing_that_repeats_what_other_shocks_imply_is_no_condition():
    first = {k: fv.Elasticity("outlays", 0, 0, k) for k in ("receipts", "activity")}
    with pytest.raises(fv.InputError, match="cannot identify the receipts shock"):
        svar(first | {"t": TIMING}).prepare(DATA)


def test_a_false_timing_is_named():
    scheme = svar({"record": RECORD, "t": fv.Timing("receipts", "activity")}, check_conflicts=True)
    with pytest.warns(fv.IdentificationWarning, match="'t' says .* not move activity"):
        scheme.fit(economy(600), draws=400, progress=False)


def test_signs_of_a_cut_give_the_multiplier_of_those_of_a_rise():
    rise, cut = (
        svar({"r": RECORD, "s": signs(**{kind: "receipts"})}).fit(DATA, draws=100, progress=False)
        for kind in ("positive", "negative")
    )
    np.testing.assert_allclose(cut.posterior.impact, -rise.posterior.impact)


def test_signs_under_another_name_are_said_to_be_another_shock():
    evidence = {"r": RECORD, "s": fv.Signs({"rise": {"positive": "receipts"}})}
    assert any(
        "two uncorrelated shocks" in str(flag) for flag in svar(evidence).prepare(DATA).flags
    )


def test_the_order_of_the_pieces_does_not_choose_the_output():
    scheme = fv.SVAR(VAR, {"none": fv.Elasticity("receipts", 0, 0, "outlays"), "e": RETURNS})
    assert scheme.catalogue(scheme.prepare(DATA)).roles.cycle == "activity"


def test_a_reliability_has_one_prior():
    record, beta = RECORD.replace(reliability={"a": 8}), fv.Prior("Beta", alpha=2, beta=2)
    with pytest.raises(fv.InputError, match="two priors"):
        svar({"r": record}, priors={"r_reliability": beta})
