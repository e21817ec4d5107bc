"""An instrument for output: its first stage, and two-stage least squares of the tax rule."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fiscalvar.data.sample import Sample
from fiscalvar.errors import DataWarning, FiscalvarWarning, InputError, WeakProxyWarning
from fiscalvar.inference.bootstrap import Replicates, least_squares
from fiscalvar.models.exhibits import Table
from fiscalvar.models.proxy.diagnostics import WEAK_F

LEAST_PERIODS = 10
_PERSISTENT = 0.7  # the autocorrelation above which a series is no surprise


class FirstStage(NamedTuple):
    """The regression of output's residual on the instrument, spending's residual and a constant."""

    periods: pd.PeriodIndex  # those in which the instrument has a value
    f_statistic: float
    robust_f_statistic: float  # HC1
    partial_r_squared: float

    @property
    def facts(self) -> dict[str, float | str]:
        return {
            "first_stage_F": self.f_statistic,
            "robust_first_stage_F": self.robust_f_statistic,
            "first_stage_periods": len(self.periods),
        }

    def table(self, column: str, spending: str, output: str) -> Table:
        row = {
            "instrument for output": column,
            "periods": f"{len(self.periods)}, from {self.periods[0]} to {self.periods[-1]}",
            "F": round(self.f_statistic, 1),
            "robust F": round(self.robust_f_statistic, 1),
            "partial R²": round(self.partial_r_squared, 2),
        }
        note = (
            f"The residual of {output} on {column}, given the residual of {spending}. The usual "
            f"bar for F is {WEAK_F:g}."
        )
        return Table("The first stage of the elasticity", pd.DataFrame([row]), note)


def values(sample: Sample, column: str) -> np.ndarray:
    """The instrument (T,), missing also in dummied periods, which leave no shock to read."""
    return np.where(sample.dummied, np.nan, sample.series(column))


def check(sample: Sample, column: str) -> Iterator[DataWarning]:
    """Refuse a series that cannot be an instrument, and say what looks odd in one that can."""
    series = pd.Series(values(sample, column), sample.periods)
    known = series.dropna()
    if (count := min(len(known), int((known != known.median()).sum()) + 1)) < LEAST_PERIODS:
        raise InputError(
            f"elasticity: {column!r} has a value in {len(known)} periods of the sample"
            f"{', nearly all the same' if 0 < count < len(known) else ''}. An instrument for "
            f"output must move in at least {LEAST_PERIODS}."
        )
    span = slice(known.index[0], known.index[-1])
    if len(holes := series.index[sample.series(column).isna()].to_series()[span]):
        yield DataWarning(
            f"{column!r} is missing in {len(holes)} periods between its first and last value, the "
            f"first {holes.index[0]}; they say nothing about the elasticity. If an empty cell "
            f"means no event, make a column with fill({column}, 0)."
        )
    centred = series - known.mean()
    if (persistence := (centred * centred.shift()).mean() / (centred**2).mean()) > _PERSISTENT:
        yield DataWarning(
            f"{column!r} is serially correlated ({persistence:.2f} at lag 1), as a level is. An "
            "instrument for output must be a surprise, or it is weak and bends the VAR's "
            f"coefficients. Give its change, such as a column made with diff(log({column}))."
        )


def first_stage(
    sample: Sample, coefficients: np.ndarray, column: str, spending: str, output: str
) -> FirstStage:
    """At the VAR's coefficients B (r, n)."""
    series = values(sample, column)
    known = ~np.isnan(series)
    residuals = dict(zip(sample.names, (sample.y - sample.x @ coefficients)[known].T, strict=True))
    controls = np.c_[np.ones(known.sum()), residuals[spending]]
    z, y = least_squares(controls, np.c_[series[known], residuals[output]])[1].T
    errors, freedom = y - z * (z @ y) / (z @ z), len(z) - 3
    explained = 1 - (errors @ errors) / (y @ y)
    robust = (z @ y) ** 2 / ((z * errors) ** 2).sum() * freedom / len(z)
    plain = freedom * explained / (1 - explained)
    return FirstStage(sample.periods[known], float(plain), float(robust), float(explained))


def weakness(
    stage: FirstStage, column: str, output: str, *, classical: bool
) -> Iterator[FiscalvarWarning]:
    if (strength := min(stage.f_statistic, stage.robust_f_statistic)) < WEAK_F:
        kind = "robust " if strength < stage.f_statistic else ""
        yield WeakProxyWarning(
            f"{column!r} is a weak instrument for {output!r}: the {kind}first-stage F is "
            f"{strength:.1f}, below the usual bar of {WEAK_F:g}. "
            + (
                "The elasticity is then pulled toward that of least squares, and bootstrap bands "
                'may be too narrow: prefer estimator = "bayes".'
                if classical
                else "Expect wide bands and heavy tails for the elasticity and the tax multiplier."
            )
        )


def measurement(series: np.ndarray, fits: Replicates, spending: int) -> dict[str, np.ndarray]:
    """The instrument's equation `z = u'K + noise`, in each replication; z goes with its period.

    Over the periods that have z, take its covariances with the residuals, given spending's and a
    constant. The ratio of a tax's to output's is two-stage least squares. `Σ K` is in proportion
    to them, and scaled to z's R² on the residuals. With too few values, the reliability is NaN.
    """
    z = (series - np.nanmean(series))[fits.rows] * fits.signs
    usable = (np.diff(np.sort(z, axis=1), axis=1) > 0).sum(axis=1) > 0
    usable &= (~np.isnan(z)).sum(axis=1) > fits.residuals.shape[-1] + 2
    stand_in = np.where(np.arange(len(series)) % 2, 1.0, -1.0)
    columns = np.dstack([fits.residuals, np.where(usable[:, None], z, stand_in)])
    known = ~np.isnan(columns[..., -1:])
    columns = np.where(known, columns - columns.mean(axis=1, keepdims=True, where=known), 0)
    moments = columns.mT @ columns / known.sum(axis=1, keepdims=True)
    among, with_z, variance = moments[:, :-1, :-1], moments[:, :-1, -1:], moments[:, -1:, -1:]
    explained = np.minimum(with_z.mT @ np.linalg.pinv(among) @ with_z / variance, 0.999)

    slope = with_z[:, [spending]] / among[:, [spending]][..., [spending]]
    covariances = with_z + (fits.covariance - among)[..., [spending]] * slope
    loadings = np.linalg.solve(fits.covariance, covariances)
    return {
        "loadings": loadings * np.sqrt(explained * variance / (covariances.mT @ loadings)),
        "noise_covariance": (1 - explained) * variance,
        "reliability": np.where(usable[:, None], explained[..., 0], np.nan),
    }
