"""A matrix normal distribution that may be flat in some rows, which PyMC lacks."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor import shared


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
        errors = pt.linalg.solve_triangular(root, (y - x @ value).T, lower=True)
        volume = (pt.log(pt.diagonal(root)) + np.log(2 * np.pi) / 2).sum()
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
