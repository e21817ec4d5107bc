"""Warnings about a fitted VAR that hold whatever identifies its shocks."""

import warnings
from collections.abc import Iterator

from fiscalvar.data.design import Design
from fiscalvar.data.files.periods import per_year
from fiscalvar.data.sample import Sample
from fiscalvar.errors import DataWarning, FiscalvarWarning, IdentificationWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.bootstrap import Estimator, missed
from fiscalvar.inference.stability import is_explosive
from fiscalvar.models.var.spec import VAR

_CROWDED = 1 / 3  # regressors per period, beyond which a criterion rewards overfitting
_ROOT, _MOST = 1.05, 0.75  # a root that is not near one, and the share of draws beyond it
# The share of responses whose band leaves out their estimate: within a year, and within five.
_MISSED, _LEAST_MISSED = {1: 0.08, 5: 1 / 3}, 6
_CORRECT = "If the data are persistent, set bias_correction = true. "


def var_diagnostics(var: Design, fit: Fit) -> Iterator[FiscalvarWarning]:
    """Nothing for a scheme that fits no VAR."""
    coefficients = fit.posterior.get("coefficients")
    if not isinstance(var, VAR) or coefficients is None or "horizon" in coefficients.dims:
        return
    yield from var.prior_distribution.flags(fit.sample)
    if not fit.sample.lags or not {"regressor", "variable"} <= set(coefficients.dims):
        return
    yield from _lag_choice(var, fit.sample)
    if coefficients.ndim == 4:  # Regimes are judged state by state, by their scheme.
        yield from _explosive(fit)
    if fit.point and isinstance(fit.scheme, Estimator):
        yield from _bands(fit, fit.point, fit.scheme.bias_correction)


def _lag_choice(var: VAR, sample: Sample) -> Iterator[DataWarning]:
    if not isinstance(var.lags, str) or sample.lags == 1:
        return
    count, periods = len(sample.regressors), len(sample.values) - var.max_lags
    if count > _CROWDED * periods and sample.lags > var.max_lags / 2:
        yield DataWarning(
            f'lags = "{var.lags}" chose {sample.lags} lags, which is {count} regressors for the '
            f"{periods} periods that it compared. In so short a sample the longest VAR wins by "
            "fitting noise. Lower max_lags, or set lags to a number."
        )
    elif sample.lags == var.max_lags and "max_lags" not in var.model_fields_set:
        yield DataWarning(
            f'lags = "{var.lags}" chose {sample.lags} lags, the most that it may. Raise max_lags '
            "to see whether it would take more, or set lags to a number."
        )


def _explosive(fit: Fit) -> Iterator[IdentificationWarning]:
    share = float(is_explosive(fit.thin(100).posterior, fit.sample.lags, _ROOT).mean())
    if share > _MOST:
        yield IdentificationWarning(
            f"The VAR is explosive, with a root above {_ROOT} in {share:.0%} of the draws, so its "
            "responses grow without bound and mean nothing beyond the first few horizons. Use "
            'fewer lags, prior = "minnesota" or a longer sample.'
        )


def _bands(fit: Fit, point: Fit, corrected: bool) -> Iterator[IdentificationWarning]:
    year = per_year(fit.sample.periods)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FiscalvarWarning)
            found = missed(fit.thin(500).irf(5 * year), point.irf(5 * year))
    except InputError:  # Responses that cannot be given say so when they are asked for.
        return
    for years, most in _MISSED.items():
        early = found.sel(horizon=slice(years * year))
        if early.sum() >= _LEAST_MISSED and early.mean() > most:
            yield IdentificationWarning(
                f"The 68% bootstrap band leaves out its own estimate for {early.sum():.0f} of the "
                f"{early.count():d} responses to horizon {years * year}: replications add the "
                f"estimator's bias once more. {'' if corrected else _CORRECT}If a few events "
                'decide the estimate, use estimator = "bayes".'
            )
            return
