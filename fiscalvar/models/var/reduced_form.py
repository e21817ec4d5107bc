"""The conjugate distribution of a VAR's coefficients and covariance."""

from collections.abc import Callable
from dataclasses import dataclass
from math import lgamma
from typing import NamedTuple, Self

import numpy as np

from fiscalvar.models.normal import log_determinant, normal_log_density


def bartlett(freedom: np.ndarray, rng: np.random.Generator, size: int) -> np.ndarray:
    """Lower triangles (size, n, n): standard normal, and on the diagonal χ with the degrees
    `freedom`, which is (n,) or (size, n)."""
    n = freedom.shape[-1]
    drawn = np.tril(rng.standard_normal((size, n, n)), -1)
    drawn[:, range(n), range(n)] = np.sqrt(rng.chisquare(freedom, (size, n)))
    return drawn


class Rows(NamedTuple):
    """Observations of a regression, real or dummy. x and y may have leading dimensions."""

    x: np.ndarray  # (rows, r)
    y: np.ndarray  # (rows, n)
    dof: float  # of the covariance, given these rows

    def under(self, x: np.ndarray, y: np.ndarray) -> "Rows":
        """These rows of a prior, below those of the data."""
        x, y = (np.broadcast_to(each, (*self.x.shape[:-2], *each.shape)) for each in (x, y))
        both = np.concatenate([x, self.x], axis=-2), np.concatenate([y, self.y], axis=-2)
        return Rows(*both, self.dof + y.shape[-2])


@dataclass(frozen=True, eq=False)
class ReducedForm:
    """`Σ ~ IW(S S', dof)` and `B = mean + R⁻¹ Z L'`, with `Σ = L L'` and Z standard normal.

    Priors and posteriors alike have this form. R is that of the thin QR of the regressors,
    dummy rows included, so that X'X is never formed. The arrays may have a first dimension of
    draws, each with a distribution of its own; `size` must then be its length.
    """

    mean: np.ndarray  # (r, n)
    root_inverse: np.ndarray  # R⁻¹: (r, r)
    scale_root: np.ndarray  # S, lower triangular: (n, n)
    dof: float

    @classmethod
    def from_rows(cls, x: np.ndarray, y: np.ndarray, dof: float) -> Self:
        """The distribution that rows of data and dummy observations give."""
        count = x.shape[-1]
        r = np.linalg.qr(np.concatenate([x, y], axis=-1), mode="r")
        r *= np.where(np.diagonal(r, axis1=-2, axis2=-1) < 0, -1, 1)[..., None]
        root_inverse = np.linalg.inv(r[..., :count, :count])
        mean = root_inverse @ r[..., :count, count:]
        return cls(mean, root_inverse, r[..., count:, count:].mT, dof)

    @property
    def log_normaliser(self) -> np.ndarray:
        """The log of the integral of the density's kernel, but for powers of π."""
        return self.mean.shape[-1] * log_determinant(self.root_inverse) + self._log_wishart

    @property
    def _log_wishart(self) -> np.ndarray:
        gammas = sum(lgamma((self.dof - i) / 2) for i in range(self.mean.shape[-1]))
        return gammas - self.dof * log_determinant(self.scale_root)

    def log_density(self, coefficients: np.ndarray, factor: np.ndarray) -> dict[str, np.ndarray]:
        """Of Σ, and of B given Σ, at B (..., r, n) and L (..., n, n)."""
        n, log_root = self.mean.shape[-1], log_determinant(factor)
        rows = np.linalg.solve(self.root_inverse, coefficients - self.mean)
        spread = n * log_determinant(self.root_inverse)
        trace = (np.linalg.solve(factor, self.scale_root) ** 2).sum(axis=(-2, -1))
        constant = self._log_wishart + n * (n - 1) / 4 * np.log(np.pi)
        kernel = -(self.dof + n + 1) * log_root - trace / 2
        return {
            "coefficients": normal_log_density(rows, factor).sum(axis=-1) - spread,
            "covariance": kernel - constant - n * self.dof / 2 * np.log(2),
        }

    def draw(self, rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Independent draws of B (size, r, n) and of the Cholesky factor L (size, n, n)."""
        factor = self.draw_factor(rng, size)
        return self.coefficients(factor, rng.standard_normal((size, *self.mean.shape[-2:]))), factor

    def draw_factor(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Independent draws of L (size, n, n)."""
        return np.tril(self.scale_root @ np.linalg.inv(bartlett(self.freedom, rng, size)))

    def coefficients(self, factor: np.ndarray, whitened: np.ndarray) -> np.ndarray:
        """B from L (..., n, n) and Z (..., r, n)."""
        return self.mean + self.root_inverse @ whitened @ factor.mT

    @property
    def freedom(self) -> np.ndarray:
        """With `L = S M⁻¹` and M lower triangular, each M_ii² is χ² with these degrees."""
        n = self.mean.shape[-1]
        return self.dof - n + np.arange(1, n + 1)


@dataclass(frozen=True)
class ReducedPosterior:
    """Draws of the reduced form, as many and as often as they are asked for."""

    # Given a size, arrays (size, ...): `coefficients`, the Cholesky `factor` of the covariance,
    # and the parameters of the prior and the errors. Of Markov chains, each takes a consecutive
    # quarter.
    draw: Callable[[int], dict[str, np.ndarray]]
    method: str
    independent: bool
    # Where one form gives the coefficients of every draw, given its covariance.
    conditional: ReducedForm | None = None
