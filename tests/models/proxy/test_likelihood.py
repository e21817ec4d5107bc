import numpy as np
import pytest
from scipy.stats import multivariate_normal

import fiscalvar as fv
from fiscalvar.inference.nuts import sample_model
from fiscalvar.inference.run import Run, Sampling
from tests.draws import largest_gap, values
from tests.models.proxy.cases import VAR, with_proxies
from tests.plain_var import regression

CASES = {
    "one": {"tax": "m"},
    "surplus": {"tax": ["m", "m2"]},
    "two": {"tax": "m", "spending": "mixed"},
    "two and a surplus": {"tax": ["m", "m2"], "spending": "mixed"},
}


@pytest.fixture(scope="module")
def density():
    import numba

    from fiscalvar.models.shortcuts.proxy_density import density

    compiled = numba.njit(density)
    return lambda joint, free: compiled(
        free, **{name: np.array(each, order="C") for name, each in joint.arguments.items()}
    )


def joint_of(data, proxies, **keys):
    scheme = fv.ProxySVAR(VAR, proxies=proxies, demean=False, reliability={"proxy_sd": 1}, **keys)
    return scheme.shortcut(scheme.prepare(data)).joint()


def dense_log_likelihood(joint, data, free):
    """Of the proxies given the VAR's data, with B integrated out by one big covariance."""
    factor, directions, loadings, noise, missing = joint.unpack(free)
    x, y = regression(data[VAR.variables.keys()].to_numpy(), 2)
    hat = x @ np.linalg.solve(x.T @ x, x.T)
    rows = joint.events.occurred
    proxies = data[joint.events.names].to_numpy()[2:][rows]
    proxies[np.isnan(proxies)] = missing[joint._missing]
    mean = (y - hat @ y)[rows] @ np.linalg.inv(factor).T @ directions @ loadings
    spread = np.kron(np.eye(rows.sum()), noise) + np.kron(hat[rows][:, rows], loadings.T @ loadings)
    return multivariate_normal(mean.ravel(), spread).logpdf(proxies.ravel())


@pytest.mark.parametrize("share", [0.15, 1.0])
@pytest.mark.parametrize("case", CASES)
def test_density_moves_with_the_proxies_as_the_dense_gaussian_does(density, case, share):
    first = with_proxies(70, share=share)
    if case != "one":
        first.loc[first.index[first.m != 0][[3, 5]], "m"] = np.nan
    second = first.assign(m=first.m * np.linspace(0.5, 2, 70), mixed=-first.mixed)
    joints = [joint_of(each, CASES[case]) for each in (first, second)]
    free = np.random.default_rng(1).normal(0, 0.5, len(joints[0].coordinates.centre))
    ours = [density(joint, free)[0][0] for joint in joints]
    plain = [
        dense_log_likelihood(*pair, free) for pair in zip(joints, (first, second), strict=True)
    ]
    assert abs(plain[0] - plain[1]) > 0.1
    assert ours[0] - ours[1] == pytest.approx(plain[0] - plain[1], abs=1e-7)


@pytest.mark.parametrize("case", CASES)
def test_gradient_equals_finite_differences(density, case):
    data = with_proxies(60)
    if case != "one":
        data.loc[data.index[data.m != 0][4], "m"] = np.nan
    joint = joint_of(data, CASES[case])
    free = np.random.default_rng(2).normal(0, 0.5, len(joint.coordinates.centre))
    steps = 1e-6 * np.eye(len(free))
    plain = [(density(joint, free + h)[0] - density(joint, free - h)[0])[0] / 2e-6 for h in steps]
    np.testing.assert_allclose(density(joint, free)[1], plain, rtol=1e-5, atol=1e-5)


@pytest.mark.slow
def test_posterior_agrees_with_a_plain_model_on_raw_coefficients():
    import pymc as pm
    import pytensor.tensor as pt

    data = with_proxies(60, share=0.4, noise=0.7)
    data[["tax", "gdp"]] -= data[["tax", "gdp"]].mean()
    scheme = fv.ProxySVAR(fv.VAR(["tax", "gdp"], lags=1), proxies={"tax": "m"}, demean=False)
    ours = scheme.fit(data, draws=12_000, progress=False).posterior

    x, y = regression(data[["tax", "gdp"]].to_numpy(), 1)
    rows = np.flatnonzero(data.m.to_numpy()[1:])
    proxy = data.m.to_numpy()[1:][rows]
    proxy = proxy / np.sqrt((proxy**2).mean())
    with pm.Model() as model:
        coefficients = pm.Flat("coefficients", shape=(3, 2))
        first, second, below = (pm.Flat(name) for name in ("first", "second", "below"))
        pm.Potential("jeffreys", -second)  # |Σ|^(-3/2), in these coordinates of its factor
        residuals = y - x @ coefficients
        a = residuals[:, 0] / pt.exp(first)
        b = (residuals[:, 1] - below * a) / pt.exp(second)
        pm.Potential("var", -(a**2 + b**2).sum() / 2 - len(y) * (first + second))
        angle = pm.Uniform("angle", -np.pi, np.pi)
        reliability, variance = pm.Uniform("reliability"), pm.InverseGamma("variance", 1, 1)
        shock = (pt.cos(angle) * a + pt.sin(angle) * b)[rows]
        signal, noise = pt.sqrt(reliability * variance), pt.sqrt((1 - reliability) * variance)
        pm.Normal("proxy", signal * shock, noise, observed=proxy)
    plain = sample_model(model, Run(Sampling(draws=12_000)), target_accept=0.9).posterior
    impact = plain.below * np.cos(plain.angle) + np.exp(plain.second) * np.sin(plain.angle)

    for mine, theirs in [
        (ours.coefficients, plain.coefficients),
        (ours.reliability, plain.reliability),
        (ours.covariance[..., 0, 0], np.exp(2 * plain["first"])),
        (ours.impact.sel(variable="gdp"), impact),
    ]:
        assert largest_gap(values(mine), values(theirs)) < 0.03
    # The proxy does inform the coefficients, so a two-step estimate would not pass.
    two_step = fv.Recursive(scheme.var).fit(data, draws=12_000).posterior.coefficients
    assert largest_gap(values(two_step), values(plain.coefficients)) > 0.06


@pytest.mark.slow
def test_default_sampler_agrees_with_pymc_on_the_model():
    scheme, data = fv.ProxySVAR(VAR, proxies={"tax": "m"}), with_proxies(100)
    fits = [scheme.fit(data, sampler=each, progress=False) for each in ("auto", "pymc")]
    assert largest_gap(*(values(fit.irf(3)) for fit in fits)) < 0.05
