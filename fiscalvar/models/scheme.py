"""An identification scheme: what users call, and what it tells a report."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator
from threadpoolctl import threadpool_limits

from fiscalvar._spec import within
from fiscalvar.data.files.frames import as_frame
from fiscalvar.data.files.periods import parse_period
from fiscalvar.data.sample import Sample
from fiscalvar.data.terms import dummies_within
from fiscalvar.errors import FiscalvarWarning, InputError, Undefined
from fiscalvar.fit import storage
from fiscalvar.fit.drawn import EDITED
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.run import Draws, Run, Sampling, from_tree, unchained
from fiscalvar.inference.stability import keep_stable, only_stable
from fiscalvar.models.errors.gaussian import Mahalanobis
from fiscalvar.models.exhibits import Exhibit, scale_bands
from fiscalvar.models.sampled import Sampled, check_observed, observed
from fiscalvar.models.simulation import as_columns, starting_point
from fiscalvar.models.var.diagnostics import var_diagnostics
from fiscalvar.models.var.foreign import check_unmoved
from fiscalvar.models.var.spec import VAR
from fiscalvar.responses.conversion import Multiplier


class Scheme(Sampled):
    """An identification scheme: a frozen specification that can fit data and simulate them.

    A scheme of your own sets `type_name` and `title`, declares its keys as fields, and writes
    `named_shocks`, `statement`, `responses` and `assumptions`. For a linear VAR, `VARScheme` and
    `ConjugateScheme` have written most of that.
    """

    no_foreign: ClassVar[str] = "it does not estimate one linear VAR"  # why not; "" if it can

    var: VAR = Field(kw_only=False)
    """The reduced form."""

    @model_validator(mode="after")
    def _check_errors(self) -> Self:
        if any(name not in self.default_priors() for name in self.var.error_distribution.defaults):
            raise ValueError(
                f'errors = "{self.var.errors}" is part of the likelihood of a VAR, which this '
                'scheme does not have: give it var.errors = "gaussian"'
            )
        return self

    @model_validator(mode="after")
    def _check_foreign(self) -> Self:
        if not self.var.foreign:
            return self
        if self.no_foreign:
            raise ValueError(
                f"this scheme cannot hold foreign variables apart, since {self.no_foreign}: "
                "give it var.foreign = []"
            )
        if getattr(self, "estimator", "") == "classical":
            raise ValueError('var.foreign needs estimator = "bayes"')
        if "coefficients" in self.priors:
            raise ValueError("with var.foreign, the prior of the coefficients is set by var.prior")
        return self

    def model(self, data: pd.DataFrame) -> Any:
        """The `pm.Model` that states the scheme on these data: named priors, then the data."""
        return self.pymc_model(self.prepare(as_frame(data)))

    def fit(
        self,
        data: pd.DataFrame,
        *,
        draws: int = 4000,
        seed: int = 0,
        sampler: Literal["auto", "pymc"] = "auto",
        tune: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
        model: Any = None,
    ) -> Fit:
        """Draw from the posterior, or estimate and bootstrap. `draws` counts all four chains.

        With `model`, a changed copy of `model(data)`, that is sampled in place of the scheme's own.
        What a reader should know of the result is raised as warnings, and kept in `Fit.flags`.
        """
        settings = Sampling(
            seed=seed, draws=draws, sampler=sampler, tune=tune, target_accept=target_accept
        )
        sample = self.prepare(as_frame(data))
        if model is not None:
            check_observed(observed(model), observed(self.pymc_model(sample)))
        return _announced(self.fit_sample(sample, Run(settings, self.title, progress, model)))

    def simulate(
        self, parameters: Fit | Mapping[str, Any], periods: int | None = None, *, seed: int = 0
    ) -> pd.DataFrame:
        """Data from the model, under the column names that `fit` reads.

        From a fit, the parameters are its point estimate or one random draw, and the data start
        from its initial values. A mapping gives arrays named and shaped as in a fit's posterior,
        and the data start from zero. `periods` counts those after the initial lags.
        """
        rng = np.random.default_rng(seed)
        sample, given = starting_point(self.var, parameters, periods, rng)
        values, columns = self.generate(sample, given, rng)
        return self.as_data(sample, values[0], {name: each[0] for name, each in columns.items()})

    def split(self, data: pd.DataFrame, at: str) -> tuple[Self, Self]:
        """The scheme on the periods before `at`, and on those from `at` on.

        The second part takes its first lags from the first, so every period is explained once.
        """
        sample = self.prepare(as_frame(data))
        periods = sample.periods
        with within("split"):
            date = parse_period(at, periods.freqstr)
        if not periods[0] < date <= periods[-1]:
            raise InputError(f"split: {date} is not inside {periods[1]} to {periods[-1]}.")

        whole = self.settled(sample)

        def part(first: pd.Period, last: pd.Period) -> VAR:
            dummies = dummies_within(self.var.dummies, first, last)
            start = first - self.initial_lags(sample)
            return whole.var.replace(sample=(str(start), str(last)), dummies=dummies)

        early, late = part(periods[0], date - 1), part(date, periods[-1])
        return whole.replace(var=early), whole.replace(var=late)

    def settled(self, sample: Sample) -> Self:
        """The scheme with what the data chose written in, so that its parts cannot differ in it."""
        return self.replace(var=self.var.replace(lags=self.initial_lags(sample)))

    def initial_lags(self, sample: Sample) -> int:
        """The periods of `var.sample` that come before the first one explained."""
        return sample.lags

    def fit_sample(self, sample: Sample, run: Run) -> Fit:
        self.check_size(sample, run.draws)
        # Small matrices gain nothing from threads, and lose much when processes compete.
        with threadpool_limits(1):
            if self.var.drop_explosive:
                draws = keep_stable(partial(self.draw, sample), sample.lags, run)
            else:
                draws = self.draw(sample, run)
            return self.concluded(sample, draws, run, edited=run.model is not None)

    def adopt(self, data: pd.DataFrame, tree: xr.DataTree, model: Any = None) -> Fit:
        """The work of `Fit.from_posterior`."""
        if "posterior" not in getattr(tree, "children", ()):
            raise InputError("give the DataTree that pm.sample returns: this has no posterior.")
        if getattr(self, "estimator", "") == "classical":
            raise InputError('a posterior needs a scheme with estimator = "bayes".')
        sample, draws = self.prepare(as_frame(data)), from_tree(tree, "draws made elsewhere")
        own = self.pymc_model(sample)
        saved = storage.read_tree(tree) if "format_version" in tree.attrs else None  # `fit.idata`
        if saved:
            check_observed({"series": saved.sample.y}, {"series": sample.y})
            draws = replace(draws, posterior=saved.draws.posterior)
        elif "observed_data" in tree.children:
            check_observed(tree["observed_data"].to_dataset(), observed(own))
        if model is not None:
            check_observed(observed(model), observed(own))
        free, drawn = {rv.name for rv in own.free_RVs}, set(draws.posterior)
        strange = {name for name in drawn if name not in own and not str(name).endswith("__")}
        other = saved.draws.facts.get("model") == EDITED if saved else strange or free - drawn
        edited = model is not None or bool(other)
        source = model if edited else own
        draws = replace(draws, posterior=self.complete(sample, draws.posterior, source))
        if self.var.drop_explosive:
            draws = only_stable(draws, sample.lags)
        count = draws.posterior.sizes["chain"] * draws.posterior.sizes["draw"]
        if count < 16:
            raise InputError(f"a fit needs at least 16 draws, and these are {count}.")
        run = Run(Sampling(draws=count, sampler="pymc"), self.title, model=model)
        return _announced(self.concluded(sample, draws, run, edited=edited))

    def concluded(self, sample: Sample, draws: Draws, run: Run, *, edited: bool) -> Fit:
        """The fit, with its facts and its warnings."""
        if self.var.foreign and "impact" in draws.posterior:
            check_unmoved(self.var.foreign, self.named_shocks(sample), draws.posterior)
        fit = Fit(self, sample, draws, run.settings, model=run.model)
        facts = {"model": EDITED} if edited else {}
        fit = replace(fit, draws=replace(draws, facts={**facts, **draws.facts}))
        fit = replace(fit, draws=replace(draws, facts={**self.facts(fit), **fit.facts}))
        flags = (*sample.flags, *draws.flags, *fit.convergence(), *self.flags(fit))
        flags += tuple(var_diagnostics(self.var, fit))
        return replace(fit, draws=replace(fit.draws, flags=flags))

    # From data to a sample, and from parameters back to data.

    def sources(self) -> Iterable[str]:
        """The columns of the data that the scheme reads besides those of `var`."""
        return ()

    def prepare(self, frame: pd.DataFrame) -> Sample:
        """Align the data and make every check of input, without importing PyMC."""
        sample = self.var.align(frame, self.sources())
        return self.var.check(sample)

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Simulated variables (draws, lags + T, n) and further columns (draws, T).

        `parameters` are (draws, ...). Of `sample.values`, only the initial lags may be read.
        """
        raise NotImplementedError

    def as_data(
        self, sample: Sample, values: np.ndarray, columns: Mapping[str, np.ndarray]
    ) -> pd.DataFrame:
        """One draw of `generate`, as data that `fit` reads."""
        return as_columns(sample, values, columns)

    # What a report asks of a scheme.

    def assumptions(self) -> str:
        """What the scheme takes on trust, in a few plain sentences for the report."""
        raise NotImplementedError

    def facts(self, fit: Fit) -> dict[str, float | str]:
        """Figures that are kept with the fit, such as what the data chose."""
        return {}

    def summaries(
        self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]
    ) -> dict[str, xr.DataArray]:
        """As `quantities`, for rows that depend on a study's horizon or multipliers."""
        return {}

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        """Warnings that a reader of this fit should see."""
        return ()

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        """Tables and figures for the scheme's section of the report."""
        return []

    def distances(self, sample: Sample, posterior: xr.Dataset) -> Mahalanobis:
        """The size of each period's residuals, against their covariance at a scale of one."""
        return self.var.distances(sample, posterior)

    def all_quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        errors = {
            name: posterior[name]
            for name in self.var.error_distribution.numbers
            if name in posterior
        }
        return self.quantities(sample, posterior) | errors

    def period_scales(self, fit: Fit) -> xr.DataArray:
        """The scale (chain, draw, period) of each period's errors, which weighs the period by the
        inverse of its square. It is one under Gaussian errors, and in dummied periods."""
        if fit.scheme != self:
            raise InputError("the fit is of another scheme: use fit.scheme.period_scales(fit).")
        sample, posterior = fit.sample, fit.posterior
        scales = np.ones((posterior.sizes["chain"] * posterior.sizes["draw"], len(sample.periods)))
        if self.var.error_distribution.scaled:
            if not set(self.var.error_distribution.defaults) <= set(posterior):
                raise Undefined("the draws lack the parameters of the errors.")
            distances, rng = self.distances(sample, posterior), np.random.default_rng(fit.seed)
            drawn = self.var.error_distribution.fitted(unchained(posterior), distances, rng)
            scales = np.where(sample.dummied, scales, drawn)
        coords = {"chain": posterior.chain, "draw": posterior.draw, "period": sample.periods}
        shaped = scales.reshape([len(each) for each in coords.values()])
        return xr.DataArray(shaped, coords, list(coords), "scale")

    def all_exhibits(
        self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]
    ) -> list[Exhibit]:
        """`exhibits`, and the scale of each period if the errors have one."""
        own = self.exhibits(fit, horizon, multipliers)
        if not self.var.error_distribution.scaled or fit.edited:
            return own
        return [*own, scale_bands(self.period_scales(fit.thin(1000)))]


def _announced(fit: Fit) -> Fit:
    for flag in fit.flags:
        warnings.warn(flag, stacklevel=3)
    return fit
