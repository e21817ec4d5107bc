"""The model's density against Demirel's equation 17, written period by period."""

import numpy as np
import pytensor
import pytest
from scipy import stats

import fiscalvar as fv
from fiscalvar.inference.compiler import INTERPRETED
from fiscalvar.models.smooth_transition.dynamics import Dynamics
from tests.models.state.worlds import low_weight

NAMES = ["coefficients", "covariance", "shock_weights", "proxy_loading", "noise_sd"]
VAR = fv.VAR(
    {name: fv.log(name, difference=True) for name in ("tax", "spending", "gdp")},
    lags=2,
    sample=("1960Q1", "1995Q4"),
)
SCHEME = fv.SmoothTransitionVAR(
    VAR,
    proxies={"tax": "exogenous_tax_change"},
    state="unemployment",
    center=6.0,
    switching_constant=False,
)


def equation_17(parameters, speed):
    """Its terms by period: those of the densities, and those of censoring."""
    data = fv.load("us_fiscal")
    growth = 100 * np.log(data[["tax", "spending", "gdp"]]).diff()
    z = data.exogenous_tax_change["1960Q3":"1995Q4"]
    z = z.where(z == 0, z - z[z != 0].mean())
    (low, high), (omega_low, omega_high), kappa, psi, sigma = (parameters[k] for k in NAMES)
    np.testing.assert_allclose(low[-1], high[-1])  # equation 4 has one constant
    a1, a2 = kappa @ omega_high @ kappa, kappa @ (omega_low - omega_high) @ kappa
    delta = 1 - parameters.get("event_probability", 0.5)
    densities, censoring = [], []
    for t in z.index:
        d = data.unemployment[t - 1] - 6.0
        h, e = low_weight(d, speed), np.exp(-speed * d)
        x = np.r_[growth.loc[t - 1], growth.loc[t - 2], 1]
        u = growth.loc[t].to_numpy() - (1 - h) * x @ high - h * x @ low
        term = stats.multivariate_normal.logpdf(u, cov=(1 - h) * omega_high + h * omega_low)
        if z[t] != 0:
            g = np.sqrt((1 + e) / (a1 + (a1 + a2) * e))
            term += stats.norm.logpdf(z[t], psi * g * kappa @ u, sigma)
        densities.append(term)
        censoring.append(np.log(1 - delta if z[t] != 0 else delta))
    return np.array(densities), np.array(censoring)


def log_prior(point, joint):
    """The priors of the manual, with the changes of variable to the sampler's coordinates."""
    z = joint._maps[0] + joint._maps[1] * point["free"]
    log_diagonal, contrast, direction, log_sizes = z[[0, 2, 5]], z[6:12], z[12:15], z[15:]
    variance = np.exp(2 * log_sizes).sum()
    reliability = np.exp(2 * log_sizes[0]) / variance
    return (
        log_diagonal @ [-2, -1, 0]  # |Σ|^(-(n + 1) / 2), in the Cholesky factor of its inverse
        + stats.norm.logpdf(contrast, 0, 0.5).sum()
        + 20 * np.log(np.linalg.norm(direction))
        - 23 * direction @ direction / 2
        + stats.invgamma.logpdf(variance, 1)
        + np.log(variance * reliability * (1 - reliability))
        + stats.norm.logpdf(point.get("log_speed", 0), 0, 0.75)
    )


def interpreted(model, outputs):
    function = pytensor.function(
        model.value_vars, outputs, mode=INTERPRETED, on_unused_input="ignore"
    )
    return lambda point: function(*(point[each.name] for each in model.value_vars))


def random_point(model, rng):
    from fiscalvar.inference.compiler import _initial_point

    return {
        name: rng.normal(size=each.shape)
        for name, each in _initial_point(model, np.random.default_rng(0)).items()
    }


@pytest.mark.parametrize("speed", [1.5, "estimate"])
def test_the_log_density_is_equation_17_and_the_priors(speed):
    scheme, data = SCHEME.replace(speed=speed), fv.load("us_fiscal")
    model, joint = scheme.model(data), scheme.joint(scheme.prepare(data))
    names = [*NAMES, "event_probability", *(["speed"] if speed == "estimate" else [])]
    values = model.replace_rvs_by_values([model[name] for name in names])
    evaluate = interpreted(model, [model.logp(jacobian=False), *values])
    rng, constants = np.random.default_rng(0), []
    for _ in range(4):
        point = random_point(model, rng)
        logp, *values = evaluate(point)
        parameters = dict(zip(names, values, strict=True))
        densities, censoring = equation_17(parameters, parameters.get("speed", speed))
        constants.append(logp - densities.sum() - censoring.sum() - log_prior(point, joint))

        batch = {name: value[None] for name, value in parameters.items()}
        proxy = np.where(joint.events.occurred, joint.events.values[:, 0], np.nan)
        by_period = Dynamics(joint.sample, joint.transition, 0, batch).log_density(proxy)
        np.testing.assert_allclose(by_period[0], densities, rtol=1e-8)
    assert np.ptp(constants) < 1e-7


def test_the_gradient_is_the_slope_of_the_density():
    scheme = SCHEME.replace(speed="estimate", var=VAR.replace(prior="minnesota"))
    model, rng = scheme.model(fv.load("us_fiscal")), np.random.default_rng(1)
    logp = model.logp()
    evaluate = interpreted(model, [logp, *pytensor.grad(logp, model.value_vars)])
    point = random_point(model, rng)
    for variable, gradient in zip(model.value_vars, evaluate(point)[1:], strict=True):
        step = 1e-5 * rng.normal(size=gradient.shape)
        up, down = (
            evaluate(point | {variable.name: np.asarray(point[variable.name] + sign * step)})[0]
            for sign in (1, -1)
        )
        assert (up - down) / 2 == pytest.approx((gradient * step).sum(), rel=1e-5)
