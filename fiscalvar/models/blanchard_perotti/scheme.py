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
from fiscalvar.data.roles import Roles
from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, IdentificationWarning
from fiscalvar.fit.fit import Fit
from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.inference.bootstrap import Replicates, bootstrap
from fiscalvar.inference.run import Draws, Run
from fiscalvar.models.adjusted import following_impact
from fiscalvar.models.blanchard_perotti.diagnostics import FirstStage
from fiscalvar.models.blanchard_perotti.model import impacts, measured_elasticity, unit_slopes
from fiscalvar.models.blanchard_perotti.shortcut import KnownElasticity, MeasuredElasticity
from fiscalvar.models.conjugate import ConjugateScheme
from fiscalvar.models.evidence.instrument_series import (
    DIMS,
    PRIORS,
    InstrumentSeries,
    series_flags,
    surprises,
)
from fiscalvar.models.exhibits import Exhibit
from fiscalvar.models.instrumented import check_order, elasticities, elasticity_unit_flags
from fiscalvar.models.linear import Classical, propagate_residuals
from fiscalvar.models.priors import Prior
from fiscalvar.models.var.foreign import domestic_covariance, require_domestic
from fiscalvar.responses.catalogue import Catalogue
from fiscalvar.responses.conversion import Multiplier
from fiscalvar.responses.impulse import Shock


class ElasticityPrior(Spec):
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
    dims: ClassVar[dict[str, tuple[str, ...]]] = (
        Classical.dims | DIMS | {"elasticity": ("uncertain_tax",)}
    )

    tax: Annotated[Names, Field(min_length=1)] = ("tax",)
    """The tax variable, or several."""
    spending: str = "spending"
    """The spending variable."""
    output: str = "gdp"
    """The output variable."""
    elasticity: (
        Number
        | ElasticityPrior
        | InstrumentedElasticity
        | tuple[Number | ElasticityPrior, ...]
        | None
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
        require_domestic(self.var.foreign, names)
        return self

    @property
    def _given(self) -> list[ElasticityPrior]:
        if self.elasticity is None or isinstance(self.elasticity, InstrumentedElasticity):
            # They are uncertain, and `priors` or the instrument says how.
            return [ElasticityPrior(mean=0, sd=1)] * len(self.tax)
        given = self.elasticity if isinstance(self.elasticity, tuple) else [self.elasticity]
        return [
            e if isinstance(e, ElasticityPrior) else ElasticityPrior(mean=e, sd=0) for e in given
        ]

    @property
    def _uncertain(self) -> dict[str, ElasticityPrior]:
        return {name: each for name, each in zip(self.tax, self._given, strict=False) if each.sd}

    @property
    def _instrument(self) -> str | None:
        given = self.elasticity
        return given.instrument if isinstance(given, InstrumentedElasticity) else None

    def catalogue(self, sample: Sample) -> Catalogue:
        named = Roles(tax=self.tax, spending=(self.spending,), cycle=self.output)
        return replace(super().catalogue(sample), named=named)

    def sources(self) -> Iterable[str]:
        return [] if self._instrument is None else [self._instrument]

    def prepare(self, frame: pd.DataFrame) -> Sample:
        sample = super().prepare(frame)
        if (column := self._instrument) is None:
            return sample
        instrument = InstrumentSeries(sample, column)
        with within("elasticity"):
            instrument.check(classical=self.estimator == "classical")
        return sample.with_flags(series_flags(instrument))

    def default_priors(self) -> dict[str, Prior]:
        if self._instrument is not None:
            return super().default_priors() | PRIORS
        if not self._uncertain and "elasticity" not in self.priors:
            return super().default_priors()
        pairs = [(each.mean, each.sd) for each in self._uncertain.values()] or [(0, 1)]
        mean, sd = np.array(pairs, float).T.squeeze()
        return super().default_priors() | {"elasticity": Prior("Normal", mu=mean, sigma=sd)}

    def coords(self, sample: Sample) -> dict[str, Any]:
        own = {"uncertain_tax": list(self._uncertain)}
        if (column := self._instrument) is not None:
            own |= {
                "proxy": [column],
                "proxy_regressor": [*InstrumentSeries(sample, column).controls],
            }
        return super().coords(sample) | own

    def named_shocks(self, sample: Sample) -> list[Shock]:
        return [Shock(name, name) for name in (*self.tax, self.spending)]

    def identify(
        self, xp: ModuleType, sample: Sample, parameters: Mapping[str, Any]
    ) -> dict[str, Any]:
        covariance = domestic_covariance(xp, parameters["covariance"], self.var.foreign_mask)
        roles = self.tax, self.spending, self.output
        if self._instrument is not None:
            elasticity = measured_elasticity(sample, covariance, parameters["loadings"], *roles)
            found = impacts(xp, sample, covariance, elasticity, *roles, self.order)
            return found | {"elasticity": elasticity}
        elasticity = np.array([0.0 if each.sd else each.mean for each in self._given])
        if self._uncertain:
            places = np.eye(len(self.tax))[np.isin(self.tax, list(self._uncertain))]
            drawn = parameters["elasticity"]
            elasticity = elasticity + (drawn if drawn.ndim else drawn[None]) @ places
        return impacts(xp, sample, covariance, elasticity, *roles, self.order)

    def identification(
        self, sample: Sample, coefficients: Any, covariance: Any, residuals: Any
    ) -> None:
        if (column := self._instrument) is None:
            return super().identification(sample, coefficients, covariance, residuals)
        import pymc as pm
        import pytensor.tensor as pt

        from fiscalvar.models.blanchard_perotti.measurement import observe_instrument

        loadings = observe_instrument(
            InstrumentSeries(sample, column), self.all_priors(), residuals
        )
        parameters = {"covariance": covariance, "loadings": loadings}
        for name, value in self.identify(pt, sample, parameters).items():
            pm.Deterministic(name, value, dims=self.dims[name])

    def concluded(self, sample: Sample, draws: Draws, run: Run, *, edited: bool) -> Fit:
        draws = following_impact(sample, draws, self.var.foreign_mask, self.tax, self.spending)
        return super().concluded(sample, draws, run, edited=edited)

    def generate(
        self, sample: Sample, parameters: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        residuals, column = self.var.draw_residuals(sample, parameters, rng), self._instrument
        columns = {} if column is None else {column: surprises(residuals, parameters, rng)}
        return propagate_residuals(sample, parameters, residuals), columns

    def estimate(self, sample: Sample, run: Run) -> Draws:
        def estimate(fits: Replicates) -> dict[str, np.ndarray]:
            reduced = {"coefficients": fits.coefficients, "covariance": fits.covariance}
            if (column := self._instrument) is not None:
                reduced |= InstrumentSeries(sample, column).estimate(fits, self.spending)
            return reduced | self.identify(np, sample, reduced)

        return self.bootstrapped(sample, *bootstrap(sample, self, run, estimate))

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        return elasticities(
            sample, posterior, self.tax, self.output, self.spending, self.var.foreign_mask
        )

    def _first_stage(self, sample: Sample) -> FirstStage | None:
        if (column := self._instrument) is None:
            return None
        return FirstStage(InstrumentSeries(sample, column), self.spending, self.output)

    def facts(self, fit: Fit) -> dict[str, float | str]:
        stage = self._first_stage(fit.sample)
        return {**super().facts(fit), **(stage.facts if stage else {})}

    def _instrument_flags(self, fit: Fit, stage: FirstStage) -> Iterator[FiscalvarWarning]:
        yield from stage.weakness(classical=self.estimator == "classical")
        if self.estimator == "bayes":
            drawn = self.quantities(fit.sample, fit.posterior)["output_elasticity"]
            medians = drawn.median(["chain", "draw"]).values
            units = unit_slopes(fit.sample, self.tax, self.output)
            for tax, median, unit in zip(self.tax, medians, units, strict=True):
                yield from stage.instability(tax, median * unit, unit)
        elif self.bootstrap == "wild":
            yield IdentificationWarning(
                "The wild bootstrap's bands are far too narrow for an estimated elasticity: "
                'set bootstrap = "block".'
            )

    def flags(self, fit: Fit) -> Iterator[FiscalvarWarning]:
        sample = fit.sample
        if stage := self._first_stage(sample):
            yield from self._instrument_flags(fit, stage)
        for name in self.tax:
            yield from elasticity_unit_flags(sample, name, self.output)

    def exhibits(self, fit: Fit, horizon: int, multipliers: Sequence[Multiplier]) -> list[Exhibit]:
        return [stage.table()] if (stage := self._first_stage(fit.sample)) else []

    def shortcut(self, sample: Sample) -> Shortcut:
        if self._instrument is None:
            return KnownElasticity(self, sample)
        return MeasuredElasticity(self, sample, InstrumentSeries(sample, self._instrument))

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
