"""Student errors: each period has an independent scale, which discounts outliers."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from fiscalvar.models.errors.gaussian import Gaussian, Mahalanobis, Parameters, checked_column
from fiscalvar.models.priors import POSITIVE, Prior


class Student(Gaussian):
    """`s_t² ~ InverseGamma(ν / 2, ν / 2)`, independently: the errors are multivariate Student."""

    name, scaled = "student", True
    dims: ClassVar[dict[str, tuple[str, ...]]] = {"degrees_of_freedom": ()}
    defaults: ClassVar[dict[str, Prior]] = {
        "degrees_of_freedom": Prior("Gamma", support=POSITIVE, alpha=2.0, beta=0.1)
    }

    def variables(
        self, priors: Mapping[str, Prior], rough: Callable[[], Mahalanobis], dummied: np.ndarray
    ) -> dict[str, Any]:
        return {"nu": priors["degrees_of_freedom"].variable()}

    def stated_kernel(self, squares: Any, n: int, **parameters: Any) -> Any:
        import pytensor.tensor as pt

        half = parameters["nu"] / 2
        constant = pt.gammaln(half + n / 2) - pt.gammaln(half) - n / 2 * pt.log(half)
        return constant - (half + n / 2) * pt.log1p(squares / parameters["nu"])

    def stated_variance(self, rng: np.random.Generator, shape: Any, **parameters: Any) -> Any:
        return parameters["nu"] / rng.chisquare(parameters["nu"], shape)

    def draw(
        self,
        parameters: Parameters,
        periods: int,
        rng: np.random.Generator,
        *,
        after_sample: bool = False,
    ) -> np.ndarray:
        nu = checked_column(parameters, "degrees_of_freedom", "above 0", lambda nu: nu > 0)
        return np.sqrt(nu / rng.chisquare(nu, (len(nu), periods)))

    def fitted(
        self, parameters: Parameters, distances: Mahalanobis, rng: np.random.Generator
    ) -> np.ndarray:
        nu, squares = parameters["degrees_of_freedom"][:, None], distances.squares
        return np.sqrt((nu + squares) / rng.chisquare(nu + distances.n, squares.shape))

    def log_kernel(self, parameters: Parameters, squares: np.ndarray, n: int) -> np.ndarray:
        from scipy.special import gammaln

        half = parameters["degrees_of_freedom"][..., None] / 2
        constant = gammaln(half + n / 2) - gammaln(half) - n / 2 * np.log(half)
        return constant - (half + n / 2) * np.log1p(squares / (2 * half))
