"""Every scheme's statement can be edited by PyMC's own tools, and no hook is ignored."""

from typing import ClassVar

import numpy as np
import pymc as pm
import pytest
from pymc.initial_point import make_initial_point_expression

import fiscalvar as fv
from fiscalvar.fit.registry import SCHEMES, is_built_in
from fiscalvar.inference.graphs import INTERPRETED
from tests.models.proxy.cases import with_proxies
from tests.plain_var import NAMES

DATA = with_proxies(70)
DATA[["gap", "world"]] = np.random.default_rng(1).standard_normal((70, 2))
VAR = fv.VAR(NAMES, lags=1)
PROXY, SERIES = {"proxies": {"tax": "m"}}, {"shocks": {"tax": "m"}}
SIGNS = {"shocks": {"gdp": {"positive": ["gdp"]}}}
KEYS = {
    "svar": {
        "evidence": {
            "record": fv.Proxy("m", shock="tax"),
            "returns": fv.Elasticity("tax", estimate=2, sd=0.5),
            "timing": fv.Timing("tax", unmoved=["spending"]),
        }
    },
    "recursive": {},
    "long_run": {},
    "blanchard_perotti": {"elasticity": {"mean": 2, "sd": 0.5}},
    "proxy": PROXY,
    "measurement_error": PROXY,
    "sign": SIGNS,
    "statistical": {"by": "tails"},
    "smooth_transition": PROXY | {"state": "gap"},
    "local_projection": SERIES | {"horizon": 2},
    "distributed_lag": SERIES | {"shock_lags": 2},
    "narrative_var": SERIES | {"shock_lags": 2},
}
OTHER_KEYS = [
    ("blanchard_perotti", {"elasticity": {"instrument": "gap"}}),
    ("proxy", {"proxies": {"tax": ["m", "m2"], "spending": "mixed"}, "event_variance": True}),
    ("sign", SIGNS | PROXY),
    ("sign", SIGNS | {"method": "penalty"}),
    ("statistical", {"by": "volatility"} | PROXY),
    ("statistical", {"by": "breaks", "breaks": "1708Q1"}),
    ("smooth_transition", {"state": "gap", "speed": "estimate"}),
]
VARS = {
    "student": {"errors": "student", "prior": "minnesota"},
    "volatility": {"errors": "volatility"},
    "foreign": {"foreign": "world", "variables": ["world", *NAMES]},
    "foreign minnesota": {"foreign": "world", "variables": ["world", *NAMES], "prior": "minnesota"},
    "sampled": {"prior": fv.Minnesota(tightness=fv.Prior("Gamma", alpha=2, beta=5))},
}


def check_editing(scheme):
    model = scheme.model(DATA)
    free, observed = ({rv.name for rv in each} for each in (model.free_RVs, model.observed_RVs))
    copied = model.copy()
    assert set(copied.named_vars) == set(model.named_vars)
    starts = [
        make_initial_point_expression(
            free_rvs=each.free_RVs,
            rvs_to_transforms=dict.fromkeys(each.free_RVs),
            initval_strategies={},
        )
        for each in (model, copied)
    ]
    start, again = (
        {rv.name: value.eval(mode=INTERPRETED) for rv, value in zip(m.free_RVs, k, strict=True)}
        for m, k in zip((model, copied), starts, strict=True)
    )
    np.testing.assert_equal(start, again)
    name = model.free_RVs[0].name
    fixed, seen = (edit(model, {name: start[name]}) for edit in (pm.do, pm.observe))
    for each in (fixed, seen):
        assert {rv.name for rv in each.free_RVs} == free - {name}
        assert each.logp().ndim == 0
    assert {rv.name for rv in seen.observed_RVs} == observed | {name}


def test_every_scheme_is_listed():
    own = {name for name, kind in SCHEMES.items() if is_built_in(kind)}
    assert {name for name in own if not name.startswith("_")} == set(KEYS)


@pytest.mark.parametrize("name", KEYS)
def test_pymc_copies_fixes_and_observes(name):
    check_editing(SCHEMES[name](VAR, **KEYS[name]))


@pytest.mark.parametrize("var", VARS)
def test_so_it_does_under_every_prior_and_all_errors(var):
    check_editing(fv.Recursive(VAR.replace(**VARS[var])))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "keys"), [*KEYS.items(), *OTHER_KEYS])
def test_so_it_does_in_every_combination(name, keys):
    for var in [{}, *VARS.values()]:
        try:
            scheme = SCHEMES[name](VAR.replace(**var), **keys)
        except fv.InputError:
            assert var
        else:
            check_editing(scheme)


@pytest.mark.parametrize("name", KEYS)
def test_a_subclasss_identification_is_called_or_refused(name):
    class Called(Exception):
        pass

    class Own(SCHEMES[name]):
        type_name: ClassVar[str] = "own_identification"

        def identification(self, sample, coefficients, covariance, residuals):
            raise Called

    try:
        scheme = Own(VAR, **KEYS[name])
    except fv.InputError as error:
        assert "writes identification" in str(error)
    else:
        with pytest.raises(Called):
            scheme.fit(DATA, draws=16, progress=False)
