import os
import tracemalloc

import pytest

import fiscalvar as fv
from fiscalvar._limits import LIMITS, check_size, memory_needed
from tests.plain_var import NAMES, known_data

DATA = known_data(200)[0]


@pytest.mark.parametrize("name", LIMITS)
def test_each_limit_is_allowed_and_one_more_is_refused_with_the_memory_needed(name):
    small = {"variables": 1, "lags": 1, "horizon": 1, "draws": 16}
    check_size(**small | {name: LIMITS[name]})
    with pytest.raises(fv.InputError, match=f"{name}: .* limit of {LIMITS[name]:,}.* GB of memory"):
        check_size(**small | {name: LIMITS[name] + 1})


def test_a_job_that_the_machine_cannot_hold_is_refused(monkeypatch):
    job = {"variables": 10, "lags": 6, "horizon": 40, "draws": 100_000, "shocks": 4}
    monkeypatch.setattr(os, "sysconf", {"SC_PAGE_SIZE": 1000, "SC_PHYS_PAGES": 2 * 10**6}.get)
    check_size(**job | {"draws": 4000})
    with pytest.raises(fv.InputError, match=r"this machine has 2\.0 GB"):
        check_size(**job)


def test_fits_and_responses_refuse_before_they_allocate():
    scheme = fv.Recursive(fv.VAR(NAMES, lags=1))
    with pytest.raises(fv.InputError, match=r"draws: .* above the limit"):
        scheme.fit(DATA, draws=10**12)
    with pytest.raises(fv.InputError, match=r"lags: .* above the limit"):
        fv.Recursive(fv.VAR(NAMES, lags=10**9)).fit(DATA)
    fit = scheme.fit(DATA, draws=16)
    for ask in (
        fit.irf,
        fit.variance_decomposition,
        lambda horizon: fit.multiplier("tax", share=1, horizon=horizon),
        lambda horizon: fit.implied_path("gdp", [1.0] * horizon),
    ):
        with pytest.raises(fv.InputError, match=r"horizon: .* above the limit"):
            ask(100_000)


def test_a_decomposition_that_the_machine_cannot_hold_is_refused(monkeypatch):
    fit = fv.Recursive(fv.VAR(NAMES, lags=1)).fit(DATA, draws=1000)
    monkeypatch.setattr(os, "sysconf", {"SC_PAGE_SIZE": 1000, "SC_PHYS_PAGES": 20_000}.get)
    with pytest.raises(fv.InputError, match="thin"):
        fit.historical_decomposition()
    fit.thin(100).historical_decomposition()


def test_the_stated_memory_covers_what_a_job_takes():
    scheme = fv.Recursive(fv.VAR(NAMES, lags=4))
    scheme.fit(DATA, draws=16).irf(1, "unit")
    tracemalloc.start()
    scheme.fit(DATA, draws=4000).irf(40, "unit")
    taken = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert taken < memory_needed(variables=3, lags=4, horizon=40, draws=4000, shocks=3) < 3 * taken
