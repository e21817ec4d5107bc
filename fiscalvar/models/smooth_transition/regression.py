"""The two regimes as one regression, with its prior as dummy rows.

At weight h the coefficients are `B + c (h - 1/2) D`, where D covers the regressors that switch.
c is 1 unless the speed is estimated; it then holds the mean square of `c (h - 1/2)` fixed, or a
diffuse prior on D would drive the speed to zero.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from fiscalvar._spec import Number, Spec
from fiscalvar.data.checks import check_rank
from fiscalvar.data.sample import Sample
from fiscalvar.errors import InputError
from fiscalvar.models.priors import POSITIVE, Prior
from fiscalvar.models.transition import REGIMES, Transition
from fiscalvar.models.var.minnesota import Minnesota
from fiscalvar.models.var.reduced_form import ReducedForm, Rows
from fiscalvar.models.var.spec import VAR

SPEED_SD = 0.75  # of the log of an estimated speed, under the default prior


class Shrinkage(Spec):
    """Priors that pull the regimes toward each other. Smaller numbers pull harder."""

    coefficient_sd: Annotated[Number, Field(ge=1e-6)] | None = None
    """The standard deviation of the regimes' difference in an own first lag; other lags are scaled
    as in the Minnesota prior. Default: that prior's tightness, or no pull under a flat prior."""
    covariance_sd: Annotated[Number, Field(ge=1e-6, le=5)] = 1.0
    """The standard deviation of the log of the ratio of the regimes' variances."""


def regime_priors(var: VAR, shrinkage: Shrinkage, *, estimated: bool) -> dict[str, Prior]:
    """The defaults, under their names in model.py."""
    shared, sd = var.default_priors(), shrinkage.coefficient_sd
    stacked = shared["coefficients"]
    if var.prior_distribution.proper or sd:
        pull = f"tightness {sd:g}" if sd else "the same tightness"
        note = f"the regimes' mean: {var.prior}; their difference: around zero, with {pull}"
        stacked = Prior(stacked.distribution, note=note)
    priors = {
        "stacked_coefficients": stacked,
        "mean_covariance": shared["covariance"],
        "log_variance_ratio": Prior("Normal", mu=0.0, sigma=shrinkage.covariance_sd),
    }
    priors |= var.error_distribution.defaults
    if estimated:
        note = f"median 1.5 per standard deviation of the state, and {SPEED_SD} in logs"
        priors["speed"] = Prior("LogNormal", support=POSITIVE, note=note)
    return priors


@dataclass(frozen=True, eq=False)
class Regression:
    """Of one sample. Its coefficients (r + s, n) are B stacked on D."""

    sample: Sample
    var: VAR
    transition: Transition
    switching: np.ndarray  # (s,): the positions of the regressors that differ between regimes
    shrinkage: Shrinkage

    @property
    def terms(self) -> list[str]:
        names = self.sample.regressors
        return names + [f"{names[i]} by regime" for i in self.switching]

    @property
    def pairs(self) -> list[str]:
        names = self.sample.names
        return [f"{a}, {b}" for i, a in enumerate(names) for b in names[: i + 1]]

    @property
    def selector(self) -> np.ndarray:
        """(r, s): puts the rows of D among those of B."""
        return np.eye(len(self.sample.regressors))[:, self.switching]

    @cached_property
    def tilt(self) -> np.ndarray:
        """h - 1/2 at the given speed, or at the default prior's median: (T,)."""
        return self.transition.weight(self.transition.observed) - 0.5

    def stretch(self, speed: np.ndarray) -> np.ndarray:
        """c (...,) at speeds (...,)."""
        distance = self.transition.observed - self.transition.center
        tilt = np.tanh(speed[..., None] * distance / 2) / 2
        return np.linalg.norm(self.tilt) / np.linalg.norm(tilt, axis=-1)

    @cached_property
    def regressors(self) -> np.ndarray:
        """(T, r + s)."""
        x = self.sample.x
        return np.hstack([x, self.tilt[:, None] * x[:, self.switching]])

    def check_regimes(self) -> None:
        """Under a flat prior each regime must be seen often enough to estimate its own lags."""
        sample, weight = self.sample, self.tilt + 0.5
        needed = len(self.switching) + len(sample.names) + 2
        for regime, count in zip(REGIMES, (weight.sum(), (1 - weight).sum()), strict=True):
            if count < needed:
                raise InputError(
                    f"the {regime} regime has the weight of {count:.0f} periods, and its "
                    f"coefficients need at least {needed}. Move center, use fewer lags, or pull "
                    "the regimes together with shrinkage = { coefficient_sd = 0.1 }."
                )
        check_rank(np.hstack([self.regressors, sample.y]), self.terms + sample.names)

    @cached_property
    def dummies(self) -> Rows:
        """The prior: the VAR's for B, and for D a Minnesota prior around zero, or none."""
        sample, prior, sd = self.sample, self.var.prior_distribution, self.shrinkage.coefficient_sd
        n, r, s = len(sample.names), len(sample.regressors), len(self.switching)
        x, y, dof = prior.dummy_rows(sample)
        if prior.proper:
            pulled = prior.dummy_rows(sample, sd).x[self.switching][:, self.switching]
        else:  # Only the lags are pulled together, and only with a `coefficient_sd`.
            lags = Minnesota().dummy_rows(sample, sd).x[: n * sample.lags] if sd else x
            pulled, dof = lags[:, self.switching], 0.0
        x = np.vstack([np.pad(x, ((0, 0), (0, s))), np.pad(pulled, ((0, 0), (r, 0)))])
        return Rows(x, np.pad(y, ((0, len(pulled)), (0, 0))), dof)

    @cached_property
    def rows(self) -> Rows:
        """The periods, then the dummy rows."""
        x = np.vstack([self.regressors, self.dummies.x])
        return Rows(x, np.vstack([self.sample.y, self.dummies.y]), len(x) - x.shape[1])

    @cached_property
    def fitted(self) -> ReducedForm:
        """Least squares on all rows, discounted as the errors will, with the root of the residual
        covariance as its scale. It gives samplers their coordinates, and no prior depends on it."""
        rows = self.rows
        fitted = self.var.discounted(ReducedForm.from_rows(*rows), self.sample, rows.x, rows.y)
        return replace(fitted, scale_root=fitted.scale_root / np.sqrt(fitted.dof))


def symmetric_basis(n: int) -> np.ndarray:
    """An orthonormal basis (n, n, pairs) of symmetric matrices, by the rows of a lower triangle."""
    rows, columns = np.tril_indices(n)
    basis, pairs = np.zeros((n, n, len(rows))), np.arange(len(rows))
    basis[rows, columns, pairs] = basis[columns, rows, pairs] = np.where(rows == columns, 1, 0.5)
    return np.sqrt(basis)
