"""Importance resampling against NUTS on the statement, with which it shares no algebra."""

import numpy as np
import pytest
from scipy.stats import ks_2samp

import fiscalvar as fv
from tests.models.evidence.economy import ALL, NAMES, RECORD, RETURNS, TIMING, VAR, economy, svar

ABROAD = fv.VAR(
    {k: fv.log(k) for k in [*NAMES, "world"]}, lags=1, foreign="world", prior="minnesota"
)
CYCLE = {"boom": {"positive": ["activity", "receipts"], "periods": 2}}
CASES = {
    "every piece, with leaks": svar(
        ALL
        | {"record": RECORD.replace(leak=0.15), "surprise": ALL["surprise"].replace(leak=0.1)}
        | {"cuts": fv.Proxy("cuts", "receipts")}
    ),
    "two shocks that each have a zero": svar(
        {
            "record": RECORD.replace(leak=0.1),
            "plans": fv.Proxy("plans", "outlays"),
            "timing": TIMING,
            "rule": fv.Elasticity("outlays", 0.1, 0, "activity"),
        },
        ABROAD.replace(foreign=()),
    ),
    "foreign": svar({"record": RECORD.replace(leak=0.1), "returns": RETURNS}, ABROAD),
    "Student errors, signs": svar(
        {"record": RECORD, "signs": fv.Signs(CYCLE)}, VAR.replace(errors="student")
    ),
}

# The same model, whose pieces now pull the covariance away from the VAR's own posterior.
_LEAKY = CASES["every piece, with leaks"]
_FALSE = {"surprise": fv.Instrument("tainted", "receipts", leak=0.02)}
CASES["pieces in conflict"] = _LEAKY.replace(evidence=_LEAKY.evidence | _FALSE)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_shortcut_gives_the_posterior_of_the_statement(case):
    scheme, data = CASES[case], economy(100, openness=0.3)
    quick = scheme.fit(data, draws=8000, progress=False)
    stated = scheme.fit(data, draws=4000, sampler="pymc", progress=False)
    assert "importance" in quick.draws.method and stated.draws.method == "NUTS"
    # A few paths may diverge, as where the restrictions of two shocks nearly coincide.
    assert stated.draws.sample_stats.diverging.mean() < 0.005
    assert not [flag for flag in stated.flags if "R-hat" in str(flag) or "effective" in str(flag)]
    assert set(quick.posterior) == set(stated.posterior)
    for name, draws in quick.posterior.items():
        first, second = (
            x.values.reshape(-1, draws[0, 0].size) for x in (draws, stated.posterior[name])
        )
        free = np.ptp(first, axis=0) > 1e-8
        np.testing.assert_allclose(second[:, ~free], first[:4000, ~free], atol=1e-8)
        # With 2,000 effective draws a side, chance gives a distance of 0.07 once in 10,000.
        assert not free.any() or ks_2samp(first[:, free], second[:, free]).statistic.max() < 0.07, (
            name
        )
