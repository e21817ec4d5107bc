"""Given the group, each country is a conjugate VAR. hierarchy_model.py has the notation."""

from typing import NamedTuple, Self

import numpy as np

from fiscalvar.models.panel.hierarchy_data import LEAST_VARIANCE
from fiscalvar.models.var.reduced_form import bartlett


def wishart_freedom(variance: np.ndarray, n: int) -> np.ndarray:
    """ν_c, from τ_c²."""
    return n + 1 + 1 / (variance + LEAST_VARIANCE)


def inverse_wishart_factor(
    dof: np.ndarray, scale: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The Cholesky factor (..., n, n) of one draw for each dof (...) and scale (..., n, n)."""
    n = scale.shape[-1]
    freedom = np.broadcast_to(dof, scale.shape[:-2]).reshape(-1, 1) - n + np.arange(1, n + 1)
    triangles = bartlett(freedom, rng, len(freedom)).reshape(scale.shape)
    return np.tril(np.linalg.cholesky(scale) @ np.linalg.inv(triangles))


def sized(covariance: np.ndarray, log_size: np.ndarray) -> np.ndarray:
    """`D Σ D`, for the logs (..., n) of the diagonal D."""
    return covariance * np.exp(log_size[..., None] + log_size[..., None, :])


class Axes(NamedTuple):
    """A country's regressors as `x = left diag(lengths) right`. Along these axes the coefficients'
    deviations from the group's are independent. All may have a first dimension of countries."""

    left: np.ndarray  # (T, k)
    lengths: np.ndarray  # (k,)
    right: np.ndarray  # (k, k)

    @classmethod
    def of(cls, x: np.ndarray) -> Self:
        return cls(*np.linalg.svd(x, full_matrices=False))

    @property
    def loading(self) -> np.ndarray:
        """(k, k): from coefficients to the fitted values along `left`."""
        return self.lengths[..., None] * self.right

    def split(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """y along the axes (..., k, n), and the cross-product (..., n, n) of the rest."""
        along = self.left.mT @ y
        rest = y - self.left @ along
        return along, rest.mT @ rest

    def on_group(self, variance: np.ndarray) -> np.ndarray:
        """The weight (..., k) of the group along each axis, at λ_c² (...)."""
        return 1 / (1 + variance[..., None] * self.lengths**2)

    def draw(
        self,
        surprise: np.ndarray,
        variance: np.ndarray,
        factor: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """`B_c - B̄` (..., k, n), given what B̄ leaves of y along the axes, λ_c² and Σ_c's factor."""
        left = (variance[..., None] * self.on_group(variance))[..., None]
        noise = rng.standard_normal(surprise.shape) @ factor.mT
        return self.right.mT @ (left * self.lengths[..., None] * surprise + np.sqrt(left) * noise)
