"""Transforms that show NUTS a posterior close to a unit Gaussian.

A variable keeps its name and its prior; only the coordinates in which it is sampled change. So a
poor guess here costs time, and never moves the posterior."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy.special import gammaln, multigammaln

from fiscalvar.inference.graphs import held

_REACH = (
    4.0  # the coordinates' distance from a change of sign, which a jittered start must not cross
)
_SHELL = 20.0  # further degrees of freedom of a direction's length, which keep it off the origin


class Whiten(Transform):
    """`value = center + rows z columns'`, for a matrix. `rows` and `columns` are square."""

    name, ndim_supp = "whitened", 2

    def __init__(self, center: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
        self.center, self.rows, self.columns = held(center), held(rows), held(columns)
        self.volume = held(
            len(columns) * np.linalg.slogdet(rows)[1] + len(rows) * np.linalg.slogdet(columns)[1]
        )

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.center + self.rows @ value @ self.columns.T

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.linalg.solve(self.columns, pt.linalg.solve(self.rows, value - self.center).T).T

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self.volume


class WhitenFree(Whiten):
    """As `Whiten`, for a matrix that is zero outside `free`. `rows` and `columns` must keep such
    a matrix so. The entries of z that are left over are standard normal, and go unused."""

    def __init__(
        self, center: np.ndarray, rows: np.ndarray, columns: np.ndarray, free: np.ndarray
    ) -> None:
        super().__init__(center, rows, columns)
        self.free = held(free.astype(float))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.free * super().backward(self.free * value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return self.volume - ((1 - self.free) * value**2).sum() / 2


class Cholesky(Transform):
    """`value = root M M' root'`, for a positive definite matrix near `root root'`.

    M is lower triangular. Its entries, in logs on the diagonal, are `step` times the coordinates.
    """

    name, ndim_supp = "cholesky", 2

    def __init__(self, root: np.ndarray, step: float = 1.0) -> None:
        n = len(root)
        rows, columns = np.tril_indices(n)
        places = np.zeros((n, n), np.int64)
        places[rows, columns] = np.arange(len(rows))
        self.root, self.places, self.packed = held(root), held(places), held(rows * n + columns)
        self.steps, self.diagonal = held(step * np.tri(n)), held(np.eye(n, dtype=bool))
        self.powers = held(step * (rows == columns) * (n + 1.0 - rows))
        scaling = (n + 1) * np.log(np.diag(root)).sum()
        self.volume = held(n * np.log(2) + scaling + len(rows) * np.log(step))

    def backward(self, value: Any, *inputs: Any) -> Any:
        entries = value[self.places] * self.steps
        factor = self.root @ pt.where(self.diagonal, pt.exp(entries), entries)
        factor.tag.lower_triangular = True  # so that PyTensor need not factorise the product
        return factor @ factor.T

    def forward(self, value: Any, *inputs: Any) -> Any:
        inner = pt.linalg.solve(self.root, pt.linalg.cholesky(value))
        entries = pt.where(self.diagonal, pt.log(pt.where(self.diagonal, inner, 1)), inner)
        return entries.ravel()[self.packed] / self.steps[0, 0]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return (self.powers * value).sum() + self.volume


class Orthonormalise(Transform):
    """A unit vector (n,), or orthonormal columns (n, k), as the direction of a free array z.

    z has the density `|z'z|^(s/2) exp(-(s + n) |z|² / 2)`, which no rotation changes. So it leaves
    the direction's own density as it is, and holds the lengths near one.
    """

    name = "shell"

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.ndim_supp = len(shape)
        n, k = (*shape, 1)[:2]
        precision = _SHELL + n
        gammas = multigammaln(precision / 2, k) - multigammaln(n / 2, k)
        total = gammas + k * precision / 2 * np.log(2 / precision) + n * k / 2 * np.log(np.pi)
        self.precision, self.log_total = held(precision), held(total)

    def backward(self, value: Any, *inputs: Any) -> Any:
        if self.ndim_supp == 1:
            return value / pt.sqrt((value**2).sum())
        return pt.linalg.solve_triangular(
            pt.linalg.cholesky(value.T @ value), value.T, lower=True
        ).T

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        squares = (value**2).sum()
        if self.ndim_supp == 1:
            log_volume = pt.log(squares) / 2
        else:
            log_volume = pt.log(pt.diagonal(pt.linalg.cholesky(value.T @ value))).sum()
        return _SHELL * log_volume - self.precision * squares / 2 - self.log_total


class Projected(Transform):
    """A unit vector in the range of the variable's projector P, as the direction of `P z`.

    As in `Orthonormalise`, the density of z holds the length of `P z` away from zero, and leaves
    its direction as it is. What P takes out of z is normal, and goes unused.
    """

    name, ndim_supp = "projected", 1

    def __init__(self, n: int, dimension: int) -> None:
        precision = (_SHELL + dimension) / _REACH**2
        gammas = gammaln((_SHELL + dimension) / 2) - gammaln(dimension / 2)
        total = gammas + (_SHELL + n) / 2 * np.log(2 / precision) + n / 2 * np.log(np.pi)
        self.precision, self.log_total = held(precision), held(total)

    def backward(self, value: Any, *inputs: Any) -> Any:
        inside = inputs[-2] @ value
        return inside / pt.sqrt(inside @ inside)

    def forward(self, value: Any, *inputs: Any) -> Any:
        return _REACH * value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        inside = inputs[-2] @ value
        kernel = _SHELL * pt.log(inside @ inside) - self.precision * (value @ value)
        return kernel / 2 - self.log_total


class SignedRoot(Transform):
    """A number between -1 and 1, whose square is `|tanh z|`. A uniform prior on the square then
    leaves no barrier at zero, where the number's own density vanishes."""

    name, ndim_supp = "signed_root", 0

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.sign(value) * pt.sqrt(abs(pt.tanh(value / _REACH)))

    def forward(self, value: Any, *inputs: Any) -> Any:
        return _REACH * pt.arctanh(value * abs(value))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        share = abs(pt.tanh(value / _REACH))
        return pt.log1p(-(share**2)) - pt.log(share) / 2 - np.log(2 * _REACH)


class WhitenVector(Whiten):
    """`value = center + rows z`."""

    ndim_supp = 1

    def __init__(self, center: np.ndarray, rows: np.ndarray) -> None:
        super().__init__(center[:, None], rows, np.eye(1))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return super().backward(value[:, None])[:, 0]

    def forward(self, value: Any, *inputs: Any) -> Any:
        return super().forward(value[:, None])[:, 0]
