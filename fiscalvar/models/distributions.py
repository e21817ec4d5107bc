"""Distributions that PyMC lacks. Each function adds one random variable to the current model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor import shared
from pytensor.graph.traversal import ancestors
from scipy import stats
from scipy.special import multigammaln

from fiscalvar.models.transforms import Cholesky, Orthonormalise, Projected, SignedRoot


def _log_root_determinant(matrix: Any) -> Any:
    return pt.log(pt.diagonal(pt.linalg.cholesky(matrix))).sum()


def starting_at(
    name: str, kind: Any, start: Any, parameters: Mapping[str, Any], **keys: Any
) -> Any:
    """The PyMC distribution `kind`, whose chains set out from `start`.

    That is its support point, since PyMC cannot copy or edit a model that has an `initval`.
    """

    def dist(*given: Any) -> Any:
        *values, _, size = given
        return kind.dist(**dict(zip(parameters, values, strict=True)), size=size)

    return pm.CustomDist(
        name,
        *parameters.values(),
        start_of(name, start),
        dist=dist,
        support_point=lambda rv, size, *given: given[-1],
        ndim_supp=kind.dist(**parameters).owner.op.ndim_supp,
        class_name=kind.__name__,
        **keys,
    )


def start_of(name: str, value: Any) -> Any:
    """A variable's starting value, as a parameter that `move_start` can find."""
    return shared(np.array(value, float), f"{name} start")


def move_start(variable: Any, value: np.ndarray) -> None:
    """Let a variable's chains set out from `value`, if it was given a start at all."""
    for each in ancestors([variable]):
        if each.name == f"{variable.name} start":
            each.set_value(np.array(value, float))


def jeffreys(name: str, start: np.ndarray, **keys: Any) -> Any:
    """The improper density `|Σ|^(-(n + 1) / 2)` of a covariance. Chains set out from `start`."""
    return pm.CustomDist(
        name,
        start_of(name, start),
        logp=lambda value, start: -(value.shape[-1] + 1) * _log_root_determinant(value),
        support_point=lambda rv, size, start: start,
        signature="(n,n)->(n,n)",
        class_name="Jeffreys",
        **keys,
    )


def inverse_wishart(name: str, nu: float, scale: np.ndarray, start: Any = None, **keys: Any) -> Any:
    """The density `|Σ|^(-(ν + n + 1) / 2) exp(-tr(scale Σ⁻¹) / 2)`, normalised."""

    def logp(value: Any, nu: Any, root: Any, constant: Any, start: Any) -> Any:
        whitened = pt.linalg.solve_triangular(pt.linalg.cholesky(value), root, lower=True)
        power = nu + value.shape[-1] + 1
        return constant - power * _log_root_determinant(value) - (whitened**2).sum() / 2

    def random(nu: Any, root: Any, constant: Any, start: Any, rng: Any, size: Any) -> np.ndarray:
        drawn = stats.invwishart(nu.item(), root @ root.T).rvs(size or 1, rng)
        return np.reshape(drawn, (*(size or ()), *root.shape))

    n, root = len(scale), np.linalg.cholesky(scale)
    constant = nu * (np.log(np.diag(root)).sum() - n / 2 * np.log(2)) - multigammaln(nu / 2, n)
    return pm.CustomDist(
        name,
        *map(shared, (float(nu), root, constant)),
        start_of(name, scale / nu if start is None else start),
        logp=logp,
        random=random,
        support_point=lambda rv, size, nu, root, constant, start: start,
        signature="(),(n,n),(),(n,n)->(n,n)",
        class_name="InverseWishart",
        **{"default_transform": Cholesky(root / np.sqrt(nu))} | keys,
    )


def unit_vectors(name: str, dims: Sequence[str]) -> Any:
    """A uniform unit vector, or with two dimensions uniform orthonormal columns."""
    coords = pm.modelcontext(None).coords
    shape = tuple(len(coords[dim]) for dim in dims)
    n, k = (*shape, 1)[:2]
    start = np.eye(n, k).reshape(shape)

    def random(start: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
        q, r = np.linalg.qr(rng.standard_normal((*(size or ()), n, k)))
        signs = np.sign(np.diagonal(r, axis1=-2, axis2=-1))
        return (q * signs[..., None, :]).reshape(*(size or ()), *shape)

    return pm.CustomDist(
        name,
        start_of(name, start),
        logp=lambda value, start: pt.zeros(()),
        random=random,
        support_point=lambda rv, size, start: start,
        signature="(n)->(n)" if len(shape) == 1 else "(n,k)->(n,k)",
        class_name="UniformDirection",
        dims=tuple(dims),
        default_transform=Orthonormalise(shape),
    )


def direction_within(name: str, projector: Any, dimension: int, dim: str) -> Any:
    """A unit vector (n,) that is uniform in the range of a projector (n, n) of that dimension."""
    n = len(pm.modelcontext(None).coords[dim])

    def random(projector: Any, start: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        drawn = (projector @ rng.standard_normal((*(size or ()), n, 1)))[..., 0]
        return drawn / np.linalg.norm(drawn, axis=-1, keepdims=True)

    geometry = Projected(n, dimension)
    return pm.CustomDist(
        name,
        projector,
        start_of(name, np.sqrt(np.arange(2.0, n + 2))),
        logp=lambda value, projector, start: pt.zeros(()),
        random=random,
        support_point=lambda rv, size, projector, start: geometry.backward(start, projector, start),
        signature="(n,n),(n)->(n)",
        class_name="UniformDirection",
        dims=dim,
        default_transform=geometry,
    )


def correlation(name: str, share: Any) -> Any:
    """A number that is as likely positive as negative, and whose square has the prior `share`."""

    def random(start: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
        count = int(np.prod(size or 1))
        return (rng.choice([-1, 1], count) * np.sqrt(share.draw(rng, count))).reshape(size or ())

    return pm.CustomDist(
        name,
        start_of(name, 0.5),
        logp=lambda value, start: pm.logp(share.dist(), value**2) + pt.log(abs(value)),
        random=random,
        support_point=lambda rv, size, start: start,
        class_name="SignedRoot",
        default_transform=SignedRoot(),
    )


def signal_to_noise(name: str, share: Any, dim: str) -> Any:
    """A positive definite G (k, k), for which `R = G (I + G)⁻¹` has a density in proportion to
    the product of `share`'s at its eigenvalues. With a Beta for `share`, R is matrix Beta."""
    model = pm.modelcontext(None)
    model.add_coord(f"other_{dim}", model.coords[dim])
    k = len(model.coords[dim])

    def logp(value: Any, start: Any) -> Any:
        ratios = pt.linalg.eigh(value)[0]
        return (pm.logp(share.dist(), ratios / (1 + ratios)) - (k + 1) * pt.log1p(ratios)).sum()

    def random(start: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
        count = int(np.prod(size or 1))
        shares = share.eigenvalues(rng, count, k).reshape(*(size or ()), 1, k)
        axes = np.linalg.qr(rng.standard_normal((*(size or ()), k, k)))[0]
        return (axes * shares / (1 - shares)) @ axes.mT

    start = np.diag(np.linspace(0.5, 1.5, k))
    return pm.CustomDist(
        name,
        start,
        logp=logp,
        random=random,
        support_point=lambda rv, size, start: start,
        signature="(k,k)->(k,k)",
        class_name="SignalToNoise",
        dims=(dim, f"other_{dim}"),
        default_transform=Cholesky(np.sqrt(start), 0.5),
    )


def whiten(residuals: Any, covariance: Any) -> Any:
    """Rows (T, n) of `L⁻¹ u`, with `covariance = L L'`: uncorrelated, and of unit variance."""
    return pt.linalg.solve_triangular(pt.linalg.cholesky(covariance), residuals.T, lower=True).T
