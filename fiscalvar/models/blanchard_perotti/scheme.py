"""Identification by decision lags and a known output elasticity of taxes."""

from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar._spec import Names, Number, Spec, require
from fiscalvar.data.sample import Sample
from fiscalvar.errors import DataWarning
from fiscalvar.fit.fit import Fit
from fiscalvar.inference.bootstrap import Replicates, bootstrap
from fiscalvar.inference.run import Draws, Run
from fiscalvar.models.base import DIMS, Classical
from fiscalvar.models.blanchard_perotti.model import impacts
from fiscalvar.models.conjugate import ConjugateScheme
from fiscalvar.models.instrumented import check_order, elasticities
from fiscalvar.models.priors import Prior
from fiscalvar.responses.conversion import is_ratio
from fiscalvar.responses.impulse import Shock


class Elasticity(Spec):
    """A normal prior on an elasticity. The data never update it."""

    mean: Number
    """Its centre."""
    sd: Annotated[Number, Field(ge=0)]
    """Its standard deviation."""


class BlanchardPerotti(Classical, ConjugateScheme):
    """Spending reacts to nothing within the period; taxes react to output by a given elasticity.

    The tax shock is `u_tax - elasticity u_output`, less its projection on `u_spending`.
    """

    type_name: ClassVar[str] = "blanchard_perotti"
    title: ClassVar[str] = "Blanchard-Perotti"
    dims: ClassVar[dict[str, tuple[str, ...]]] = DIMS | {"elasticity": ("uncertain_tax",)}

    tax: Annotated[Names, Field(min_length=1)] = ("tax",)
    """The tax variable, or several."""
    spending: str = "spending"
    """The spending variable."""
    output: str = "gdp"
    """The output variable."""
    elasticity: Number | Elasticity | tuple[Number | Elasticity, ...] | None = None
    """The output elasticity of the tax, or `{ mean, sd }`; for several taxes, a list of these.
    Required, unless `priors` has one for `elasticity`."""
    order: Names = ()
    """A recursive order among several taxes. Default: each is ordered last for its own shock."""

    @model_validator(mode="before")
    @classmethod
    def _accept_names(cls, keys: Any) -> Any:
        """The elasticities of several taxes may also be given by name."""
        given, taxes = keys.get("elasticity"), keys.get("tax", "tax")
        taxes = [taxes] if isinstance(taxes, str) else taxes
        if isinstance(given, dict) and isinstance(taxes, list | tuple) and set(given) == {*taxes}:
            return keys | {"elasticity": [given[name] for name in taxes]}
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
        if self.estimator == "classical" and self._uncertain:
            raise ValueError('a prior on the elasticity needs estimator = "bayes"')
        check_order(self.order, self.tax)
        return self

    @property
    def _given(self) -> list[Elasticity]:
        if self.elasticity is None:  # They are uncertain, and `priors` says how.
            return [Elasticity(mean=0, sd=1)] * len(self.tax)
        given = self.elasticity if isinstance(self.elasticity, tuple) else [self.elasticity]
        return [e if isinstance(e, Elasticity) else Elasticity(mean=e, sd=0) for e in given]

    @property
    def _uncertain(self) -> dict[str, Elasticity]:
        return {name: each for name, each in zip(self.tax, self._given, strict=False) if each.sd}

    def default_priors(self) -> dict[str, Prior]:
        if not self._uncertain and "elasticity" not in self.priors:
            return super().default_priors()
        pairs = [(each.mean, each.sd) for each in self._uncertain.values()] or [(0, 1)]
        mean, sd = np.array(pairs, float).T.squeeze()
        return super().default_priors() | {"elasticity": Prior("Normal", mu=mean, sigma=sd)}

    def coords(self, sample: Sample) -> dict[str, Any]:
        return super().coords(sample) | {"uncertain_tax": list(self._uncertain)}

    def named_shocks(self, sample: Sample) -> list[Shock]:
        return [Shock(name, name) for name in (*self.tax, self.spending)]

    def identify(
        self, xp: ModuleType, sample: Sample, parameters: Mapping[str, Any]
    ) -> dict[str, Any]:
        elasticity = np.array([0.0 if each.sd else each.mean for each in self._given])
        if self._uncertain:
            places = np.eye(len(self.tax))[np.isin(self.tax, list(self._uncertain))]
            drawn = parameters["elasticity"]
            elasticity = elasticity + (drawn if drawn.ndim else drawn[None]) @ places
        roles = self.tax, self.spending, self.output
        return impacts(xp, sample, parameters["covariance"], elasticity, *roles, self.order)

    def latent(self, sample: Sample, posterior: xr.Dataset) -> xr.Dataset:
        if not self._uncertain or "elasticity" in posterior:
            return posterior
        implied = self.quantities(sample, posterior)["output_elasticity"]
        own = implied.sel(shock=list(self._uncertain)).rename(shock="uncertain_tax")
        return posterior.assign(elasticity=own)

    def estimate(self, sample: Sample, run: Run) -> Draws:
        def estimate(fits: Replicates) -> dict[str, np.ndarray]:
            reduced = {"coefficients": fits.coefficients, "covariance": fits.covariance}
            return reduced | self.identify(np, sample, reduced)

        return self.bootstrapped(sample, *bootstrap(sample, self, run, estimate))

    def quantities(self, sample: Sample, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        return elasticities(sample, posterior, self.tax, self.output, self.spending)

    def flags(self, fit: Fit) -> Iterator[DataWarning]:
        sample = fit.sample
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

    def assumptions(self) -> str:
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
