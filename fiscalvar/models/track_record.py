"""How a VAR would have forecast its own data, beside a random walk and an autoregression."""

import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from fiscalvar._spec import Date, Spec, Whole, within
from fiscalvar.data.files.frames import as_frame
from fiscalvar.data.files.periods import UNITS, parse_period, per_year
from fiscalvar.data.sample import Sample
from fiscalvar.data.terms import dummies_within
from fiscalvar.data.variables import Variable
from fiscalvar.errors import FiscalvarWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.diagnostics import QUANTILES
from fiscalvar.inference.run import Draws, Run, Sampling, flat
from fiscalvar.models.recursive import Recursive
from fiscalvar.models.scheme import Scheme
from fiscalvar.models.var.spec import VAR
from fiscalvar.responses.forecast import Forecast

MODELS = ("VAR", "autoregression", "random walk")
_Count = Annotated[Whole, Field(ge=1, le=600)]


class Windows(Spec):
    """The windows of a record: each starts where the sample does, and ends `step` periods later
    than the one before."""

    start: Date
    horizons: Annotated[tuple[_Count, ...], Field(min_length=1)] | None = None
    step: _Count = 1

    def reach(self, sample: Sample) -> list[int]:
        year = per_year(sample.periods)
        return sorted(set(self.horizons or (1, year, 2 * year)))

    def ends(self, sample: Sample) -> pd.PeriodIndex:
        periods = sample.periods
        first, longest = parse_period(self.start, periods.freqstr), self.reach(sample)[-1]
        if not periods[0] < first <= (last := periods[-1] - (longest - 1)):
            span = f"{first} is not inside {periods[1]} to {last}"
            raise InputError(
                f"{span if last > periods[0] else 'the sample is too short'}: the record's longest "
                f"horizon is {longest} {UNITS[per_year(periods)]}s, and that forecast must end "
                "within the sample."
            )
        return pd.period_range(first - 1, periods[-1] - self.reach(sample)[0])[:: self.step]


def forecast_record(
    model: VAR | Scheme,
    data: pd.DataFrame,
    start: str,
    horizons: Sequence[int] | None = None,
    *,
    step: int = 1,
    draws: int = 1000,
    seed: int = 0,
) -> pd.DataFrame:
    """Errors and band coverage out of sample, by variable, horizon and model.

    The model is fitted to the periods before `start`, and again after each `step` more, and each
    fit forecasts the rest of the sample at `horizons`: by default one period, one year and two.
    So do an autoregression of each variable, with the same lags and fixed terms, and a random
    walk with drift. Exogenous columns take their actual values.

    `rmse` and `bias` are of the median less the outcome, in percent for a log; `ratio` is `rmse`
    over the random walk's; `in_68` and `in_95` are the shares of outcomes inside the bands.
    """
    scheme = Recursive(model) if isinstance(model, VAR) else model
    if not isinstance(scheme, Scheme):
        raise InputError("give a VAR or a scheme, such as fit.scheme, and then the data.")
    windows, frame = Windows(start=start, step=step).replace(horizons=horizons), as_frame(data)
    whole = scheme.prepare(frame)
    scheme.future(whole, Forecast())  # A scheme that has no forecast says why.
    horizons, errors = windows.reach(whole), []
    with within("start"):
        ends = windows.ends(whole)
    for number, end in enumerate(ends):
        settings = Sampling(draws=draws, seed=seed + number)
        with within(f"the window that ends in {end}"), warnings.catch_warnings():
            warnings.simplefilter("ignore", FiscalvarWarning)
            errors.append(_errors(scheme, whole, frame, end, horizons, settings))
    outer_low, low, middle, high, outer_high = np.moveaxis(np.array(errors), 1, 0)
    rmse, known = np.sqrt(np.nanmean(middle**2, axis=0)), np.isfinite(middle).sum(axis=0)
    columns = {
        "forecasts": known,
        "rmse": rmse,
        "ratio": rmse / rmse[..., -1:],
        "bias": np.nanmean(middle, axis=0),
        "in_68": ((low <= 0) & (high >= 0)).sum(axis=0) / known,
        "in_95": ((outer_low <= 0) & (outer_high >= 0)).sum(axis=0) / known,
    }
    labels = [whole.names, horizons, MODELS]
    codes = np.indices(rmse.shape).reshape(3, -1)  # In order, so that pandas can search them.
    index = pd.MultiIndex(labels, codes, names=["variable", "horizon", "model"])
    return pd.DataFrame({name: each.ravel() for name, each in columns.items()}, index)


def _errors(
    scheme: Scheme,
    whole: Sample,
    frame: pd.DataFrame,
    end: pd.Period,
    horizons: list[int],
    settings: Sampling,
) -> np.ndarray:
    """One window's quantiles less the outcomes: (quantile, variable, horizon, model)."""
    first, seen = whole.values.index[0], frame.loc[:end]
    dummies = dummies_within(scheme.var.dummies, first, end)
    var = scheme.var.replace(sample=(str(first), str(end)), dummies=dummies)
    own = scheme.replace(var=var)
    fit = own.fit_sample(own.prepare(seen), Run(settings, own.title, False))
    dates = pd.period_range(end + 1, min(end + horizons[-1], whole.periods[-1]))

    def missed(fit: Fit) -> np.ndarray:
        given = {name: whole.fixed[name].reindex(dates).values for name in fit.scheme.var.exogenous}
        bands = np.quantile(flat(fit.forecast(len(dates), given)), list(QUANTILES.values()), axis=0)
        found = np.full((len(bands), len(fit.sample.names), horizons[-1]), np.nan)
        for at, (name, variable) in enumerate(fit.sample.variables.items()):
            for divisor, base in variable.divisors.items():  # An exogenous one was multiplied back.
                bands[..., at] /= given.get(divisor, base) / base
            level = np.log(bands[..., at]) if variable.transform == "log" else bands[..., at]
            outcome = whole.level(name).reindex(dates).to_numpy()
            found[:, at, : len(dates)] = level * (100 if variable.is_log else 1) - outcome
        return found[..., np.array(horizons) - 1]

    def alone(name: str, variable: Variable, **keys: Any) -> np.ndarray:
        """Of one variable's own regression, under a flat prior and Gaussian errors."""
        simple = Recursive(VAR({name: variable}, sample=var.sample, seasonal=var.seasonal, **keys))
        sample = simple.var.align(seen)
        drawn = simple.shortcut(sample).draw(Run(settings, name, False))
        assert isinstance(drawn, Draws)
        return missed(Fit(simple, sample, drawn, settings))[:, 0]

    terms = var.model_dump(include={"trend", "exogenous", "dummies"}) | {"lags": fit.sample.lags}
    regressions = [alone(name, each, **terms) for name, each in var.variables.items()]
    walks = [
        alone(name, each.replace(difference=True), lags=0) for name, each in var.variables.items()
    ]
    return np.stack([missed(fit), np.stack(regressions, 1), np.stack(walks, 1)], axis=-1)
