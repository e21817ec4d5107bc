"""Schemes whose impact is a function of the reduced form, so that draws are exact."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

from fiscalvar.data.sample import Sample
from fiscalvar.fit.shortcut import Shortcut
from fiscalvar.models.linear import VARScheme
from fiscalvar.models.priors import Prior
from fiscalvar.models.shortcuts.conjugate import ConjugateShortcut


class ConjugateScheme(VARScheme):
    """A scheme whose impact is a function of the reduced form, so that draws are exact.

    A subclass writes `named_shocks`, `identify` and `assumptions`. Any further entry of its
    `default_priors` is a parameter of which the data say nothing.
    """

    def identify(
        self, xp: ModuleType, sample: Sample, parameters: Mapping[str, Any]
    ) -> dict[str, Any]:
        """`impact` (..., n, k), from `coefficients` (..., r, n), `covariance` (..., n, n) and the
        scheme's own parameters.

        It is written once and run twice: `xp` is `pytensor.tensor` in the PyMC model, and `numpy`,
        with a leading dimension of draws, in the exact sampler.
        """
        raise NotImplementedError

    def identification(
        self, sample: Sample, coefficients: Any, covariance: Any, residuals: Any
    ) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        parameters = {"coefficients": coefficients, "covariance": covariance}
        for name, prior in self.own_priors().items():
            parameters[name] = prior.variable(dims=self.dims.get(name))
        for name, value in self.identify(pt, sample, parameters).items():
            pm.Deterministic(name, value, dims=self.dims.get(name))

    def shortcut(self, sample: Sample) -> Shortcut:
        return ConjugateShortcut(self, sample)

    def own_priors(self) -> dict[str, Prior]:
        """The priors that are not the reduced form's."""
        shared = self.var.default_priors()
        return {name: prior for name, prior in self.all_priors().items() if name not in shared}
