"""The coefficients and the covariance as PyMC variables, for a prior to choose among."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from fiscalvar.errors import InputError
from fiscalvar.inference.graphs import held
from fiscalvar.models.distributions import inverse_wishart, jeffreys, start_of, starting_at
from fiscalvar.models.priors import Prior
from fiscalvar.models.transforms import Cholesky, Whiten, WhitenFree
from fiscalvar.models.var.foreign import BlockExogenous, lower_root
from fiscalvar.models.var.reduced_form import ReducedForm

_DIMS = ("regressor", "variable")


class Variables:
    """Adds B and Σ to the current model, in coordinates that whiten `guess`.

    `restrict` imposes the zeros of the foreign equations on it, if there are any.
    """

    def __init__(self, guess: ReducedForm, restrict: Callable[[ReducedForm], ReducedForm]) -> None:
        self._root, self._periods = guess.scale_root / np.sqrt(guess.dof), guess.dof
        self._guess = guess = restrict(guess)
        if isinstance(guess, BlockExogenous):
            self._start = guess.coefficients(self._root, 0 * guess.mean)
            roots = (
                _leading(guess.root_inverse, guess.left_out),
                _leading(self._root, guess.foreign),
            )
            self._whitened: Whiten = WhitenFree(self._start, *roots, guess.free)
        else:
            self._start = guess.mean
            self._whitened = Whiten(guess.mean, guess.root_inverse, self._root)

    def covariance(self, prior: Prior, conjugate: ReducedForm | None = None) -> Any:
        """Σ under `prior`, which is that of `conjugate` unless the user chose another."""
        return covariance_prior("covariance", prior, conjugate, self._root, self._periods)

    def coefficients(self, prior: Prior) -> Any:
        """B under a prior that does not depend on Σ."""
        return prior.variable(self._whitened, start=self._start, dims=_DIMS)

    def matrix_normal(self, mean: Any, row_root: Any, covariance: Any) -> Any:
        """`B ~ MN(mean, row_root row_root', Σ)`, given any zeros of the foreign equations."""
        keys = {"dims": _DIMS, "default_transform": self._whitened}
        if isinstance(self._guess, BlockExogenous):
            given = mean, row_root, covariance, start_of("coefficients", self._start)
            return _with_zeros(self._guess.left_out, self._guess.foreign, *given, **keys)
        parameters = {"mu": mean, "rowchol": row_root, "colchol": pt.linalg.cholesky(covariance)}
        return starting_at("coefficients", pm.MatrixNormal, self._start, parameters, **keys)


def _leading(rows: np.ndarray, first: np.ndarray) -> np.ndarray:
    """A root of `rows rows'` in which the marked rows have no part in the other columns."""
    order = np.argsort(~first, kind="stable")
    return lower_root(rows[order])[np.ix_(*[np.argsort(order)] * 2)]


def _with_zeros(left_out: np.ndarray, foreign: np.ndarray, *parameters: Any, **keys: Any) -> Any:
    """A matrix normal, given that its block `[left_out, foreign]` is zero, as its mean is."""
    rows, columns = np.eye(len(left_out))[left_out], np.eye(len(foreign))[foreign]

    def logp(value: Any, mean: Any, row_root: Any, covariance: Any, start: Any) -> Any:
        """The matrix normal density, over that of the zeros."""
        spread, abroad = held(rows) @ row_root, held(columns)
        zeros = held(np.zeros((len(rows), len(columns))))
        whole = pm.MatrixNormal.dist(mean, rowchol=row_root, colcov=covariance)
        block = pm.MatrixNormal.dist(
            zeros, rowcov=spread @ spread.T, colcov=abroad @ covariance @ abroad.T
        )
        return pm.logp(whole, value) - pm.logp(block, zeros)

    def random(
        mean: Any, row_root: Any, covariance: Any, start: Any, rng: np.random.Generator, size: Any
    ) -> np.ndarray:
        factor = np.linalg.cholesky(covariance)
        form = BlockExogenous.of(ReducedForm(mean, row_root, factor, 0), left_out, foreign, False)
        return form.coefficients(factor, rng.standard_normal((*(size or ()), *start.shape[-2:])))

    return pm.CustomDist(
        "coefficients",
        *parameters,
        support_point=lambda rv, size, mean, row_root, covariance, start: start,
        logp=logp,
        random=random,
        signature="(r,n),(r,r),(n,n),(r,n)->(r,n)",
        class_name="MatrixNormalWithZeros",
        **keys,
    )


def covariance_prior(
    name: str, prior: Prior, minnesota: ReducedForm | None, root: np.ndarray, periods: float
) -> Any:
    """Add a covariance that so many periods will put near `root root'`."""
    start = root @ root.T
    keys = {
        "dims": ("variable", "other_variable"),
        "default_transform": Cholesky(root, periods**-0.5),
    }
    if prior.distribution == "Jeffreys":
        return jeffreys(name, start, **keys)
    if minnesota is not None and not prior.chosen:
        scale = minnesota.scale_root @ minnesota.scale_root.T
        return inverse_wishart(name, minnesota.dof, scale, start, **keys)
    nu, matrix = prior.wishart_parameters()
    if matrix.shape != start.shape:
        raise InputError(f"priors.{name}: its matrix must have the shape {start.shape}.")
    if prior.distribution == "Wishart":
        return starting_at(name, pm.Wishart, start, {"nu": nu, "V": matrix}, **keys)
    return inverse_wishart(name, nu, matrix, start, **keys)
