"""What a shortcut is, and when a scheme's own is set aside without being asked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from fiscalvar.data.sample import Sample
from fiscalvar.errors import Undefined
from fiscalvar.fit.registry import written_by_user
from fiscalvar.inference.run import Draws, Run, unchained


@dataclass(frozen=True, eq=False)
class Shortcut:
    """Faster ways to what a scheme's statement gives on one sample, none of which needs PyMC.

    A method returns None where it does not apply, and the statement is asked. This class has no
    shortcut at all. A subclass shares no algebra with the statement, so each checks the other.
    """

    scheme: Any
    sample: Sample

    def draw(self, run: Run) -> Draws | None:
        """The statement's posterior."""
        return None

    def log_likelihood(self, posterior: xr.Dataset) -> np.ndarray | None:
        """The log density (draws, T + k) of all that each period observes, and then of each of
        the k entries of `undated`."""
        return None

    def undated(self) -> dict[str, list[float]]:
        """The values of what `log_likelihood` observes in no period, by the variable's name."""
        return {}

    def observed(self, posterior: xr.Dataset) -> np.ndarray | None:
        """The data (T, columns) behind the likelihood."""
        return None

    def log_prior(self, posterior: xr.Dataset) -> dict[str, np.ndarray] | None:
        """Each free variable's log prior density (draws,)."""
        return None

    def latent(self, posterior: xr.Dataset) -> xr.Dataset:
        """The posterior with every free variable of the statement, which `draw` may leave out
        where the reported parameters determine them."""
        return posterior

    def implied(self, parameters: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The parameters (draws, ...) that follow from those which the scheme simulates from."""
        return {}

    def without_own_scale(self, posterior: xr.Dataset) -> np.ndarray | float:
        """What integrating out a period's own latent scale adds (draws, T) to the statement's
        log likelihood. Given that scale, the period would be fitted before it is predicted."""
        if not (errors := self.scheme.var.error_distribution).scaled:
            return 0.0
        distances = self.scheme.distances(self.sample, posterior)
        added = errors.without_own_scale(unchained(posterior), distances)
        return np.where(self.sample.dummied, 0.0, added)

    def prior_draws(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        """Draws (size, ...) from a proper prior, named as in the posterior."""
        self.require_proper_prior()
        from fiscalvar.inference import graphs

        model = stated(self.scheme, self.sample)
        if model.potentials:
            raise Undefined("nothing can be drawn directly from a model with a potential.")
        drawn = graphs.forward(model.free_RVs, rng, size)
        named = {rv.name: each for rv, each in zip(model.free_RVs, drawn, strict=True)}
        return unchained(self.scheme.complete(self.sample, graphs.labelled(model, named, 1), model))

    def require_proper_prior(self) -> None:
        if not all(prior.proper for prior in self.scheme.all_priors().values()):
            raise Undefined("the flat prior is improper, so nothing can be drawn from it.")


class _Restated(Shortcut):
    """For a user's subclass that states the model anew. It only reads the draws as its base."""

    def latent(self, posterior: xr.Dataset) -> xr.Dataset:
        return self.scheme.shortcut(self.sample).latent(posterior)

    def without_own_scale(self, posterior: xr.Dataset) -> np.ndarray | float:
        return self.scheme.shortcut(self.sample).without_own_scale(posterior)


class _Nested(_Restated):
    """For priors whose parameters have priors. Only the statement knows those variables."""

    def log_likelihood(self, posterior: xr.Dataset) -> np.ndarray | None:
        return self.scheme.shortcut(self.sample).log_likelihood(posterior)

    def observed(self, posterior: xr.Dataset) -> np.ndarray | None:
        return self.scheme.shortcut(self.sample).observed(posterior)


def shortcut_of(scheme: Any, sample: Sample) -> Shortcut:
    """The scheme's shortcuts, unless a user wrote its `statement` or its `identification`, or
    its priors nest."""
    if {"statement", "identification"} & written_by_user(type(scheme)):
        return _Restated(scheme, sample)
    if any(prior.nested for prior in scheme.all_priors().values()):
        return _Nested(scheme, sample)
    return scheme.shortcut(sample)


def stated(scheme: Any, sample: Sample) -> Any:
    """The scheme's `pm.Model`, built in double precision."""
    from fiscalvar.inference.graphs import double_precision

    with double_precision():
        return scheme.statement(sample)
