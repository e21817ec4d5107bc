"""A fit's log densities and predictive draws: by a shortcut, or else from its PyMC model."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.errors import Undefined
from fiscalvar.fit.shortcut import Shortcut, shortcut_of, stated
from fiscalvar.inference.run import Draws, in_chains

_PRIOR_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Densities:
    """What ArviZ needs of a scheme's draws on one sample."""

    scheme: Any
    sample: Sample
    draws: Draws
    seed: int
    edited: bool
    model: Any  # the user's, if the fit holds it

    @property
    def posterior(self) -> xr.Dataset:
        return self.draws.posterior

    def log_likelihood(self) -> xr.Dataset:
        """`observations` (chain, draw, period): the density of all that each period observes.

        After the periods comes each observation that has no date, under its own name.
        """
        if (values := self._quick.log_likelihood(self.posterior)) is None:
            from fiscalvar.fit import groups

            values = groups.log_likelihood(*self._stated(), *self._dates)
            if not self.edited:
                own = self._shortcut.without_own_scale(self.posterior)
                values[:, : len(self.sample.periods)] += own
        return self._by_draw({"observations": values}, period=[*self._dates[0], *self.undated])

    @cached_property
    def undated(self) -> dict[str, list[float]]:
        """The values of each observation that has no period, such as an outside estimate."""
        if not self._from_statement:
            return self._quick.undated()
        from fiscalvar.fit import groups

        return groups.undated(self._stated()[0], *self._dates)

    def observed(self) -> pd.DataFrame:
        """The data behind `log_likelihood`, by period: what tells whether two fits compare.

        The attribute `undated` holds the rest.
        """
        if self.edited and "log_variance" in self.posterior:
            raise Undefined(
                "an edited model's density is given each period's own volatility, which has seen "
                "that period, so its score would be too high."
            )
        sample, values = self.sample, self._quick.observed(self.posterior)
        if values is None and sample.alone and not self._from_statement:
            values = sample.y  # There is nothing else to observe.
        elif values is None:
            from fiscalvar.fit import groups

            values = groups.observed(self._stated()[0], *self._dates)
        frame = pd.DataFrame(values, sample.periods)
        frame.attrs["undated"] = self.undated
        return frame

    def log_prior(self) -> xr.Dataset:
        """Each free variable's log prior density (chain, draw)."""
        if (values := self._quick.log_prior(self.posterior)) is None:
            from fiscalvar.fit import groups

            values = groups.log_prior(*self._stated())
        return self._by_draw(values)

    @cached_property
    def _dates(self) -> tuple[list[str], dict[str, np.ndarray]]:
        """The periods, and each source column (T,) in them."""
        sample = self.sample
        columns = {name: sample.series(name).to_numpy(float) for name in sample.frame}
        return list(sample.periods.astype(str)), columns

    @cached_property
    def _from_statement(self) -> bool:
        """Whether no shortcut gives the log likelihood."""
        return self._quick.log_likelihood(self.posterior.isel(chain=[0], draw=[0])) is None

    @cached_property
    def _shortcut(self) -> Shortcut:
        return shortcut_of(self.scheme, self.sample)

    @property
    def _quick(self) -> Shortcut:
        """The scheme's shortcuts, if these are draws of its own statement."""
        own = self.draws.point is None and not self.edited
        return self._shortcut if own else Shortcut(self.scheme, self.sample)

    def _stated(self) -> tuple[Any, xr.Dataset]:
        """The PyMC model behind the draws, and the posterior with all its free variables."""
        if self.draws.point is not None:
            raise Undefined("a classical estimate has no likelihood, prior or posterior.")
        if not self.edited:
            return self._own_model, self._shortcut.latent(self.posterior)
        if self.model is None:
            raise Undefined("the draws are of an edited model, which the fit does not hold.")
        return self.model, self.posterior

    @cached_property
    def _own_model(self) -> Any:
        return stated(self.scheme, self.sample)

    def _by_draw(self, arrays: Mapping[str, np.ndarray], **coords: Any) -> xr.Dataset:
        data = in_chains(
            arrays, dict.fromkeys(arrays, tuple(coords)), coords, len(self.posterior.chain)
        )
        return data.assign_coords(chain=self.posterior.chain, draw=self.posterior.draw)

    def predictive_groups(self) -> dict[str, xr.Dataset]:
        """The ArviZ groups that need draws of the model's data or of its prior."""
        from fiscalvar.fit import groups

        try:
            model, posterior = self._stated()
        except Undefined:
            if "borrowed" in self.draws.facts and self.draws.point is None:
                return {}  # A part of a panel: its model is that of all the countries.
            raise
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
            arrays = self._shortcut.prior_draws(np.random.default_rng(self.seed), _PRIOR_DRAWS)
            prior = scheme.labelled(sample, arrays, chains=1)
            if not model.observed_RVs:
                return {"prior": prior}
            data = groups.posterior_predictive(model, self._shortcut.latent(prior), self.seed)
            return {"prior": prior, "prior_predictive": data["posterior_predictive"]}
        found = groups.prior_predictive(model, _PRIOR_DRAWS, self.seed)
        return found | {"prior": scheme.complete(sample, found["prior"], model)}
