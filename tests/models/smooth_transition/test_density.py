"""The model's density against Demirel's equation 17, written period by period."""

from types import SimpleNamespace

import numpy as np
import pytensor
import pytest
from scipy import linalg, stats

import fiscalvar as fv
from fiscalvar.fit import groups
from fiscalvar.inference import graphs
from fiscalvar.inference.run import flat
from tests.models.smooth_transition.worlds import low_weight, one_draw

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
        omega = (1 - h) * omega_high + h * omega_low
        g = np.sqrt((1 + e) / (a1 + (a1 + a2) * e))
        if z[t] != 0:
            impact = g * omega @ kappa
            omega = omega + (parameters.get("event_scale", 1) ** 2 - 1) * np.outer(impact, impact)
        if "log_variance" in parameters:
            omega = omega * np.exp(parameters["log_variance"][len(densities)])
        if "degrees_of_freedom" in parameters:
            term = stats.multivariate_t.logpdf(u, shape=omega, df=parameters["degrees_of_freedom"])
        else:
            term = stats.multivariate_normal.logpdf(u, cov=omega)
        if z[t] != 0:
            term += stats.norm.logpdf(z[t], psi * g * kappa @ u, sigma)
        densities.append(term)
        censoring.append(np.log(1 - delta if z[t] != 0 else delta))
    return np.array(densities), np.array(censoring)


def interpreted(model, outputs):
    function = pytensor.function(
        model.value_vars, outputs, mode=graphs.INTERPRETED, on_unused_input="ignore"
    )
    return lambda point: function(*(point[each.name] for each in model.value_vars))


def random_points(kernel, rng, count):
    n, terms = len(kernel.regression.sample.names), len(kernel.regression.terms)
    shapes = {"whitened": (n, terms), "free": (n * (n + 2) + 2,), "log_speed": ()}
    return {name: rng.normal(size=(count, *shape)) for name, shape in shapes.items()}


def as_posterior(scheme, sample, points):
    """The kernel's points with every free variable of the statement."""
    arrays = scheme.shortcut(sample).kernel().parameters(points)
    if scheme.proxies:
        arrays["event_probability"] = np.full(len(points["free"]), 0.3)
    return scheme.shortcut(sample).latent(scheme.labelled(sample, arrays, chains=1))


@pytest.mark.parametrize("speed", [1.5, "estimate"])
def test_the_likelihood_of_the_statement_and_of_numpy_is_equation_17(speed):
    scheme = SCHEME.replace(speed=speed)
    sample = scheme.prepare(fv.load("us_fiscal"))
    points = random_points(scheme.shortcut(sample).kernel(), np.random.default_rng(0), 2)
    model, posterior = scheme.statement(sample), as_posterior(scheme, sample, points)
    assert not model.potentials
    assert {rv.name for rv in model.observed_RVs} == {"series", "proxy", "event"}
    stated = groups.log_likelihood(model, posterior, list(sample.periods.astype(str)))
    np.testing.assert_allclose(scheme.shortcut(sample).log_likelihood(posterior), stated, rtol=1e-8)
    drawn = one_draw(SimpleNamespace(posterior=posterior))
    np.testing.assert_allclose(stated[0], sum(equation_17(drawn, drawn.get("speed", speed))))
    derived = graphs.named_values(model, posterior, NAMES)
    for name in NAMES:
        np.testing.assert_allclose(derived[name], posterior[name], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    ("errors", "event_variance"), [("student", True), ("volatility", False), ("gaussian", True)]
)
def test_other_errors_have_the_densities_of_scipy(errors, event_variance):
    scheme = SCHEME.replace(var=VAR.replace(errors=errors), event_variance=event_variance)
    sample, rng = SCHEME.prepare(fv.load("us_fiscal")), np.random.default_rng(0)
    assert scheme.shortcut(sample).kernel() is None
    posterior = as_posterior(
        SCHEME, sample, random_points(SCHEME.shortcut(sample).kernel(), rng, 1)
    )
    given = {
        "event_scale": np.array([1.7]),
        "degrees_of_freedom": np.array([3.5]),
        "volatility_persistence": np.array([0.6]),
        "volatility_innovation": np.array([0.5]),
        "log_variance": rng.normal(size=(1, len(sample.periods))),
    }
    own = {name: each for name, each in given.items() if name in scheme.all_priors()}
    posterior = posterior.merge(scheme.labelled(sample, own, chains=1))
    posterior["proxy_loading"] = posterior.proxy_loading / posterior.get("event_scale", 1)
    periods = list(sample.periods.astype(str))
    stated = groups.log_likelihood(scheme.statement(sample), posterior, periods)
    drawn = one_draw(SimpleNamespace(posterior=posterior))
    np.testing.assert_allclose(stated[0], sum(equation_17(drawn, 1.5)))
    if errors == "volatility":  # NumPy's takes a period's scale from its neighbours alone.
        posterior["volatility_innovation"] = 1e-6 + 0 * posterior.volatility_innovation
        posterior["log_variance"] = 0 * posterior.log_variance
        stated = SCHEME.shortcut(sample).log_likelihood(posterior)
    np.testing.assert_allclose(scheme.shortcut(sample).log_likelihood(posterior), stated, rtol=1e-7)


def log_volume(scheme, sample, point):
    """What a density in the statement's variables gains in the kernel's: the Jacobian, by finite
    differences, and the density that the kernel gives to the length of the direction."""
    kernel, step = scheme.shortcut(sample).kernel(), 1e-5
    moved = np.r_[:12, 15:17]  # all of `free` but the direction; the coefficients are linear
    points = {name: np.repeat(each[None], 28, axis=0) for name, each in point.items()}
    points["free"][:, moved] += step * np.vstack([np.eye(14), -np.eye(14)])
    found = as_posterior(scheme, sample, points)
    rows, columns = np.tril_indices(3)
    values = np.column_stack(
        [flat(found.mean_covariance)[:, rows, columns]]
        + [flat(found[name]) for name in ("log_variance_ratio", "reliability", "proxy_variance")]
    )
    length = np.linalg.norm(kernel.coordinates.entries(point["free"])[12:15])
    shell = 20 * np.log(length) - 23 * length**2 / 2
    jacobian = np.linalg.slogdet((values[:14] - values[14:]) / step)[1]
    return jacobian + shell + (point["log_speed"] if kernel.estimated else 0)


@pytest.mark.parametrize(
    "changes",
    [
        {"speed": "threshold", "zeros": "observed"},
        {"shrinkage": {"coefficient_sd": 0.1, "covariance_sd": 0.3}, "switching_constant": True},
        {
            "var": VAR.replace(prior={"sum_of_coefficients": 1, "own_lag": 0.5}),
            "speed": "estimate",
            "reliability": {"a": 3, "b": 2},
        },
    ],
)
def test_the_kernel_and_the_statement_are_one_density(changes):
    scheme = SCHEME.replace(**changes)
    sample = scheme.prepare(fv.load("us_fiscal"))
    model, quick = scheme.statement(sample), scheme.shortcut(sample).kernel().model()
    points = random_points(scheme.shortcut(sample).kernel(), np.random.default_rng(0), 4)
    terms = graphs.log_densities(model, as_posterior(scheme, sample, points), model.basic_RVs)
    stated = sum(term.reshape(4, -1).sum(axis=1) for term in terms)
    evaluate, gaps = interpreted(quick, quick.logp()), []
    for i in range(4):
        point = {name: np.asarray(each[i]) for name, each in points.items()}
        gaps.append(evaluate(point) - stated[i] - log_volume(scheme, sample, point))
    assert np.ptp(gaps) < 1e-5 < 1 < np.ptp(stated)


def test_the_priors_are_those_of_the_manual():
    prior = fv.Minnesota(tightness=0.3, scales={"tax": 2, "spending": 3, "gdp": 1}, fixed_sd=5)
    scheme = SCHEME.replace(var=VAR.replace(prior=prior), shrinkage={"coefficient_sd": 0.1})
    sample = scheme.prepare(fv.load("us_fiscal"))
    points = random_points(scheme.shortcut(sample).kernel(), np.random.default_rng(0), 1)
    posterior = as_posterior(scheme, sample, points)
    found = groups.log_prior(scheme.statement(sample), posterior)
    (low, high), (omega_low, omega_high) = (posterior[name].values[0, 0] for name in NAMES[:2])
    ratio = np.linalg.solve(omega_high, omega_low)
    middle, lags = omega_high @ linalg.sqrtm(ratio), 1 / np.array([2, 3, 1, 4, 6, 2])
    rows = np.diag(np.r_[0.3 * lags, 5, 0.1 * lags] ** 2)
    stacked = np.vstack([(low + high) / 2, (low - high)[:6]])
    expected = {
        "mean_covariance": stats.invwishart.logpdf(middle, 5, np.diag([4, 9, 1])),
        "stacked_coefficients": stats.matrix_normal.logpdf(stacked, None, rows, middle),
        "log_variance_ratio": stats.norm.logpdf(np.r_[np.log(linalg.eigvals(ratio)), 0, 0, 0].real),
    }
    for name, value in expected.items():
        assert found[name].item() == pytest.approx(value.sum())


def test_the_gradient_is_the_slope_of_the_density():
    scheme = SCHEME.replace(speed="estimate", var=VAR.replace(prior="minnesota"))
    kernel, rng = (
        scheme.shortcut(scheme.prepare(fv.load("us_fiscal"))).kernel(),
        np.random.default_rng(1),
    )
    model = kernel.model()
    logp = model.logp()
    evaluate = interpreted(model, [logp, *pytensor.grad(logp, model.value_vars)])
    point = {name: np.asarray(each[0]) for name, each in random_points(kernel, rng, 1).items()}
    for variable, gradient in zip(model.value_vars, evaluate(point)[1:], strict=True):
        step = 1e-5 * rng.normal(size=gradient.shape)
        up, down = (
            evaluate(point | {variable.name: np.asarray(point[variable.name] + sign * step)})[0]
            for sign in (1, -1)
        )
        assert (up - down) / 2 == pytest.approx((gradient * step).sum(), rel=1e-5)
