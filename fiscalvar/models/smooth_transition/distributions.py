"""Two forms of the normal distribution that model.py needs, and PyMC lacks."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor import shared

_LOG_2PI = np.log(2 * np.pi)


def _whitened(rows: Any, root: Any) -> tuple[Any, Any]:
    """Rows of `L⁻¹ u`, and the log of `√|2π L L'|`."""
    volume = (pt.log(pt.diagonal(root)) + _LOG_2PI / 2).sum()
    return pt.linalg.solve_triangular(root, rows.T, lower=True).T, volume


def row_normal(
    name: str, x: np.ndarray, y: np.ndarray, root: Any, start: np.ndarray, **keys: Any
) -> Any:
    """Coefficients Θ as dummy rows state them: the rows of `y - x Θ` are N(0, root root').

    That is a matrix normal distribution, or flat in any coefficient that no row speaks of.
    """
    held = x.any(axis=0)
    basis, triangle = np.linalg.qr(x[:, held])
    rows = np.zeros((held.sum(), len(held)))
    rows[:, held] = triangle
    constant = y.shape[1] * np.log(np.abs(np.diag(triangle))).sum()

    def logp(value: Any, x: Any, y: Any, constant: Any, start: Any, root: Any) -> Any:
        errors, volume = _whitened(y - x @ value, root)
        return constant - x.shape[0] * volume - (errors**2).sum() / 2

    def random(x: Any, y: Any, constant: Any, start: Any, root: Any, rng: Any, size: Any) -> Any:
        if not held.all():
            raise NotImplementedError("Cannot sample from a flat variable")
        return np.linalg.solve(x, y + rng.standard_normal((*(size or ()), *y.shape)) @ root.mT)

    return pm.CustomDist(
        name,
        *map(shared, (rows, basis.T @ y, constant, start)),
        root,
        logp=logp,
        random=random,
        support_point=lambda rv, size, x, y, constant, start, root: start,
        signature="(q,r),(q,n),(),(r,n),(n,n)->(r,n)",
        class_name="RowNormal",
        **keys,
    )


def diagonalised_normal(
    name: str, mean: Any, root: Any, axes: Any, variances: Any, **keys: Any
) -> Any:
    """Rows `N(mean_t, F diag(variances_t) F')`, with `F = root axes` and orthonormal axes."""

    def logp(value: Any, mean: Any, root: Any, axes: Any, variances: Any) -> Any:
        errors, volume = _whitened(value - mean, root[0])
        return -volume - ((errors @ axes[0]) ** 2 / variances + pt.log(variances)).sum(axis=-1) / 2

    def random(mean: Any, root: Any, axes: Any, variances: Any, rng: Any, size: Any) -> Any:
        errors = np.sqrt(variances) * rng.standard_normal((*(size or ()), mean.shape[-1]))
        return mean + (root @ axes @ errors[..., None])[..., 0]

    return pm.CustomDist(
        name,
        mean,
        root[None],
        axes[None],
        variances,
        logp=logp,
        random=random,
        signature="(n),(n,n),(n,n),(n)->(n)",
        class_name="DiagonalisedNormal",
        **keys,
    )
