"""The three distributions of the shocks: their priors, their words, and draws from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fiscalvar._spec import within
from fiscalvar.data.files.periods import parse_period
from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError
from fiscalvar.models.errors.kinds import ERRORS
from fiscalvar.models.normal import autoregression
from fiscalvar.models.priors import POSITIVE, Prior

_VOLATILITY = ERRORS["volatility"]


@dataclass(frozen=True)
class ShockDistribution:
    """One way in which shocks differ."""

    priors: Mapping[str, Prior]  # each holds for every shock
    reported: tuple[str, ...]  # the parameters that are rows of the summary
    assumption: str
    failure: str  # what may be true of two shocks that it does not separate


BY_KEY = {
    "breaks": ShockDistribution(
        {"variance_change": Prior("Normal", note="in logs, at each break", mu=0.0, sigma=1.5)},
        ("regime_variance",),
        "their variances change in {breaks}, each by a factor of its own.",
        "whose variances may move in proportion, or not at all",
    ),
    "tails": ShockDistribution(
        {
            "excess_freedom": Prior(
                "Gamma", support=POSITIVE, note="degrees of freedom less 2", alpha=2.0, beta=0.1
            )
        },
        ("degrees_of_freedom",),
        "all but at most one have heavy tails, so that large shocks come one at a time.",
        "which may be Gaussian, or large in the same periods",
    ),
    "volatility": ShockDistribution(
        {name: _VOLATILITY.defaults[name] for name in _VOLATILITY.numbers}
        | {"volatility_shock": Prior("Normal", support=None, mu=0.0, sigma=1.0)},
        tuple(_VOLATILITY.numbers),
        "each has turbulent spells of its own.",
        "whose volatilities may move together, or not at all",
    ),
}


def _dates(periods: pd.PeriodIndex, breaks: Sequence[str]) -> list[pd.Period]:
    with within("breaks"):
        return sorted(parse_period(text, periods.freqstr) for text in breaks)


def regimes(periods: pd.PeriodIndex, breaks: Sequence[str]) -> np.ndarray:
    """(T,): the number of breaks up to and including each period."""
    return np.searchsorted([d.ordinal for d in _dates(periods, breaks)], periods.asi8, "right")


def regime_coords(periods: pd.PeriodIndex, breaks: Sequence[str]) -> dict[str, list[str]]:
    dates = [str(date) for date in _dates(periods, breaks)]
    return {"break_date": dates, "regime": [f"from {date}" for date in (periods[0], *dates)]}


def check_regimes(sample: Sample, breaks: Sequence[str]) -> None:
    periods, least = sample.periods, len(sample.names) + 1
    dates = _dates(periods, breaks)
    for date in dates:
        if not periods[0] < date <= periods[-1]:
            raise InputError(f"breaks: {date} is not inside {periods[1]} to {periods[-1]}.")
        if dates.count(date) > 1:
            raise InputError(f"breaks lists {date} twice.")
    counts = np.bincount(regimes(periods, breaks), ~sample.dummied)
    if dates and counts.min() < least:
        raise InputError(
            f"breaks: the regime from {[periods[0], *dates][counts.argmin()]} needs {least} "
            f"periods that have no dummy, and has {counts.min():.0f}. Move or remove a break."
        )


def full_impact(parameters: Mapping[str, np.ndarray]) -> np.ndarray:
    """A = L Q (draws, n, n): the effect of one standard deviation of each shock."""
    return np.linalg.cholesky(parameters["covariance"]) @ parameters["rotation"]


def variances(log_variance: np.ndarray) -> np.ndarray:
    """The variances (..., T, n) that paths of h give. Their average is one."""
    return np.exp(log_variance) / np.exp(log_variance).mean(axis=-2, keepdims=True)


def draw_residuals(
    by: str,
    regimes: np.ndarray,
    n: int,
    parameters: Mapping[str, np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """Residuals (draws, T, n) of periods in these `regimes` (T,). A path of `log_variance` is kept
    if it has T periods; otherwise a new one is drawn."""
    covariance, rotation = parameters["covariance"], parameters["rotation"]
    size = len(covariance), len(regimes), n

    def given(name: str, *shape: int, low: float = 0, high: float = np.inf) -> np.ndarray:
        values = parameters[name]
        if values.shape[1:] != shape or not ((low < values) & (values < high)).all():
            raise InputError(f"{name} must have the shape {shape}, and lie in ({low}, {high}).")
        return values

    if covariance.shape[1:] != (n, n) or (np.linalg.eigvalsh(covariance) <= 0).any():
        raise InputError(f"covariance must be a positive definite matrix of shape {(n, n)}.")
    if rotation.shape[1:] != (n, n) or np.abs(rotation @ rotation.mT - np.eye(n)).max() > 1e-6:
        raise InputError(f"rotation must be an orthogonal matrix of shape {(n, n)}.")
    if by == "tails":
        variance = _student_variances(given("degrees_of_freedom", n, low=2), size[1], rng)
    elif by == "breaks":
        count = max(regimes.max() + 1, *parameters["regime_variance"].shape[1:2])
        variance = given("regime_variance", int(count), n)[:, regimes]
    elif np.shape(parameters.get("log_variance", ())) == size:
        variance = variances(parameters["log_variance"])
    else:
        persistence = given("volatility_persistence", n, low=-1, high=1)[..., None]
        innovation = given("volatility_innovation", n)[..., None]
        variance = variances(autoregression(persistence, innovation, size[1], rng).mT)
    return rng.normal(0, np.sqrt(variance)) @ full_impact(parameters).mT


def future_scales(
    by: str, parameters: Mapping[str, np.ndarray], periods: int, rng: np.random.Generator
) -> np.ndarray:
    """The shocks' standard deviations (draws, periods, n) after the sample, where they are
    random. Each volatility goes on from its last value."""
    if by == "tails":
        return np.sqrt(_student_variances(parameters["degrees_of_freedom"], periods, rng))
    past = parameters["log_variance"].mT
    rho, sigma = (parameters[name][..., None] for name in _VOLATILITY.numbers)
    logs = autoregression(rho, sigma, periods, rng, past[..., -1:])
    return np.sqrt(np.exp(logs) / np.exp(past).mean(axis=-1, keepdims=True)).mT


def _student_variances(freedom: np.ndarray, periods: int, rng: np.random.Generator) -> np.ndarray:
    """Variances (draws, periods, n) that make normal shocks Student's t, of variance one."""
    by_period = freedom[:, None].repeat(periods, axis=1)
    return (by_period - 2) / rng.chisquare(by_period)


def without_own_volatility(sample: Sample, parameters: Mapping[str, np.ndarray]) -> np.ndarray:
    """What integrating out a period's own volatilities adds to its log density: (draws, T).

    It holds fixed the impact of a shock at h = 0, and the volatilities of all other periods.
    """
    residuals = sample.y - sample.x @ parameters["coefficients"]
    logs = parameters["log_variance"]
    shocks = residuals @ np.linalg.inv(full_impact(parameters)).mT
    squares = shocks**2 * np.exp(logs).mean(axis=1, keepdims=True)
    total = (squares * np.exp(-logs) + logs).sum(axis=-1) / 2
    for j in range(logs.shape[-1]):
        own = {name: parameters[name][..., j] for name in _VOLATILITY.defaults}
        total += _VOLATILITY.log_kernel(own, squares[..., j], 1)
    return total
