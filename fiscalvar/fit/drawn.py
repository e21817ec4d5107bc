"""A scheme's draws on one sample, with their record and their log densities."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.errors import FiscalvarWarning, Undefined
from fiscalvar.fit import storage
from fiscalvar.fit.stated import Stated
from fiscalvar.inference.run import Draws, Sampling, in_chains
from fiscalvar.inference.stability import is_explosive

EDITED = "edited by the user"  # the fact `model`
_PRIOR_DRAWS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Drawn[S: Stated]:
    """The side of a fit that sampling, storage and ArviZ see."""

    scheme: S
    sample: Sample
    draws: Draws
    settings: Sampling
    versions: Mapping[str, str] = field(default_factory=storage.versions)
    model: Any = None  # a PyMC model of the user's that gave the draws; it is not saved

    @property
    def posterior(self) -> xr.Dataset:
        """The draws of the parameters; for a classical estimator, its bootstrap replications."""
        return self.draws.posterior

    @cached_property
    def point(self) -> Self | None:
        """A classical point estimate, as a fit of one draw. None for a Bayesian fit."""
        point = self.draws.point
        if point is None:
            return None
        return replace(self, draws=Draws(point, "point estimate", facts=self.facts))

    @property
    def flags(self) -> tuple[FiscalvarWarning, ...]:
        """What a reader should know before trusting the fit."""
        return tuple(self.draws.flags)

    @property
    def facts(self) -> dict[str, float | str]:
        """Figures about the sampling, such as an acceptance rate."""
        return dict(self.draws.facts)

    @property
    def edited(self) -> bool:
        """Whether the draws are of a model that the user changed, and not of the scheme's own."""
        return self.facts.get("model") == EDITED

    @cached_property
    def explosive_share(self) -> float | None:
        """The share of draws with a root outside 1, among up to 1,000. None if there is no VAR."""
        size = self.sample.lags * len(self.sample.names)
        dims = self.posterior.coefficients.dims if "coefficients" in self.posterior else ()
        if not size or "horizon" in dims or not {"regressor", "variable"} <= set(dims):
            return None
        some = self.thin(1000 if size <= 30 else 200).posterior
        return float(is_explosive(some, self.sample.lags).mean())

    @property
    def seed(self) -> int:
        """The seed of the draws."""
        return self.settings.seed

    @property
    def data(self) -> pd.DataFrame:
        """The source columns that the scheme read."""
        return self.sample.frame.copy()

    def thin(self, draws: int) -> Self:
        """The fit with at most about `draws` evenly spaced draws, for heavy calculations."""
        total = self.posterior.sizes["chain"] * self.posterior.sizes["draw"]
        every = {"draw": slice(None, None, -(-total // max(draws, 1)))}
        stats = self.draws.sample_stats
        thinned = replace(
            self.draws,
            posterior=self.posterior.isel(every),
            sample_stats=None if stats is None else stats.isel(every),
        )
        return replace(self, draws=thinned)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit as one netCDF file, atomically."""
        storage.save(self.record, Path(path))

    @property
    def record(self) -> storage.Record:
        return storage.Record(self.scheme, self.sample, self.draws, self.settings, self.versions)

    @cached_property
    def idata(self) -> xr.DataTree:
        """The fit as an ArviZ DataTree, with its data, specification, seed and versions.

        A Bayesian fit also has `log_likelihood`, by period, and `log_prior`. The dimension
        `variable` is named `series` here, since `arviz.summary` reserves that name.
        """
        tree = storage.to_tree(self.record)
        for name in ("log_likelihood", "log_prior"):
            with suppress(Undefined):
                tree[name] = getattr(self, name)()
        return tree

    def log_likelihood(self) -> xr.Dataset:
        """`observations` (chain, draw, period): the density of all that each period observes."""
        periods = list(self.sample.periods.astype(str))
        if (values := self._by_shortcut("log_likelihood")) is None:
            from fiscalvar.fit import groups

            values = groups.log_likelihood(*self._stated(), periods)
            if not self.edited:
                values += self.scheme.without_own_scale(self.sample, self.posterior)
        return self._by_draw({"observations": values}, period=periods)

    def observed(self) -> pd.DataFrame:
        """The data behind `log_likelihood`, by period: what tells whether two fits compare."""
        if self.edited and "log_variance" in self.posterior:
            raise Undefined(
                "an edited model's density is given each period's own volatility, which has seen "
                "that period, so its score would be too high."
            )
        sample, values = self.sample, self._by_shortcut("observed")
        if values is None and sample.alone and not self.edited:
            values = sample.y  # There is nothing else to observe.
        elif values is None:
            from fiscalvar.fit import groups

            values = groups.observed(self._stated()[0], list(sample.periods.astype(str)))
        return pd.DataFrame(values, sample.periods)

    def log_prior(self) -> xr.Dataset:
        """Each free variable's log prior density (chain, draw)."""
        if (values := self._by_shortcut("log_prior")) is None:
            from fiscalvar.fit import groups

            values = groups.log_prior(*self._stated(), list(self.sample.periods.astype(str)))
        return self._by_draw(values)

    def _by_shortcut(self, name: str) -> Any:
        if self.point is not None or self.edited or not self.scheme.knows(name):
            return None
        return getattr(self.scheme, name)(self.sample, self.posterior)

    def _stated(self) -> tuple[Any, xr.Dataset]:
        """The PyMC model behind the draws, and the posterior with all its free variables."""
        if self.point is not None:
            raise Undefined("a classical estimate has no likelihood, prior or posterior.")
        if not self.edited:
            return self._own_model, self.scheme.latent(self.sample, self.posterior)
        if self.model is None:
            raise Undefined("the draws are of an edited model, which the fit does not hold.")
        return self.model, self.posterior

    @cached_property
    def _own_model(self) -> Any:
        return self.scheme.pymc_model(self.sample)

    def _by_draw(self, arrays: Mapping[str, np.ndarray], **coords: Any) -> xr.Dataset:
        data = in_chains(
            arrays, dict.fromkeys(arrays, tuple(coords)), coords, len(self.posterior.chain)
        )
        return data.assign_coords(chain=self.posterior.chain, draw=self.posterior.draw)

    def predictive_groups(self) -> dict[str, xr.Dataset]:
        """The ArviZ groups that need draws of the model's data or of its prior."""
        from fiscalvar.fit import groups

        model, posterior = self._stated()
        found: dict[str, xr.Dataset] = {}
        if model.observed_RVs:
            found |= groups.posterior_predictive(model, posterior, self.seed)
        with suppress(Undefined):
            found |= self._from_prior(model)
        return found

    def _from_prior(self, model: Any) -> dict[str, xr.Dataset]:
        from fiscalvar.fit import groups

        scheme, sample = self.scheme, self.sample
        if model.potentials and not self.edited:  # Only the scheme knows how to draw behind them.
            arrays = scheme.prior_draws(sample, np.random.default_rng(self.seed), _PRIOR_DRAWS)
            prior = scheme.labelled(sample, arrays, chains=1)
            if not model.observed_RVs:
                return {"prior": prior}
            data = groups.posterior_predictive(model, scheme.latent(sample, prior), self.seed)
            return {"prior": prior, "prior_predictive": data["posterior_predictive"]}
        found = groups.prior_predictive(model, _PRIOR_DRAWS, self.seed)
        return found | {"prior": scheme.complete(sample, found["prior"], model)}
