"""Identification by decision lags and a known or measured output elasticity of taxes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar._spec import Names, Number, Spec, require, within
from fiscalvar.data.sample import Sample
from fiscalvar.errors import DataWarning, FiscalvarWarning, IdentificationWarning, InputError
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.bootstrap import Replicates, bootstrap
from fiscalvar.inference.run import Draws, Run, unchained
from fiscalvar.models.base import Classical
from fiscalvar.models.blanchard_perotti import instrument
from fiscalvar.models.blanchard_perotti.model import impacts, measured_elasticity
from fiscalvar.models.conjugate import ConjugateScheme
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.instrumented import check_order, elasticities
from fiscalvar.models.priors import Prior
from fiscalvar.models.proxy.scheme import ProxySVAR
from fiscalvar.models.sampled import Sampled
from fiscalvar.responses.conversion import Multiplier, is_ratio
from fiscalvar.responses.impulse import Shock


class Elasticity(Spec):
    """A normal prior on an elasticity. The data never update it."""

    mean: Number
    """Its centre."""
    sd: Annotated[Number, Field(ge=0)]
    """Its standard deviation."""


class InstrumentedElasticity(Spec):
    """An elasticity that is estimated, by an instrument for output."""

    instrument: str
    """The column of a surprise that moves output and is unrelated to the tax shock, such as the
    growth of productivity. A zero is a value like any other; an empty cell is unknown."""


class BlanchardPerotti(Classical, ConjugateScheme):
    """Spending reacts to nothing within the period; taxes react to output by an elasticity.

    The tax shock is `u_tax - elasticity u_output`, less its projection on `u_spending`.
    """

    type_name: ClassVar[str] = "blanchard_perotti"
    title: ClassVar[str] = "Blanchard-Perotti"
    dims: ClassVar[dict[str, tuple[str, ...]]] = ProxySVAR.dims | {"elasticity": ("uncertain_tax",)}

    tax: Annotated[Names, Field(min_length=1)] = ("tax",)
    """The tax variable, or several."""
    spending: str = "spending"
    """The spending variable."""
    output: str = "gdp"
    """The output variable."""
    elasticity: (
        Number | Elasticity | InstrumentedElasticity | tuple[Number | Elasticity, ...] | None
    ) = None
    """The output elasticity of the tax, or `{ mean, sd }`; for several taxes, a list of these.
    `{ instrument = "tfp" }` estimates it, for every tax. Required, unless `priors` has one for
    `elasticity`."""
    order: Names = ()
    """A recursive order among several taxes. Default: each is ordered last for its own shock."""

    @model_validator(mode="before")
    @classmethod
    def _accept_names(cls, keys: Any) -> Any:
        """The elasticities of several taxes may also be given by name."""
        given, taxes = keys.get("elasticity"), keys.get("tax", "tax")
        taxes = [taxes] if isinstance(taxes, str) else taxes
        if isinstance(given, dict) and isinstance(taxes, list | tuple) and set(given) == {*taxes}:
            given = [given[name] for name in taxes]
            keys = keys | {"elasticity": given}
        tables = given if isinstance(given, list | tuple) else [given]
        if any(isinstance(each, dict) and "instrument" in each for each in tables):
            if any(each != tables[0] for each in tables):
                raise ValueError(
                    'one instrument serves every tax: write elasticity = { instrument = "..." }'
                )
            with within("elasticity"):
                return keys | {"elasticity": InstrumentedElasticity(**tables[0])}
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [*self.tax, self.spending, self.output]
        for name in names:
            require("variable", name, self.var.variables)
        if len(set(names)) < len(names):
            raise ValueError("tax, spending and output must be different variables")
        if self.elasticity is None and "elasticity" not in self.priors:
            raise ValueError("the key 'elasticity' is required")
        if self.elasticity is not None and "elasticity" in self.priors:
            raise ValueError("the elasticity is given twice: leave the key out, or its prior")
        if len(self._given) != len(self.tax):
            raise ValueError(f"give one elasticity for each of {', '.join(self.tax)}")
        if self.estimator == "classical" and self._uncertain and not self._instrument:
            raise ValueError('a prior on the elasticity needs estimator = "bayes"')
        check_order(self.order, self.tax)
        return self

    @property
    def _given(self) -> list[Elasticity]:
        if self.elasticity is None or isinstance(self.elasticity, InstrumentedElasticity):
            # They are uncertain, and `priors` or the instrument says how.
            return [Elasticity(mean=0, sd=1)] * len(self.tax)
        given = self.elasticity if isinstance(self.elasticity, tuple) else [self.elasticity]
        return [e if isinstance(e, Elasticity) else Elasticity(mean=e, sd=0) for e in given]

    @property
    def _uncertain(self) -> dict[str, Elasticity]:
        return {name: each for name, each in zip(self.tax, self._given, strict=False) if each.sd}

    @property
    def _instrument(self) -> str | None:
        given = self.elasticity
        return given.instrument if isinstance(given, InstrumentedElasticity) else None

    def output_proxy(self) -> ProxySVAR | None:
        """With an instrument for output, the proxy model in which that reads output's shock. It
        has this scheme's likelihood and default priors, and differs in `impact` alone."""
        if self._instrument is None:
            return None
        return ProxySVAR(self.var, proxies={self.output: self._instrument}, zeros="observed")

    def sources(self) -> Iterable[str]:
        return [] if self._instrument is None else [self._instrument]

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample = super().prepare(frame)
        if (column := self._instrument) is None:
            return sample
        for name, variable in sample.variables.items():
            if column == variable.sources(name)[0]:
                raise InputError(
                    f"elasticity: {column!r} is the column of the variable {name!r}. An instrument "
                    "for output is a surprise from outside the VAR: leave it out of the variables."
                )
        return sample.with_flags(instrument.check(sample, column))

    def default_priors(self) -> dict[str, Prior]:
        if proxy := self.output_proxy():
            return proxy.default_priors()
        if not self._uncertain and "elasticity" not in self.priors:
            return super().default_priors()
        pairs = [(each.mean, each.sd) for each in self._uncertain.values()] or [(0, 1)]
        mean, sd = np.array(pairs, float).T.squeeze()
        return super().default_priors() | {"elasticity": Prior("Normal", mu=mean, sigma=sd)}

    def coords(self, sample: Sample) -> dict[str, Any]:
        measured = proxy.coords(sample) if (proxy := self.output_proxy()) else {}
        return measured | super().coords(sample) | {"uncertain_tax": list(self._uncertain)}

    def named_shocks(self, sample: Sample) -> list[Shock]:
        return [Shock(name, name) for name in (*self.tax, self.spending)]

    def identify(
        self, xp: ModuleType, sample: Sample, parameters: Mapping[str, Any]
    ) -> dict[str, Any]:
        covariance, roles = parameters["covariance"], (self.tax, self.spending, self.output)
        if self._instrument is not None:
            found = measured_elasticity(sample, covariance, parameters["loadings"], *roles)
            return {"elasticity": found} | impacts(
                xp, sample, covariance, found, *roles, self.order
            )
        elasticity = np.array([0.0 if each.sd else each.mean for each in self._given])
        if self._uncertain:
            places = np.eye(len(self.tax))[np.isin(self.tax, list(self._uncertain))]
            drawn = parameters["elasticity"]
            elasticity = elasticity + (drawn if drawn.ndim else drawn[None]) @ places
        return impacts(xp, sample, covariance, elasticity, *roles, self.order)

    def identification(
        self, sample: Sample, coefficients: Any, covariance: Any, residuals: Any
    ) -> None:
        if not (proxy := self.output_proxy()):
            return super().identification(sample, coefficients, covariance, residuals)
        import pymc as pm
        import pytensor.tensor as pt

        from fiscalvar.models.proxy.model import measurement

        data = sample, proxy.proxy_events(sample), proxy.proxy_sizes(sample)
        loadings = measurement(*data, self.all_priors(), covariance, residuals)
        parameters = {"covariance": covariance, "loadings": loadings}
        for name, value in self.identify(pt, sample, parameters).items():
            pm.Deterministic(name, value, dims=self.dims[name])

    def shortcut(self, sample: Sample, run: Run) -> Draws | None:
        if not (proxy := self.output_proxy()):
            return super().shortcut(sample, run)
        if (draws := proxy.replace(priors=self.priors).shortcut(sample, run)) is None:
            return None
        drawn = unchained(draws.posterior)
        arrays = drawn | self.identify(np, sample, drawn)
        return replace(draws, posterior=self.labelled(sample, arrays))

    # The closed forms of a conjugate scheme leave an instrument out, so the statement is asked.

    def log_likelihood(self, sample: Sample, posterior: xr.Dataset) -> np.ndarray | None:
        return None if self._instrument else super().log_likelihood(sample, posterior)

    def observed(self, sample: Sample, posterior: xr.Dataset) -> np.ndarray | None:
        return None if self._instrument else super().observed(sample, posterior)

    def log_prior(self, sample: Sample, posterior: xr.Dataset) -> dict[str, np.ndarray] | None:
        return None if self._instrument else super().log_prior(sample, posterior)

    def prior_draws(
        self, sample: Sample, rng: np.random.Generator, size: int
    ) -> dict[str, np.ndarray]:
        if self._instrument:
            return Sampled.prior_draws(self, sample, rng, size)
        return super().prior_draws(sample, rng, size)

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        return (self.output_proxy() or super()).generate(sample, parameters, rng)

    def latent(self, sample: Sample, posterior: xr.Dataset) -> xr.Dataset:
        if proxy := self.output_proxy():
            return proxy.latent(sample, posterior)
        if not self._uncertain or "elasticity" in posterior:
            return posterior
        implied = self.quantities(sample, posterior)["output_elasticity"]
        own = implied.sel(shock=list(self._uncertain)).rename(shock="uncertain_tax")
        return posterior.assign(elasticity=own)

    def estimate(self, sample: Sample, run: Run) -> Draws:
        def estimate(fits: Replicates) -> dict[str, np.ndarray]:
            reduced = {"coefficients": fits.coefficients, "covariance": fits.covariance}
            if self._instrument is not None:
                series = instrument.values(sample, self._instrument)
                reduced |= instrument.measurement(series, fits, sample.names.index(self.spending))
            return reduced | self.identify(np, sample, reduced)

        return self.bootstrapped(sample, *bootstrap(sample, self, run, estimate))

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        return elasticities(sample, posterior, self.tax, self.output, self.spending)

    def _first_stage(self, sample: Sample, column: str) -> instrument.FirstStage:
        coefficients = self.var.conjugate_posterior(sample).mean
        return instrument.first_stage(sample, coefficients, column, self.spending, self.output)

    def facts(self, fit: Fit) -> dict[str, float | str]:
        stage = self._first_stage(fit.sample, self._instrument).facts if self._instrument else {}
        return super().facts(fit) | stage

    def flags(self, fit: Fit) -> Iterator[FiscalvarWarning]:
        sample = fit.sample
        if column := self._instrument:
            stage, classical = self._first_stage(sample, column), self.estimator == "classical"
            yield from instrument.weakness(stage, column, self.output, classical=classical)
            if classical and self.bootstrap == "wild":
                yield IdentificationWarning(
                    "The wild bootstrap's bands are far too narrow for an estimated elasticity: "
                    'set bootstrap = "block".'
                )
        for name in self.tax:
            alike = sample.variables[name].is_log == sample.variables[self.output].is_log
            if not alike or is_ratio(sample, name, self.output):
                yield DataWarning(
                    f"{name!r} and {self.output!r} are not the logs of revenue and of output, so "
                    f"elasticity is read as the move of {name!r}, in its own units, when "
                    f"{self.output!r} rises by one. An elasticity of revenue must be converted: "
                    "take off 1 for the log of its ratio to output, and then multiply by its "
                    "share for a ratio in percent."
                )

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        if (column := self._instrument) is None:
            return []
        return [self._first_stage(fit.sample, column).table(column, self.spending, self.output)]

    def assumptions(self) -> str:
        if self._instrument is not None:
            return (
                f"Within a period, {self.spending} reacts neither to {self.output} nor to taxes. "
                f"{self._instrument} moves {self.output}, is unrelated to changes in tax policy, "
                f"and reaches taxes only through {self.output} and {self.spending}. So it measures "
                "the elasticity, with which the multiplier rises."
            )
        values = " and ".join(
            f"{prior.mean:g}{f' (give or take {prior.sd:g})' if prior.sd else ''} for {name}"
            for name, prior in zip(self.tax, self._given, strict=True)
        )
        if self.elasticity is None:
            values = f"a draw from {self.priors['elasticity']}"
        return (
            f"Within a period, {self.spending} reacts neither to {self.output} nor to taxes, and "
            f"taxes react to {self.output} only automatically, with an elasticity of {values}. "
            "The data say nothing about that elasticity, and the multiplier rises with it."
        )
