"""Log densities of the common priors in NumPy, so that they need no PyMC."""

from math import lgamma
from typing import Any

import numpy as np


def _beta(x: np.ndarray, alpha: float, beta: float) -> np.ndarray:
    constant = lgamma(alpha + beta) - lgamma(alpha) - lgamma(beta)
    return constant + (alpha - 1) * np.log(x) + (beta - 1) * np.log1p(-x)


def _gamma(x: np.ndarray, alpha: float, beta: float) -> np.ndarray:
    return alpha * np.log(beta) - lgamma(alpha) + (alpha - 1) * np.log(x) - beta * x


def _half_normal(x: np.ndarray, sigma: float) -> np.ndarray:
    return -((x / sigma) ** 2) / 2 - np.log(sigma * np.sqrt(np.pi / 2))


def _inverse_gamma(values: np.ndarray, alpha: float, beta: float) -> np.ndarray:
    return _gamma(1 / values, alpha, beta) - 2 * np.log(values)


# Each one's parameters, which are positive, and its log density inside its support.
ELEMENTARY: dict[str, tuple[set[str], Any]] = {
    "Beta": ({"alpha", "beta"}, _beta),
    "Gamma": ({"alpha", "beta"}, _gamma),
    "InverseGamma": ({"alpha", "beta"}, _inverse_gamma),
    "HalfNormal": ({"sigma"}, _half_normal),
}
