"""The coordinates in which NUTS samples the projections. They never move the posterior."""

from typing import Any

import numpy as np

from fiscalvar.models.priors import Prior
from fiscalvar.models.transforms import Whiten


class WhitenAll(Whiten):
    """`value = center + root z`, over all the entries of an array at once."""

    def __init__(self, center: np.ndarray, root: np.ndarray) -> None:
        super().__init__(center.reshape(-1, 1), root, np.eye(1))
        self.ndim_supp = center.ndim

    def backward(self, value: Any, *inputs: Any) -> Any:
        return super().backward(value.reshape((-1, 1))).reshape(value.shape)

    def forward(self, value: Any, *inputs: Any) -> Any:
        return super().forward(value.reshape((-1, 1))).reshape(value.shape)


def whitened(
    estimates: np.ndarray, inverse_root: np.ndarray, prior: Prior
) -> tuple[WhitenAll, np.ndarray]:
    """A transform and its center, from the sandwich and the prior's `sigma` if it has one."""
    sigma = prior.parameters.get("sigma", np.inf)
    pull = 1 / np.broadcast_to(np.inf if isinstance(sigma, dict) else sigma, estimates.shape)
    basis, upper = np.linalg.qr(np.vstack([inverse_root, np.diag(pull.ravel())]))
    root = np.linalg.inv(upper)
    center = root @ basis[: estimates.size].T @ (inverse_root @ estimates.ravel())
    center = center.reshape(estimates.shape)
    return WhitenAll(center, root), center
