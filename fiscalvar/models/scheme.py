"""An identification scheme: the way from data to a fit, and what the calculator asks of it."""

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

from fiscalvar._limits import check_size
from fiscalvar._spec import Spec, html_table, within
from fiscalvar.data.files.frames import as_frame
from fiscalvar.data.files.periods import parse_period
from fiscalvar.data.sample import Sample
from fiscalvar.data.terms import dummies_within
from fiscalvar.errors import FiscalvarWarning, InputError, Undefined
from fiscalvar.fit.fit import EDITED, Fit
from fiscalvar.fit.registry import SCHEMES, register, require_type_name
from fiscalvar.fit.shortcut import Shortcut, shortcut_of, stated
from fiscalvar.inference.run import CHAINS, Draws, Run, Sampling, in_chains
from fiscalvar.inference.stability import keep_stable
from fiscalvar.models.edited import adopted, check_observed, observed, refuse_unused_hooks
from fiscalvar.models.errors.gaussian import Mahalanobis
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.period_scales import period_scales
from fiscalvar.models.posterior import IN_MODEL, as_posterior
from fiscalvar.models.priors import Prior, PriorField, resolve
from fiscalvar.models.simulation import as_columns, simulated
from fiscalvar.models.var.diagnostics import var_diagnostics
from fiscalvar.models.var.foreign import check_unmoved
from fiscalvar.models.var.spec import VAR
from fiscalvar.responses.bill import NO_RULE, Bill
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conversion import Conversion, Multiplier
from fiscalvar.responses.forecast import Forecast, Future
from fiscalvar.responses.impulse import Shock, Size
from fiscalvar.responses.policy import Policy
from fiscalvar.responses.structure import Structure


class Scheme(Spec):
    """An identification scheme: a frozen specification that can fit data and simulate them.

    A scheme of your own sets `type_name` and `title`, declares its keys as fields, and writes
    `named_shocks`, `statement`, `responses` and `assumptions`. For a linear VAR, `VARScheme` and
    `ConjugateScheme` have written most of that, and a piece of `Evidence` may be all you need.
    """

    type_name: ClassVar[str]  # `type` in a study file; a subclass that sets it is registered
    title: ClassVar[str]  # for headings
    dims: ClassVar[dict[str, tuple[str, ...]]] = {}  # of each reported parameter
    required: ClassVar[tuple[str, ...]] = ()  # the parameters that no posterior may lack
    tuning: ClassVar[dict[str, Any]] = {}  # its defaults of `tune` and `target_accept`
    no_foreign: ClassVar[str] = "it does not estimate one linear VAR"  # why not; "" if it can

    label: str | None = None
    """Its name in pages, figures and the terminal. Changing it needs no new fit."""

    priors: dict[str, PriorField] = Field(default_factory=dict)
    """Priors in place of the defaults, by name, each a PyMC distribution with its parameters:
    `{ reliability = { distribution = "Beta", alpha = 8, beta = 2 } }`. Printing a scheme lists
    the names."""

    var: VAR = Field(kw_only=False)
    """The reduced form."""

    @classmethod
    def __pydantic_init_subclass__(cls, **keys: Any) -> None:
        register(SCHEMES, cls)
        if "type_name" in vars(cls) and not hasattr(cls, "title"):
            cls.title = cls.__name__

    def model_post_init(self, context: Any, /) -> None:
        require_type_name(type(self))
        refuse_unused_hooks(self)

    @model_validator(mode="after")
    def _check_priors_and_var(self) -> Self:
        for name in self.priors:  # Only a prior of the user's costs the import of PyMC.
            prior = self.all_priors()[name]
            with within(f"priors.{name}"):
                prior.check()
        if any(name not in self.default_priors() for name in self.var.error_distribution.defaults):
            raise ValueError(
                f'errors = "{self.var.errors}" is part of the likelihood of a VAR, which this '
                'scheme does not have: give it var.errors = "gaussian"'
            )
        self.var.check_hyperpriors(self.default_priors(), self.priors)
        if self.var.foreign and self.no_foreign:
            raise ValueError(
                f"this scheme cannot hold foreign variables apart, since {self.no_foreign}: "
                "give it var.foreign = []"
            )
        if self.var.foreign and not self.bayesian:
            raise ValueError('var.foreign needs estimator = "bayes"')
        if self.var.foreign and "coefficients" in self.priors:
            raise ValueError("with var.foreign, the prior of the coefficients is set by var.prior")
        return self

    # What users call.

    def model(self, data: pd.DataFrame) -> Any:
        """The `pm.Model` that states the scheme on these data: named priors, then the data."""
        return stated(self, self.prepare(as_frame(data)))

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
            check_observed(observed(model), observed(stated(self, sample)))
        return _announced(self.fit_sample(sample, Run(settings, self.title, progress, model)))

    def simulate(
        self, parameters: Fit | Mapping[str, Any], periods: int | None = None, *, seed: int = 0
    ) -> pd.DataFrame:
        """Data from the model, under the column names that `fit` reads.

        From a fit, the parameters are its point estimate or one random draw, and the data start
        from its initial values. A mapping gives arrays named and shaped as in a fit's posterior,
        and the data start from zero. `periods` counts those after the initial lags.

        A parameter that the others determine, such as `impact`, must agree with them. A warning
        names any that has no effect, and any column that cannot be simulated.
        """
        return simulated(self, parameters, periods, np.random.default_rng(seed))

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

    def period_scales(self, fit: Fit) -> xr.DataArray:
        """The scale (chain, draw, period) of each period's errors, which weighs the period by the
        inverse of its square. It is one under Gaussian errors, and in dummied periods."""
        if fit.scheme != self:
            raise InputError("the fit is of another scheme: use fit.scheme.period_scales(fit).")
        return period_scales(fit)

    # What a scheme of your own writes.

    def named_shocks(self, sample: Sample) -> list[Shock]:
        """The shocks that the scheme identifies, in the order of the dimension `shock`."""
        raise NotImplementedError

    def statement(self, sample: Sample) -> Any:
        """The `pm.Model`: named priors with dims, then the observed data."""
        raise NotImplementedError

    def responses(
        self, sample: Sample, posterior: xr.Dataset, horizon: int, size: Size
    ) -> xr.DataArray:
        """Responses (chain, draw, horizon, variable, shock[, state]), before any cumulating.

        Further keyword arguments are options that users pass through `Fit.irf`.
        """
        raise NotImplementedError

    def assumptions(self) -> str:
        """What the scheme takes on trust, in a few plain sentences for the report."""
        raise NotImplementedError

    def sources(self) -> Iterable[str]:
        """The columns of the data that the scheme reads besides those of `var`."""
        return ()

    def default_priors(self) -> dict[str, Prior]:
        """The prior of each free variable of the statement, under its name."""
        return {}

    def all_priors(self) -> dict[str, Prior]:
        """The defaults, with those of `priors` in their place."""
        return resolve(self.default_priors(), self.priors)

    def coords(self, sample: Sample) -> dict[str, Any]:
        """The labels of each dimension of the parameters."""
        shocks = [shock.name for shock in self.named_shocks(sample)]
        return {"variable": sample.names, "shock": shocks}

    def model_coords(self, sample: Sample) -> dict[str, Any]:
        """Those of the statement, which also has `period`."""
        own = {IN_MODEL.get(dim, dim): labels for dim, labels in self.coords(sample).items()}
        return own | {"period": list(sample.periods.astype(str))}

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        """Its own rows of the summary: (chain, draw) and any of horizon, variable, shock, state.

        One further dimension, of any name, gives one row for each of its entries.
        """
        return {}

    def flags(self, fit: Fit) -> Iterable[FiscalvarWarning]:
        """Warnings that a reader of this fit should see."""
        return ()

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        """Tables and figures for the scheme's section of the report."""
        return []

    # From data to a fit.

    @property
    def bayesian(self) -> bool:
        """Whether a fit is a posterior, and not a classical estimate."""
        return True

    def prepare(self, frame: pd.DataFrame) -> Sample:
        """Align the data and make every check of input, without importing PyMC."""
        sample = self.var.align(frame, self.sources())
        return self.var.check(sample)

    def fit_sample(self, sample: Sample, run: Run) -> Fit:
        self.check_size(sample, run.draws)
        # Small matrices gain nothing from threads, and lose much when processes compete.
        with threadpool_limits(1):
            if self.var.drop_explosive:
                draws = keep_stable(partial(self.draw, sample), sample.lags, run)
            else:
                draws = self.draw(sample, run)
            return self.concluded(sample, draws, run, edited=run.model is not None)

    def draw(self, sample: Sample, run: Run) -> Draws:
        """The posterior: by the scheme's shortcut if that applies, or else from the statement."""
        quick = run.model is None and run.settings.sampler == "auto"
        if quick and (draws := shortcut_of(self, sample).draw(run)) is not None:
            return draws
        if run.shortcut_only:
            raise Undefined("no shortcut draws this model.")
        model = stated(self, sample) if run.model is None else run.model
        draws = self.sample_statement(sample, model, run)
        return replace(draws, posterior=self.complete(sample, draws.posterior, model))

    def shortcut(self, sample: Sample) -> Shortcut:
        """The faster ways to the statement's posterior and densities. By default there is none."""
        return Shortcut(self, sample)

    def sample_statement(self, sample: Sample, model: Any, run: Run) -> Draws:
        from fiscalvar.inference.nuts import sample_model

        return sample_model(model, run, **self.tuning)

    def labelled(
        self, sample: Sample, arrays: Mapping[str, np.ndarray], chains: int = CHAINS
    ) -> xr.Dataset:
        """Arrays (draws, ...) as a posterior. A name that is not in `dims` is a number."""
        dims = {name: self.dims.get(name, ()) for name in arrays}
        return in_chains(arrays, dims, self.coords(sample), chains)

    def complete(self, sample: Sample, drawn: xr.Dataset, model: Any) -> xr.Dataset:
        """Draws of a model's variables as the scheme's posterior, checked and labelled."""
        return as_posterior(self, sample, drawn, model)

    def adopt(self, data: pd.DataFrame, tree: xr.DataTree, model: Any = None) -> Fit:
        """The work of `Fit.from_posterior`."""
        return _announced(adopted(self, data, tree, model))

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

    def facts(self, fit: Fit) -> dict[str, float | str]:
        """Figures that are kept with the fit, such as what the data chose."""
        return {}

    def summaries(
        self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]
    ) -> dict[str, xr.DataArray]:
        """As `quantities`, for rows that depend on a study's horizon or multipliers."""
        return {}

    def parts(self, fit: Fit) -> Mapping[tuple[str, str], Fit]:
        """The work of `Fit.parts`."""
        raise Undefined(f"{self.type_name} is one assumption: only SVAR has pieces of evidence.")

    def distances(self, sample: Sample, posterior: xr.Dataset) -> Mahalanobis:
        """The size of each period's residuals, against their covariance at a scale of one."""
        return self.var.distances(sample, posterior)

    # Simulating and splitting.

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

    def settled(self, sample: Sample) -> Self:
        """The scheme with what the data chose written in, so that its parts cannot differ in it."""
        return self.replace(var=self.var.replace(lags=self.initial_lags(sample)))

    def initial_lags(self, sample: Sample) -> int:
        """The periods of `var.sample` that come before the first one explained."""
        return sample.lags

    # What the calculator asks. A scheme that does not define a result says why.

    def catalogue(self, sample: Sample) -> Catalogue:
        return Catalogue(sample, self.named_shocks(sample), sample.variables)

    def structure(self, sample: Sample, posterior: xr.Dataset) -> Structure:
        raise Undefined(
            f"shock series and decompositions are not defined for {self.type_name}: "
            "they need a linear VAR whose shocks are combinations of its residuals."
        )

    def future(self, sample: Sample, spec: Forecast) -> Future:
        """A forecast's request, read against the sample."""
        raise Undefined(
            f"{self.type_name} gives no forecast: it has no system of equations for one period "
            "that could be run forward. Forecast with a VAR of the same variables."
        )

    def bill(self, sample: Sample, policy: Policy) -> Bill:
        """A policy, read against the sample."""
        catalogue = self.catalogue(sample)
        if "impact" not in self.required and not any(s.narrative for s in catalogue.shocks):
            raise Undefined(NO_RULE)
        if not self.is_linear({}):
            raise Undefined("a score adds up shocks, which these non-linear responses forbid.")
        return Bill.of(policy, catalogue)

    def bounds(self, fit: Any, measure: Any, search: Mapping[str, Any]) -> xr.Dataset:
        """The work of `Fit.robust_bounds`, for the multiplier that `measure` takes of a fit."""
        raise Undefined(
            "robust bounds are for sign restrictions, which leave a set of rotations. "
            f"{self.type_name} identifies its shocks exactly, so read its posterior interval."
        )

    def is_linear(self, options: Mapping[str, Any]) -> bool:
        """Whether responses with these options of `Fit.irf` scale with the shock and add up."""
        return True

    def multiplier_size(self, units: Conversion) -> Size:
        """The shock behind a multiplier unless the user gives one. Linear models do not mind."""
        return "unit" if units.shock.narrative else "sd"

    def check_size(self, sample: Sample, draws: int, horizon: int = 0) -> None:
        shocks = len(self.named_shocks(sample))
        size = {"variables": len(sample.names), "lags": sample.lags, "shocks": shocks}
        check_size(**size, draws=draws, horizon=horizon)

    def _listed_priors(self) -> dict[str, str]:
        priors = self.all_priors().values() if self.bayesian else ()
        return {p.name: f"~ {p}{f'  ({p.note})' if p.note else ''}" for p in priors}

    def __str__(self) -> str:
        priors = self._listed_priors()
        width = max(map(len, priors), default=0)
        lines = [f"  {name:{width}} {prior}" for name, prior in priors.items()]
        return "\n".join([repr(self), *(["Priors:", *lines] if lines else [])])

    def _repr_html_(self) -> str:
        keys = {name: value for name, value in self.__repr_args__() if name != "priors"}
        var = keys.pop("var")
        rows = {"variables": {}, "lags": var.lags} | dict(var.__repr_args__())
        rows["variables"] = {name: each.formula(name) for name, each in var.variables.items()}
        return html_table(self.title, [*(rows | keys).items(), *self._listed_priors().items()])


def _announced(fit: Fit) -> Fit:
    for flag in fit.flags:
        warnings.warn(flag, stacklevel=3)
    return fit
