"""The joint posterior of a panel VAR, and from it each part's reduced form in its own units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fiscalvar.data.sample import Sample
from fiscalvar.inference.run import Draws, Run
from fiscalvar.models.panel import hierarchy_gibbs
from fiscalvar.models.panel.hierarchy_country import (
    Axes,
    inverse_wishart_factor,
    sized,
    wishart_freedom,
)
from fiscalvar.models.panel.hierarchy_data import Stack
from fiscalvar.models.var.hyperparameters import Arrays
from fiscalvar.models.var.reduced_form import ReducedForm, Rows

SPREADS = ("dynamics_spread", "correlation_spread")


@dataclass(frozen=True, eq=False)
class Joint:
    """`arrays` are named as in the statement. A shortcut leaves out each country's `coefficients`
    and `covariance`, which are drawn given the rest when they are asked for."""

    stack: Stack
    arrays: Arrays
    method: str
    independent: bool
    stated: Draws | None = None  # what NUTS gave

    @classmethod
    def by_shortcut(cls, stack: Stack, run: Run, *, partial: bool) -> "Joint":
        if partial:
            return cls(stack, hierarchy_gibbs.sample(stack, run), "Gibbs sampling", False)
        n, precision = len(stack.variables), np.diag(1 / stack.prior_sd)
        x = np.vstack([precision, np.zeros((n, len(precision)))])
        effects = stack.time_root.shape[1] if stack.time_effects else 0
        prior = Rows(x, np.vstack([precision @ stack.prior_mean, np.eye(n)]), n + 2)
        x, y, _ = prior.under(*(each[stack.rows] for each in stack.net))
        form = ReducedForm.from_rows(x, y, prior.dof + stack.freedom.sum() - effects)
        coefficients, factor = form.draw(run.rng, run.draws)
        arrays = {"group_coefficients": coefficients, "group_covariance": factor @ factor.mT}
        return cls(stack, arrays, "exact draws", True)

    @property
    def size(self) -> int:
        return len(self.arrays["group_covariance"])

    @property
    def partial(self) -> bool:
        return "log_size" in self.arrays

    def variances(self, name: str) -> np.ndarray:
        """λ_c² for `dynamics`, or τ_c² for `correlation`: (draws, countries)."""
        return self.arrays[f"{name}_spread"][:, None] ** 2 * self.arrays[f"{name}_variance_ratio"]

    def weights_on_group(self, place: int) -> tuple[float, float]:
        """The mean weight of the group in a country's coefficients, and in its correlations."""
        nu = wishart_freedom(self.variances("correlation")[:, place], len(self.stack.variables))
        weights = Axes.of(self.stack.x[place]).on_group(self.variances("dynamics")[:, place])
        return float(weights.mean()), float((nu / (nu + self.stack.freedom[place])).mean())

    def scaled(
        self, place: int | None, at: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The pooled coefficients and the covariance's factor, of a country or of the group, in
        the stack's units and at the draws `at`."""
        arrays, stack = self.arrays, self.stack
        group, covariance = arrays["group_coefficients"][at], arrays["group_covariance"][at]
        if not self.partial:
            return group, np.linalg.cholesky(covariance)
        if place is None:
            return group, np.linalg.cholesky(sized(covariance, self._typical_size[at]))
        if "coefficients" in arrays:
            own = arrays["coefficients"][at, place], arrays["covariance"][at, place]
            return own[0], np.linalg.cholesky(own[1])
        axes, y = Axes.of(stack.x[place]), stack.y[place]
        if stack.time_effects:
            time = arrays["time_effects"][at] * stack.rows[place, :, None]
            y = y - time + stack.basis[place] @ (stack.basis[place].T @ time)
        along, rest = axes.split(y)
        surprise, variance = along - axes.loading @ group, self.variances("dynamics")[at, place]
        nu = wishart_freedom(self.variances("correlation")[at, place], len(stack.variables))
        scale = nu[:, None, None] * sized(covariance, arrays["log_size"][at, place]) + rest
        scale += surprise.mT @ (axes.on_group(variance)[..., None] * surprise)
        factor = inverse_wishart_factor(nu + stack.freedom[place], scale, rng)
        return group + axes.draw(surprise, variance, factor, rng), factor

    @cached_property
    def _typical_size(self) -> np.ndarray:
        return self.arrays["log_size"].mean(axis=1)


@dataclass(frozen=True, eq=False)
class PartDraws:
    """The reduced form of a country, or of the group, as a scheme reads it on `sample`."""

    joint: Joint
    place: int | None
    sample: Sample
    common: list[str]  # the regressors that hold the time effects, one for each variable

    @property
    def size(self) -> int:
        return self.joint.size

    @property
    def method(self) -> str:
        return f"{self.joint.method} of the panel"

    @property
    def independent(self) -> bool:
        return self.joint.independent

    def draw(self, at: np.ndarray, rng: np.random.Generator) -> Arrays:
        stack = self.joint.stack
        scales = stack.typical_scales if self.place is None else stack.scales[self.place]
        pooled, factor = self.joint.scaled(self.place, at, rng)
        pooled, factor = pooled * scales / stack.units(scales)[:, None], scales[:, None] * factor
        return {"coefficients": self.completed(pooled, factor, rng), "factor": factor}

    def completed(
        self, pooled: np.ndarray, factor: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """All coefficients (draws, r, n): the part's own are drawn given the pooled ones."""
        sample, x, n = self.sample, self.sample.x, factor.shape[-1]
        shared = np.isin(sample.regressors, self.joint.stack.regressors)
        common = np.isin(sample.regressors, self.common)
        coefficients = np.zeros((len(pooled), x.shape[1], n))
        coefficients[:, shared], coefficients[:, common] = pooled, np.eye(common.sum(), n)
        basis, upper = np.linalg.qr(x[:, ~(shared | common)])
        left = basis.T @ sample.y - basis.T @ x @ coefficients
        noise = rng.standard_normal(left.shape) @ factor.mT
        coefficients[:, ~(shared | common)] = np.linalg.inv(upper) @ (left + noise)
        return coefficients
