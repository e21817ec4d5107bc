"""The bundled study, against the medians of an independent prototype on the same stand-in data."""

import numpy as np
import pandas as pd
import pytest

import fiscalvar as fv
from fiscalvar.study.replication import run_replication
from fiscalvar.study.study import BUNDLED
from tests.models.sign import plain

HORIZONS = [0, 3, 7, 11, 19]
TAX_CUT, SPENDING = [0.15, 0.90, 2.82, 3.43, 2.68], [0.90, 0.05, -0.93, -0.66, -1.30]


@pytest.fixture(scope="module")
def schemes():
    return fv.Study.open(BUNDLED / "mountford-uhlig-2009" / "benchmark.toml").schemes


@pytest.fixture(scope="module")
def data(tidy):
    return fv.read(tidy / "standin_mountford_uhlig.csv")


def test_the_penalty_gives_the_prototypes_multipliers(schemes, data):
    fit = schemes["penalty"].fit(data)

    def medians(instrument, policy, **keys):
        draws = fit.multiplier(instrument, shock=fv.Scenario(policy), **keys)
        return draws.sel(horizon=HORIZONS).median(["chain", "draw"]).values

    np.testing.assert_allclose(medians("tax", "tax_cut", cut=True), TAX_CUT, atol=0.15)
    np.testing.assert_allclose(medians("spending", "deficit_spending"), SPENDING, atol=0.15)
    discount = data.fed_funds.mean() / 400
    values = medians("tax", "tax_cut", cut=True, kind="present_value", discount=discount)
    assert (abs(values[:4] - [0.15, 0.43, 1.96, 5.0]) < [0.15, 0.15, 0.15, 0.4]).all()
    announced = fit.irf(7).sel(shock="announced_tax", variable="tax")
    np.testing.assert_allclose(announced.sel(horizon=slice(0, 3)), 0, atol=1e-8)
    assert (announced.sel(horizon=slice(4, 7)) > -1e-8).all()


def signs_of(scheme):
    """(variable, shock): +1, -1, or 0 where there is no restriction."""
    shocks = scheme.shocks.values()
    return np.array(
        [[(k in s.positive) - (k in s.negative) for s in shocks] for k in scheme.var.variables]
    )


def test_every_draw_of_the_four_shocks_meets_its_signs(schemes, data):
    fit, signs = schemes["rejection"].fit(data, draws=1000), signs_of(schemes["rejection"])
    assert fit.facts["effective_draws"] > 900
    assert ((fit.irf(3).values * signs > 0) | (signs == 0)).all()
    # Some draws of a scenario are huge, which must not undo the others.
    keys = {"shock": fv.Scenario("tax_cut"), "kind": "present_value", "horizon": 3}
    assert np.isfinite(fit.multiplier("tax", **keys)).all()


@pytest.mark.slow
def test_the_four_shocks_have_the_posterior_of_plain_rejection(schemes, data):
    scheme, rng, kept = schemes["rejection"], np.random.default_rng(0), []
    signs = signs_of(scheme)
    first = abs(signs).argmax(axis=0)
    for seed in range(1, 11):
        cholesky = fv.Recursive(scheme.var).fit(data, seed=seed).irf(3).values.reshape(-1, 40, 10)
        for _ in range(40):
            paths = (cholesky @ plain.rotations([4000], 10, rng)[..., :4]).reshape(-1, 4, 10, 4)
            paths *= np.sign(paths[:, 0, first, range(4)] * signs[first, range(4)])[:, None, None]
            kept.append(paths[((paths * signs > 0) | (signs == 0)).all(axis=(1, 2, 3))])
    ours = scheme.fit(data, draws=12_000).irf(3).values.reshape(-1, 4, 10, 4)
    assert plain.distance([ours], [np.concatenate(kept)]) < 0.045


@pytest.mark.slow
def test_the_replication_has_both_methods_and_says_that_its_data_stand_in(
    published, tmp_path, monkeypatch
):
    monkeypatch.setenv("FISCALVAR_DATA", str(published))
    run_replication("mountford-uhlig-2009", tmp_path, progress=False)
    table = pd.read_csv(tmp_path / "replication.csv")
    assert (table.data == "stand-in").all()
    assert table[["published", "penalty", "rejection"]].notna().all(axis=None)
    rows = table[table.figure.str.startswith("Table III: tax cut, GDP,")]
    np.testing.assert_allclose(rows.penalty, TAX_CUT, atol=0.15)
