"""The sampler's side of a scheme: its priors, and the way from its statement to draws."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from fiscalvar._spec import html_table, within
from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError, Undefined
from fiscalvar.fit.stated import Stated
from fiscalvar.inference.run import Draws, Run
from fiscalvar.models.priors import Prior, PriorField, resolve


class Sampled(Stated):
    """A statement with named priors. NUTS samples it, unless a shortcut applies."""

    tuning: ClassVar[dict[str, Any]] = {}  # its defaults of `tune` and `target_accept`

    priors: dict[str, PriorField] = Field(default_factory=dict)
    """Priors in place of the defaults, by name, each a PyMC distribution with its parameters:
    `{ reliability = { distribution = "Beta", alpha = 8, beta = 2 } }`. Printing a scheme lists
    the names."""

    @model_validator(mode="after")
    def _check_priors(self) -> Self:
        for name in self.priors:  # Only a prior of the user's costs the import of PyMC.
            prior = self.all_priors()[name]
            with within(f"priors.{name}"):
                prior.check()
        return self

    def default_priors(self) -> dict[str, Prior]:
        """The prior of each free variable of the statement, under its name."""
        return {}

    def all_priors(self) -> dict[str, Prior]:
        """The defaults, with those of `priors` in their place."""
        return resolve(self.default_priors(), self.priors)

    def shortcut(self, sample: Sample, run: Run) -> Draws | None:
        """The statement's posterior by a faster way, or None where there is none."""
        return None

    def sample_statement(self, sample: Sample, model: Any, run: Run) -> Draws:
        from fiscalvar.inference.nuts import sample_model

        return sample_model(model, run, **self.tuning)

    def draw(self, sample: Sample, run: Run) -> Draws:
        """The posterior, by a shortcut or from the statement."""
        quick = run.model is None and run.settings.sampler == "auto" and self.knows("shortcut")
        if quick and (draws := self.shortcut(sample, run)) is not None:
            return draws
        model = self.pymc_model(sample) if run.model is None else run.model
        draws = self.sample_statement(sample, model, run)
        return replace(draws, posterior=self.complete(sample, draws.posterior, model))

    def require_proper_prior(self) -> None:
        if not all(prior.proper for prior in self.all_priors().values()):
            raise Undefined("the flat prior is improper, so nothing can be drawn from it.")

    def prior_draws(
        self, sample: Sample, rng: np.random.Generator, size: int
    ) -> dict[str, np.ndarray]:
        self.require_proper_prior()
        return super().prior_draws(sample, rng, size)

    def _listed_priors(self) -> dict[str, str]:
        priors = self.all_priors().values() if getattr(self, "estimator", "") != "classical" else ()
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


def observed(model: Any) -> dict[str, np.ndarray]:
    """The data of each observed variable of a PyMC model."""
    import pymc as pm

    from fiscalvar.inference.graphs import INTERPRETED

    if not isinstance(model, pm.Model):
        raise InputError(f"model must be a pm.Model, as from scheme.model(data), not {model!r}.")
    return {rv.name: model.rvs_to_values[rv].eval(mode=INTERPRETED) for rv in model.observed_RVs}


def check_observed(seen: xr.Dataset | dict[str, Any], own: dict[str, np.ndarray]) -> None:
    """Refuse a model or draws whose data are not those that the scheme's own model observes."""
    for name, values in own.items():
        if name in seen:
            other = np.asarray(seen[name], float)
            if other.size != values.size or not np.allclose(other.ravel(), values.ravel(), 1e-7):
                raise InputError(
                    f"the model observes other {name!r} than the scheme finds in these data. "
                    "Give the data and the scheme from which the model was made."
                )
