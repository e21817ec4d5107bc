"""An instrument z for output: `z = x δ + u'K + noise`, in the periods in which z has a value.

x are the VAR's regressors and u its residuals. Without δ, whatever the lags predict of z would be
put down to u, and would bend the VAR's coefficients.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fiscalvar.data.sample import Sample
from fiscalvar.errors import DataWarning, InputError
from fiscalvar.inference.bootstrap import Replicates
from fiscalvar.models.evidence.events import Events
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.reduced_form import ReducedForm

LEAST_PERIODS = 10
_PERSISTENT = 0.7  # the autocorrelation above which a series is no surprise
DIMS: dict[str, tuple[str, ...]] = {
    "proxy_coefficients": ("proxy_regressor", "proxy"),  # δ
    "loadings": ("variable", "proxy"),  # K
    "log_noise": (),
}
PRIORS = {
    "proxy_coefficients": Prior("Flat", note="of the instrument for output, on the regressors"),
    "loadings": Prior("Flat", note="of that instrument, on the residuals"),
    "log_noise": Prior("Flat", note="the log of its noise's standard deviation"),
}


@dataclass(frozen=True, eq=False)
class InstrumentSeries:
    """One column of a sample, as an instrument for output."""

    sample: Sample
    column: str

    @cached_property
    def values(self) -> np.ndarray:
        """z (T,), missing also in dummied periods, which leave no shock to read."""
        return np.where(self.sample.dummied, np.nan, self.sample.series(self.column))

    @property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @property
    def events(self) -> Events:
        return Events([self.column], self.values[:, None], self.known, self.known[:, None])

    @cached_property
    def controls(self) -> pd.DataFrame:
        """(T, c): a constant, and the regressors that add something over the periods of z."""
        x = pd.DataFrame(self.sample.x, columns=self.sample.regressors)
        x = x.assign(constant=1.0)[["constant", *x.columns.difference(["constant"], sort=False)]]
        return x.loc[:, _independent(x.to_numpy()[self.known])]

    @cached_property
    def regression(self) -> ReducedForm:
        """The posterior of z's regression on the controls and the series, under flat priors."""
        x = np.hstack([self.controls, self.sample.y])[self.known]
        return ReducedForm.from_rows(x, self.values[self.known, None], len(x) - x.shape[1])

    def predictable(self) -> tuple[np.ndarray, np.ndarray]:
        """About where δ (c,) lies, and a root (c, c) of its covariance."""
        guess, x = self.regression, self.controls.to_numpy()[self.known]
        spread = guess.root_inverse[: x.shape[1], : x.shape[1]] * guess.scale_root / guess.dof**0.5
        return np.linalg.lstsq(x, self.values[self.known])[0], spread

    def check(self, *, classical: bool) -> None:
        """Refuse a series that cannot be an instrument."""
        z, n = self.values[self.known], len(self.sample.names)
        if not len(z) or (z != np.median(z)).sum() + 1 < LEAST_PERIODS:
            raise InputError(
                f"{self.column!r} has a value in {len(z)} periods of the sample"
                f"{', nearly all the same' if len(z) >= LEAST_PERIODS else ''}. An instrument for "
                f"output must move in at least {LEAST_PERIODS}."
            )
        spare = len(z) - self.controls.shape[1] - n
        if spare < 3 and not classical:
            raise InputError(
                f"{self.column!r} has a value in {len(z)} periods, too few for its regression on "
                'the variables and their lags. Use fewer lags, or estimator = "classical".'
            )
        columns = np.c_[self.controls, self.sample.y, self.values][self.known]
        if spare > 0 and not _independent(columns)[-n - 1 :].all():
            raise InputError(
                f"over the periods of {self.column!r}, it and the VAR's variables and regressors "
                "are collinear. An instrument for output is a surprise from outside the VAR: leave "
                "it, and what it is made from, out of variables and exogenous."
            )

    def draw(self, coefficients: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """δ, K and the noise, given draws of the VAR's B (draws, r, n).

        As `u = y - x B`, the mean of z is `x (δ - B K) + y K`. A flat prior on δ is flat on
        `δ - B K`, so this regression on x and y is independent of the VAR's own posterior.
        """
        drawn, root = self.regression.draw(rng, len(coefficients))
        shifted, loadings = np.split(drawn, [self.controls.shape[1]], axis=1)
        basis, triangle = np.linalg.qr(self.controls.to_numpy()[self.known])
        as_controls = np.linalg.solve(triangle, basis.T @ self.sample.x[self.known])
        return {
            "proxy_coefficients": shifted + as_controls @ (coefficients @ loadings),
            "loadings": loadings,
            "log_noise": np.log(root[:, 0, 0]),
        }

    def log_likelihood(self, drawn: Mapping[str, np.ndarray]) -> np.ndarray:
        """The log density (draws, T) of z given the series; zero where it is missing."""
        loadings, log_noise = drawn["loadings"], drawn["log_noise"][:, None]
        mean = self.sample.y @ loadings - self.sample.x @ (drawn["coefficients"] @ loadings)
        mean += self.controls.to_numpy() @ drawn["proxy_coefficients"]
        squares = ((self.values - mean[..., 0]) / np.exp(log_noise)) ** 2
        return np.where(self.known, -(squares + np.log(2 * np.pi)) / 2 - log_noise, 0)

    def estimate(self, fits: Replicates, spending: str) -> dict[str, np.ndarray]:
        """K and the noise by moments, in each replication; z goes with its period's residuals.

        Over the periods that have z, take its covariances with the residuals, given spending's and
        a constant: the ratio of a tax's to output's is two-stage least squares. `Σ K` keeps those
        ratios, and is scaled to z's R² on the residuals. With too few values, the noise is NaN.
        """
        z = (self.values - np.nanmean(self.values))[fits.rows] * fits.signs
        usable = (np.diff(np.sort(z, axis=1), axis=1) > 0).any(axis=1)
        usable &= (~np.isnan(z)).sum(axis=1) > 3
        stand_in = np.arange(len(self.values)) % 2
        columns = np.dstack([fits.residuals, np.where(usable[:, None], z, stand_in)])
        known = ~np.isnan(columns[..., -1:])
        columns = np.where(known, columns - columns.mean(axis=1, keepdims=True, where=known), 0)
        moments = columns.mT @ columns / known.sum(axis=1, keepdims=True)
        among, with_z, variance = moments[:, :-1, :-1], moments[:, :-1, -1:], moments[:, -1:, -1:]
        explained = np.minimum(with_z.mT @ np.linalg.pinv(among) @ with_z / variance, 0.999)

        at = [self.sample.names.index(spending)]
        slope = with_z[:, at] / among[:, at][..., at]
        covariances = with_z + (fits.covariance - among)[..., at] * slope
        loadings = np.linalg.solve(fits.covariance, covariances)
        return {
            "loadings": loadings * np.sqrt(explained * variance / (covariances.mT @ loadings)),
            "log_noise": np.where(usable, np.log((1 - explained) * variance)[:, 0, 0] / 2, np.nan),
        }


def series_flags(instrument: InstrumentSeries) -> Iterator[DataWarning]:
    sample, column = instrument.sample, instrument.column
    series, dates = pd.Series(instrument.values), sample.periods[instrument.known]
    given = sample.series(column)[dates[0] : dates[-1]]
    if len(holes := given.index[given.isna()]):
        yield DataWarning(
            f"{column!r} is missing in {len(holes)} periods between its first and last value, the "
            f"first {holes[0]}; they say nothing about the elasticity. If an empty cell means no "
            f"event, make a column with fill({column}, 0)."
        )
    centred = series - series.mean()
    if (persistence := (centred * centred.shift()).mean() / (centred**2).mean()) > _PERSISTENT:
        yield DataWarning(
            f"{column!r} is serially correlated ({persistence:.2f} at lag 1), as a level is, and "
            "an instrument for output must be a surprise. Give its change, such as a column made "
            f"with diff(log({column}))."
        )


def surprises(
    residuals: np.ndarray, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Simulated `u'K + noise` (draws, T), for residuals (draws, T, n)."""
    loadings, log_noise = parameters["loadings"], parameters["log_noise"]
    if loadings.shape[1:] != (residuals.shape[-1], 1) or log_noise.ndim != 1:
        raise InputError("loadings must be a column with a row a variable, and log_noise a number.")
    noise = np.exp(log_noise)[:, None] * rng.standard_normal(residuals.shape[:-1])
    return (residuals @ loadings)[..., 0] + noise


def _independent(matrix: np.ndarray) -> np.ndarray:
    """For each column, whether the earlier ones leave something of it."""
    basis, kept = matrix[:, :0], []
    for column in matrix.T:
        left = column - basis @ (basis.T @ column)
        left -= basis @ (basis.T @ left)  # Once more, for rounding.
        kept.append(np.linalg.norm(left) > 1e-9 * np.linalg.norm(column))
        basis = np.c_[basis, left / np.linalg.norm(left)] if kept[-1] else basis
    return np.array(kept)
